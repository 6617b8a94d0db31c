/* What rollout.py and rollout.c pass to each other. Python reads these declarations too.
 *
 * Python owns all the arrays. They are dense and stored by rows, unless a comment says otherwise.
 *
 * A rollout integrates a model over a horizon, and its course is the predicted states and outputs over time.
 * In the name of a derivative, "by" means "with respect to".
 */
#include "../codegen/runtime/lu.h"

/* A function of the model. Its argument, the knowns, holds the time, the states, the inputs, and then
 * what is constant. */
typedef void (*ModelFunction)(const double *known, double *result);

/* A sparse Jacobian: the function that gives its `count` entries, and the place of each. */
typedef struct {
    ModelFunction evaluate;
    int count;
    const int *rows;
    const int *columns;
} SparseJacobian;

/* The model dx/dt = f(t, x, u) + drift, with the outputs y = g(t, x, u). */
typedef struct {
    int states;
    int inputs;
    int outputs;
    int slots;                        /* of the LU factors */
    ModelFunction rates;              /* f */
    ModelFunction newton_matrix;      /* -df/dx, by slot */
    ModelFunction values;             /* g */
    SparseJacobian rates_by_input;    /* df/du */
    SparseJacobian values_by_x_and_u; /* dg/dx and dg/du: the columns count the states and then the inputs */
    LuPattern lu_pattern;             /* of df/dx */
    const double *nominals;           /* each state's usual size */
    const double *drift;
    double *known; /* in: the first time and states, and the constants. All but those is overwritten. */
} RolloutModel;

/* One prediction: what is asked for, and where the results go. */
typedef struct {
    /* The intervals. */
    int intervals;
    const double *spans;  /* each one's length, in seconds */
    const int *steps;     /* its number of equal steps */
    const double *inputs; /* its inputs */
    double *states;       /* out: the states at its end */
    double *outputs;      /* out: the outputs at its end */

    /* Slopes are derivatives in each of the `directions`. The seeds are those of the inputs, as a sparse
     * matrix by rows. Each interval has a row for each input, and then one for its length. */
    int directions;
    const int *seed_start; /* by row: its first entry. One more ends the last row. */
    const int *seed_columns;
    const double *seed_values;
    double *state_slopes;  /* by state and direction. In: at the start; out: at the end. */
    double *output_slopes; /* out: by interval, output and direction. They must be zero at first. */

    /* The gradient of a weighted sum of the outputs, if `weigh` is given. */
    int (*weigh)(void); /* fills the weights once the outputs are known, and returns 0 on success */
    double *weights;    /* by interval and output */
    double *by_inputs;  /* out: the gradient, by interval and input. It must be zero at first. */

    /* Multiple shooting, if `restarts` are given. */
    int segment;            /* the number of intervals in each segment */
    const double *restarts; /* each segment's first states, which are also its first directions */
    double *transitions;    /* out: the state slopes at each segment's end */

    /* If given, both stages of each step. In: those of a course near this one, or NaN; out: this one's. */
    double *stages;
} RolloutCourse;

/* Predict the course from the time and states in the model's knowns.
 *
 * The first `seeded_directions` columns of the state slopes may differ from zero at the start. Return the
 * number of intervals that were completed.
 */
EXPORT int rollout(const RolloutModel *model, const RolloutCourse *course, int seeded_directions);
