/* Predicts a model's course under piecewise constant inputs, with the exact derivatives of that prediction.
 *
 * The method is the L-stable two-stage SDIRK of order 2. Its steps are fixed, so the result is a smooth
 * function of the inputs, which an optimiser needs more than it needs error control.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#if defined(_WIN32)
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

/* Wider vectors give the same numbers, as nothing is contracted or reordered. */
#if defined(__GLIBC__) && defined(__x86_64__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif
#if defined(__GNUC__)
#define INLINE inline __attribute__((always_inline))
#else
#define INLINE inline
#endif

#define GAMMA 0.29289321881345248
#define LATE (1 - 1e-9) /* the second stage comes just before any switch at the step's end */
#define NEWTON_TOLERANCE 1e-7
#define MAX_NEWTON_ITERATIONS 40
#define MAX_HALVINGS 10

/* Each function takes the knowns: the time, the states, the inputs, then what is constant. */
typedef void (*Function)(const double *, double *);

typedef struct {
    Function values;
    int count;
    const int *rows, *columns;
} Sparse;

typedef struct {
    int states, inputs, outputs, slots;
    Function rates, newton_matrix, values; /* the matrix is minus the Jacobian, by slot of its LU factors */
    Sparse rates_by_input, values_by_known; /* columns count the inputs; the states and then the inputs */
    const int *order, *row_start, *diagonal, *columns, *targets;
    const double *nominals, *drift; /* the drift adds to the rates */
    double *known;
} Model;

/* Derivatives are taken in `directions`. The seeds are a sparse matrix by rows: for each interval, one row
 * for each input and one for the interval's length. */
typedef struct {
    int intervals, directions, segment;
    const double *spans, *inputs;
    const int *steps, *seed_start, *seed_columns;
    const double *seed_values;
    double *states, *outputs, *output_slopes;
    double *state_slopes; /* in: at the start; out: at the end */
    int (*weigh)(void);   /* if given, it fills `weights` from the outputs, and returns 0 */
    double *weights, *by_inputs; /* out: the gradient of the weighted outputs, by interval and input */
    const double *restarts; /* if given, the state from which each `segment` of intervals starts */
    double *transitions;    /* out: each segment's state slopes; the first directions are its restart */
    double *stages;         /* if given, both stages of each step. In: a near course's, or NaN; out: this one's */
} Course;

typedef struct {
    const Model *m;
    const Course *course;
    const int *seeds;     /* the present interval's rows */
    int active;           /* later directions have had no effect yet */
    double span, factored; /* the interval's length, and the gamma h that `lu` is for */
    double *tape;          /* if wanted, for each step: its interval, time and length, and its two stages */
    size_t taped, room;
    int interval;
    double *stages;        /* the present step's */
    double *x, *lu, *entries, *start, *base, *step, *trial_step, *from, *scale, *first_stage, *before, *stage_slopes;
} Work;

static INLINE void add_multiple(double *restrict target, const double *restrict source, double factor, int count) {
    for (int i = 0; i < count; i++) target[i] += factor * source[i];
}

static void add_seed(const Work *w, int row, double factor, double *target) {
    for (int k = w->seeds[row]; k < w->seeds[row + 1]; k++)
        target[w->course->seed_columns[k]] += factor * w->course->seed_values[k];
}

WIDE static void evaluate_finite(Function function, const double *known, double *values, int count) {
    function(known, values);
    for (int i = 0; i < count; i++) values[i] = values[i] - values[i] == 0 ? values[i] : 0; /* as for sqrt(h) at 0 */
}

/* Factor I/(gamma h) - J at the present point. The pivots are kept as reciprocals. */
static void factor(Work *w, double gamma_h) {
    const Model *m = w->m;
    const int *target = m->targets;
    double *a = w->lu;
    evaluate_finite(m->newton_matrix, m->known, a, m->slots);
    for (int position = 0; position < m->states; position++) {
        int diagonal = m->diagonal[m->order[position]];
        a[diagonal] += 1 / gamma_h;
        for (int slot = m->row_start[position]; slot < diagonal; slot++) {
            int pivot = m->diagonal[m->columns[slot]];
            double multiplier = a[slot] *= a[pivot];
            for (int count = *target++, k = 1; k <= count; k++) a[*target++] -= multiplier * a[pivot + k];
        }
        a[diagonal] = 1 / a[diagonal];
    }
    w->factored = gamma_h;
}

/* Solve in place for `count` right-hand sides, at most 2, which lie side by side in rows of `stride`. */
static INLINE void solve(const Work *w, double *b, size_t stride, const int count) {
    const int states = w->m->states, *order = w->m->order, *starts = w->m->row_start;
    const int *diagonals = w->m->diagonal, *columns = w->m->columns;
    const double *lu = w->lu;
    double sum[2];
    for (int position = 0; position < states; position++) {
        int diagonal = diagonals[order[position]];
        double *row = b + order[position] * stride;
        if (starts[position] == diagonal) continue;
        for (int k = 0; k < count; k++) sum[k] = row[k];
        for (int slot = starts[position]; slot < diagonal; slot++)
            add_multiple(sum, b + columns[slot] * stride, -lu[slot], count);
        for (int k = 0; k < count; k++) row[k] = sum[k];
    }
    for (int position = states - 1; position >= 0; position--) {
        int diagonal = diagonals[order[position]];
        double *row = b + order[position] * stride, pivot = lu[diagonal];
        for (int k = 0; k < count; k++) sum[k] = row[k];
        for (int slot = diagonal + 1; slot < starts[position + 1]; slot++)
            add_multiple(sum, b + columns[slot] * stride, -lu[slot], count);
        for (int k = 0; k < count; k++) row[k] = sum[k] * pivot;
    }
}

#if defined(__GNUC__)
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

/* The same for `count` times four of them, which then stay in registers. */
static INLINE void solve_fours(const Work *w, double *b, size_t stride, const int count) {
    const int states = w->m->states, *order = w->m->order, *starts = w->m->row_start;
    const int *diagonals = w->m->diagonal, *columns = w->m->columns;
    const double *lu = w->lu;
    for (int pass = 0; pass < 2; pass++)
        for (int done = 0; done < states; done++) {
            int position = pass ? states - 1 - done : done, diagonal = diagonals[order[position]];
            int first = pass ? diagonal + 1 : starts[position], last = pass ? starts[position + 1] : diagonal;
            Four *row = (Four *)(b + order[position] * stride), sum[6];
            for (int k = 0; k < count; k++) sum[k] = row[k];
            for (int slot = first; slot < last; slot++)
                for (int k = 0; k < count; k++) sum[k] -= lu[slot] * ((const Four *)(b + columns[slot] * stride))[k];
            for (int k = 0; k < count; k++) row[k] = sum[k] * (pass ? lu[diagonal] : 1);
        }
}
#endif

static INLINE void solve_directions(const Work *w, double *b) {
    int stride = w->course->directions, done = 0;
#if defined(__GNUC__)
    while (done < w->active && stride - done >= 4) { /* Those beyond the active ones are zero. */
        int wanted = (w->active - done + 3) / 4, room = (stride - done) / 4, fours = wanted < room ? wanted : room;
#define FOURS(n) case n: solve_fours(w, b + done, stride, n), done += 4 * n; break;
        switch (fours < 6 ? fours : 6) { FOURS(1) FOURS(2) FOURS(3) FOURS(4) FOURS(5) FOURS(6) }
    }
#endif
    for (; done + 2 <= w->active; done += 2) solve(w, b + done, stride, 2);
    if (done < w->active) solve(w, b + done, stride, 1);
}

/* Newton's correction at the present point, and its size. */
WIDE static double correction(const Work *w, double gamma_h, double *step) {
    double sum = 0;
    w->m->rates(w->m->known, step);
    for (int i = 0; i < w->m->states; i++) step[i] += w->m->drift[i] - (w->x[i] - w->base[i]) / gamma_h;
    solve(w, step, 1, 1);
    for (int i = 0; i < w->m->states; i++) sum += step[i] * w->scale[i] * step[i] * w->scale[i];
    return isfinite(sum) ? sqrt(sum) : INFINITY;
}

/* Solve x = base + gamma h f(x). Old factors serve while they converge fast; fresh ones get damping. */
static int solve_stage(Work *w, double gamma_h) {
    int n = w->m->states, is_fresh = w->factored != gamma_h;
    double size;
    if (is_fresh) factor(w, gamma_h);
    size = correction(w, gamma_h, w->step);
    for (int iteration = 0; iteration < MAX_NEWTON_ITERATIONS && isfinite(size); iteration++) {
        double length = 1, next;
        memcpy(w->from, w->x, n * sizeof *w->x);
        add_multiple(w->x, w->step, 1, n);
        if (size < NEWTON_TOLERANCE) return 0;
        next = correction(w, gamma_h, w->trial_step);
        if (next <= 0.1 * size) {
            memcpy(w->step, w->trial_step, n * sizeof *w->x);
            size = next, is_fresh = 0;
            continue;
        }
        while (is_fresh && !(next < (1 - length / 4) * size) && length > 1e-3) {
            length /= 2;
            for (int i = 0; i < n; i++) w->x[i] = w->from[i] + length * w->step[i];
            next = correction(w, gamma_h, w->trial_step);
        }
        if (!is_fresh && !(next < size)) memcpy(w->x, w->from, n * sizeof *w->x);
        factor(w, gamma_h);
        size = correction(w, gamma_h, w->step), is_fresh = 1;
    }
    return 1;
}

/* Start from the near course's stage, where there is one. It is closer than the point before. */
static int solve_stage_near(Work *w, double gamma_h, double *near) {
    size_t size = w->m->states * sizeof *w->x;
    int failed = 1;
    if (near && size && !isnan(near[0])) {
        memcpy(w->before, w->x, size);
        memcpy(w->x, near, size);
        if ((failed = solve_stage(w, gamma_h))) memcpy(w->x, w->before, size), w->factored = 0;
    }
    if (failed) failed = solve_stage(w, gamma_h);
    if (near && !failed) memcpy(near, w->x, size);
    return failed;
}

/* At a solved stage, turn the derivatives of `base` into those of the stage. */
WIDE static void differentiate_stage(Work *w, double gamma_h, double *slopes) {
    const Model *m = w->m;
    const Sparse *by_input = &m->rates_by_input;
    int stride = w->course->directions, active = w->active, stretches = w->seeds[m->inputs + 1] > w->seeds[m->inputs];
    factor(w, gamma_h);
    evaluate_finite(by_input->values, m->known, w->entries, by_input->count);
    for (int i = 0; i < m->states; i++) {
        for (int k = 0; k < active; k++) slopes[i * stride + k] *= 1 / gamma_h;
        if (stretches) add_seed(w, m->inputs, (w->x[i] - w->base[i]) / gamma_h / w->span, slopes + i * stride);
    }
    for (int k = 0; k < by_input->count; k++)
        add_seed(w, by_input->columns[k], w->entries[k], slopes + by_input->rows[k] * stride);
    solve_directions(w, slopes);
}

static int record_step(Work *w, double t, double h) {
    size_t n = w->m->states, width = 3 + 2 * n;
    double *entry;
    if (!w->tape || w->taped == w->room) {
        if (!(entry = realloc(w->tape, 2 * w->room * width * sizeof *entry))) return 1;
        w->tape = entry, w->room *= 2;
    }
    entry = w->tape + w->taped++ * width;
    entry[0] = w->interval, entry[1] = t, entry[2] = h;
    memcpy(entry + 3, w->first_stage, n * sizeof *entry);
    memcpy(entry + 3 + n, w->x, n * sizeof *entry);
    return 0;
}

/* A step whose stages cannot be solved is taken in two halves. */
WIDE static int take_step(Work *w, double t, double h, int halvings) {
    const Model *m = w->m;
    const double reach = (1 - GAMMA) / GAMMA;
    double *slopes = w->course->state_slopes, *near = halvings ? NULL : w->stages;
    int n = m->states, stride = w->course->directions, active = w->active, failed;
    for (int i = 0; i < n; i++) {
        w->start[i] = w->base[i] = w->x[i];
        w->scale[i] = 1 / (0.01 * m->nominals[i] + fabs(w->x[i]));
    }
    m->known[0] = t + GAMMA * h;
    failed = solve_stage_near(w, GAMMA * h, near);
    if (!failed) {
        for (int i = 0; i < n && w->active; i++)
            memcpy(w->stage_slopes + i * stride, slopes + i * stride, w->active * sizeof *slopes);
        if (w->active) differentiate_stage(w, GAMMA * h, w->stage_slopes);
        for (int i = 0; i < n; i++) w->base[i] += reach * (w->x[i] - w->start[i]);
        if (w->room) memcpy(w->first_stage, w->x, n * sizeof *w->x);
        m->known[0] = t + h * LATE;
        failed = solve_stage_near(w, GAMMA * h, near ? near + n : NULL);
    }
    if (failed) {
        memcpy(w->x, w->start, n * sizeof *w->x);
        w->factored = 0;
        return halvings == MAX_HALVINGS || take_step(w, t, h / 2, halvings + 1)
            || take_step(w, t + h / 2, h / 2, halvings + 1);
    }
    for (int i = 0; i < n; i++)
        for (int k = 0; k < active; k++)
            slopes[i * stride + k] += reach * (w->stage_slopes[i * stride + k] - slopes[i * stride + k]);
    if (w->active) differentiate_stage(w, GAMMA * h, slopes);
    return w->room && record_step(w, t, h);
}

WIDE static void differentiate_outputs(Work *w, double *slopes) {
    const Model *m = w->m;
    const Sparse *by_known = &m->values_by_known;
    int stride = w->course->directions;
    evaluate_finite(by_known->values, m->known, w->entries, by_known->count);
    for (int k = 0; k < by_known->count; k++) {
        double *target = slopes + by_known->rows[k] * stride;
        int column = by_known->columns[k];
        if (column >= m->states) add_seed(w, column - m->states, w->entries[k], target);
        else add_multiple(target, w->course->state_slopes + column * stride, w->entries[k], w->active);
    }
}

/* Carry the adjoint back through the stage at this point, and add what it says about the inputs. */
static void reverse_stage(Work *w, double t, double gamma_h, const double *x, double *adjoint, double *by_inputs) {
    const Model *m = w->m;
    const Sparse *by_input = &m->rates_by_input;
    m->known[0] = t;
    memcpy(w->x, x, m->states * sizeof *x);
    factor(w, gamma_h);
    for (int position = 0; position < m->states; position++) {
        int row = m->order[position];
        adjoint[row] *= w->lu[m->diagonal[row]];
        for (int slot = m->diagonal[row] + 1; slot < m->row_start[position + 1]; slot++)
            adjoint[m->columns[slot]] -= w->lu[slot] * adjoint[row];
    }
    for (int position = m->states - 1; position >= 0; position--)
        for (int row = m->order[position], slot = m->row_start[position]; slot < m->diagonal[row]; slot++)
            adjoint[m->columns[slot]] -= w->lu[slot] * adjoint[row];
    evaluate_finite(by_input->values, m->known, w->entries, by_input->count);
    for (int k = 0; k < by_input->count; k++) by_inputs[by_input->columns[k]] += w->entries[k] * adjoint[by_input->rows[k]];
    for (int i = 0; i < m->states; i++) adjoint[i] /= gamma_h;
}

static void reverse(Work *w) {
    const Model *m = w->m;
    const Sparse *by_known = &m->values_by_known;
    const double reach = (1 - GAMMA) / GAMMA;
    double *adjoint = w->step, *inner = w->trial_step;
    int n = m->states, later = -1;
    memset(adjoint, 0, n * sizeof *adjoint);
    while (w->taped--) {
        const double *entry = w->tape + w->taped * (3 + 2 * n), t = entry[1], h = entry[2];
        size_t interval = (size_t)entry[0];
        double *by_inputs = w->course->by_inputs + interval * m->inputs;
        if ((int)interval != later) {
            m->known[0] = t + h * LATE;
            memcpy(w->x, entry + 3 + n, n * sizeof *entry);
            memcpy(w->x + n, w->course->inputs + interval * m->inputs, m->inputs * sizeof *entry);
            evaluate_finite(by_known->values, m->known, w->entries, by_known->count);
            for (int k = 0; k < by_known->count; k++) {
                int column = by_known->columns[k];
                *(column < n ? adjoint + column : by_inputs + column - n) +=
                    w->entries[k] * w->course->weights[interval * m->outputs + by_known->rows[k]];
            }
            later = (int)interval;
        }
        reverse_stage(w, t + h * LATE, GAMMA * h, entry + 3 + n, adjoint, by_inputs);
        for (int i = 0; i < n; i++) inner[i] = reach * adjoint[i];
        reverse_stage(w, t + GAMMA * h, GAMMA * h, entry + 3, inner, by_inputs);
        for (int i = 0; i < n; i++) adjoint[i] = (1 - reach) * adjoint[i] + inner[i];
    }
}

static void restart(Work *w, const double *state) {
    int n = w->m->states, directions = w->course->directions;
    memcpy(w->x, state, n * sizeof *state);
    memset(w->course->state_slopes, 0, n * directions * sizeof *state);
    for (int i = 0; i < n && directions; i++) w->course->state_slopes[i * directions + i] = 1;
    w->active = directions;
}

/* Start from the time and states in the model's knowns. Return the number of intervals completed. */
EXPORT int rollout(const Model *m, const Course *course, int seeded_directions) {
    size_t n = m->states, entries = m->rates_by_input.count + m->values_by_known.count, slopes = n * course->directions;
    double *memory = calloc(1 + m->slots + entries + n * (8 + (size_t)course->directions), sizeof(double));
    double t = m->known[0];
    Work w = {m, course, NULL, seeded_directions};
    int done = 0, failed = !memory;
    w.x = m->known + 1, w.lu = memory, w.entries = w.lu + m->slots, w.start = w.entries + entries;
    w.base = w.start + n, w.step = w.base + n, w.trial_step = w.step + n, w.from = w.trial_step + n;
    w.scale = w.from + n, w.first_stage = w.scale + n, w.before = w.first_stage + n, w.stage_slopes = w.before + n;
    w.stages = course->stages;
    w.room = course->weigh ? 64 : 0;
    for (; done < course->intervals && !failed; done += !failed) {
        int steps = course->steps[done];
        memcpy(w.x + n, course->inputs + (size_t)done * m->inputs, m->inputs * sizeof(double));
        if (course->restarts && done % course->segment == 0) restart(&w, course->restarts + done / course->segment * n);
        w.interval = done, w.span = course->spans[done];
        w.seeds = course->seed_start + (size_t)done * (m->inputs + 1);
        for (int k = w.seeds[0]; k < w.seeds[m->inputs + 1]; k++)
            if (course->seed_columns[k] >= w.active) w.active = course->seed_columns[k] + 1;
        for (int k = 0; k < steps && !failed; k++) {
            failed = take_step(&w, t + k * w.span / steps, w.span / steps, 0);
            if (w.stages) w.stages += 2 * n;
        }
        t += w.span;
        memcpy(course->states + done * n, w.x, n * sizeof *w.x);
        if (course->restarts)
            memcpy(course->transitions + done / course->segment * slopes, course->state_slopes, slopes * sizeof *w.x);
        m->values(m->known, course->outputs + (size_t)done * m->outputs);
        if (w.active) differentiate_outputs(&w, course->output_slopes + (size_t)done * m->outputs * course->directions);
    }
    if (course->weigh && !failed && !course->weigh()) reverse(&w);
    free(w.tape);
    free(memory);
    return done;
}
