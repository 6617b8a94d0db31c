/* Small helpers for sizes, times and floating-point numbers. */
#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#define SOME(n) ((n) > 0 ? (n) : 1) /* the length of an array for n items, as C has no empty arrays */
#define LARGER(a, b) ((a) > (b) ? (a) : (b))
#define SMALLER(a, b) ((a) < (b) ? (a) : (b))

#define NONE (-1) /* in place of an index */

#define GRAIN_SHARE (64 * DBL_EPSILON) /* of a time */
#define GRAIN_TIME_FLOOR 1e-3          /* in s; keeps the grain above zero at time zero */

/* Parts of an IEEE 754 double. */
#define EXPONENT_MASK UINT64_C(0x7ff0000000000000)
#define EXPONENT_ONE UINT64_C(0x0010000000000000)
#define SIGN_MASK UINT64_C(0x8000000000000000)

/* Return the "grain" at time t: the span within which two times count as one. */
static double time_grain(double t) {
    return GRAIN_SHARE * (fabs(t) + GRAIN_TIME_FLOOR);
}

/* Return the index of the first value that is infinite or NaN, or NONE.
 *
 * Such a value has an exponent of all ones, so adding one to that exponent carries into the sign. The first
 * loop looks for that carry, because it vectorises and a loop over `isfinite` does not. */
static int first_not_finite(const double *values, int count) {
    uint64_t carries = 0;
    for (int i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, values + i, sizeof bits);
        carries |= (bits & EXPONENT_MASK) + EXPONENT_ONE;
    }
    if (!(carries & SIGN_MASK))
        return NONE;
    for (int i = 0; i < count; i++) {
        if (!isfinite(values[i]))
            return i;
    }
    return NONE;
}
