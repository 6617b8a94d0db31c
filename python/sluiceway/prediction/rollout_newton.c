/* A part of rollout.c: solving one stage, X = B + gamma h f(X), by a damped Newton's method.
 *
 * With M = I/(gamma h) - df/dx, the correction at a point X is M^-1 (f(X) - (X - B)/(gamma h)). Its size is
 * its 2-norm, with each entry relative to the size of its state.
 */
#define NEWTON_TOLERANCE 1e-7 /* the size of a last correction */
#define MAX_NEWTON_ITERATIONS 40
#define FAST_CONVERGENCE 0.1 /* old factors serve while each correction is at most this share of the last */
#define LEAST_DAMPING 1e-3   /* the share of a correction at which the search along it gives up */

/* Write Newton's correction at the present point, and return its size. That is infinite if the model fails. */
WIDE static double find_correction(const Work *work, double gamma_h, double *correction) {
    const RolloutModel *model = work->model;
    const int n = model->states;
    double sum = 0;
    model->rates(model->known, correction);
    for (int i = 0; i < n; i++) correction[i] += model->drift[i] - (work->x[i] - work->base[i]) / gamma_h;
    sparse_solve(&model->lu_pattern, work->lu, correction, 1, 1);
    for (int i = 0; i < n; i++) sum += correction[i] * work->scale[i] * correction[i] * work->scale[i];
    return isfinite(sum) ? sqrt(sum) : INFINITY;
}

/* Halve the correction from the iterate until the one after it is clearly smaller.
 *
 * `size` is that of the whole correction, and `next_size` that of the one at its end.
 */
static void damp(Work *work, double gamma_h, double size, double next_size) {
    double share = 1;
    while (share > LEAST_DAMPING) {
        if (next_size < (1 - share / 4) * size) return;
        share /= 2;
        for (int i = 0; i < work->model->states; i++) work->x[i] = work->iterate[i] + share * work->correction[i];
        next_size = find_correction(work, gamma_h, work->trial_correction);
    }
}

/* Solve the stage from the present point. Old factors serve while they converge fast; fresh ones get damping. */
static int solve_stage(Work *work, double gamma_h) {
    const int n = work->model->states;
    int has_fresh_factors = work->factored != gamma_h;
    double size;
    if (has_fresh_factors) factor(work, gamma_h);
    size = find_correction(work, gamma_h, work->correction);
    for (int iteration = 0; iteration < MAX_NEWTON_ITERATIONS; iteration++) {
        double next_size;
        if (!isfinite(size)) return 1;
        copy(work->iterate, work->x, n);
        add_multiple(work->x, work->correction, 1, n);
        if (size < NEWTON_TOLERANCE) return 0;

        next_size = find_correction(work, gamma_h, work->trial_correction);
        if (next_size <= FAST_CONVERGENCE * size) {
            copy(work->correction, work->trial_correction, n);
            size = next_size;
            has_fresh_factors = 0;
            continue;
        }
        if (has_fresh_factors)
            damp(work, gamma_h, size, next_size);
        else if (next_size >= size)
            copy(work->x, work->iterate, n); /* The old factors led away. */
        factor(work, gamma_h);
        size = find_correction(work, gamma_h, work->correction);
        has_fresh_factors = 1;
    }
    return 1;
}

/* Solve the stage from a guess. On failure, go back to the present point. */
static int solve_stage_from(Work *work, double gamma_h, const double *guess) {
    const int n = work->model->states;
    copy(work->own_guess, work->x, n);
    copy(work->x, guess, n);
    if (solve_stage(work, gamma_h)) {
        copy(work->x, work->own_guess, n);
        forget_factors(work);
        return 1;
    }
    return 0;
}

/* Solve the stage, first from that of a near course, which is closer than the present point.
 *
 * `near` may be NULL, or hold NaN. It gets the solution.
 */
static int solve_stage_near(Work *work, double gamma_h, double *near) {
    const int n = work->model->states;
    int failed = 1;
    if (near && n && !isnan(near[0])) failed = solve_stage_from(work, gamma_h, near);
    if (failed) failed = solve_stage(work, gamma_h);
    if (near && !failed) copy(near, work->x, n);
    return failed;
}
