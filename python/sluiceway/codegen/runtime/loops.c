/* Solving the model's nonlinear loops for a root that keeps the min and the max of their variables.
 *
 * Newton's method first runs freely. Only if its root breaks a bound is another one looked for. If none is
 * found, the first root stands, as the point may be only a trial of the integrator. `check_bounds` then stops
 * a run that accepts such a point.
 */

#define N_BOUND SOME(LARGER(N_LOOP_BOUND, N_START_BOUND))

/* A search starts at these multiples of a variable's nominal value from a bound, or from zero. */
#define N_RESTART_SCALE 11
static const double RESTART_SCALES[N_RESTART_SCALE] = {1, 0.1, 10, 1e-2, 1e2, 1e-3, 1e3, 1e-4, 1e4, 1e-6, 1e6};
#define LEAST_RESTART_DISTANCE (100 * NEWTON_ABSOLUTE_TOLERANCE) /* Nearer to a pole, any step looks converged. */

static const Loop DYNAMIC_LOOP = {model_loop, AT_LOOP, N_LOOP, LOOP_PLACE, model_loop_bounds, loop_bounds, N_LOOP_BOUND};
static const Loop START_LOOP = {model_start_loop,   AT_START_LOOP, N_START_LOOP, START_LOOP_PLACE,
                                model_start_bounds, start_bounds,  N_START_BOUND};

/* The parts of the result of a loop's `ranges`, for one variable. */
enum { RANGE_VALUE, RANGE_MIN, RANGE_MAX, RANGE_SIZE };

/* How far a variable is outside its bounds. The integrator's error can explain a slight breach, such as a
 * concentration of -1e-12. The numbers are the weights by which roots are compared. */
typedef enum { NO_BREACH = 0, SLIGHT_BREACH = 1, GROSS_BREACH = 2 } Breach;

/* How the present point keeps the bounds of a loop. */
typedef struct {
    double ranges[RANGE_SIZE * N_BOUND];
    Breach of[N_BOUND]; /* for each bounded variable */
    int total;          /* the sum of those */
} Breaches;

/* Return how far a value of a bounded variable is outside its range. Newton's tolerance is no breach. */
static Breach breach_of(const Instance *instance, const Bound *bound, const double *range, double value) {
    if (!(value < range[RANGE_MIN] || value > range[RANGE_MAX]))
        return NO_BREACH;
    double limit = value < range[RANGE_MIN] ? range[RANGE_MIN] : range[RANGE_MAX];
    double excess = fabs(value - limit);
    double tolerance = LARGER(instance->state.tolerance, DEFAULT_TOLERANCE);
    if (excess <= NEWTON_RELATIVE_TOLERANCE * fabs(limit) + NEWTON_ABSOLUTE_TOLERANCE)
        return NO_BREACH;
    return excess <= tolerance * (fabs(limit) + bound->nominal) ? SLIGHT_BREACH : GROSS_BREACH;
}

/* Compare the variables of a loop with their bounds. */
static void find_breaches(const Instance *instance, const Loop *loop, Breaches *breaches) {
    loop->ranges(instance->state.known, breaches->ranges);
    breaches->total = 0;
    for (int i = 0; i < loop->bound_count; i++) {
        const double *range = breaches->ranges + RANGE_SIZE * i;
        breaches->of[i] = breach_of(instance, &loop->bounds[i], range, range[RANGE_VALUE]);
        breaches->total += breaches->of[i];
    }
}

/* Fill a box with the bounds of a loop's unknowns. */
static void find_box(const Instance *instance, const Loop *loop, Box *box) {
    double ranges[RANGE_SIZE * N_BOUND];
    loop->ranges(instance->state.known, ranges);
    for (int k = 0; k < loop->count; k++) {
        box->min[k] = -INFINITY;
        box->max[k] = INFINITY;
    }
    for (int i = 0; i < loop->bound_count; i++) {
        int k = loop->bounds[i].unknown;
        if (k != NONE) {
            box->min[k] = LARGER(box->min[k], ranges[RANGE_SIZE * i + RANGE_MIN]);
            box->max[k] = SMALLER(box->max[k], ranges[RANGE_SIZE * i + RANGE_MAX]);
        }
    }
}

/* Return the value from which an unknown with this range starts in a search's attempt of this number.
 *
 * Each scale has two attempts: one upwards from the min, and one downwards from the max. */
static double restart_value(int attempt, double nominal, double min, double max) {
    double scale = RESTART_SCALES[attempt / 2];
    double distance = LARGER(scale * nominal, LEAST_RESTART_DISTANCE);
    int is_upwards = attempt % 2 == 0;
    if (isfinite(min) && isfinite(max)) {
        distance = SMALLER(distance, (max - min) * scale / (1 + scale));
        return is_upwards ? min + distance : max - distance;
    }
    if (isfinite(min))
        return min + (is_upwards ? distance : distance / 3);
    if (isfinite(max))
        return max - (is_upwards ? distance / 3 : distance);
    return is_upwards ? distance : -distance;
}

/* Iterate within the box from `origin`, and keep the root if it has fewer breaches than the present one.
 *
 * `breaches` are those of the present root, and are kept up to date. */
static void try_root_from(Instance *instance, const Loop *loop, const Box *box, const double *origin,
                          Breaches *breaches) {
    double *unknowns = instance->state.known + loop->offset;
    double root[N_NEWTON];
    memcpy(root, unknowns, loop->count * sizeof *root);
    memcpy(unknowns, origin, loop->count * sizeof *root);
    if (find_root(instance, loop, box) == 0) {
        Breaches remaining;
        find_breaches(instance, loop, &remaining);
        if (remaining.total < breaches->total) {
            *breaches = remaining;
            return;
        }
    }
    memcpy(unknowns, root, loop->count * sizeof *root);
}

/* Look for a root that keeps the bound of this index, from a series of values of the unknowns that move it. */
static void restart_search(Instance *instance, const Loop *loop, const Box *box, int index, Breaches *breaches) {
    const double *unknowns = instance->state.known + loop->offset;
    const Bound *bound = &loop->bounds[index];
    double origin[N_NEWTON];
    for (int attempt = 0; attempt < 2 * N_RESTART_SCALE && breaches->of[index] != NO_BREACH; attempt++) {
        for (int k = 0; k < loop->count; k++) {
            origin[k] = unknowns[k];
            if (bound->moved_by[k] == '1')
                origin[k] = restart_value(attempt, bound->nominal, box->min[k], box->max[k]);
        }
        try_root_from(instance, loop, box, origin, breaches);
    }
}

/* Return whether the bound of this index is broken only slightly, and was so by the guess too.
 *
 * An earlier search has then found nothing better, and to repeat it at every point would slow the run. */
static int is_tolerated(const Instance *instance, const Loop *loop, int index, const Breaches *breaches,
                        const double *guess) {
    const Bound *bound = &loop->bounds[index];
    if (breaches->of[index] != SLIGHT_BREACH || bound->unknown == NONE)
        return 0;
    return breach_of(instance, bound, breaches->ranges + RANGE_SIZE * index, guess[bound->unknown]) == SLIGHT_BREACH;
}

/* Replace a root that breaks bounds by one that keeps them, if one is found. It was reached from `guess`. */
static void prefer_root_inside(Instance *instance, const Loop *loop, const double *guess) {
    Breaches breaches;
    find_breaches(instance, loop, &breaches);
    if (breaches.total == 0)
        return;
    Box box;
    find_box(instance, loop, &box);
    try_root_from(instance, loop, &box, guess, &breaches);
    for (int i = 0; i < loop->bound_count; i++) {
        if (!is_tolerated(instance, loop, i, &breaches, guess))
            restart_search(instance, loop, &box, i, &breaches);
    }
}

/* Iterate from the guess once more, within the bounds, after the free iteration has found no root. */
static int find_root_inside(Instance *instance, const Loop *loop, const double *guess) {
    Box box;
    memcpy(instance->state.known + loop->offset, guess, loop->count * sizeof *guess);
    find_box(instance, loop, &box);
    return find_root(instance, loop, &box);
}

/* Solve a loop for its unknowns, whose present values serve as the guess. A failure leaves them as they were. */
static int solve_loop(Instance *instance, const Loop *loop) {
    double *unknowns = instance->state.known + loop->offset;
    double guess[N_NEWTON];
    memcpy(guess, unknowns, loop->count * sizeof *unknowns);
    int failed = find_root(instance, loop, NULL);
    if (failed && loop->bound_count)
        failed = find_root_inside(instance, loop, guess);
    if (failed) {
        memcpy(unknowns, guess, loop->count * sizeof *unknowns);
        return note(instance,
                    "no solution was found for the nonlinear equations at %s. Give their unknowns start values.",
                    loop->place);
    }
    if (loop->bound_count)
        prefer_root_inside(instance, loop, guess);
    return 0;
}

/* Fail if the present solution of a loop breaks a bound grossly. */
static int check_bounds(Instance *instance, const Loop *loop) {
    Breaches breaches;
    find_breaches(instance, loop, &breaches);
    for (int i = 0; i < loop->bound_count; i++) {
        if (breaches.of[i] != GROSS_BREACH)
            continue;
        const double *range = breaches.ranges + RANGE_SIZE * i;
        int is_below = range[RANGE_VALUE] < range[RANGE_MIN];
        return note(instance,
                    "the nonlinear equations at %s give %s = %g, which is %s of %g. No solution within the bounds "
                    "was found. Check the equations, the bound and the start value.",
                    loop->place, loop->bounds[i].name, range[RANGE_VALUE],
                    is_below ? "below its min" : "above its max", range[is_below ? RANGE_MIN : RANGE_MAX]);
    }
    return 0;
}
