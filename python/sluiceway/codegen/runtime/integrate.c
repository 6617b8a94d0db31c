/* Co-simulation: a communication step as a series of integrator steps that keep the tolerance and stop at
 * events. rodas.c takes each of those steps. */

#define MAX_STEPS_PER_CALL 20000000

/* The control of the step size, h. */
#define FIRST_STEP_SHARE 1e-3 /* of the time to the first stop */
#define SAFETY_FACTOR 0.9
#define MOST_GROWTH 6      /* from one step to the next */
#define LEAST_FACTOR 0.2   /* from a rejected step to the next try */
#define ERROR_FLOOR 1e-30  /* keeps the factor finite where there is no error */
#define STRETCH_SHARE 0.99 /* A step that covers this much of the time to a stop is stretched to the stop. */
#define LEAST_STEP_GRAINS 0.125

#define EVENT_GRAINS 4 /* An event is located to within this many grains. */

/* A step "stalls" if an event ends it within a share of the step size plus some grains. */
#define STALL_SHARE 1e-9
#define STALL_GRAINS 1e3
#define MAX_STALLED_EVENTS 1000 /* in a row */

/* How far the importer's time may be from the instance's: a share of the time, plus some seconds. */
#define CLOCK_RELATIVE_TOLERANCE 1e-9
#define CLOCK_ABSOLUTE_TOLERANCE 1e-12

/* The shares of a step at which a condition that has come and gone is looked for. */
#define N_EVENT_PROBE 4
static const double EVENT_PROBE_SHARES[N_EVENT_PROBE] = {0.02, 0.25, 0.5, 0.75};

/* Return the size of the next step, given the wanted size and the time that is left until a stop.
 *
 * A step that does not reach the stop goes at most half way, so that no sliver remains. */
static double fitted_step_size(double wanted, double room) {
    if (wanted >= STRETCH_SHARE * room)
        return room;
    return SMALLER(wanted, 0.5 * room);
}

/* Return the factor on the step size that should bring an error, in tolerances, to just below 1. */
static double step_size_factor(double error) {
    if (!isfinite(error))
        return 0;
    return SAFETY_FACTOR / sqrt(sqrt(error + ERROR_FLOOR)); /* The error grows as h to the fourth. */
}

/* Take a step that keeps the tolerance and ends at time `stop` or before, and choose the next step's size. */
static int controlled_step(Instance *instance, Step *step, double stop) {
    State *state = &instance->state;
    double room = stop - step->start;
    double most_growth = MOST_GROWTH;
    for (;;) {
        double h = fitted_step_size(state->step_size, room);
        step->end = h == room ? stop : step->start + h;
        instance->trouble[0] = '\0';
        double error = try_step(instance, step);
        double factor = step_size_factor(error);
        if (error <= 1) {
            double proposal = h * SMALLER(factor, most_growth);
            /* A step that was cut short is no reason to expect less of the next. */
            if (factor < most_growth || proposal > state->step_size)
                state->step_size = proposal;
            return 0;
        }
        most_growth = 1;
        state->step_size = h * LARGER(factor, LEAST_FACTOR);
        restore_loop(instance, step);
        if (state->step_size < LEAST_STEP_GRAINS * time_grain(step->start))
            break;
    }
    if (instance->trouble[0] != '\0') /* The last try has noted a more exact cause. */
        return 1;
    return note(instance, "the solution changes too fast to follow; it may be growing without bound.");
}

/* Return the cause of an event that has come by time t of the step, or NONE. The instance is at that time. */
static int event_by(Instance *instance, const Step *step, double t) {
    double grain = time_grain(t);
    return event_due(instance, LARGER(t - grain, step->start + grain));
}

/* Look at a few times inside the step for an event, and return its cause or NONE.
 *
 * If there is one, `time` gets the time at which it was seen. Otherwise the instance is at the step's end. */
static int event_inside(Instance *instance, const Step *step, double *time) {
    for (int k = 0; k < N_EVENT_PROBE; k++) {
        double t = step->start + EVENT_PROBE_SHARES[k] * (step->end - step->start);
        if (move_within(instance, step, t))
            continue;
        int cause = event_by(instance, step, t);
        if (cause != NONE) {
            *time = t;
            return cause;
        }
    }
    move_to(instance, step->end, step->end_states);
    return NONE;
}

/* Return the time of an event that has come by time `after` of the step, by bisection. */
static double locate_event(Instance *instance, const Step *step, double after) {
    double before = step->start;
    while (after - before > EVENT_GRAINS * time_grain(fabs(after) + step->end - step->start)) {
        double middle = 0.5 * (before + after);
        if (move_within(instance, step, middle) || event_by(instance, step, middle) != NONE)
            after = middle;
        else
            before = middle;
    }
    return after;
}

/* Take the step again up to its first event, if it has one. `cause` gets the event's cause, or NONE. */
static int stop_at_event(Instance *instance, Step *step, int *cause) {
    double seen_at = step->end;
    *cause = NONE;
    /* A condition may come and go within a step. That matters only where it would be remembered. */
    if (N_MEMORY)
        *cause = event_inside(instance, step, &seen_at);
    if (*cause == NONE)
        *cause = event_by(instance, step, seen_at);
    if (*cause == NONE)
        return 0;
    step->end = locate_event(instance, step, seen_at);
    restore_loop(instance, step);
    if (move_to(instance, step->start, step->start_states))
        return 1;
    double error = try_step(instance, step);
    return !isfinite(error);
}

/* Take one step towards time `stop`. `cause` gets the cause of the event that has cut it short, or NONE. */
static int step_towards(Instance *instance, Step *step, double stop, int *cause) {
    State *state = &instance->state;
    double event_time = next_time_event(instance, 1);
    double limit = event_time < stop - time_grain(stop) ? event_time : stop;
    double room = limit - state->known[AT_TIME];
    *cause = NONE;
    if (state->step_size == 0)
        state->step_size = FIRST_STEP_SHARE * room;
    if (begin_step(instance, step, SMALLER(state->step_size, room)))
        return 1;
    if (controlled_step(instance, step, limit))
        return 1;
    if ((N_MODE || N_MEMORY) && stop_at_event(instance, step, cause))
        return 1;
    if (N_DELAY && finish_segments(instance, step->end - step->start))
        return 1;
    return 0;
}

/* Return whether a step has made next to no progress. */
static int has_stalled(const Instance *instance, const Step *step) {
    double least = STALL_SHARE * instance->state.step_size + STALL_GRAINS * time_grain(step->start);
    return step->end - step->start < least;
}

/* Run the events and check the asserts at the end of a step. */
static int conclude_step(Instance *instance, const Step *step) {
    instance->state.opened = step->end;
    if (N_LEFT_LIMIT)
        keep_left_limits(instance);
    if ((N_MODE || N_MEMORY || N_DELAY) && run_events(instance))
        return 1;
    if (check_solution(instance))
        return 1;
    if (N_CHECK && check_asserts(instance, ALWAYS))
        return 1;
    return 0;
}

/* Integrate up to time `stop`, or to a terminate() before it. */
static int advance(Instance *instance, double stop) {
    Step step;
    long step_count = 0;
    long stalled_events = 0;
    while (instance->state.known[AT_TIME] < stop && !has_ended(instance)) {
        int cause;
        if (step_count == MAX_STEPS_PER_CALL)
            return note(instance, "one communication step needs over %d steps. Shorten it.", MAX_STEPS_PER_CALL);
        if (step_towards(instance, &step, stop, &cause))
            return 1;
        step_count++;
        if (cause != NONE && has_stalled(instance, &step))
            stalled_events++;
        else
            stalled_events = 0;
        if (stalled_events > MAX_STALLED_EVENTS)
            return note(instance,
                        "the condition at %s switches back and forth without end. Give it a smooth transition.",
                        mode_places[cause]);
        if (conclude_step(instance, &step))
            return 1;
    }
    return 0;
}

/* Replace the zeros that FMPy gives in the first step (see blank_inputs.h), and warn if that changes an input. */
static void ignore_blank_inputs(Instance *instance) {
    double *inputs = instance->state.known + AT_INPUT;
    if (!replace_blank_inputs(inputs, start_values + AT_INPUT))
        return;
    if (!are_inputs_blank(inputs))
        instance->log(instance, LOG_WARNING,
                      "All connected inputs are zero in the first step, so their start values act.");
    instance->fresh = 0;
}

/* Take a communication step of `size` seconds from time `from`. The inputs' slopes end with it. */
static int do_step(Instance *instance, double from, double size) {
    State *state = &instance->state;
    double now = state->known[AT_TIME];
    double slack = CLOCK_RELATIVE_TOLERANCE * (fabs(now) + size) + CLOCK_ABSOLUTE_TOLERANCE;
    if (size < 0 || !isfinite(size))
        return refuse(instance, "The step size is %g s; it must not be negative.", size);
    if (!(fabs(from - now) <= slack))
        return refuse(instance, "The step starts at %.12g s, but the instance is at %.12g s.", from, now);
    if (now == 0)
        ignore_blank_inputs(instance);
    memcpy(state->input, state->known + AT_INPUT, N_INPUT * sizeof(double));
    state->input_time = now;
    if (refresh(instance) || advance(instance, from + size))
        return fail(instance);
    memset(state->input_slope, 0, sizeof state->input_slope);
    instance->fresh = HAS_POINT;
    return 0;
}
