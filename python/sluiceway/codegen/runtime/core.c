/* The generated model and the runtime as one translation unit, ready for an FMI interface.
 *
 * The generated model.c gives the sizes (N_*), the offsets into the vector of knowns (AT_*), the tables of
 * names, and the model_* functions, each of which maps the knowns to a vector. The "knowns" are all that the
 * equations read: the time, states, inputs, parameters, modes and so on. A "mode" is the held value of a
 * condition, and a "memory" the held value of a discrete variable; both change only at events.
 *
 * Each file below uses only those before it. A function that can fail returns 0 on success and 1 on failure.
 */

/* When an assert is checked. */
enum { ALWAYS, AT_THE_START, AT_EVENTS };

/* What follows when a check does not hold. `Consequence` in model.py has the same numbers. */
enum { FAILS_THE_RUN, WARNS, ENDS_THE_RUN };

/* An assert or a terminate(). Its message alternates between texts and values, and begins and ends with a text. */
typedef struct {
    int first_text;  /* in `check_texts` */
    int first_value; /* among the values that follow the conditions in the result of `model_checks` */
    int value_count;
    int consequence; /* FAILS_THE_RUN, WARNS or ENDS_THE_RUN */
    int moment;      /* ALWAYS, AT_THE_START or AT_EVENTS */
} Check;

/* A variable of a nonlinear loop that has a min or a max. */
typedef struct {
    const char *name;
    double nominal;
    int unknown;          /* which of the loop's unknowns it is, or NONE if it is computed from them */
    const char *moved_by; /* for each of those unknowns, '1' if the variable depends on it, and else '0' */
} Bound;

/* Who sets a variable: the codes of the table `variable_access`. */
enum { CALCULATED = 'c', BEFORE_START = 's', INPUT = 'i' };

/* A variable's type: the codes of the table `variable_types`, and two that only a request can have. */
enum { TYPE_REAL = 'R', TYPE_INTEGER = 'I', TYPE_BOOLEAN = 'B', TYPE_ANY = 0, TYPE_ABSENT = '-' };

#include "model.c"

#include "arithmetic.h"

#include "blank_inputs.h"

#include "instance.h"

#include "failures.c"

#include "history.c"

#include "newton.c"

#include "loops.c"

#include "evaluate.c"

#include "conditions.c"

#include "events.c"

#include "rodas.c"

#include "integrate.c"

#include "variables.c"

#include "exchange.c"

#include "snapshot.c"
