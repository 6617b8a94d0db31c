/* Predicting a model's course under piecewise constant inputs, with the exact derivatives of that prediction.
 *
 * The method is the L-stable two-stage SDIRK of order 2. A step of length h from the state x solves
 *
 *     X1 = B1 + gamma h f(t + gamma h, X1),    B1 = x,
 *     X2 = B2 + gamma h f(t + h, X2),          B2 = x + reach (X1 - x),
 *
 * and ends at X2. Here f gives the rates, gamma = 1 - 1/sqrt(2), and reach = (1 - gamma)/gamma. X1 and X2
 * are called the stages, and B1 and B2 their bases. The steps are fixed, so the result is a smooth function
 * of the inputs, which an optimiser needs more than it needs error control.
 *
 * This file takes the steps. The files that it includes solve a stage, and differentiate it forwards and
 * backwards. Functions that can fail return 0 on success.
 *
 * The course is the predicted states and outputs over time, and slopes are their directional derivatives.
 * SDIRK stands for singly diagonally implicit Runge-Kutta.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#if defined(_WIN32)
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

/* Compile a function for AVX2 as well. That gives the same numbers, as nothing is contracted or reordered. */
#if defined(__GLIBC__) && defined(__x86_64__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif

#define GAMMA 0.29289321881345248
#define REACH ((1 - GAMMA) / GAMMA)
#define LATE (1 - 1e-9) /* of a step: the second stage comes just before any switch at the step's end */
#define MAX_HALVINGS 10
#define STATE_FLOOR 0.01 /* of its nominal value: the size of a state that is near zero */

#include "rollout.h"

#include "../codegen/runtime/lu.c"

#include "rollout_work.c"

#include "rollout_newton.c"

#include "rollout_slopes.c"

#include "rollout_adjoint.c"

/* Solve both stages of a step, and differentiate the first. `near` is NULL, or has a guess of both. */
static LU_INLINE int solve_stages(Work *work, double t, double h, double *near) {
    const RolloutModel *model = work->model;
    const int n = model->states;
    for (int i = 0; i < n; i++) {
        work->start[i] = work->x[i];
        work->base[i] = work->x[i];
        work->scale[i] = 1 / (STATE_FLOOR * model->nominals[i] + fabs(work->x[i]));
    }
    set_time(work, t + GAMMA * h);
    if (solve_stage_near(work, GAMMA * h, near)) return 1;
    if (work->active) differentiate_first_stage(work, GAMMA * h);
    if (work->course->weigh) copy(work->first_stage, work->x, n);

    for (int i = 0; i < n; i++) work->base[i] += REACH * (work->x[i] - work->start[i]);
    set_time(work, t + h * LATE);
    return solve_stage_near(work, GAMMA * h, near ? near + n : NULL);
}

/* Advance the states and their slopes from t to t + h. A step that cannot be solved is taken in two halves. */
WIDE static int take_step(Work *work, double t, double h, int halvings) {
    double *near = halvings ? NULL : work->near_stages; /* They are those of the whole step. */
    if (solve_stages(work, t, h, near)) {
        copy(work->x, work->start, work->model->states);
        forget_factors(work);
        if (halvings == MAX_HALVINGS) return 1;
        if (take_step(work, t, h / 2, halvings + 1)) return 1;
        return take_step(work, t + h / 2, h / 2, halvings + 1);
    }
    if (work->active) differentiate_second_stage(work, GAMMA * h);
    if (work->course->weigh) return record_step(work, t, h);
    return 0;
}

/* Begin a segment of multiple shooting at its own states, which are the first directions. */
static void restart(Work *work, const double *states) {
    const int n = work->model->states;
    const int directions = work->course->directions;
    double *slopes = work->course->state_slopes;
    copy(work->x, states, n);
    memset(slopes, 0, (size_t)n * directions * sizeof *slopes);
    if (directions)
        for (int i = 0; i < n; i++) slopes[i * directions + i] = 1;
    work->active = directions;
}

/* Take up an interval's inputs, length and seeds, and any restart. */
static void begin_interval(Work *work, int interval) {
    const RolloutModel *model = work->model;
    const RolloutCourse *course = work->course;
    set_inputs(work, interval);
    if (course->restarts && interval % course->segment == 0)
        restart(work, course->restarts + (size_t)(interval / course->segment) * model->states);
    work->interval = interval;
    work->span = course->spans[interval];
    work->seed_start = course->seed_start + (size_t)interval * (model->inputs + 1);
    for (int k = work->seed_start[0]; k < work->seed_start[model->inputs + 1]; k++)
        if (course->seed_columns[k] >= work->active) work->active = course->seed_columns[k] + 1;
}

/* Take the steps of the present interval, which begins at t. */
static int cross_interval(Work *work, double t) {
    const int steps = work->course->steps[work->interval];
    for (int k = 0; k < steps; k++) {
        if (take_step(work, t + k * work->span / steps, work->span / steps, 0)) return 1;
        if (work->near_stages) work->near_stages += 2 * work->model->states;
    }
    return 0;
}

/* Write the states, the outputs and their slopes at the end of the present interval. */
static void end_interval(Work *work) {
    const RolloutModel *model = work->model;
    const RolloutCourse *course = work->course;
    const size_t interval = work->interval;
    copy(course->states + interval * model->states, work->x, model->states);
    if (course->restarts) {
        size_t size = (size_t)model->states * course->directions;
        copy(course->transitions + interval / course->segment * size, course->state_slopes, size);
    }
    model->values(model->known, course->outputs + interval * model->outputs);
    if (work->active)
        differentiate_outputs(work, course->output_slopes + interval * model->outputs * course->directions);
}

EXPORT int rollout(const RolloutModel *model, const RolloutCourse *course, int seeded_directions) {
    double t = model->known[0];
    int done = 0;
    Work work;
    if (open_work(&work, model, course, seeded_directions)) return 0;
    while (done < course->intervals) {
        int failed;
        begin_interval(&work, done);
        failed = cross_interval(&work, t);
        end_interval(&work);
        if (failed) break;
        t += work.span;
        done++;
    }
    if (course->weigh && done == course->intervals) {
        int failed = course->weigh();
        if (!failed) sweep_backwards(&work);
    }
    close_work(&work);
    return done;
}
