/* The past of the delayed signals, as cubic segments that reach back as far as the longest delay. */

/* Two segments meet in a jump if they differ by more than this share of the tolerance. */
#define JUMP_SHARE 0.1

/* Return a segment of which only the start is known. */
static Segment begun_segment(double time, double value, double slope) {
    Segment segment = {.start_time = time, .start_value = value, .start_slope = slope};
    return segment;
}

/* Return the value of a segment's cubic at time t. */
static double segment_value(const Segment *segment, double t) {
    double span = segment->end_time - segment->start_time;
    double share = (t - segment->start_time) / span;
    double rise = segment->end_value - segment->start_value;
    double start_excess = span * segment->start_slope - rise;
    double end_excess = span * segment->end_slope - rise;
    double bend = (1 - share) * start_excess - share * end_excess;
    return segment->start_value + share * rise + share * (1 - share) * bend;
}

/* Return the index of the first segment that ends after time t, or the end of the history. */
static size_t find_segment(const History *history, double t) {
    size_t low = history->first;
    size_t high = history->end;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (history->segments[middle].end_time > t)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* Return the value that a signal had `delay` seconds before the present.
 *
 * At a jump, a step that begins sees the new value, and a step that ends sees the old one. */
static double delayed_value(const Instance *instance, int signal, double delay) {
    const State *state = &instance->state;
    const History *history = &instance->history[signal];
    double now = state->known[AT_TIME];
    double t = now - delay;
    double grain = time_grain(fabs(now) + delay);
    double probe = now <= state->opened ? t + grain : t - grain;
    size_t index = find_segment(history, probe);
    int is_open = index == history->end;
    const Segment *segment = is_open ? &state->open[signal] : &history->segments[index];
    if (probe < segment->start_time)
        return state->delay_start[signal];
    if (is_open)
        return segment->start_value + segment->start_slope * (t - segment->start_time);
    return segment_value(segment, t);
}

/* Return the time at which a step must end: before it would need its own result, or where a jump arrives.
 *
 * A step may span `fraction_of_delay` of the shortest delay. */
static double next_delay_stop(const Instance *instance, double fraction_of_delay) {
    double delays[2 * SOME(N_DELAY)]; /* each present delay, then each longest one */
    double now = instance->state.known[AT_TIME];
    double stop = INFINITY;
    model_delay_times(instance->state.known, delays);
    for (int i = 0; i < N_DELAY; i++) {
        const History *history = &instance->history[i];
        double delay = delays[i];
        double arrived = now - delay + 2 * time_grain(fabs(now) + delay); /* the past up to here has arrived */
        stop = SMALLER(stop, now + fraction_of_delay * delay);
        for (size_t k = find_segment(history, arrived); k < history->end; k++) {
            const Segment *segment = &history->segments[k];
            double arrival = segment->start_time + delay;
            if (arrival >= stop)
                break;
            if (segment->jumps && segment->start_time > arrived)
                stop = arrival;
        }
    }
    return stop;
}

/* Make room in a history for at least `count` segments. */
static int reserve(History *history, size_t count) {
    if (count <= history->capacity)
        return 0;
    size_t capacity = 2 * count;
    Segment *larger = realloc(history->segments, capacity * sizeof *larger);
    if (!larger)
        return 1;
    history->segments = larger;
    history->capacity = capacity;
    return 0;
}

/* Return whether a segment fails to continue the history, by more than `threshold` in value or slope. */
static int starts_with_jump(const History *history, const Segment *segment, double threshold) {
    if (history->end <= history->first)
        return 1;
    const Segment *last = &history->segments[history->end - 1];
    double span = segment->end_time - segment->start_time;
    double value_gap = fabs(segment->start_value - last->end_value);
    double slope_gap = fabs(segment->start_slope - last->end_slope);
    return value_gap + span * slope_gap > threshold;
}

/* Drop the segments that ended more than the longest delay before `now`.
 *
 * The rest moves to the front once the history is full and more than half of it has been dropped. */
static void drop_old_segments(History *history, double now, double longest_delay) {
    double margin = 4 * time_grain(fabs(now) + longest_delay);
    history->first = find_segment(history, now - longest_delay - margin);
    if (history->end == history->capacity && 2 * history->first > history->end) {
        history->end -= history->first;
        memmove(history->segments, history->segments + history->first, history->end * sizeof(Segment));
        history->first = 0;
    }
}

/* Move the open segments, whose ends are filled in, to the histories, and begin the next ones. */
static int close_segments(Instance *instance) {
    State *state = &instance->state;
    double delays[2 * SOME(N_DELAY)]; /* each present delay, then each longest one */
    model_delay_times(state->known, delays);
    for (int i = 0; i < N_DELAY; i++) {
        History *history = &instance->history[i];
        Segment segment = state->open[i];
        double span = segment.end_time - segment.start_time;
        if (!(span > 0))
            continue;
        double size = LARGER(fabs(segment.start_value), fabs(segment.end_value));
        state->delay_scale[i] = LARGER(state->delay_scale[i], size);
        double threshold = JUMP_SHARE * state->tolerance * state->delay_scale[i];
        segment.jumps = starts_with_jump(history, &segment, threshold);
        drop_old_segments(history, segment.end_time, delays[N_DELAY + i]);
        if (reserve(history, history->end + 1))
            return note(instance, "there is no memory left for a delay's history.");
        history->segments[history->end] = segment;
        history->end++;
        state->open[i] = begun_segment(segment.end_time, segment.end_value, segment.end_slope);
    }
    return 0;
}
