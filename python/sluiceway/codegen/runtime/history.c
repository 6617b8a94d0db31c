/* The past of the delayed signals, as cubic segments that reach back as far as the longest delay. */

static double segment_value(const Segment *segment, double t) {
    double span = segment->t1 - segment->t0, a = (t - segment->t0) / span, rise = segment->v1 - segment->v0;
    return segment->v0 + a * rise
         + a * (1 - a) * ((1 - a) * (span * segment->s0 - rise) - a * (span * segment->s1 - rise));
}

/* The first segment that ends after t, or the end of the history. */
static size_t find_segment(const History *history, double t) {
    size_t low = history->first, high = history->end;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (history->segments[middle].t1 > t) high = middle;
        else low = middle + 1;
    }
    return low;
}

/* Signal i, `delay` before now. At a jump, a step that begins sees the new value and one that ends the old. */
static double delayed_value(const Instance *c, int i, double delay) {
    const History *history = &c->history[i];
    const Segment *open = &c->s.open[i];
    double now = c->s.known[AT_TIME], t = now - delay, grain = time_grain(fabs(now) + delay);
    double probe = now <= c->s.opened ? t + grain : t - grain;
    size_t found = find_segment(history, probe);
    if (found == history->end) return probe < open->t0 ? c->s.delay_start[i] : open->v0 + open->s0 * (t - open->t0);
    return probe < history->segments[found].t0 ? c->s.delay_start[i] : segment_value(&history->segments[found], t);
}

/* The time at which a step must end: before it would need its own result, or where a jump arrives. */
static double next_delay_stop(const Instance *c, double fraction_of_delay) {
    double times[2 * SOME(N_DELAY)], now = c->s.known[AT_TIME], stop = INFINITY;
    model_delay_times(c->s.known, times);
    for (int i = 0; i < N_DELAY; i++) {
        const History *history = &c->history[i];
        double after = now - times[i] + 2 * time_grain(fabs(now) + times[i]);
        stop = SMALLER(stop, now + fraction_of_delay * times[i]);
        for (size_t k = find_segment(history, after); k < history->end; k++) {
            const Segment *segment = &history->segments[k];
            if (segment->t0 + times[i] >= stop) break;
            if (segment->jumps && segment->t0 > after) stop = segment->t0 + times[i];
        }
    }
    return stop;
}

static int reserve(History *history, size_t count) {
    Segment *larger;
    if (count <= history->capacity) return 0;
    larger = realloc(history->segments, 2 * count * sizeof *larger);
    if (!larger) return 1;
    history->segments = larger;
    history->capacity = 2 * count;
    return 0;
}

/* Move the open segments, whose ends are filled in, to the histories, and drop what is too old. */
static int close_segments(Instance *c) {
    double times[2 * SOME(N_DELAY)];
    model_delay_times(c->s.known, times);
    for (int i = 0; i < N_DELAY; i++) {
        History *history = &c->history[i];
        Segment segment = c->s.open[i];
        const Segment *last = history->end > history->first ? &history->segments[history->end - 1] : NULL;
        double longest = times[N_DELAY + i], span = segment.t1 - segment.t0;
        if (!(span > 0)) continue;
        c->s.delay_scale[i] = LARGER(c->s.delay_scale[i], LARGER(fabs(segment.v0), fabs(segment.v1)));
        segment.jumps = !last || fabs(segment.v0 - last->v1) + span * fabs(segment.s0 - last->s1)
                                     > 0.1 * c->s.tolerance * c->s.delay_scale[i];
        history->first = find_segment(history, segment.t1 - longest - 4 * time_grain(fabs(segment.t1) + longest));
        if (history->end == history->capacity && 2 * history->first > history->end) {
            history->end -= history->first;
            memmove(history->segments, history->segments + history->first, history->end * sizeof segment);
            history->first = 0;
        }
        if (reserve(history, history->end + 1)) return note(c, "there is no memory left for a delay's history.");
        history->segments[history->end++] = segment;
        c->s.open[i] = (Segment){segment.t1, segment.v1, segment.s1, 0, 0, 0, 0};
    }
    return 0;
}
