/* Evaluating the model at a point: its delays, nonlinear loops, rates and asserts.
 *
 * The "knowns" are all that the equations read, as one vector: the time, states, inputs, parameters and so
 * on. A point is one value of that vector.
 */

/* A delayed signal's slope is a difference over this share of a step. */
#define SLOPE_SHARE 1e-7
/* A difference in time spans at least this many grains, so that rounding does not swamp it. */
#define DIFFERENCE_GRAINS 8

#define NAN_ADVICE "Look for a division by zero, or a root or logarithm of a negative number."
#define GUARD_ADVICE \
    " An \"if x > 0\" does not guard against that, as its branch is kept until the event is found. Write " \
    "\"if noEvent(x > 0)\", or take the root of max(x, 0)."

typedef enum { SEGMENT_START, SEGMENT_END } SegmentSide;

/* Put the present value of each delay into the knowns. */
static int look_up_delays(Instance *instance) {
    double delays[2 * SOME(N_DELAY)]; /* each present delay, then each longest one */
    model_delay_times(instance->state.known, delays);
    for (int i = 0; i < N_DELAY; i++) {
        double delay = delays[i];
        double longest = delays[N_DELAY + i];
        if (!(delay > 0 && delay <= longest))
            return note(instance, "the delay at %s is %g s; it must be above 0 and at most %g s.",
                        delay_places[i], delay, longest);
        instance->state.known[AT_DELAYED + i] = delayed_value(instance, i, delay);
    }
    return 0;
}

/* Complete the knowns from the time, the states, the inputs and the modes. */
static int complete_point(Instance *instance) {
    if (N_DELAY && look_up_delays(instance))
        return 1;
    if (N_LOOP)
        return solve_loop(instance, &DYNAMIC_LOOP);
    return 0;
}

/* Put the instance at time t with these states. In co-simulation, the inputs follow their slopes. */
static int move_to(Instance *instance, double t, const double *states) {
    State *state = &instance->state;
    state->known[AT_TIME] = t;
    memmove(state->known + AT_STATE, states, N_STATE * sizeof *states);
    if (phase_of(instance) == STEP_MODE) {
        for (int i = 0; i < N_INPUT; i++)
            state->known[AT_INPUT + i] = state->input[i] + state->input_slope[i] * (t - state->input_time);
    }
    instance->fresh = 0;
    return complete_point(instance);
}

/* Fail if a value is infinite or NaN. The values are those of the variables from `first_reference` on. */
static int check_finite(Instance *instance, const double *values, int count, int first_reference) {
    int i = first_not_finite(values, count);
    if (i == NONE)
        return 0;
    const char *name = variable_names[first_reference + i];
    if (!isnan(values[i]))
        return note(instance, "%s is infinite. " NAN_ADVICE, name);
    return note(instance, "%s is NaN. " NAN_ADVICE "%s", name, N_MODE ? GUARD_ADVICE : "");
}

/* Compute the states' rates of change at the present point. Fail if one is not finite. */
static int evaluate_rates(Instance *instance, double *rates) {
    model_rates(instance->state.known, rates);
    return check_finite(instance, rates, N_STATE, FIRST_DERIVATIVE);
}

/* Write the message of an assert, cut off at `size`. `values` are those of all asserts. */
static void write_assert_message(const Check *check, const double *values, char *message, size_t size) {
    size_t length = 0;
    for (int k = 0; k <= check->value_count && length < size; k++) {
        length += snprintf(message + length, size - length, "%s", check_texts[check->first_text + k]);
        if (k < check->value_count && length < size)
            length += snprintf(message + length, size - length, "%g", values[check->first_value + k]);
    }
}

/* Fail at the first violated assert that is checked at this moment. At the start, all are checked.
 *
 * An assert that only warns is logged, once in the instance's life. So is a terminate(). */
static int check_asserts(Instance *instance, int moment) {
    double results[SOME(N_CHECK + N_CHECK_VALUE)]; /* whether each holds, then the values for the messages */
    model_checks(instance->state.known, results);
    for (int i = 0; i < N_CHECK; i++) {
        const Check *check = &checks[i];
        int holds = results[i] != 0;
        int is_due = check->moment == moment || moment == AT_THE_START;
        if (holds || !is_due || instance->state.warned[i])
            continue;
        char message[TROUBLE_SIZE];
        write_assert_message(check, results + N_CHECK, message, sizeof message);
        if (check->consequence == FAILS_THE_RUN)
            return note(instance, "%s", message);
        instance->state.warned[i] = 1;
        instance->log(instance, LOG_WARNING, message);
    }
    return 0;
}

/* Return whether the model has reached a terminate(). */
static int has_ended(const Instance *instance) {
    for (int i = 0; i < N_CHECK; i++) {
        if (checks[i].consequence == ENDS_THE_RUN && instance->state.warned[i])
            return 1;
    }
    return 0;
}

/* Compute the signals that enter the delays, and their slopes along the solution.
 *
 * A slope is a difference over `reach` seconds: ahead, or back if that is negative. */
static int delayed_signals(Instance *instance, double reach, double *values, double *slopes) {
    double *known = instance->state.known;
    double now = known[AT_TIME];
    double states[SOME(N_STATE)];
    double rates[SOME(N_STATE)];
    double moved_states[SOME(N_STATE)];
    double moved_values[SOME(N_DELAY)];
    double distance = LARGER(fabs(reach), DIFFERENCE_GRAINS * time_grain(now));
    double shift = (now + copysign(distance, reach)) - now; /* as it is after rounding */

    memcpy(states, known + AT_STATE, N_STATE * sizeof *states);
    model_delay_signals(known, values);
    if (evaluate_rates(instance, rates))
        return 1;
    for (int i = 0; i < N_STATE; i++)
        moved_states[i] = states[i] + shift * rates[i];
    if (move_to(instance, now + shift, moved_states))
        return 1;
    model_delay_signals(known, moved_values);
    for (int i = 0; i < N_DELAY; i++)
        slopes[i] = (moved_values[i] - values[i]) / shift;
    return move_to(instance, now, states);
}

/* Fill in the start or the end of each open segment from the present point. `span` is a typical step, in s. */
static int mark_segments(Instance *instance, SegmentSide side, double span) {
    double values[SOME(N_DELAY)];
    double slopes[SOME(N_DELAY)];
    double now = instance->state.known[AT_TIME];
    double inwards = side == SEGMENT_END ? -SLOPE_SHARE : SLOPE_SHARE;
    if (delayed_signals(instance, inwards * span, values, slopes))
        return 1;
    for (int i = 0; i < N_DELAY; i++) {
        Segment *segment = &instance->state.open[i];
        if (side == SEGMENT_END) {
            segment->end_time = now;
            segment->end_value = values[i];
            segment->end_slope = slopes[i];
        } else {
            segment->start_time = now;
            segment->start_value = values[i];
            segment->start_slope = slopes[i];
        }
    }
    return 0;
}

/* End the open segments at the present point, and add them to the histories. `span` is their length, in s. */
static int finish_segments(Instance *instance, double span) {
    if (mark_segments(instance, SEGMENT_END, span))
        return 1;
    return close_segments(instance);
}
