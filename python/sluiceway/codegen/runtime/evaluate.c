/* Evaluating the model at a point: delays, nonlinear loops and asserts. */

#define MAX_NEWTON_ITERATIONS 100

/* Solve a x = b in place by Gaussian elimination with row pivoting. `a` is stored by columns. */
static void solve_dense(int n, double *a, double *b) {
    for (int k = 0; k < n; k++) {
        int pivot = k;
        for (int i = k + 1; i < n; i++)
            if (fabs(a[i + k * n]) > fabs(a[pivot + k * n])) pivot = i;
        for (int j = k; j <= n; j++) {
            double *column = j < n ? a + j * n : b, swapped = column[pivot];
            column[pivot] = column[k];
            column[k] = swapped;
            if (j > k)
                for (int i = k + 1; i < n; i++) column[i] -= a[i + k * n] / a[k + k * n] * swapped;
        }
    }
    for (int k = n - 1; k >= 0; k--) {
        b[k] /= a[k + k * n];
        for (int i = 0; i < k; i++) b[i] -= a[i + k * n] * b[k];
    }
}

static double sum_of_squares(const double *values, int count) {
    double sum = 0;
    for (int i = 0; i < count; i++) sum += values[i] * values[i];
    return sum;
}

/* Newton's method with backtracking. `equations` gives the residuals, then their Jacobian. */
static int solve_loop(Instance *c, void (*equations)(const double *, double *), int at, int n, const char *place) {
    double *z = c->s.known + at, *residual = c->newton, first[N_NEWTON], from[N_NEWTON], step[N_NEWTON];
    memcpy(first, z, n * sizeof *z);
    equations(c->s.known, residual);
    for (int iteration = 0; iteration < MAX_NEWTON_ITERATIONS; iteration++) {
        double norm = sum_of_squares(residual, n);
        int converged = 1;
        if (norm == 0) return 0;
        memcpy(from, z, n * sizeof *z);
        memcpy(step, residual, n * sizeof *z);
        solve_dense(n, residual + n, step);
        if (first_not_finite(step, n) >= 0) { /* Leave a singular point, such as a guess of zero. */
            for (int i = 0; i < n; i++) z[i] += 1e-3 * (fabs(z[i]) + 1) * (1 + 0.1 * i);
            equations(c->s.known, residual);
            continue;
        }
        for (int i = 0; i < n; i++) converged &= fabs(step[i]) <= 1e-10 * fabs(z[i]) + 1e-14;
        for (double length = 1; length > 1e-9; length /= 2) {
            for (int i = 0; i < n; i++) z[i] = from[i] - length * step[i];
            if (converged) return 0;
            equations(c->s.known, residual);
            if (sum_of_squares(residual, n) < norm) break;
        }
    }
    memcpy(z, first, n * sizeof *z);
    return note(c, "no solution was found for the nonlinear equations at %s. Give their unknowns start values.", place);
}

/* Complete the knowns from the time, the states, the inputs and the modes. */
static int complete_point(Instance *c) {
    if (N_DELAY) {
        double times[2 * SOME(N_DELAY)];
        model_delay_times(c->s.known, times);
        for (int i = 0; i < N_DELAY; i++) {
            if (!(times[i] > 0 && times[i] <= times[N_DELAY + i]))
                return note(c, "the delay at %s is %g s; it must be above 0 and at most %g s.", delay_places[i],
                            times[i], times[N_DELAY + i]);
            c->s.known[AT_DELAYED + i] = delayed_value(c, i, times[i]);
        }
    }
    return N_LOOP ? solve_loop(c, model_loop, AT_LOOP, N_LOOP, LOOP_PLACE) : 0;
}

static int move_to(Instance *c, double t, const double *x) {
    c->s.known[AT_TIME] = t;
    memmove(c->s.known + AT_STATE, x, N_STATE * sizeof *x);
    if (phase_of(c) == STEP_MODE)
        for (int i = 0; i < N_INPUT; i++)
            c->s.known[AT_INPUT + i] = c->s.input[i] + c->s.input_slope[i] * (t - c->s.input_time);
    c->fresh = 0;
    return complete_point(c);
}

static int check_finite(Instance *c, const double *values, int count, int first_reference) {
    int i = first_not_finite(values, count);
    return i >= 0 && note(c, "%s is %s. Look for a division by zero, or a root or logarithm of a negative number.",
                          variable_names[first_reference + i], isnan(values[i]) ? "NaN" : "infinite");
}

static int evaluate_rates(Instance *c, double *rates) {
    model_rates(c->s.known, rates);
    return check_finite(c, rates, N_STATE, FIRST_DERIVATIVE);
}

static int check_asserts(Instance *c, int moment) {
    double results[SOME(N_CHECK + N_CHECK_VALUE)];
    model_checks(c->s.known, results);
    for (int i = 0; i < N_CHECK; i++) {
        const Check *check = &checks[i];
        char message[sizeof c->trouble];
        size_t length = 0;
        if (results[i] || (check->moment != moment && moment != AT_THE_START) || c->s.warned[i]) continue;
        for (int k = 0; k <= check->value_count && length < sizeof message; k++) {
            length += snprintf(message + length, sizeof message - length, "%s", check_texts[check->first_text + k]);
            if (k < check->value_count && length < sizeof message)
                length += snprintf(message + length, sizeof message - length, "%g",
                                   results[N_CHECK + check->first_value + k]);
        }
        if (!check->is_warning) return note(c, "%s", message);
        c->s.warned[i] = 1;
        c->log(c, 0, message);
    }
    return 0;
}

/* The delayed signals and their slopes along the solution, looking `reach` ahead or (if negative) back. */
static int delayed_signals(Instance *c, double reach, double *values, double *slopes) {
    double x[SOME(N_STATE)], moved[SOME(N_STATE)], rates[SOME(N_STATE)], t = c->s.known[AT_TIME];
    reach = (t + copysign(LARGER(fabs(reach), 8 * time_grain(t)), reach)) - t;
    memcpy(x, c->s.known + AT_STATE, N_STATE * sizeof *x);
    model_delay_signals(c->s.known, values);
    if (evaluate_rates(c, rates)) return 1;
    for (int i = 0; i < N_STATE; i++) moved[i] = x[i] + reach * rates[i];
    if (move_to(c, t + reach, moved)) return 1;
    model_delay_signals(c->s.known, slopes);
    for (int i = 0; i < N_DELAY; i++) slopes[i] = (slopes[i] - values[i]) / reach;
    return move_to(c, t, x);
}

/* Fill in the start (or the end) of each open segment from the present point. `span` is a typical step. */
static int mark_segments(Instance *c, int is_end, double span) {
    double values[SOME(N_DELAY)], slopes[SOME(N_DELAY)], t = c->s.known[AT_TIME];
    if (delayed_signals(c, (is_end ? -1e-7 : 1e-7) * span, values, slopes)) return 1;
    for (int i = 0; i < N_DELAY; i++) {
        Segment *open = &c->s.open[i];
        if (is_end) open->t1 = t, open->v1 = values[i], open->s1 = slopes[i];
        else open->t0 = t, open->v0 = values[i], open->s0 = slopes[i];
    }
    return 0;
}

