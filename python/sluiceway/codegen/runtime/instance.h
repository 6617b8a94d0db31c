/* One instance of a model, apart from any FMI version: its data, and how it is made, reset and freed.
 *
 * The sizes, offsets and tables come from the generated model.c, which core.c describes.
 *
 * The "knowns" are all that the equations read, as one vector: the time, states, inputs, parameters and so
 * on.
 */
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#define N_NEWTON SOME(LARGER(N_LOOP, N_START_LOOP)) /* the most unknowns of a nonlinear loop */
#define N_STAGE 6                                   /* of the integrator's method */
#define TROUBLE_SIZE 512
#define DEFAULT_TOLERANCE 1e-6

/* Where an instance stands in FMI's calling sequence. Each phase is a bit, so that a mask names several. */
typedef enum {
    INSTANTIATED = 1,
    INITIALIZING = 2,
    EVENT_MODE = 4,
    CONTINUOUS_MODE = 8,
    STEP_MODE = 16,
    TERMINATED = 32,
    FAILED = 64
} Phase;

#define STARTING (INSTANTIATED | INITIALIZING)
#define EXCHANGING (EVENT_MODE | CONTINUOUS_MODE)
#define RUNNING (EXCHANGING | STEP_MODE)
#define SETTABLE (STARTING | RUNNING)
#define READABLE (INITIALIZING | RUNNING | TERMINATED | FAILED)
#define ANY_PHASE (INSTANTIATED | READABLE)

/* The bits of `Instance.fresh`. HAS_POINT says that the knowns agree with each other. */
enum { HAS_POINT = 1, HAS_RATES = 2, HAS_OUTPUTS = 4, HAS_LOCALS = 8 };

typedef enum { LOG_WARNING, LOG_ERROR } Severity;

/* A delayed signal over one step: the cubic with these values and slopes at its ends. */
typedef struct {
    double start_time;
    double start_value;
    double start_slope;
    double end_time;
    double end_value;
    double end_slope;
    double jumps; /* 1 if the value or slope at the start differs from what came before */
} Segment;

/* The past of one delayed signal. The segments from `first` to before `end` are in use. */
typedef struct {
    Segment *segments;
    size_t first;
    size_t end;
    size_t capacity;
} History;

/* All of an instance's state but the histories. It has only doubles, so that it is saved by copying.
 * Users' checkpoints hold those bytes, so the members of State and Segment keep their order. */
typedef struct {
    double input[SOME(N_INPUT)];       /* at the start of the communication step */
    double input_slope[SOME(N_INPUT)]; /* per second, during that step */
    double input_time;                 /* when that step began */
    double tolerance;
    double step_size; /* of the integrator's next step; 0 before the first */
    double opened;    /* when the present step or continuous stretch began */
    double phase;
    double warned[SOME(N_CHECK)];      /* 1 for each warning or terminate() that has been logged */
    double delay_start[SOME(N_DELAY)]; /* each delayed signal at the start time */
    double delay_scale[SOME(N_DELAY)]; /* and the largest size that it has had */
    Segment open[SOME(N_DELAY)];       /* and its segment that is not finished */
    double known[N_KNOWN];             /* from AT_CONSTANT on, these follow from the others */
} State;

typedef struct Instance Instance;

struct Instance {
    State state;
    History history[SOME(N_DELAY)];
    int is_cosimulation;

    /* Results that are kept for the importer's next read. */
    int fresh; /* which of them are up to date with the knowns */
    double rates[SOME(N_STATE)];
    double outputs[SOME(N_OUTPUT)];
    double locals[SOME(N_LOCAL)];

    /* In Event Mode, a read shows a "preview": the outcome of the events that are due, which can be undone. */
    int is_preview;                 /* whether the knowns hold one */
    double before_preview[N_KNOWN]; /* the knowns without it */
    double warned_before_preview[SOME(N_CHECK)];

    /* Room for the integrator and for Newton's method. */
    double jacobian[SOME(N_LU)]; /* negated, and in the places of its LU factors */
    double lu[SOME(N_LU)];
    double stage[N_STAGE][SOME(N_STATE)];
    double newton[N_NEWTON * (N_NEWTON + 1)]; /* the residuals, then their Jacobian */

    /* Messages to the importer. */
    char trouble[TROUBLE_SIZE]; /* why the last evaluation failed */
    char *name;
    void *environment;
    void (*callback)(void); /* the importer's logger, whose type depends on the FMI version */
    void (*log)(Instance *instance, Severity severity, const char *message); /* calls that logger */
};

/* Return the instance's phase, which the state holds as a double. */
static Phase phase_of(const Instance *instance) {
    return (Phase)instance->state.phase;
}

/* Put the instance into the state that it has when it is new. */
static void reset(Instance *instance) {
    State *state = &instance->state;
    memset(state, 0, sizeof *state);
    memcpy(state->known, start_values, sizeof start_values);
    state->tolerance = DEFAULT_TOLERANCE;
    state->phase = INSTANTIATED;
    instance->fresh = 0;
    instance->is_preview = 0;
    for (int i = 0; i < N_DELAY; i++) {
        instance->history[i].first = 0;
        instance->history[i].end = 0;
    }
}

/* Return a new instance, or NULL if there is no memory. The caller fills in how it logs. */
static Instance *new_instance(const char *name) {
    Instance *instance = calloc(1, sizeof *instance);
    if (!instance)
        return NULL;
    instance->name = malloc(strlen(name) + 1);
    if (!instance->name) {
        free(instance);
        return NULL;
    }
    strcpy(instance->name, name);
    reset(instance);
    return instance;
}

/* Release an instance and all that it owns. NULL is allowed. */
static void free_instance(Instance *instance) {
    if (!instance)
        return;
    for (int i = 0; i < N_DELAY; i++)
        free(instance->history[i].segments);
    free(instance->name);
    free(instance);
}
