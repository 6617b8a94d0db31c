/* What loop.c shares with compiled_loop.py, which reads this header too and owns all the memory.
 *
 * Times are in ticks (nanoseconds) unless they are doubles, which are in seconds.
 */
#include <stddef.h>
#include <stdint.h>

#include "blocks.h"

/* What `run` asks of Python. After all but DONE and PLANT_FAILED, Python calls `run` again. */
typedef enum {
    DONE,
    ADVANCE_PLANT,   /* advance the plant `subject` from its `opened` to `next` */
    PLANT_FAILED,    /* the FMU of the plant `subject` has refused a step */
    STEP_COMPONENT,  /* step `subject`, whose inputs have been read, and set when it is due next */
    STEP_BLOCK,      /* the same for a compiled block, whose state goes to Python and comes back */
    RENEW_CONSTANTS, /* give the block `subject` constants that are valid at `now` */
    FLUSH_BATCH,     /* let the integrator empty its batch */
    LOOK,            /* let the observers look, and set `next_look` */
    NO_REQUEST       /* used only within loop.c */
} Request;

/* The phases of one instant, in their order. */
typedef enum {
    CHOOSE_INSTANT,
    ADVANCE_PLANTS,
    CLOSE_INTERVAL,
    KEEP_PREVIOUS,
    STEP_COMPONENTS,
    OPEN_INTERVAL,
    OPEN_PLANT_STEPS
} Phase;

/* Where some signals are in `data`, and how they convert to the reader's units. */
typedef struct {
    int64_t count;
    const int64_t *slots;
    const double *factors, *offsets; /* NULL if nothing is converted */
} Tap;

typedef int (*SetReal)(void *handle, const unsigned *references, size_t count, const double *values);
typedef int (*SetSlopes)(void *handle, const unsigned *references, size_t count, const int *orders,
                         const double *values);
typedef int (*DoStep)(void *handle, double start, double length, int is_final);
typedef int (*GetReal)(void *handle, const unsigned *references, size_t count, double *values);

/* An FMI 2 co-simulation FMU that the loop advances by itself. */
typedef struct {
    SetReal set;
    SetSlopes set_slopes;
    DoStep step;
    GetReal get;
    void *handle;
    const unsigned *inputs, *outputs; /* the value references */
    const int *orders;                /* of the inputs' derivatives: all 1 */
    int64_t input_count, output_count;
    int64_t ramps; /* whether the node's `u` holds the inputs' slopes after their values */
} Fmu;

/* A component. */
typedef struct {
    Tap tap; /* its inputs */
    double *u, *y;
    int64_t period; /* 0 for none */
    int64_t is_source;

    /* Of a compiled block. For any other component `step` is NULL. */
    BlockStep step;
    const double *constants;
    double *state;
    int64_t valid_until; /* when the constants expire */

    /* Of a plant. */
    int64_t opened; /* when its present step began */
    int64_t has_fixed_step;
    int64_t is_finished;   /* whether that step ends at the present instant */
    int64_t is_always_cut; /* whether every instant ends a step */
    const int64_t *cut_by; /* otherwise, the nodes whose instants do */
    int64_t cut_count;
    const Fmu *fmu; /* NULL if Python advances the plant */
} Node;

typedef struct {
    /* Where the loop goes on when it is called again. */
    Phase phase;
    int64_t cursor;  /* the next node, in a phase that goes through the nodes */
    int64_t subject; /* the node that a request is about */

    /* The clock. */
    int64_t now, next;
    int64_t is_open;         /* whether the components have run at `now` */
    int64_t is_own_instant;  /* whether `next` is the system's own instant, and not only an observer's */
    int64_t stop, end;       /* of this call, and of the run */
    int64_t next_look;       /* of any observer */
    int64_t marks[4], mark;  /* the instants that are no component's, rising, and the index of the next */
    int64_t free_step;       /* the longest step of a plant without a period */
    int64_t settling_factor; /* how many times longer that step is before time zero */

    /* The components: first the sampled ones, in the order in which they run, and then the plants. */
    Node *nodes;
    int64_t *due; /* of each node */
    int64_t sampled_count, node_count;

    /* The signals, as signals.py lays them out. */
    double *data;
    const double *slopes;
    int64_t ramping_count;
    Tap present;      /* the outputs that something reads as `previous` */
    double *previous; /* their values before the present instant */

    /* The integrator's batch: a row for each interval, with the values at both of its ends. */
    Tap scored;
    int64_t scored_from;
    int64_t rows, most_rows;
    double *times, *left, *right;
} Loop;

/* Return the step of a block that the loop can run, or NULL. */
EXPORT BlockStep block_named(const char *name);

/* Run instants until `stop`, or until Python is needed. */
EXPORT Request run(Loop *loop);
