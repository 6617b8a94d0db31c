/* One instance of a model, apart from any FMI version.
 *
 * The generated model.c comes first. It gives the sizes (N_*), the offsets into the vector of knowns
 * (AT_*), the tables of names, and the model_* functions, each of which maps the knowns to a vector.
 */
#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SOME(n) ((n) > 0 ? (n) : 1) /* C has no empty arrays */
#define LARGER(a, b) ((a) > (b) ? (a) : (b))
#define SMALLER(a, b) ((a) < (b) ? (a) : (b))
#define N_NEWTON SOME(LARGER(N_LOOP, N_START_LOOP))

#define DEFAULT_TOLERANCE 1e-6

typedef enum {
    INSTANTIATED = 1,
    INITIALIZING = 2,
    EVENT_MODE = 4,
    CONTINUOUS_MODE = 8,
    STEP_MODE = 16,
    TERMINATED = 32,
    FAILED = 64
} Phase;

#define RUNNING (EVENT_MODE | CONTINUOUS_MODE | STEP_MODE)
#define READABLE (INITIALIZING | RUNNING | TERMINATED | FAILED)
#define ANY_PHASE (INSTANTIATED | READABLE)

/* Which results are up to date with the knowns. */
enum { HAS_POINT = 1, HAS_RATES = 2, HAS_OUTPUTS = 4, HAS_LOCALS = 8 };

/* A delayed signal over one step: the cubic with these values and slopes at its ends. */
typedef struct {
    double t0, v0, s0, t1, v1, s1;
    double jumps; /* 1 if the value or slope at t0 differs from what came before */
} Segment;

typedef struct {
    Segment *segments;
    size_t first, end, capacity;
} History;

/* All of an instance's state but the histories. Only doubles, so that it is saved by copying. */
typedef struct {
    double input[SOME(N_INPUT)]; /* at the start of the communication step */
    double input_slope[SOME(N_INPUT)];
    double input_time;
    double tolerance;
    double step;   /* the integrator's next step size; 0 before the first */
    double opened; /* when the present step or continuous stretch began */
    double phase;
    double warned[SOME(N_CHECK)];
    double delay_start[SOME(N_DELAY)]; /* each delayed signal at the start time */
    double delay_scale[SOME(N_DELAY)]; /* and the largest size that it has had */
    Segment open[SOME(N_DELAY)];       /* and its segment that is not finished */
    double known[N_KNOWN];             /* from AT_CONSTANT on, these follow from the others */
} State;

typedef struct Instance Instance;

struct Instance {
    State s;
    History history[SOME(N_DELAY)];
    int is_cosimulation;
    int fresh;
    double rates[SOME(N_STATE)], outputs[SOME(N_OUTPUT)], locals[SOME(N_LOCAL)];
    double jacobian[SOME(N_LU)], lu[SOME(N_LU)], stage[6][SOME(N_STATE)];
    double newton[N_NEWTON * (N_NEWTON + 1)];
    char trouble[512]; /* why the last evaluation failed */
    char *name;
    void *environment;
    void (*callback)(void);
    void (*log)(Instance *, int is_error, const char *message);
};

static Phase phase_of(const Instance *c) { return (Phase)c->s.phase; }

/* Functions that can fail return 0 on success. `note` keeps a cause that a smaller step may still cure. */
static int note(Instance *c, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(c->trouble, sizeof c->trouble, format, arguments);
    va_end(arguments);
    return 1;
}

/* Refuse a call and leave the instance as it was. */
static int refuse(Instance *c, const char *format, ...) {
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    c->log(c, 1, message);
    return 1;
}

/* Report the noted cause. Only a reset or a restored state lets the instance go on. */
static int fail(Instance *c) {
    c->s.phase = FAILED;
    return refuse(c, "At t = %.10g s: %s", c->s.known[AT_TIME], c->trouble);
}

static int wrong_phase(Instance *c, const char *function, int allowed) {
    if (!c) return 1;
    if (phase_of(c) & allowed) return 0;
    return refuse(c, phase_of(c) == FAILED ? "%s: the instance has failed; reset it first."
                                           : "%s is not allowed at this point of the calling sequence.", function);
}

static int missing_arrays(Instance *c, const void *references, const void *values, size_t count) {
    return count > 0 && (!references || !values) && refuse(c, "An array argument is NULL.");
}

/* The span within which two times count as one. */
static double time_grain(double t) { return 64 * DBL_EPSILON * (fabs(t) + 1e-3); }

static int first_not_finite(const double *values, int count) {
    uint64_t carries = 0, bits; /* Only an exponent of all ones carries into the sign. This loop vectorises. */
    for (int i = 0; i < count; i++) {
        memcpy(&bits, values + i, sizeof bits);
        carries |= (bits & UINT64_C(0x7ff0000000000000)) + UINT64_C(0x0010000000000000);
    }
    for (int i = 0; carries >> 63 && i < count; i++)
        if (!isfinite(values[i])) return i;
    return -1;
}

static void reset(Instance *c) {
    memset(&c->s, 0, sizeof c->s);
    memcpy(c->s.known, start_values, sizeof start_values);
    c->s.tolerance = DEFAULT_TOLERANCE;
    c->s.phase = INSTANTIATED;
    c->fresh = 0;
    for (int i = 0; i < N_DELAY; i++) c->history[i].first = c->history[i].end = 0;
}

static Instance *new_instance(const char *name) {
    Instance *c = calloc(1, sizeof *c);
    if (c) c->name = malloc(strlen(name) + 1);
    if (!c || !c->name) {
        free(c);
        return NULL;
    }
    strcpy(c->name, name);
    reset(c);
    return c;
}

static void free_instance(Instance *c) {
    if (!c) return;
    for (int i = 0; i < N_DELAY; i++) free(c->history[i].segments);
    free(c->name);
    free(c);
}
