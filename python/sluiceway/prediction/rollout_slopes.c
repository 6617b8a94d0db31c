/* A part of rollout.c: carrying derivatives forwards through the stages.
 *
 * A prime is the derivative in one direction. Differentiating the stage X = B + gamma h f(X, u) gives
 *
 *     M X' = B'/(gamma h) + df/du u' + f span'/span,    with M = I/(gamma h) - df/dx at X.
 *
 * The seeds are u' and span', where span is the interval's length. At a solved stage, f = (X - B)/(gamma h).
 *
 * Such directional derivatives are called slopes.
 */

/* Add a multiple of one row of the present interval's seeds to a row of slopes. */
static void add_seed(const Work *work, int row, double factor, double *slopes) {
    const RolloutCourse *course = work->course;
    for (int k = work->seed_start[row]; k < work->seed_start[row + 1]; k++)
        slopes[course->seed_columns[k]] += factor * course->seed_values[k];
}

/* At a solved stage, turn the slopes of its base into those of the stage. */
WIDE static void differentiate_stage(Work *work, double gamma_h, double *slopes) {
    const RolloutModel *model = work->model;
    const SparseJacobian *by_input = &model->rates_by_input;
    const int stride = work->course->directions;
    const int active = work->active;
    const int span_row = model->inputs;
    const int span_moves = work->seed_start[span_row + 1] > work->seed_start[span_row];
    factor(work, gamma_h);
    evaluate_jacobian(work, by_input);
    for (int i = 0; i < model->states; i++) {
        double *row = slopes + i * stride;
        for (int k = 0; k < active; k++) row[k] *= 1 / gamma_h;
        if (span_moves) add_seed(work, span_row, (work->x[i] - work->base[i]) / gamma_h / work->span, row);
    }
    for (int k = 0; k < by_input->count; k++)
        add_seed(work, by_input->columns[k], work->entries[k], slopes + by_input->rows[k] * stride);
    sparse_solve_many(&model->lu_pattern, work->lu, slopes, stride, active);
}

/* Find the first stage's slopes. The state slopes stay, as the step may yet fail. */
static LU_INLINE void differentiate_first_stage(Work *work, double gamma_h) {
    const int stride = work->course->directions;
    for (int i = 0; i < work->model->states; i++)
        copy(work->stage_slopes + i * stride, work->course->state_slopes + i * stride, work->active);
    differentiate_stage(work, gamma_h, work->stage_slopes);
}

/* Advance the state slopes to the second stage's base, and from there to the end of the step. */
static LU_INLINE void differentiate_second_stage(Work *work, double gamma_h) {
    const int n = work->model->states;
    const int stride = work->course->directions;
    const int active = work->active;
    double *slopes = work->course->state_slopes;
    for (int i = 0; i < n; i++) {
        const double *first_stage = work->stage_slopes + i * stride;
        double *row = slopes + i * stride;
        for (int k = 0; k < active; k++) row[k] += REACH * (first_stage[k] - row[k]);
    }
    differentiate_stage(work, gamma_h, slopes);
}

/* Add y' = dg/dx x' + dg/du u' at the present point to the outputs' slopes. */
WIDE static void differentiate_outputs(Work *work, double *slopes) {
    const SparseJacobian *by_x_and_u = &work->model->values_by_x_and_u;
    const int n = work->model->states;
    const int stride = work->course->directions;
    evaluate_jacobian(work, by_x_and_u);
    for (int k = 0; k < by_x_and_u->count; k++) {
        double *row = slopes + by_x_and_u->rows[k] * stride;
        int column = by_x_and_u->columns[k];
        if (column < n)
            add_multiple(row, work->course->state_slopes + column * stride, work->entries[k], work->active);
        else
            add_seed(work, column - n, work->entries[k], row);
    }
}
