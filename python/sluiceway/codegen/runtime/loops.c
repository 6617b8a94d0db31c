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

/* How the present point breaks the bounds of a loop.
 *
 * A breach is "gross" if the integrator's error cannot explain it, as it can a concentration of -1e-12. */
typedef struct {
    int count;       /* of the variables that are outside by more than Newton's tolerance */
    int gross_count; /* of those among them whose breach is gross */
    int first_gross; /* an index into the loop's bounds, or NONE */
    double value;    /* of that variable */
    double limit;    /* the min or the max that it breaks */
} Breaches;

/* Compare the variables of a loop with their bounds. */
static Breaches find_breaches(const Instance *instance, const Loop *loop) {
    double ranges[RANGE_SIZE * N_BOUND];
    double tolerance = LARGER(instance->state.tolerance, DEFAULT_TOLERANCE);
    Breaches breaches = {.first_gross = NONE};
    loop->ranges(instance->state.known, ranges);
    for (int i = 0; i < loop->bound_count; i++) {
        const double *range = ranges + RANGE_SIZE * i;
        double value = range[RANGE_VALUE];
        if (!(value < range[RANGE_MIN] || value > range[RANGE_MAX]))
            continue;
        double limit = value < range[RANGE_MIN] ? range[RANGE_MIN] : range[RANGE_MAX];
        double excess = fabs(value - limit);
        if (excess <= NEWTON_RELATIVE_TOLERANCE * fabs(limit) + NEWTON_ABSOLUTE_TOLERANCE)
            continue;
        breaches.count++;
        if (excess <= tolerance * (fabs(limit) + loop->bounds[i].nominal))
            continue;
        breaches.gross_count++;
        if (breaches.first_gross == NONE) {
            breaches.first_gross = i;
            breaches.value = value;
            breaches.limit = limit;
        }
    }
    return breaches;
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
static int try_root_from(Instance *instance, const Loop *loop, const Box *box, const double *origin,
                         Breaches *breaches) {
    double *unknowns = instance->state.known + loop->offset;
    double root[N_NEWTON];
    memcpy(root, unknowns, loop->count * sizeof *root);
    memcpy(unknowns, origin, loop->count * sizeof *root);
    if (find_root(instance, loop, box) == 0) {
        Breaches remaining = find_breaches(instance, loop);
        if (remaining.count + remaining.gross_count < breaches->count + breaches->gross_count) {
            *breaches = remaining;
            return 0;
        }
    }
    memcpy(unknowns, root, loop->count * sizeof *root);
    return 1;
}

/* Look for a better root from a series of values of the unknowns that move the first gross breach. */
static int restart_search(Instance *instance, const Loop *loop, const Box *box, Breaches *breaches) {
    const double *unknowns = instance->state.known + loop->offset;
    const Bound *bound = &loop->bounds[breaches->first_gross];
    double origin[N_NEWTON];
    for (int attempt = 0; attempt < 2 * N_RESTART_SCALE; attempt++) {
        for (int k = 0; k < loop->count; k++) {
            origin[k] = unknowns[k];
            if (bound->moved_by[k] == '1')
                origin[k] = restart_value(attempt, bound->nominal, box->min[k], box->max[k]);
        }
        if (try_root_from(instance, loop, box, origin, breaches) == 0)
            return 0;
    }
    return 1;
}

/* Replace a root that breaks bounds by one that keeps them, if one is found. It was reached from `guess`. */
static void prefer_root_inside(Instance *instance, const Loop *loop, const double *guess) {
    Breaches breaches = find_breaches(instance, loop);
    if (breaches.count == 0)
        return;
    Box box;
    find_box(instance, loop, &box);
    try_root_from(instance, loop, &box, guess, &breaches);
    while (breaches.gross_count > 0) {
        if (restart_search(instance, loop, &box, &breaches))
            return;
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
    Breaches breaches = find_breaches(instance, loop);
    if (breaches.first_gross == NONE)
        return 0;
    return note(instance,
                "the nonlinear equations at %s give %s = %g, which is %s of %g. No solution within the bounds was "
                "found. Check the equations, the bound and the start value.",
                loop->place, loop->bounds[breaches.first_gross].name, breaches.value,
                breaches.value < breaches.limit ? "below its min" : "above its max", breaches.limit);
}
