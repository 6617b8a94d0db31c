/* The blocks that need no Python. Each repeats, operation for operation, the `step` of its class in
 * sluiceway/blocks, and takes the constants `p` and the state `s` that the class's `native` gives. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define PER_SECOND 1e9
#define NEVER INT64_MAX

typedef struct {
    const double *p, *u;
    double *s, *y;
    int64_t now, due; /* `due` is the next multiple of the period, unless the step changes it */
    double time;
} Call;

static double clipped(double value, double low, double high) {
    return value < low ? low : value > high ? high : value;
}

static void step_pi(Call *c) {
    const double *p = c->p, gain = p[0], reset = p[1], tracking = p[2], offset = p[3], low = p[4], clamps = p[6];
    double error = c->u[1] - c->u[0], wanted = offset + gain * error + c->s[0], change = reset * error;
    if (!isfinite(error)) return;
    c->y[0] = clipped(wanted, low, c->u[3] < p[5] ? c->u[3] : p[5]);
    if (c->u[2] == 0 && !(clamps && change * (wanted - c->y[0]) > 0)) c->s[0] += change + tracking * (c->y[0] - wanted);
}

static void step_sum(Call *c) {
    double total = 0;
    for (int i = 0; i < c->p[3]; i++) total += c->u[i] * c->p[4 + i];
    c->y[0] = clipped(c->p[0] + total, c->p[1], c->p[2]);
}

static void step_hysteresis(Call *c) {
    double value = c->p[0] * c->u[0];
    if (value >= c->p[1] || value <= c->p[2]) c->y[0] = value >= c->p[1];
}

static void step_override(Call *c) {
    const double *u = c->u;
    int wins = u[2] != 0 && (c->p[0] < 0 ? u[1] < u[0] : c->p[0] > 0 ? u[1] > u[0] : 1);
    c->y[0] = u[wins], c->y[1] = wins;
}

static void step_timer(Call *c) {
    int64_t on = (int64_t)c->p[0], cycle = (int64_t)c->p[1], phase = ((c->now - (int64_t)c->p[2]) % cycle + cycle) % cycle;
    c->y[0] = phase < on ? c->p[3] : c->p[4];
    c->due = c->now - phase + (phase < on ? on : cycle);
}

/* A filter takes a share of the gap, and a rate limit at most a rise or a fall of it. */
static void step_follower(Call *c) {
    if (!isfinite(c->u[0])) return;
    c->y[0] = c->s[0] ? c->y[0] + clipped(c->p[0] * (c->u[0] - c->y[0]), -c->p[1], c->p[2]) : c->u[0];
    c->s[0] = 1;
}

static void step_lookup(Call *c) {
    int count = (int)c->p[0], i = 1;
    const double *x = c->p + 1, *y = x + count, at = clipped(c->u[0], x[0], x[count - 1]);
    if (isnan(at)) return;
    while (i < count - 1 && x[i] < at) i++;
    c->y[0] = y[i - 1] + (y[i] - y[i - 1]) / (x[i] - x[i - 1]) * (at - x[i - 1]);
}

static void step_watchdog(Call *c) {
    double value = c->u[0];
    if (value != c->s[0]) c->s[0] = value, c->s[1] = c->time;
    c->y[1] = c->p[0] <= value && value <= c->p[1] && c->time - c->s[1] < c->p[2];
    c->y[0] = c->y[1] ? value : c->u[1];
}

static void step_fault(Call *c) {
    const double *p = c->p, value = c->u[0];
    int64_t start = (int64_t)p[1], end = p[2] < 9e18 ? (int64_t)p[2] : NEVER, edge = c->now < start ? start : end;
    int is_on = start <= c->now && c->now < end;
    if (!is_on || isnan(c->s[0])) c->s[0] = value;
    c->y[0] = !is_on ? value : p[0] == 0 ? NAN : p[0] == 1 ? (isnan(p[3]) ? c->s[0] : p[3])
                                                          : value + p[4] * (c->time - p[1] / PER_SECOND);
    if (c->now < edge && edge < c->due) c->due = edge;
}

static double dot(const double *a, const double *b, int n) {
    double sum = 0;
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

static void enter_lags(double *s, int n, double value) {
    if (isnan(s[0]))
        for (int i = 0; i < n; i++) s[i] = value;
    s[n - 1] = value;
}

static void move_lags(double *s, int n, const double *matrix) {
    double next[52];
    for (int i = 0; i < n; i++) next[i] = dot(matrix + i * n, s, n);
    memcpy(s, next, n * sizeof *s);
}

static void step_actuator(Call *c) {
    int n = (int)c->p[0];
    enter_lags(c->s, n, c->u[0]);
    c->y[0] = dot(c->p + 1, c->s, n);
    move_lags(c->s, n, c->p + 1 + n);
}

/* Its state is the lags', then how many values the delay line has had, and then that line. */
static void step_sensor(Call *c) {
    const double *p = c->p;
    int n = (int)p[0];
    int64_t length = (int64_t)p[1], number = llround(c->time / p[2]), count = (int64_t)c->s[n];
    double value = c->u[0], *line = c->s + n + 1;
    if (n) enter_lags(c->s, n, value), move_lags(c->s, n, p + 9), value = c->s[n - 3];
    line[count % length] = value;
    c->s[n] = (double)++count;
    if (number % (int64_t)p[3]) return;
    value = line[count < length ? 0 : count % length];
    if (number >= 0) value += hypot(p[4], p[5] * value) * p[9 + n * n + number % (int64_t)p[8]];
    c->y[0] = clipped(value, p[6], p[7]);
}

static void step_average(Call *c) {
    int64_t width = (int64_t)c->p[0], length = (int64_t)c->p[1], weight = (int64_t)c->p[2], count = (int64_t)c->s[0]++;
    double *rows = c->s + 1;
    memcpy(rows + count % length * width, c->u, width * sizeof *rows);
    for (int64_t i = 0; i < width; i++) {
        double sum = 0, read = 0, load = 0, flow = 0;
        for (const double *row = rows; row < rows + (count < length ? count + 1 : length) * width; row += width) {
            double share = weight >= 0 && weight != i && isfinite(row[weight]) ? row[weight] : 0;
            if (isfinite(row[i])) sum += row[i], read++, load += share * row[i], flow += share;
        }
        c->y[i] = flow > 0 ? load / flow : read ? sum / read : NAN;
    }
}

/* After the counts of rows and columns come whether each column ramps, the times, and the rows. */
static void step_table(Call *c) {
    int64_t rows = (int64_t)c->p[0], width = (int64_t)c->p[1], row = 0, after = rows;
    const double *ramps = c->p + 2, *times = ramps + width, *values = times + rows;
    while (after - row > 1) {
        int64_t middle = (row + after) / 2;
        *(times[middle] <= c->time + 6e-10 ? &row : &after) = middle;
    }
    for (int64_t i = 0; i < width; i++) {
        const double *value = values + row * width + i;
        double slope = after < rows && ramps[i] ? (value[width] - *value) / (times[after] - times[row]) : 0;
        c->y[i] = *value + slope * (c->time > times[row] ? c->time - times[row] : 0);
    }
    c->due = after < rows ? llround(times[after] * PER_SECOND) : NEVER;
}

typedef struct {
    void (*step)(Call *);
    int64_t period;
    int first_constant, first_state, first_output, first_wire, inputs, is_source;
} Block;

/* An input takes the signal in `slot`, times the factor, plus the offset. */
typedef struct {
    int slot, is_previous;
    double factor, offset;
} Wire;
