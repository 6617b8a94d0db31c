/* A part of rollout.c: the working memory of one prediction, and the small operations on it.
 *
 * The course is the prediction that was asked for, with the arrays for its results (see rollout.h). The
 * "knowns" are all that the equations read, as one vector: the time, states, inputs, parameters and so on.
 */

/* What the backward sweep must know of a step. */
typedef struct {
    int interval;
    double t;
    double h;
    double stages[]; /* the states of the first stage, and then those of the second */
} TapedStep;

/* The steps that have been taken, kept only if a gradient is wanted. */
typedef struct {
    char *bytes; /* one TapedStep after the other */
    size_t count;
    size_t capacity;
} Tape;

typedef struct {
    const RolloutModel *model;
    const RolloutCourse *course;
    double *memory; /* holds the arrays from `lu` on */

    /* The present interval. */
    int interval;
    double span;           /* its length */
    const int *seed_start; /* its rows of the seeds */
    int active;            /* how many directions have had an effect yet. All later slopes are zero. */
    double *near_stages;   /* the present step's part of the course's stages, or NULL */

    double *x; /* the present point: the states within the model's knowns */
    Tape tape;

    double factored;      /* the gamma h that `lu` is for, or 0 */
    double *lu;           /* the factors of I/(gamma h) - df/dx */
    double *entries;      /* of a sparse Jacobian */
    double *stage_slopes; /* of the first stage, by state and direction */

    /* Each of these has a value for each state. */
    double *start;            /* at the start of the step */
    double *base;             /* of the present stage */
    double *first_stage;      /* kept for the tape */
    double *scale;            /* 1 over the state's size, for the norm of a correction */
    double *correction;       /* Newton's, at the iterate */
    double *trial_correction; /* and at a trial point */
    double *iterate;          /* the point from which that trial was made */
    double *own_guess;        /* the point to go back to, if a near course's stage is a bad guess */
} Work;

#define STATE_VECTORS 8 /* how many arrays of Work have a value for each state */

/* Hand out the next `count` values of a block of memory. */
static double *take(double **unused, size_t count) {
    double *taken = *unused;
    *unused += count;
    return taken;
}

/* Prepare for a prediction. On success, close_work must follow. */
static int open_work(Work *work, const RolloutModel *model, const RolloutCourse *course, int seeded_directions) {
    const size_t n = model->states;
    const size_t entries = model->rates_by_input.count + model->values_by_x_and_u.count;
    const size_t slopes = n * course->directions;
    double *unused = calloc(1 + model->slots + entries + STATE_VECTORS * n + slopes, sizeof(double));
    if (!unused) return 1;
    *work = (Work){
        .model = model,
        .course = course,
        .memory = unused,
        .active = seeded_directions,
        .near_stages = course->stages,
        .x = model->known + 1,
    };
    work->lu = take(&unused, model->slots);
    work->entries = take(&unused, entries);
    work->start = take(&unused, n);
    work->base = take(&unused, n);
    work->correction = take(&unused, n);
    work->trial_correction = take(&unused, n);
    work->iterate = take(&unused, n);
    work->scale = take(&unused, n);
    work->first_stage = take(&unused, n);
    work->own_guess = take(&unused, n);
    work->stage_slopes = take(&unused, slopes);
    return 0;
}

static void close_work(Work *work) {
    free(work->tape.bytes);
    free(work->memory);
}

static LU_INLINE void copy(double *target, const double *source, size_t count) {
    memcpy(target, source, count * sizeof *target);
}

static LU_INLINE void add_multiple(double *restrict target, const double *restrict source, double factor,
                                   int count) {
    for (int i = 0; i < count; i++) target[i] += factor * source[i];
}

static void set_time(const Work *work, double t) { work->model->known[0] = t; }

/* Put an interval's inputs into the model's knowns, where they follow the states. */
static void set_inputs(const Work *work, size_t interval) {
    const RolloutModel *model = work->model;
    copy(work->x + model->states, work->course->inputs + interval * model->inputs, model->inputs);
}

/* Evaluate a Jacobian's entries. One that is not finite, as that of sqrt(h) at 0, counts as zero. */
WIDE static void evaluate_finite(ModelFunction function, const double *known, double *entries, int count) {
    function(known, entries);
    for (int i = 0; i < count; i++) {
        int is_finite = entries[i] - entries[i] == 0; /* Unlike isfinite, this vectorises. */
        entries[i] = is_finite ? entries[i] : 0;
    }
}

/* Evaluate a sparse Jacobian at the present point, into the work's entries. */
static void evaluate_jacobian(const Work *work, const SparseJacobian *jacobian) {
    evaluate_finite(jacobian->evaluate, work->model->known, work->entries, jacobian->count);
}

/* Factor the matrix M = I/(gamma h) - df/dx at the present point. */
static void factor(Work *work, double gamma_h) {
    const RolloutModel *model = work->model;
    const double shift = 1 / gamma_h;
    double *lu = work->lu;
    evaluate_finite(model->newton_matrix, model->known, lu, model->slots);
    for (int i = 0; i < model->states; i++) lu[model->lu_pattern.diagonal[i]] += shift;
    sparse_factor(&model->lu_pattern, lu);
    work->factored = gamma_h;
}

/* Make the next stage factor its matrix afresh. */
static void forget_factors(Work *work) { work->factored = 0; }
