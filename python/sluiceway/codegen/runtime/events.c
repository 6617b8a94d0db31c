/* Events and the start: settling the modes, when-clauses, and the times that a step must not pass.
 *
 * The "cause" of an event is an index into `mode_places`, which lists the modes and then the memories.
 *
 * A "mode" is the held value of a condition, and a "memory" that of a discrete variable. To settle the modes
 * is to iterate until none changes. The "knowns" are all that the equations read, as one vector: the time,
 * states, inputs, parameters and so on.
 */

#define MAX_EVENT_ITERATIONS 100
/* A jump of the states shortens the next step by this factor: the next event may be near, as for a ball that
 * bounces. */
#define STEP_FACTOR_AFTER_JUMP 1e-3

/* The parts of the result of `model_start`. The left limits follow the memories, as they do in the knowns. */
enum {
    START_STATES = 0,
    START_PARAMETERS = START_STATES + N_STATE,
    START_LOOP_VALUES = START_PARAMETERS + N_PARAMETER,
    START_DELAYED = START_LOOP_VALUES + N_LOOP,
    START_MEMORY = START_DELAYED + N_DELAY,
    N_START = START_MEMORY + N_MEMORY + N_LEFT_LIMIT
};

/* Return the first mode that would change if the time were t, or NONE. `update` gets the new modes.
 *
 * A rounding of NaN keeps its value. `check_conditions` decides whether that is a fault. */
static int changing_mode(Instance *instance, double t, double *update) {
    double *known = instance->state.known;
    double now = known[AT_TIME];
    known[AT_TIME] = t;
    model_modes(known, update);
    known[AT_TIME] = now;
    for (int i = 0; i < N_MODE; i++) {
        if (isnan(update[i]))
            update[i] = known[AT_MODE + i];
    }
    for (int i = 0; i < N_MODE; i++) {
        if (update[i] != known[AT_MODE + i])
            return i;
    }
    return NONE;
}

/* Return, as a cause, the first memory that differs from its variable, or NONE. `update` gets the variables. */
static int changing_memory(Instance *instance, double *update) {
    const double *known = instance->state.known;
    model_memory(known, update);
    for (int i = 0; i < N_MEMORY; i++) {
        if (update[i] != known[AT_MEMORY + i])
            return N_MODE + i;
    }
    return NONE;
}

/* Return the cause of the event that would be due if the time were t, or NONE. */
static int event_due(Instance *instance, double t) {
    double update[SOME(LARGER(N_MODE, N_MEMORY))];
    int cause = changing_mode(instance, t, update);
    if (cause == NONE && N_MEMORY)
        cause = changing_memory(instance, update);
    return cause;
}

/* Find modes that agree with the solution, by calling `solve` and updating the modes in turn.
 *
 * Once the run has begun, the modes look just past the present, so that `time > 5` holds from 5 on. */
static int settle_modes(Instance *instance, int (*solve)(Instance *)) {
    double update[SOME(N_MODE)];
    double now = instance->state.known[AT_TIME];
    double ahead = (phase_of(instance) & RUNNING) ? time_grain(now) : 0;
    int cause = NONE;
    for (int iteration = 0; iteration < MAX_EVENT_ITERATIONS; iteration++) {
        int is_unsolved = solve(instance); /* Stale modes may be why, so this is no failure yet. */
        if (N_MODE)
            cause = changing_mode(instance, now + ahead, update);
        if (cause == NONE)
            return is_unsolved;
        memcpy(instance->state.known + AT_MODE, update, N_MODE * sizeof *update);
    }
    return note(instance, "the condition at %s has no consistent value.", mode_places[cause]);
}

/* Keep the values of the continuous variables from before an event, for pre(). */
static void keep_left_limits(Instance *instance) {
    double values[SOME(N_LEFT_LIMIT)];
    model_left_limits(instance->state.known, values);
    memcpy(instance->state.known + AT_LEFT_LIMIT, values, N_LEFT_LIMIT * sizeof *values);
}

/* Give the states the values that reinit() asks for. */
static void apply_jumps(Instance *instance) {
    State *state = &instance->state;
    double jumped[SOME(N_STATE)];
    model_jumps(state->known, jumped);
    if (memcmp(state->known + AT_STATE, jumped, N_STATE * sizeof *jumped) != 0) {
        memcpy(state->known + AT_STATE, jumped, N_STATE * sizeof *jumped);
        state->step_size *= STEP_FACTOR_AFTER_JUMP;
    }
}

/* Run Modelica's event iteration, until no mode or memory changes. Where nothing is due, nothing changes. */
static int run_events(Instance *instance) {
    double update[SOME(N_MEMORY)];
    int cause = NONE;
    for (int iteration = 0; iteration < MAX_EVENT_ITERATIONS; iteration++) {
        if (settle_modes(instance, complete_point))
            return 1;
        if (N_MEMORY)
            cause = changing_memory(instance, update);
        if (cause == NONE)
            return 0;
        int faulty = first_not_finite(update, N_MEMORY);
        if (faulty != NONE)
            return note(instance, "the when-clause or pre() at %s gives no finite number.",
                        mode_places[N_MODE + faulty]);
        if (check_asserts(instance, AT_EVENTS))
            return 1;
        if (HAS_JUMPS)
            apply_jumps(instance);
        memcpy(instance->state.known + AT_MEMORY, update, N_MEMORY * sizeof *update);
        if (N_LEFT_LIMIT && complete_point(instance) == 0)
            keep_left_limits(instance);
    }
    return note(instance, "the events at %s set each other off without end.", mode_places[cause]);
}

/* Fail if a point that the run has accepted, and whose events are over, is no valid solution of the model. */
static int check_solution(Instance *instance) {
    if (N_LOOP_BOUND && check_bounds(instance, &DYNAMIC_LOOP))
        return 1;
    return N_MODE && check_conditions(instance);
}

/* Solve the initial equations under the present modes, and put the results into the knowns. */
static int solve_start(Instance *instance) {
    double *known = instance->state.known;
    double start[SOME(N_START)];
    if (N_START_LOOP && solve_loop(instance, &START_LOOP))
        return 1;
    model_start(known, start);
    memcpy(known + AT_STATE, start + START_STATES, N_STATE * sizeof *start);
    memcpy(known + AT_PARAMETER, start + START_PARAMETERS, N_PARAMETER * sizeof *start);
    memcpy(known + AT_LOOP, start + START_LOOP_VALUES, N_LOOP * sizeof *start);
    memcpy(known + AT_DELAYED, start + START_DELAYED, N_DELAY * sizeof *start);
    memcpy(known + AT_MEMORY, start + START_MEMORY, (N_MEMORY + N_LEFT_LIMIT) * sizeof *start);
    model_constants(known, known + AT_CONSTANT);
    return check_finite(instance, start + START_STATES, N_STATE, AT_STATE);
}

/* Find the point at which the model starts, with its modes and memories. */
static int find_start(Instance *instance) {
    double *known = instance->state.known;
    double memory[SOME(N_MEMORY)];
    if (N_INITIAL)
        known[AT_INITIAL] = 1;
    model_start_guess(known, known + AT_START_LOOP);
    if (settle_modes(instance, solve_start))
        return 1;
    model_memory(known, memory);
    memcpy(known + AT_MEMORY, memory, N_MEMORY * sizeof *memory);
    keep_left_limits(instance);
    return 0;
}

/* Take back the events that have only been previewed. Call this before the importer changes a known. */
static void undo_preview(Instance *instance) {
    if (!instance->is_preview)
        return;
    memcpy(instance->state.known, instance->before_preview, sizeof instance->before_preview);
    memcpy(instance->state.warned, instance->warned_before_preview, sizeof instance->state.warned);
    instance->is_preview = 0;
    instance->fresh = 0;
}

/* Run the events so that they can be undone, as the importer may still set other inputs at this instant. */
static int preview_events(Instance *instance) {
    memcpy(instance->before_preview, instance->state.known, sizeof instance->before_preview);
    memcpy(instance->warned_before_preview, instance->state.warned, sizeof instance->state.warned);
    instance->is_preview = 1;
    if (run_events(instance) == 0)
        return 0;
    undo_preview(instance);
    return 1;
}

/* Bring the knowns up to date after the importer has set something. */
static int refresh(Instance *instance) {
    int failed;
    if (instance->fresh & HAS_POINT)
        return 0;
    if (phase_of(instance) & STARTING)
        failed = find_start(instance);
    else if (phase_of(instance) == EVENT_MODE)
        failed = preview_events(instance);
    else if (phase_of(instance) == STEP_MODE)
        failed = run_events(instance);
    else
        failed = complete_point(instance);
    if (failed)
        return 1;
    instance->fresh = HAS_POINT;
    return 0;
}

/* End the initialisation: fix the start, begin the delays' histories, and run the first events. */
static int finish_initialization(Instance *instance) {
    State *state = &instance->state;
    if (refresh(instance) || (N_START_BOUND && check_bounds(instance, &START_LOOP)))
        return fail(instance);
    if (check_solution(instance) || check_asserts(instance, AT_THE_START))
        return fail(instance);
    state->opened = state->known[AT_TIME];
    for (int i = 0; i < N_DELAY; i++) {
        state->delay_start[i] = state->known[AT_DELAYED + i];
        state->open[i] = begun_segment(state->opened, state->delay_start[i], 0);
    }
    if (N_INITIAL)
        state->known[AT_INITIAL] = 0;
    state->phase = instance->is_cosimulation ? STEP_MODE : EVENT_MODE;
    instance->fresh = 0;
    if (refresh(instance))
        return fail(instance);
    return 0;
}

/* Return the next time that a step must not pass, as a mode or a delayed signal changes there.
 *
 * A step may span `fraction_of_delay` of the shortest delay. Without such a time, the result is infinite. */
static double next_time_event(Instance *instance, double fraction_of_delay) {
    double times[SOME(N_TIME_EVENT)];
    double now = instance->state.known[AT_TIME];
    double stop = N_DELAY ? next_delay_stop(instance, fraction_of_delay) : INFINITY;
    model_time_events(instance->state.known, times);
    for (int i = 0; i < N_TIME_EVENT; i++) {
        if (times[i] > now + time_grain(now) && times[i] < stop)
            stop = times[i];
    }
    return stop;
}
