/* One step of the co-simulation integrator, with an estimate of its error.
 *
 * The method is the stiffly accurate Rosenbrock method RODAS of order 4(3), from Hairer and Wanner, Solving
 * Ordinary Differential Equations II, with the exact Jacobian. A one-step method needs no restart when an
 * input jumps, and its only memory is the step size, h.
 */

#define N_INNER_STAGE 4        /* The other stages lie at the step's end. */
#define DRIFT_SHARE 1e-6       /* The rates' drift in time is a difference over this share of a step. */
#define NOMINAL_SHARE 0.01     /* A state's error counts against its size plus this share of its nominal value. */
#define LEAST_DELAY_SCALE 1e-2 /* A delayed signal's error counts against a size of at least this. */

/* A delayed signal is compared with its cubic at these multiples of a share of the step, unless that is tiny. */
#define N_DELAY_PROBE 2
#define DELAY_PROBE_SHARE 0.37
#define LEAST_PROBED_GRAINS 1e4

/* The method's coefficients, which the book calls gamma, alpha_i, gamma_i, a_ij and c_ij, and those of its
 * interpolant. */
static const double GAMMA = 0.25;
static const double STAGE_TIME[N_STAGE] = {0, 0.386, 0.21, 0.63, 1, 1};
static const double TIME_WEIGHT[N_STAGE] = {0.25, -0.1043, 0.1035, -0.0362, 0, 0};
static const double STAGE_A[N_STAGE][N_STAGE - 1] = {
    {0},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1}};
static const double STAGE_C[N_STAGE][N_STAGE - 1] = {
    {0},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054}};
static const double DENSE[2][N_STAGE - 1] = {
    {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568723, 1.025137723295662},
    {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872}};

/* A step from time `start` to time `end`. */
typedef struct {
    double start;
    double end;
    double start_states[SOME(N_STATE)];
    double end_states[SOME(N_STATE)];
    double rates[SOME(N_STATE)]; /* at the start */
    double drift[SOME(N_STATE)]; /* the partial derivative of the rates by time, at the start */
    double loop[SOME(N_LOOP)];   /* the unknowns of the nonlinear loop at the start */
} Step;

/* Add `factor` times one vector of states to another. */
static void add_multiple(double *restrict target, const double *restrict source, double factor) {
    for (int i = 0; i < N_STATE; i++)
        target[i] += factor * source[i];
}

/* Give the nonlinear loop its solution at the step's start as the next guess. */
static void restore_loop(Instance *instance, const Step *step) {
    memcpy(instance->state.known + AT_LOOP, step->loop, N_LOOP * sizeof *step->loop);
}

/* Move to a time t inside the step that was tried last, by the method's third-order interpolant. */
static int move_within(Instance *instance, const Step *step, double t) {
    double states[SOME(N_STATE)];
    double share = (t - step->start) / (step->end - step->start);
    for (int i = 0; i < N_STATE; i++) {
        double bend = 0;
        for (int k = 0; k < N_STAGE - 1; k++)
            bend += (DENSE[0][k] + share * DENSE[1][k]) * instance->stage[k][i];
        states[i] = step->start_states[i] * (1 - share) + share * (step->end_states[i] + (1 - share) * bend);
    }
    return move_to(instance, t, states);
}

/* Compute the Jacobian at the present point. An entry that is not finite, as for sqrt(x) at 0, becomes 0. */
static void evaluate_jacobian(Instance *instance) {
    model_jacobian(instance->state.known, instance->jacobian);
    if (first_not_finite(instance->jacobian, N_LU) == NONE)
        return;
    for (int i = 0; i < N_LU; i++) {
        if (!isfinite(instance->jacobian[i]))
            instance->jacobian[i] = 0;
    }
}

/* Return whether the rates can change while the states stand still. */
static int rates_drift(const Instance *instance) {
    for (int i = 0; i < N_INPUT; i++) {
        if (instance->state.input_slope[i] != 0)
            return 1;
    }
    return DEPENDS_ON_TIME;
}

/* Compute the rates' drift in time from a difference, which covers input ramps and delays alike. */
static int evaluate_drift(Instance *instance, Step *step, double span) {
    memset(step->drift, 0, sizeof step->drift);
    if (!rates_drift(instance))
        return 0;
    double later = step->start + LARGER(DRIFT_SHARE * span, DIFFERENCE_GRAINS * time_grain(step->start));
    if (move_to(instance, later, step->start_states) || evaluate_rates(instance, step->drift))
        return 1;
    for (int i = 0; i < N_STATE; i++)
        step->drift[i] = (step->drift[i] - step->rates[i]) / (later - step->start);
    return 0;
}

/* Begin a step at the present point, and linearise the model there. `span` is its likely length, in s. */
static int begin_step(Instance *instance, Step *step, double span) {
    const double *known = instance->state.known;
    step->start = known[AT_TIME];
    memcpy(step->start_states, known + AT_STATE, N_STATE * sizeof *known);
    memcpy(step->loop, known + AT_LOOP, N_LOOP * sizeof *known);
    if (evaluate_rates(instance, step->rates))
        return 1;
    if (N_DELAY && mark_segments(instance, SEGMENT_START, span))
        return 1;
    evaluate_jacobian(instance);
    return evaluate_drift(instance, step, span);
}

/* Return how far the delayed signals stray from their cubics over this step, in tolerances. */
static double delay_error(Instance *instance, const Step *step) {
    const State *state = &instance->state;
    double values[SOME(N_DELAY)];
    double span = step->end - step->start;
    double worst = 0;
    if (span < LEAST_PROBED_GRAINS * time_grain(step->start))
        return 0;
    if (mark_segments(instance, SEGMENT_END, span))
        return INFINITY;
    for (int k = 1; k <= N_DELAY_PROBE; k++) {
        double t = step->start + DELAY_PROBE_SHARE * k * span;
        if (move_within(instance, step, t))
            return INFINITY;
        model_delay_signals(state->known, values);
        for (int i = 0; i < N_DELAY; i++) {
            const Segment *segment = &state->open[i];
            double size = LARGER(fabs(segment->end_value), LEAST_DELAY_SCALE);
            double scale = LARGER(state->delay_scale[i], size);
            double error = fabs(values[i] - segment_value(segment, t)) / (state->tolerance * scale);
            if (!(error <= worst)) /* also if it is NaN */
                worst = error;
        }
    }
    if (move_to(instance, step->end, step->end_states))
        return INFINITY;
    return worst;
}

/* Factor the matrix I / (GAMMA h) - J, with which all stages are solved. */
static void factor_matrix(Instance *instance, double h) {
    memcpy(instance->lu, instance->jacobian, sizeof instance->lu);
    for (int i = 0; i < N_STATE; i++)
        instance->lu[lu_diagonal[i]] += 1 / (GAMMA * h);
    lu_factor(instance->lu);
}

/* Compute stage k from the stages before it. `end_states` gets the states at which it was evaluated. */
static int solve_stage(Instance *instance, Step *step, int k, double h) {
    double *stage = instance->stage[k];
    if (k == 0) {
        memcpy(stage, step->rates, sizeof step->rates);
    } else {
        double t = k < N_INNER_STAGE ? step->start + STAGE_TIME[k] * h : step->end;
        memcpy(step->end_states, step->start_states, sizeof step->start_states);
        for (int j = 0; j < k; j++)
            add_multiple(step->end_states, instance->stage[j], STAGE_A[k][j]);
        if (move_to(instance, t, step->end_states) || evaluate_rates(instance, stage))
            return 1;
    }
    if (k < N_INNER_STAGE)
        add_multiple(stage, step->drift, h * TIME_WEIGHT[k]);
    for (int j = 0; j < k; j++)
        add_multiple(stage, instance->stage[j], STAGE_C[k][j] / h);
    lu_solve(instance->lu, stage);
    return 0;
}

/* Complete the states at the step's end, and return their root-mean-square error in tolerances.
 *
 * The last stage leads from the solution of order 3 to that of order 4, so it is the error's estimate too. */
static double add_last_stage(Instance *instance, Step *step) {
    const double *last_stage = instance->stage[N_STAGE - 1];
    double squared_errors = 0;
    for (int i = 0; i < N_STATE; i++) {
        step->end_states[i] += last_stage[i];
        double size = LARGER(fabs(step->end_states[i]), fabs(step->start_states[i]));
        double error = last_stage[i] / (NOMINAL_SHARE * state_nominals[i] + size);
        squared_errors += error * error;
    }
    return sqrt(squared_errors / SOME(N_STATE)) / instance->state.tolerance;
}

/* Take the step, leave the instance at its end, and return the error in tolerances.
 *
 * The error is infinite if the model cannot be evaluated on the way. */
static double try_step(Instance *instance, Step *step) {
    double h = step->end - step->start;
    factor_matrix(instance, h);
    for (int k = 0; k < N_STAGE; k++) {
        if (solve_stage(instance, step, k, h))
            return INFINITY;
    }
    double error = add_last_stage(instance, step);
    if (!isfinite(error) || move_to(instance, step->end, step->end_states))
        return INFINITY;
    if (N_DELAY && error <= 1) {
        double error_of_delays = delay_error(instance, step);
        if (!(error_of_delays <= error)) /* also if it is NaN */
            error = error_of_delays;
    }
    return error;
}
