/* Model Exchange: the importer integrates, and tells us where its steps and events are. */

/* Events bound the importer's steps to this share of a delay, which keeps the history fine enough. */
#define DELAY_FRACTION 0.125

/* Refuse an array that is NULL or has another length than the model's. `items` says what it holds. */
static int wrong_count(Instance *instance, const void *array, size_t count, size_t expected, const char *items) {
    if (count != expected)
        return refuse(instance, "The model has %d %s, not %d.", (int)expected, items, (int)count);
    if (count > 0 && !array)
        return refuse(instance, "The array of %s is NULL.", items);
    return 0;
}

/* Set all states. */
static int set_states(Instance *instance, const double *states, size_t count) {
    if (wrong_count(instance, states, count, N_STATE, "states"))
        return 1;
    undo_preview(instance);
    for (size_t i = 0; i < count; i++)
        instance->state.known[AT_STATE + i] = states[i];
    instance->fresh = 0;
    return 0;
}

/* Read all states or all their derivatives, whichever begin at `first_reference`.
 *
 * An error leaves the instance usable, since a solver may only be probing a point. */
static int get_vector(Instance *instance, double *values, size_t count, size_t first_reference) {
    if (wrong_count(instance, values, count, N_STATE, "states"))
        return 1;
    for (size_t i = 0; i < count; i++) {
        if (get_value(instance, first_reference + i, TYPE_ANY, &values[i]))
            return 1;
    }
    return 0;
}

/* Read the nominal values of all states. */
static int get_nominals(Instance *instance, double *values, size_t count) {
    if (wrong_count(instance, values, count, N_STATE, "states"))
        return 1;
    for (size_t i = 0; i < count; i++)
        values[i] = state_nominals[i];
    return 0;
}

/* Read all event indicators. */
static int get_indicators(Instance *instance, double *values, size_t count) {
    if (wrong_count(instance, values, count, N_INDICATOR, "event indicators"))
        return 1;
    return evaluate_indicators(instance, values);
}

/* Add the time since the last call to the histories of the delayed signals. */
static int record_history(Instance *instance) {
    double span = instance->state.known[AT_TIME] - instance->state.open[0].start_time;
    if (N_DELAY && span > 0)
        return finish_segments(instance, span);
    return 0;
}

/* Accept the importer's step. `needs_event` gets whether an event is due at its end. */
static int complete_step(Instance *instance, int *needs_event) {
    if (refresh(instance) || record_history(instance) || check_asserts(instance, ALWAYS))
        return fail(instance);
    double now = instance->state.known[AT_TIME];
    *needs_event = event_due(instance, now + time_grain(now)) != NONE;
    if (!*needs_event && check_solution(instance))
        return fail(instance);
    return 0;
}

/* Bring the knowns up to date, and let the events that this runs stand for good. */
static int refresh_for_good(Instance *instance) {
    if (refresh(instance))
        return 1;
    instance->is_preview = 0;
    return 0;
}

/* End a continuous stretch, so that the next refresh runs the events. */
static int enter_event_mode(Instance *instance) {
    if (refresh_for_good(instance) || record_history(instance))
        return fail(instance);
    keep_left_limits(instance);
    instance->state.opened = instance->state.known[AT_TIME];
    instance->state.phase = EVENT_MODE;
    instance->fresh = 0;
    return 0;
}

/* Run the events that are due. `next_event` gets the time of the next time event, which may be infinite. */
static int handle_event(Instance *instance, double *next_event) {
    if (refresh_for_good(instance) || check_solution(instance) || check_asserts(instance, ALWAYS))
        return fail(instance);
    *next_event = next_time_event(instance, DELAY_FRACTION);
    if (N_DELAY && mark_segments(instance, SEGMENT_START, *next_event - instance->state.known[AT_TIME]))
        return fail(instance);
    return 0;
}

/* Begin a continuous stretch, after any events that are still due. */
static int enter_continuous_mode(Instance *instance) {
    double next_event;
    if (handle_event(instance, &next_event))
        return 1;
    instance->state.phase = CONTINUOUS_MODE;
    return 0;
}
