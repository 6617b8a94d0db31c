/* A part of rollout.c: the gradient of a weighted sum of the outputs with respect to all inputs.
 *
 * This is the discrete adjoint of rollout.c's method, a two-stage SDIRK (singly diagonally implicit
 * Runge-Kutta) method for dx/dt = f(t, x, u). A step of length h from the state x solves
 *
 *     X1 = B1 + gamma h f(t + gamma h, X1, u),    B1 = x,
 *     X2 = B2 + gamma h f(t + h, X2, u),          B2 = x + reach (X1 - x),
 *
 * and ends at X2. X1 and X2 are the stages, and B1 and B2 their bases. GAMMA and REACH are the method's
 * constants. LATE is just below 1, so that X2 is taken just before any switch of the model at t + h.
 *
 * The `course` is the prediction that was asked for, with the arrays for its results (see rollout.h). Its
 * time is cut into intervals. Each has constant inputs u and one or more steps, and its outputs are taken at
 * its end. The forward pass records each step on a tape, and one backward sweep then gives the gradient.
 *
 * The adjoint of a vector is the gradient of the weighted sum with respect to that vector, and "by" in a name
 * means "with respect to". If a stage X = B + gamma h f(X, u) has the adjoint a, and M = I/(gamma h) - df/dx,
 * then v = M^-T a adds (df/du)^T v to the inputs' gradient, and the base B has the adjoint v/(gamma h).
 */
#define FIRST_TAPE_CAPACITY 128 /* steps */

static size_t taped_step_size(const Work *work) {
    return sizeof(TapedStep) + 2 * (size_t)work->model->states * sizeof(double);
}

static TapedStep *taped_step(const Work *work, size_t number) {
    return (TapedStep *)(work->tape.bytes + number * taped_step_size(work));
}

/* Append the step that has just been solved to the tape. This fails if there is no memory. */
static int record_step(Work *work, double t, double h) {
    const int n = work->model->states;
    Tape *tape = &work->tape;
    TapedStep *step;
    if (tape->count == tape->capacity) {
        size_t capacity = tape->capacity ? 2 * tape->capacity : FIRST_TAPE_CAPACITY;
        char *bytes = realloc(tape->bytes, capacity * taped_step_size(work));
        if (!bytes) return 1;
        tape->bytes = bytes;
        tape->capacity = capacity;
    }
    step = taped_step(work, tape->count++);
    step->interval = work->interval;
    step->t = t;
    step->h = h;
    copy(step->stages, work->first_stage, n);
    copy(step->stages + n, work->x, n);
    return 0;
}

/* Add the effect of the weighted outputs after an interval's last step to the adjoint and the gradient. */
static void reverse_outputs(Work *work, const TapedStep *step, double *adjoint, double *by_inputs) {
    const RolloutModel *model = work->model;
    const SparseJacobian *by_x_and_u = &model->values_by_x_and_u; /* the outputs' Jacobian */
    const double *weights = work->course->weights + (size_t)step->interval * model->outputs;
    const int n = model->states;
    set_time(work, step->t + step->h * LATE);
    copy(work->x, step->stages + n, n);
    evaluate_jacobian(work, by_x_and_u);
    for (int k = 0; k < by_x_and_u->count; k++) {
        int column = by_x_and_u->columns[k];
        double effect = work->entries[k] * weights[by_x_and_u->rows[k]];
        if (column < n)
            adjoint[column] += effect;
        else
            by_inputs[column - n] += effect;
    }
}

/* Turn the adjoint of the stage at time t into that of its base, and add the stage's part of the gradient. */
static void reverse_stage(Work *work, double t, double gamma_h, const double *stage, double *adjoint,
                          double *by_inputs) {
    const RolloutModel *model = work->model;
    const SparseJacobian *by_input = &model->rates_by_input;
    set_time(work, t);
    copy(work->x, stage, model->states);
    factor(work, gamma_h);
    sparse_solve_transposed(&model->lu_pattern, work->lu, adjoint);
    evaluate_jacobian(work, by_input);
    for (int k = 0; k < by_input->count; k++)
        by_inputs[by_input->columns[k]] += work->entries[k] * adjoint[by_input->rows[k]];
    for (int i = 0; i < model->states; i++) adjoint[i] /= gamma_h;
}

/* Go through the taped steps from the last to the first, and fill the course's `by_inputs`. */
static void sweep_backwards(Work *work) {
    const int n = work->model->states;
    /* Newton's method has no more use for these two arrays. */
    double *adjoint = work->correction;
    double *first_adjoint = work->trial_correction;
    int interval = -1;
    memset(adjoint, 0, n * sizeof *adjoint);
    for (size_t left = work->tape.count; left > 0; left--) {
        const TapedStep *step = taped_step(work, left - 1);
        const double t = step->t;
        const double h = step->h;
        double *by_inputs = work->course->by_inputs + (size_t)step->interval * work->model->inputs;
        if (step->interval != interval) {
            interval = step->interval;
            set_inputs(work, interval);
            reverse_outputs(work, step, adjoint, by_inputs);
        }
        reverse_stage(work, t + h * LATE, GAMMA * h, step->stages + n, adjoint, by_inputs);
        /* The second base is (1 - reach) x + reach X1, and the first is x. */
        for (int i = 0; i < n; i++) first_adjoint[i] = REACH * adjoint[i];
        reverse_stage(work, t + GAMMA * h, GAMMA * h, step->stages, first_adjoint, by_inputs);
        for (int i = 0; i < n; i++) adjoint[i] = (1 - REACH) * adjoint[i] + first_adjoint[i];
    }
}
