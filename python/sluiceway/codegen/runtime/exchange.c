/* Model Exchange: the importer integrates, and tells us where its steps and events are. */

/* Events bound the importer's steps to this share of a delay, which keeps the history fine enough. */
#define DELAY_FRACTION 0.125

static int wrong_count(Instance *c, const void *array, size_t given, size_t expected, const char *what) {
    if (given != expected) return refuse(c, "The model has %d %s, not %d.", (int)expected, what, (int)given);
    return given > 0 && !array && refuse(c, "The array of %s is NULL.", what);
}

static int set_states(Instance *c, const double *x, size_t count) {
    if (wrong_count(c, x, count, N_STATE, "states")) return 1;
    for (size_t i = 0; i < count; i++) c->s.known[AT_STATE + i] = x[i];
    c->fresh = 0;
    return 0;
}

/* Errors here leave the instance usable, since a solver may only be probing a point. */
static int get_vector(Instance *c, double *values, size_t count, size_t first_reference) {
    if (wrong_count(c, values, count, N_STATE, "states")) return 1;
    for (size_t i = 0; i < count; i++)
        if (get_value(c, first_reference + i, 0, &values[i])) return 1;
    return 0;
}

static int get_nominals(Instance *c, double *values, size_t count) {
    if (wrong_count(c, values, count, N_STATE, "states")) return 1;
    for (size_t i = 0; i < count; i++) values[i] = state_nominals[i];
    return 0;
}

static int get_indicators(Instance *c, double *values, size_t count) {
    double margins[SOME(N_INDICATOR)];
    if (wrong_count(c, values, count, N_INDICATOR, "event indicators")) return 1;
    if (refresh(c)) return refuse(c, "%s", c->trouble);
    model_indicators(c->s.known, margins);
    /* The offset keeps an indicator off zero just after its event, so that the next crossing shows. */
    for (size_t i = 0; i < count; i++) values[i] = margins[i] + 1e-11;
    return 0;
}

static int record_history(Instance *c) {
    double span = c->s.known[AT_TIME] - c->s.open[0].t0;
    return N_DELAY && span > 0 && (mark_segments(c, 1, span) || close_segments(c));
}

static int complete_step(Instance *c, int *needs_event) {
    if (refresh(c) || record_history(c) || check_asserts(c, ALWAYS)) return fail(c);
    *needs_event = event_due(c, c->s.known[AT_TIME] + time_grain(c->s.known[AT_TIME])) >= 0;
    return 0;
}

static int enter_event_mode(Instance *c) {
    if (refresh(c) || record_history(c)) return fail(c);
    note_left_limits(c);
    c->s.opened = c->s.known[AT_TIME];
    c->s.phase = EVENT_MODE;
    c->fresh = 0;
    return 0;
}

static int handle_event(Instance *c, double *next_event) {
    if (refresh(c) || check_asserts(c, ALWAYS)) return fail(c);
    *next_event = next_time_event(c, DELAY_FRACTION);
    return N_DELAY && mark_segments(c, 0, *next_event - c->s.known[AT_TIME]) ? fail(c) : 0;
}

static int enter_continuous_mode(Instance *c) {
    double next_event;
    if (handle_event(c, &next_event)) return 1;
    c->s.phase = CONTINUOUS_MODE;
    return 0;
}
