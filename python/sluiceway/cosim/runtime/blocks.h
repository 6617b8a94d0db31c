/* The constants and the state of each block in blocks.c. Python reads this header too (cosim/packing.py).
 *
 * The block "name" has the structure NameConstants, and NameState if it remembers anything. The `native` method
 * of its Python class gives a value for each member, by name. Every member is a double or an Array, so that a
 * structure can be stored in a table of doubles. Ticks are nanoseconds.
 */
#ifndef SLUICEWAY_BLOCKS_H
#define SLUICEWAY_BLOCKS_H

#include <stdint.h>

/* What a block's step is given. */
typedef struct {
    const void *constants;
    const double *u; /* the inputs, in the order of the ports */
    void *state;
    double *y;   /* the outputs, which hold their last values */
    int64_t now; /* in ticks */
    int64_t due; /* the next multiple of the period, in ticks; a step may change it */
    double time; /* `now` in seconds */
} Call;

typedef void (*BlockStep)(Call *call);

/* A member whose length varies. Its elements are stored after the structure. */
typedef struct {
    double start; /* counted in doubles from the beginning of the structure */
    double length;
} Array;

typedef struct {
    double gain;
    double reset;    /* the integral's change in a step, for an error of 1 */
    double tracking; /* the share of the excess over a limit that leaves the integral in a step */
    double offset;
    double low, high;
    double clamps; /* whether the integral stops while it would push further into a limit */
} PiConstants;

typedef struct {
    double integral;
} PiState;

typedef struct {
    double offset;
    double low, high;
    Array weights; /* one for each input */
} SumConstants;

typedef struct {
    double sign;    /* -1 if the block switches on at the lower level, else 1 */
    double on, off; /* the levels, times the sign */
} HysteresisConstants;

enum { SELECT_MIN, SELECT_MAX, SELECT_OTHER };

typedef struct {
    double select; /* one of SELECT_... */
} OverrideConstants;

typedef struct {
    double on, cycle, delay; /* in ticks */
    double high, low;
} TimerConstants;

typedef struct {
    double share;      /* of the gap between input and output, which one step closes */
    double fall, rise; /* the most that the output moves in one step */
} FollowerConstants;

typedef struct {
    double has_begun;
} FollowerState;

typedef struct {
    Array inputs, outputs; /* of the points; the inputs rise */
} LookupConstants;

typedef struct {
    double low, high;
    double patience; /* after how many seconds a reading that stays the same is frozen */
} WatchdogConstants;

typedef struct {
    double last;  /* the reading */
    double since; /* when the reading last changed, in seconds */
} WatchdogState;

enum { FAULT_DROPOUT, FAULT_STUCK, FAULT_DRIFT };

typedef struct {
    double type;        /* one of FAULT_... */
    double start, end;  /* in ticks */
    double stuck_value; /* NaN to stick at the last good value */
    double slope;       /* of a drift, per second */
} FaultConstants;

typedef struct {
    double last; /* the last good value */
} FaultState;

/* blocks/lags.py explains the lags' state and matrices. Matrices are stored by rows. */
typedef struct {
    Array mean;    /* the row that gives the output's mean over the period, from the state */
    Array holding; /* the matrix that moves the state by one period */
} ActuatorConstants;

typedef struct {
    Array lags;
} ActuatorState;

typedef struct {
    double period;           /* in seconds */
    double steps_per_sample; /* the output changes only in every so many steps */
    double deviation;        /* of the noise */
    double relative_noise;   /* a further deviation, as a share of the value */
    double low, high;
    Array ramping; /* the matrix that moves the lags by one period */
    Array noise;   /* standard normal numbers, by the step's number modulo this length */
} SensorConstants;

typedef struct {
    double count; /* of the values that the delay line has been given */
    Array lags;   /* empty if there are none */
    Array line;   /* the delay line: a ring, in which value number n is at n modulo the length */
} SensorState;

typedef struct {
    double signal_count;
    double window; /* in steps */
    double weight; /* the index of the signal that weights the others, or -1 */
} AverageConstants;

typedef struct {
    double count;  /* of the steps so far */
    Array samples; /* a ring with a row for each step in the window, and a column for each signal */
} AverageState;

typedef struct {
    Array ramps;  /* for each column: whether it moves in a straight line from row to row */
    Array times;  /* of the rows, in seconds */
    Array values; /* by rows */
} TableConstants;

#endif
