/* The model and the runtime as one translation unit, ready for an FMI interface. */
typedef struct {
    int first_text, first_value, value_count, is_warning, moment;
} Check;

/* When an assert is checked. */
enum { ALWAYS, AT_THE_START, AT_EVENTS };

/* Who sets a variable. */
enum { CALCULATED = 'c', BEFORE_START = 's', INPUT = 'i' };

#include "model.c"

#include "instance.h"

#include "history.c"

#include "evaluate.c"

#include "events.c"

#include "integrate.c"

#include "variables.c"

#include "exchange.c"

#include "snapshot.c"
