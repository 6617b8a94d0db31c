/* Events and the start: settling the modes, when-clauses, and the times that a step must not pass. */

#define MAX_EVENT_ITERATIONS 100
#define N_START (N_STATE + N_PARAMETER + N_LOOP + N_DELAY)

/* The first mode that would change if the time were `t`, or -1. `update` gets the new values. */
static int changing_mode(Instance *c, double t, double *update) {
    double now = c->s.known[AT_TIME];
    c->s.known[AT_TIME] = t;
    model_modes(c->s.known, update);
    c->s.known[AT_TIME] = now;
    for (int i = 0; i < N_MODE; i++)
        if (update[i] != c->s.known[AT_MODE + i]) return i;
    return -1;
}

/* The first memory that differs from its variable, numbered after the modes, or -1. */
static int changing_memory(Instance *c, double *update) {
    model_memory(c->s.known, update);
    for (int i = 0; i < N_MEMORY; i++)
        if (update[i] != c->s.known[AT_MEMORY + i]) return N_MODE + i;
    return -1;
}

/* What would make an event if the time were `t`, or -1. */
static int event_due(Instance *c, double t) {
    double update[SOME(LARGER(N_MODE, N_MEMORY))];
    int mode = changing_mode(c, t, update);
    return mode < 0 && N_MEMORY ? changing_memory(c, update) : mode;
}

/* Alternate between `solve` and updating the modes until they agree. Once the run has begun, modes look just
 * past the present, so that `time > 5` holds from 5 on. */
static int settle_modes(Instance *c, int (*solve)(Instance *)) {
    double update[SOME(N_MODE)], now = c->s.known[AT_TIME];
    double ahead = phase_of(c) & RUNNING ? time_grain(now) : 0;
    int changing = -1;
    for (int round = 0; round < MAX_EVENT_ITERATIONS; round++) {
        int unsolved = solve(c); /* Stale modes may be why. */
        changing = N_MODE ? changing_mode(c, now + ahead, update) : -1;
        if (changing < 0) return unsolved;
        memcpy(c->s.known + AT_MODE, update, N_MODE * sizeof *update);
    }
    return note(c, "the condition at %s has no consistent value.", mode_places[changing]);
}

/* Keep the values of the continuous variables from before an event, for pre(). */
static void note_left_limits(Instance *c) {
    double values[SOME(N_LEFT_LIMIT)];
    model_left_limits(c->s.known, values);
    memcpy(c->s.known + AT_LEFT_LIMIT, values, N_LEFT_LIMIT * sizeof *values);
}

/* The event iteration. Where nothing is due, it changes nothing. */
static int run_events(Instance *c) {
    double update[SOME(N_MEMORY)], x[SOME(N_STATE)];
    int changing = -1;
    for (int round = 0; round < MAX_EVENT_ITERATIONS; round++) {
        if (settle_modes(c, complete_point)) return 1;
        if (!N_MEMORY || (changing = changing_memory(c, update)) < 0) return 0;
        if (first_not_finite(update, N_MEMORY) >= 0)
            return note(c, "the when-clause or pre() at %s gives no finite number.",
                        mode_places[N_MODE + first_not_finite(update, N_MEMORY)]);
        if (check_asserts(c, AT_EVENTS)) return 1;
        model_jumps(c->s.known, x);
        if (HAS_JUMPS && memcmp(c->s.known + AT_STATE, x, N_STATE * sizeof *x)) {
            memcpy(c->s.known + AT_STATE, x, N_STATE * sizeof *x);
            c->s.step *= 1e-3; /* The next event may be near, as for a ball that bounces. */
        }
        memcpy(c->s.known + AT_MEMORY, update, N_MEMORY * sizeof *update);
        if (N_LEFT_LIMIT && !complete_point(c)) note_left_limits(c);
    }
    return note(c, "the events at %s set each other off without end.", mode_places[changing]);
}

static int solve_start(Instance *c) {
    double *known = c->s.known, start[SOME(N_START + N_MEMORY + N_LEFT_LIMIT)];
    if (N_START_LOOP && solve_loop(c, model_start_loop, AT_START_LOOP, N_START_LOOP, START_LOOP_PLACE)) return 1;
    model_start(known, start);
    memcpy(known + AT_STATE, start, N_STATE * sizeof *start);
    memcpy(known + AT_PARAMETER, start + N_STATE, N_PARAMETER * sizeof *start);
    memcpy(known + AT_LOOP, start + N_STATE + N_PARAMETER, N_LOOP * sizeof *start);
    memcpy(known + AT_DELAYED, start + N_STATE + N_PARAMETER + N_LOOP, N_DELAY * sizeof *start);
    memcpy(known + AT_MEMORY, start + N_START, (N_MEMORY + N_LEFT_LIMIT) * sizeof *start);
    model_constants(known, known + AT_CONSTANT);
    return check_finite(c, start, N_STATE, AT_STATE);
}

/* Bring the knowns up to date after the importer has set something. */
static int refresh(Instance *c) {
    if (c->fresh & HAS_POINT) return 0;
    if (phase_of(c) & (INSTANTIATED | INITIALIZING)) {
        double update[SOME(N_MEMORY)];
        if (N_INITIAL) c->s.known[AT_INITIAL] = 1;
        model_start_guess(c->s.known, c->s.known + AT_START_LOOP);
        if (settle_modes(c, solve_start)) return 1;
        changing_memory(c, update);
        memcpy(c->s.known + AT_MEMORY, update, N_MEMORY * sizeof *update);
        note_left_limits(c);
    } else if (phase_of(c) & (EVENT_MODE | STEP_MODE) ? run_events(c) : complete_point(c)) {
        return 1;
    }
    c->fresh = HAS_POINT;
    return 0;
}

static int finish_initialization(Instance *c, Phase next) {
    if (refresh(c) || check_asserts(c, AT_THE_START)) return fail(c);
    c->s.opened = c->s.known[AT_TIME];
    for (int i = 0; i < N_DELAY; i++) {
        c->s.delay_start[i] = c->s.known[AT_DELAYED + i];
        c->s.open[i] = (Segment){c->s.opened, c->s.delay_start[i], 0, 0, 0, 0, 0};
    }
    if (N_INITIAL) c->s.known[AT_INITIAL] = 0;
    c->s.phase = next;
    c->fresh = 0;
    return refresh(c) ? fail(c) : 0;
}

/* The next time that a step must not pass, as a mode or a delayed signal changes there. */
static double next_time_event(Instance *c, double fraction_of_delay) {
    double now = c->s.known[AT_TIME], stop = N_DELAY ? next_delay_stop(c, fraction_of_delay) : INFINITY;
    double times[SOME(N_TIME_EVENT)];
    model_time_events(c->s.known, times);
    for (int i = 0; i < N_TIME_EVENT; i++)
        if (times[i] > now + time_grain(now) && times[i] < stop) stop = times[i];
    return stop;
}
