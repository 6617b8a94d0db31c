/* Newton's method with backtracking, for the model's nonlinear loops.
 *
 * The "knowns" are all that the equations read, as one vector: the time, states, inputs, parameters and so
 * on.
 */

#define MAX_NEWTON_ITERATIONS 100
#define NEWTON_RELATIVE_TOLERANCE 1e-10
#define NEWTON_ABSOLUTE_TOLERANCE 1e-14
#define SHORTEST_NEWTON_SHARE 1e-9 /* of a full step, when backtracking */
#define NUDGE_SHARE 1e-3           /* of an unknown's size, to leave a singular point */
#define NUDGE_SPREAD 0.1           /* each unknown is nudged this much more than the one before */
#define KEPT_DISTANCE_SHARE 0.01   /* of an unknown's distance to its min or max, which a step must leave */

/* A nonlinear loop: that of the dynamic equations, or that of the start. */
typedef struct {
    void (*equations)(const double *known, double *results); /* the residuals, then their Jacobian by columns */
    int offset;                                              /* of its unknowns in the knowns */
    int count;                                               /* of its unknowns */
    const char *place;                                       /* of its equations in the Modelica source */
    void (*ranges)(const double *known, double *results);    /* the value, min and max for each of `bounds` */
    const Bound *bounds;
    int bound_count;
} Loop;

/* The min and the max of each unknown of a loop. */
typedef struct {
    double min[N_NEWTON];
    double max[N_NEWTON];
} Box;

/* Exchange two entries of a column. */
static void swap_entries(double *column, int i, int k) {
    double entry = column[i];
    column[i] = column[k];
    column[k] = entry;
}

/* Apply step k of Gaussian elimination to one column of n entries, with the pivot found in `pivot_row`. */
static void eliminate(double *column, const double *pivot_column, int k, int pivot_row, int n) {
    swap_entries(column, pivot_row, k);
    double entry = column[k];
    for (int i = k + 1; i < n; i++)
        column[i] -= pivot_column[i] / pivot_column[k] * entry;
}

/* Solve a x = b by Gaussian elimination with row pivoting, and leave x in b.
 *
 * The n by n matrix `a` is stored by columns, and is overwritten. */
static void solve_dense(int n, double *a, double *b) {
    for (int k = 0; k < n; k++) {
        double *pivot_column = a + k * n;
        int pivot_row = k;
        for (int i = k + 1; i < n; i++) {
            if (fabs(pivot_column[i]) > fabs(pivot_column[pivot_row]))
                pivot_row = i;
        }
        swap_entries(pivot_column, pivot_row, k);
        for (int j = k + 1; j < n; j++)
            eliminate(a + j * n, pivot_column, k, pivot_row, n);
        eliminate(b, pivot_column, k, pivot_row, n);
    }
    for (int k = n - 1; k >= 0; k--) {
        const double *column = a + k * n;
        b[k] /= column[k];
        for (int i = 0; i < k; i++)
            b[i] -= column[i] * b[k];
    }
}

/* Return the squared length of a vector. */
static double sum_of_squares(const double *values, int count) {
    double sum = 0;
    for (int i = 0; i < count; i++)
        sum += values[i] * values[i];
    return sum;
}

/* Return whether a Newton step is within the tolerance for every unknown. */
static int is_converged(const double *unknowns, const double *step, int count) {
    for (int i = 0; i < count; i++) {
        double tolerance = NEWTON_RELATIVE_TOLERANCE * fabs(unknowns[i]) + NEWTON_ABSOLUTE_TOLERANCE;
        if (!(fabs(step[i]) <= tolerance))
            return 0;
    }
    return 1;
}

/* Move the unknowns a little, each by another amount, to leave a singular point such as a guess of zero. */
static void nudge(double *unknowns, int count) {
    for (int i = 0; i < count; i++)
        unknowns[i] += NUDGE_SHARE * (fabs(unknowns[i]) + 1) * (1 + NUDGE_SPREAD * i);
}

/* Return where an unknown that moves from `origin` to `target` stops, so as not to leave its range. */
static double kept_inside(double origin, double target, double min, double max) {
    if (origin >= min && target <= min)
        return min + KEPT_DISTANCE_SHARE * (origin - min);
    if (origin <= max && target >= max)
        return max - KEPT_DISTANCE_SHARE * (max - origin);
    return target;
}

/* Subtract the step from the unknowns, and halve it until the squared residual falls below `squared_residual`.
 *
 * If it never does, that is a failure, and the shortest step stands. No unknown leaves the box, if there is one. */
static int backtrack(Instance *instance, const Loop *loop, const Box *box, const double *step,
                     double squared_residual) {
    double *unknowns = instance->state.known + loop->offset;
    double origin[N_NEWTON];
    memcpy(origin, unknowns, loop->count * sizeof *unknowns);
    for (double share = 1; share > SHORTEST_NEWTON_SHARE; share /= 2) {
        for (int i = 0; i < loop->count; i++) {
            unknowns[i] = origin[i] - share * step[i];
            if (box)
                unknowns[i] = kept_inside(origin[i], unknowns[i], box->min[i], box->max[i]);
        }
        loop->equations(instance->state.known, instance->newton);
        if (sum_of_squares(instance->newton, loop->count) < squared_residual)
            return 0;
    }
    return 1;
}

/* Iterate from the present values of a loop's unknowns to a root. `box` may be NULL.
 *
 * Within a box, the iteration gives up as soon as it makes no progress, as the root may lie outside. */
static int find_root(Instance *instance, const Loop *loop, const Box *box) {
    int count = loop->count;
    double *unknowns = instance->state.known + loop->offset;
    double *residuals = instance->newton;
    double *jacobian = instance->newton + count;
    double step[N_NEWTON];
    loop->equations(instance->state.known, instance->newton);
    for (int iteration = 0; iteration < MAX_NEWTON_ITERATIONS; iteration++) {
        double squared_residual = sum_of_squares(residuals, count);
        if (squared_residual == 0)
            return 0;
        memcpy(step, residuals, count * sizeof *residuals);
        solve_dense(count, jacobian, step);
        if (first_not_finite(step, count) != NONE) {
            nudge(unknowns, count);
            loop->equations(instance->state.known, instance->newton);
        } else if (is_converged(unknowns, step, count)) {
            for (int i = 0; i < count; i++)
                unknowns[i] -= step[i];
            return 0;
        } else {
            int is_stuck = backtrack(instance, loop, box, step, squared_residual);
            if (is_stuck && box)
                return 1;
        }
    }
    return 1;
}
