/* The blocks that need no Python, for the compiled loop and for native controller FMUs.
 *
 * Each step_NAME repeats, operation for operation, the `step` of its class in sluiceway/blocks, where the
 * behaviour is documented. blocks.h declares the constants and the states.
 *
 * A tick is a nanosecond of simulated time.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "blocks.h"

#define PER_SECOND 1e9 /* ticks */
#define NEVER INT64_MAX
#define LATEST_TICK 9e18   /* a later time is taken as never, since it may not fit into 64 bits */
#define TICK_ROUNDING 6e-10 /* seconds: a row that is this little ahead was rounded to the present tick */
#define LONGEST_LAG_STATE 52 /* 50 lags and two inputs */

/* Return the elements of an Array that is a member of the structure. */
static double *elements(const void *structure, Array member) {
    return (double *)structure + (int64_t)member.start;
}

/* Limit a value. NaN stays NaN. */
static double clipped(double value, double low, double high) {
    if (value < low) return low;
    if (value > high) return high;
    return value;
}

/* Return the remainder that is not negative, as Python's % does. */
static int64_t modulo(int64_t value, int64_t divisor) {
    return (value % divisor + divisor) % divisor;
}

/* A PI controller with anti-windup. */
static void step_pi(Call *call) {
    const PiConstants *pi = call->constants;
    PiState *state = call->state;
    double measurement = call->u[0];
    double setpoint = call->u[1];
    double hold = call->u[2];
    double high = call->u[3] < pi->high ? call->u[3] : pi->high;

    double error = setpoint - measurement;
    if (!isfinite(error)) return;
    double wanted = pi->offset + pi->gain * error + state->integral;
    double output = clipped(wanted, pi->low, high);
    call->y[0] = output;

    double change = pi->reset * error;
    int is_clamped = pi->clamps && change * (wanted - output) > 0;
    if (hold == 0 && !is_clamped) state->integral += change + pi->tracking * (output - wanted);
}

/* A weighted sum, within limits. */
static void step_sum(Call *call) {
    const SumConstants *sum = call->constants;
    const double *weights = elements(sum, sum->weights);
    double total = 0;
    for (int i = 0; i < sum->weights.length; i++) total += call->u[i] * weights[i];
    call->y[0] = clipped(sum->offset + total, sum->low, sum->high);
}

/* A switch that keeps its position between its two levels. */
static void step_hysteresis(Call *call) {
    const HysteresisConstants *levels = call->constants;
    double value = levels->sign * call->u[0];
    if (value >= levels->on) call->y[0] = 1;
    else if (value <= levels->off) call->y[0] = 0;
}

/* A selector between the input and another signal. */
static void step_override(Call *call) {
    const OverrideConstants *selector = call->constants;
    double input = call->u[0];
    double other = call->u[1];
    int is_active = call->u[2] != 0;

    int other_wins = 1;
    if (selector->select == SELECT_MIN) other_wins = other < input;
    if (selector->select == SELECT_MAX) other_wins = other > input;
    int is_overriding = is_active && other_wins;
    call->y[0] = is_overriding ? other : input;
    call->y[1] = is_overriding;
}

/* High and low in turn. The timer is due again at its next switch. */
static void step_timer(Call *call) {
    const TimerConstants *timer = call->constants;
    int64_t on = (int64_t)timer->on;
    int64_t cycle = (int64_t)timer->cycle;
    int64_t phase = modulo(call->now - (int64_t)timer->delay, cycle);
    int is_on = phase < on;
    call->y[0] = is_on ? timer->high : timer->low;
    call->due = call->now - phase + (is_on ? on : cycle);
}

/* A filter, which closes a share of the gap to its input, or a rate limit, which closes at most a rise or a fall. */
static void step_follower(Call *call) {
    const FollowerConstants *follower = call->constants;
    FollowerState *state = call->state;
    double input = call->u[0];
    if (!isfinite(input)) return;
    if (state->has_begun) {
        call->y[0] += clipped(follower->share * (input - call->y[0]), -follower->fall, follower->rise);
    } else {
        call->y[0] = input;
    }
    state->has_begun = 1;
}

/* Straight lines between the points (x, y), and constant beyond them. */
static void step_lookup(Call *call) {
    const LookupConstants *points = call->constants;
    const double *x = elements(points, points->inputs);
    const double *y = elements(points, points->outputs);
    int last = (int)points->inputs.length - 1;
    double input = clipped(call->u[0], x[0], x[last]);
    if (isnan(input)) return;
    int i = 1;
    while (i < last && x[i] < input) i++;
    call->y[0] = y[i - 1] + (y[i] - y[i - 1]) / (x[i] - x[i - 1]) * (input - x[i - 1]);
}

/* A substitute for a reading that is missing, out of range or frozen. */
static void step_watchdog(Call *call) {
    const WatchdogConstants *watchdog = call->constants;
    WatchdogState *state = call->state;
    double reading = call->u[0];
    double other = call->u[1];
    if (reading != state->last) {
        state->last = reading;
        state->since = call->time;
    }
    int is_in_range = watchdog->low <= reading && reading <= watchdog->high;
    int is_ok = is_in_range && call->time - state->since < watchdog->patience;
    call->y[0] = is_ok ? reading : other;
    call->y[1] = is_ok;
}

/* Return what a fault makes of its input while it lasts. */
static double faulty_value(const FaultConstants *fault, double input, double last_good, double time) {
    if (fault->type == FAULT_DROPOUT) return NAN;
    if (fault->type == FAULT_STUCK) return isnan(fault->stuck_value) ? last_good : fault->stuck_value;
    return input + fault->slope * (time - fault->start / PER_SECOND);
}

/* A signal that drops out, sticks or drifts. The fault is also due at its start and its end. */
static void step_fault(Call *call) {
    const FaultConstants *fault = call->constants;
    FaultState *state = call->state;
    double input = call->u[0];
    int64_t start = (int64_t)fault->start;
    int64_t end = fault->end < LATEST_TICK ? (int64_t)fault->end : NEVER;

    int is_on = start <= call->now && call->now < end;
    if (!is_on || isnan(state->last)) state->last = input;
    call->y[0] = is_on ? faulty_value(fault, input, state->last, call->time) : input;

    int64_t edge = call->now < start ? start : end;
    if (call->now < edge && edge < call->due) call->due = edge;
}

static double dot(const double *left, const double *right, int length) {
    double sum = 0;
    for (int i = 0; i < length; i++) sum += left[i] * right[i];
    return sum;
}

/* Put the present input into the lags' state. Lags that have no state yet start at rest at that input. */
static void enter_lags(double *lags, int length, double input) {
    if (isnan(lags[0])) {
        for (int i = 0; i < length; i++) lags[i] = input;
    }
    lags[length - 1] = input;
}

/* Move the lags' state by one period. */
static void move_lags(double *lags, int length, const double *matrix) {
    double moved[LONGEST_LAG_STATE];
    for (int i = 0; i < length; i++) moved[i] = dot(matrix + i * length, lags, length);
    memcpy(lags, moved, length * sizeof *lags);
}

/* The mean of the lags' response over the coming period. */
static void step_actuator(Call *call) {
    const ActuatorConstants *actuator = call->constants;
    ActuatorState *state = call->state;
    double *lags = elements(state, state->lags);
    int length = (int)state->lags.length;
    enter_lags(lags, length, call->u[0]);
    call->y[0] = dot(elements(actuator, actuator->mean), lags, length);
    move_lags(lags, length, elements(actuator, actuator->holding));
}

/* Pass an input through a sensor's lags, if there are any, and return their output. */
static double lagged(const SensorConstants *sensor, SensorState *state, double input) {
    double *lags = elements(state, state->lags);
    int length = (int)state->lags.length;
    if (length == 0) return input;
    enter_lags(lags, length, input);
    move_lags(lags, length, elements(sensor, sensor->ramping));
    return lags[length - 3]; /* The last lag comes before the two inputs. */
}

/* Add a value to a sensor's delay line, and return the oldest value in that line. */
static double delayed(SensorState *state, double value) {
    double *line = elements(state, state->line);
    int64_t length = (int64_t)state->line.length;
    int64_t count = (int64_t)state->count;
    line[count % length] = value;
    count++;
    state->count = (double)count;
    return line[count < length ? 0 : count % length];
}

/* Lags or a pure delay, then noise, then the range, then sample and hold. */
static void step_sensor(Call *call) {
    const SensorConstants *sensor = call->constants;
    double value = delayed(call->state, lagged(sensor, call->state, call->u[0]));
    int64_t number = llround(call->time / sensor->period);
    if (number % (int64_t)sensor->steps_per_sample != 0) return;
    if (number >= 0) {
        double noise = elements(sensor, sensor->noise)[number % (int64_t)sensor->noise.length];
        value += hypot(sensor->deviation, sensor->relative_noise * value) * noise;
    }
    call->y[0] = clipped(value, sensor->low, sensor->high);
}

/* Return the mean of one signal's readings in the first `rows` samples, weighted if there is any flow. */
static double mean_of(const AverageConstants *average, const double *samples, int64_t rows, int64_t signal) {
    int64_t width = (int64_t)average->signal_count;
    int64_t weight = (int64_t)average->weight;
    int is_weighted = weight >= 0 && weight != signal;
    double sum = 0;
    double readings = 0;
    double load = 0;
    double total_flow = 0;
    for (const double *row = samples; row < samples + rows * width; row += width) {
        if (!isfinite(row[signal])) continue;
        double flow = is_weighted && isfinite(row[weight]) ? row[weight] : 0;
        sum += row[signal];
        readings++;
        load += flow * row[signal];
        total_flow += flow;
    }
    if (total_flow > 0) return load / total_flow;
    return readings ? sum / readings : NAN;
}

/* The mean of each signal over the past window. */
static void step_average(Call *call) {
    const AverageConstants *average = call->constants;
    AverageState *state = call->state;
    double *samples = elements(state, state->samples);
    int64_t width = (int64_t)average->signal_count;
    int64_t window = (int64_t)average->window;
    int64_t count = (int64_t)state->count;

    memcpy(samples + count % window * width, call->u, width * sizeof *samples);
    state->count++;
    int64_t rows = count < window ? count + 1 : window;
    for (int64_t i = 0; i < width; i++) call->y[i] = mean_of(average, samples, rows, i);
}

/* Return the last row whose time has come, or the first row if there is none. */
static int64_t row_at(const double *times, int64_t rows, double time) {
    int64_t row = 0;
    int64_t later = rows;
    while (later - row > 1) {
        int64_t middle = (row + later) / 2;
        if (times[middle] <= time + TICK_ROUNDING) row = middle;
        else later = middle;
    }
    return row;
}

/* A table's values at the present time. The table is due again at its next row. */
static void step_table(Call *call) {
    const TableConstants *table = call->constants;
    const double *ramps = elements(table, table->ramps);
    const double *times = elements(table, table->times);
    int64_t width = (int64_t)table->ramps.length;
    int64_t rows = (int64_t)table->times.length;

    int64_t row = row_at(times, rows, call->time);
    int is_last = row + 1 >= rows;
    const double *values = elements(table, table->values) + row * width;
    double elapsed = call->time > times[row] ? call->time - times[row] : 0;
    for (int64_t i = 0; i < width; i++) {
        double slope = 0;
        if (!is_last && ramps[i]) slope = (values[width + i] - values[i]) / (times[row + 1] - times[row]);
        call->y[i] = values[i] + slope * elapsed;
    }
    call->due = is_last ? NEVER : llround(times[row + 1] * PER_SECOND);
}

/* A block's place in the tables of a native FMU, which deployment/native.py writes. */
typedef struct {
    BlockStep step;
    int64_t period; /* in ticks, or 0 for none */
    int first_constant, first_state, first_output, first_wire;
    int inputs; /* how many */
    int is_source;
} Block;

/* An input of a block in a native FMU. It takes the signal in `slot`, times the factor, plus the offset. */
typedef struct {
    int slot;
    int is_previous; /* whether it takes the value from before the present instant */
    double factor, offset;
} Wire;
