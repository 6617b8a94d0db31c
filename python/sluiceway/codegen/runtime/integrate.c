/* The co-simulation integrator: the stiffly accurate Rosenbrock method RODAS of order 4(3), from
 * Hairer and Wanner, Solving Ordinary Differential Equations II, with the exact Jacobian. A one-step
 * method needs no restart when an input jumps, and its only memory is the step size. */

#define MAX_STEPS_PER_CALL 20000000
#define MAX_STALLED_EVENTS 1000

static const double GAMMA = 0.25;
static const double STAGE_TIME[6] = {0, 0.386, 0.21, 0.63, 1, 1};
static const double TIME_WEIGHT[6] = {0.25, -0.1043, 0.1035, -0.0362, 0, 0};
static const double STAGE_A[6][5] = {
    {0},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1}};
static const double STAGE_C[6][5] = {
    {0},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054}};
static const double DENSE[2][5] = {
    {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568723, 1.025137723295662},
    {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872}};

typedef struct {
    double t, end; /* the step runs from t to end */
    double x[SOME(N_STATE)], next[SOME(N_STATE)], rates[SOME(N_STATE)], drift[SOME(N_STATE)];
    double loop[SOME(N_LOOP)];
} Step;

static void add_multiple(double *restrict target, const double *restrict source, double factor) {
    for (int i = 0; i < N_STATE; i++) target[i] += factor * source[i];
}

static int return_to_start(Instance *c, const Step *step) {
    memcpy(c->s.known + AT_LOOP, step->loop, N_LOOP * sizeof *step->loop);
    return move_to(c, step->t, step->x);
}

/* Move to a time inside the step, by the method's third-order interpolant. */
static int move_within(Instance *c, const Step *step, double t) {
    double x[SOME(N_STATE)], a = (t - step->t) / (step->end - step->t);
    for (int i = 0; i < N_STATE; i++) {
        double bend = 0;
        for (int k = 0; k < 5; k++) bend += (DENSE[0][k] + a * DENSE[1][k]) * c->stage[k][i];
        x[i] = step->x[i] * (1 - a) + a * (step->next[i] + (1 - a) * bend);
    }
    return move_to(c, t, x);
}

/* Linearise at the present point. The rates' drift in time comes from a difference, which covers input
 * ramps and delays alike. */
static int begin_step(Instance *c, Step *step, double span) {
    int drifts = DEPENDS_ON_TIME;
    step->t = c->s.known[AT_TIME];
    memcpy(step->x, c->s.known + AT_STATE, N_STATE * sizeof *step->x);
    memcpy(step->loop, c->s.known + AT_LOOP, N_LOOP * sizeof *step->loop);
    if (evaluate_rates(c, step->rates) || (N_DELAY && mark_segments(c, 0, span))) return 1;
    model_jacobian(c->s.known, c->jacobian);
    for (int i; (i = first_not_finite(c->jacobian, N_LU)) >= 0;) c->jacobian[i] = 0; /* as for sqrt(h) at 0 */
    for (int i = 0; i < N_INPUT; i++) drifts |= c->s.input_slope[i] != 0;
    memset(step->drift, 0, sizeof step->drift);
    if (drifts) {
        double later = step->t + LARGER(1e-6 * span, 8 * time_grain(step->t));
        if (move_to(c, later, step->x) || evaluate_rates(c, step->drift)) return 1;
        for (int i = 0; i < N_STATE; i++) step->drift[i] = (step->drift[i] - step->rates[i]) / (later - step->t);
    }
    return 0;
}

/* How far the delayed signals stray from their cubics over this step, in tolerances. */
static double delay_error(Instance *c, const Step *step) {
    double values[SOME(N_DELAY)], worst = 0, span = step->end - step->t;
    if (span < 1e4 * time_grain(step->t)) return 0;
    if (mark_segments(c, 1, span)) return INFINITY;
    for (int k = 1; k <= 2; k++) {
        double t = step->t + 0.37 * k * span;
        if (move_within(c, step, t)) return INFINITY;
        model_delay_signals(c->s.known, values);
        for (int i = 0; i < N_DELAY; i++) {
            double scale = LARGER(c->s.delay_scale[i], LARGER(fabs(c->s.open[i].v1), 1e-2));
            double error = fabs(values[i] - segment_value(&c->s.open[i], t)) / (c->s.tolerance * scale);
            if (!(error <= worst)) worst = error;
        }
    }
    return move_to(c, step->end, step->next) ? INFINITY : worst;
}

/* Take the step, leave the instance at its end, and return the error in tolerances. */
static double try_step(Instance *c, Step *step) {
    double h = step->end - step->t, sum = 0, *x = step->next;
    memcpy(c->lu, c->jacobian, sizeof c->lu);
    for (int i = 0; i < N_STATE; i++) c->lu[lu_diagonal[i]] += 1 / (GAMMA * h);
    lu_factor(c->lu);
    for (int k = 0; k < 6; k++) {
        double *stage = c->stage[k];
        if (k == 0) {
            memcpy(stage, step->rates, sizeof step->rates);
        } else {
            memcpy(x, step->x, sizeof step->x);
            for (int j = 0; j < k; j++) add_multiple(x, c->stage[j], STAGE_A[k][j]);
            if (move_to(c, k < 4 ? step->t + STAGE_TIME[k] * h : step->end, x) || evaluate_rates(c, stage))
                return INFINITY;
        }
        if (k < 4) add_multiple(stage, step->drift, h * TIME_WEIGHT[k]);
        for (int j = 0; j < k; j++) add_multiple(stage, c->stage[j], STAGE_C[k][j] / h);
        lu_solve(c->lu, stage);
    }
    for (int i = 0; i < N_STATE; i++) {
        double error;
        x[i] += c->stage[5][i];
        error = c->stage[5][i] / (0.01 * state_nominals[i] + LARGER(fabs(x[i]), fabs(step->x[i])));
        sum += error * error;
    }
    sum = sqrt(sum / SOME(N_STATE)) / c->s.tolerance;
    if (!isfinite(sum) || move_to(c, step->end, x)) return INFINITY;
    if (N_DELAY && sum <= 1) {
        double error = delay_error(c, step);
        if (!(error <= sum)) sum = error;
    }
    return sum;
}

/* Take a step that keeps the tolerance and ends at `stop` or before. */
static int controlled_step(Instance *c, Step *step, double stop) {
    double growth = 6;
    for (;;) {
        double room = stop - step->t, h = c->s.step >= 0.99 * room ? room : SMALLER(c->s.step, 0.5 * room);
        double error, factor;
        step->end = h == room ? stop : step->t + h;
        c->trouble[0] = 0;
        error = try_step(c, step);
        factor = isfinite(error) ? 0.9 / sqrt(sqrt(error + 1e-30)) : 0;
        if (error <= 1) { /* A step that was cut short is no reason to expect less of the next. */
            double proposal = h * SMALLER(factor, growth);
            if (factor < growth || proposal > c->s.step) c->s.step = proposal;
            return 0;
        }
        growth = 1;
        c->s.step = h * LARGER(factor, 0.2);
        memcpy(c->s.known + AT_LOOP, step->loop, N_LOOP * sizeof *step->loop);
        if (c->s.step < time_grain(step->t) / 8)
            return c->trouble[0] || note(c, "the solution changes too fast to follow; it may be growing without bound.");
    }
}

/* The first mode that has changed by time `t` of the step, or -1. The instance is at that time. */
static int changed_by(Instance *c, const Step *step, double t) {
    double grain = time_grain(t);
    return event_due(c, LARGER(t - grain, step->t + grain));
}

/* A condition may come and go within a step. Where that would be remembered, look inside the step too. */
static int changed_inside(Instance *c, const Step *step, double *when) {
    static const double shares[] = {0.02, 0.25, 0.5, 0.75};
    for (int k = 0; k < 4; k++) {
        double t = step->t + shares[k] * (step->end - step->t);
        int mode = move_within(c, step, t) ? -1 : changed_by(c, step, t);
        if (mode >= 0) return *when = t, mode;
    }
    move_to(c, step->end, step->next);
    return -1;
}

/* If a mode changes during the step, take the step again up to there. Return the mode, or -1. */
static int stop_at_event(Instance *c, Step *step, int *failed) {
    double before = step->t, after = step->end;
    int mode = N_MEMORY ? changed_inside(c, step, &after) : -1;
    if (mode < 0) mode = changed_by(c, step, after);
    if (mode < 0) return mode;
    while (after - before > 4 * time_grain(fabs(after) + step->end - step->t)) {
        double middle = 0.5 * (before + after);
        if (move_within(c, step, middle) || changed_by(c, step, middle) >= 0) after = middle;
        else before = middle;
    }
    step->end = after;
    *failed = return_to_start(c, step) || !isfinite(try_step(c, step));
    return mode;
}

static int advance(Instance *c, double stop) {
    Step step;
    long stalled = 0;
    for (long count = 0; c->s.known[AT_TIME] < stop; count++) {
        double now = c->s.known[AT_TIME], event = next_time_event(c, 1);
        double limit = event < stop - time_grain(stop) ? event : stop;
        int mode = -1, failed = 0;
        if (count == MAX_STEPS_PER_CALL)
            return note(c, "one communication step needs over %d steps. Shorten it.", MAX_STEPS_PER_CALL);
        if (c->s.step == 0) c->s.step = 1e-3 * (limit - now);
        if (begin_step(c, &step, SMALLER(c->s.step, limit - now)) || controlled_step(c, &step, limit)) return 1;
        if (N_MODE || N_MEMORY) mode = stop_at_event(c, &step, &failed);
        if (failed || (N_DELAY && (mark_segments(c, 1, step.end - step.t) || close_segments(c)))) return 1;
        stalled = mode >= 0 && step.end - step.t < 1e-9 * c->s.step + 1e3 * time_grain(now) ? stalled + 1 : 0;
        if (stalled > MAX_STALLED_EVENTS)
            return note(c, "the condition at %s switches back and forth without end. Give it a smooth transition.",
                        mode_places[mode]);
        c->s.opened = step.end;
        if (N_LEFT_LIMIT) note_left_limits(c);
        if ((N_MODE || N_MEMORY || N_DELAY) && run_events(c)) return 1;
        if (N_CHECK && check_asserts(c, ALWAYS)) return 1;
    }
    return 0;
}

/* FMPy gives every connected input of an SSP package a zero for the first step, which no plant survives. */
static void ignore_blank_inputs(Instance *c) {
#ifdef FED_INPUTS
    static const int fed[] = FED_INPUTS;
    int differs = 0;
    for (size_t i = 0; i < sizeof fed / sizeof *fed; i++) {
        if (c->s.known[AT_INPUT + fed[i]] != 0) return;
        differs |= start_values[AT_INPUT + fed[i]] != 0;
    }
    for (size_t i = 0; i < sizeof fed / sizeof *fed; i++) c->s.known[AT_INPUT + fed[i]] = start_values[AT_INPUT + fed[i]];
    if (differs) c->log(c, 0, "All connected inputs are zero in the first step, so their start values act.");
    c->fresh = 0;
#else
    (void)c;
#endif
}

static int do_step(Instance *c, double from, double size) {
    double now = c->s.known[AT_TIME];
    if (!(size >= 0) || !isfinite(size)) return refuse(c, "The step size is %g s; it must not be negative.", size);
    if (!(fabs(from - now) <= 1e-9 * (fabs(now) + size) + 1e-12))
        return refuse(c, "The step starts at %.12g s, but the instance is at %.12g s.", from, now);
    if (now == 0) ignore_blank_inputs(c);
    memcpy(c->s.input, c->s.known + AT_INPUT, N_INPUT * sizeof(double));
    c->s.input_time = now;
    if (refresh(c) || advance(c, from + size)) return fail(c);
    memset(c->s.input_slope, 0, sizeof c->s.input_slope);
    c->fresh = HAS_POINT;
    return 0;
}
