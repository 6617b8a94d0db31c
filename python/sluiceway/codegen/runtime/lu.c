/* Factoring a sparse matrix A = L U in place, and solving with the factors, by loops over its pattern.
 *
 * The controllers' predictions use these functions, and so do FMUs with many states. Smaller FMUs get the
 * same operations in the same order as straight code, from codegen/lu_code.py.
 */
#include <stddef.h>

#include "lu.h"

/* Inlining turns each caller's constant arguments into loops of fixed length. */
#if defined(__GNUC__)
#define LU_INLINE inline __attribute__((always_inline))
#else
#define LU_INLINE inline
#endif

#define LU_MOST_SIDES 2 /* the right-hand sides that sparse_solve takes at once */
#define LU_MOST_FOURS 6 /* the vectors of four that fit into the registers */

/* Replace the matrix by its factors. The pivots are kept as reciprocals. */
static inline void sparse_factor(const LuPattern *pattern, double *lu) {
    const int *target = pattern->targets;
    for (int position = 0; position < pattern->size; position++) {
        int diagonal = pattern->diagonal[pattern->order[position]];
        for (int slot = pattern->row_start[position]; slot < diagonal; slot++) {
            int pivot = pattern->diagonal[pattern->columns[slot]];
            int count = *target++;
            double multiplier = lu[slot] * lu[pivot];
            lu[slot] = multiplier;
            /* The pivot's row has its entries of U right after the pivot. */
            for (int k = 0; k < count; k++) lu[target[k]] -= multiplier * lu[pivot + 1 + k];
            target += count;
        }
        lu[diagonal] = 1 / lu[diagonal];
    }
}

/* Solve A x = b in place for `count` right-hand sides, at most LU_MOST_SIDES.
 *
 * Row i of all sides begins at b[i * stride]. The products are negated and added: that gives the same numbers
 * as subtracting them, and GCC makes faster code of it.
 */
static LU_INLINE void sparse_solve(const LuPattern *pattern, const double *lu, double *b, size_t stride,
                                   const int count) {
    const int size = pattern->size;
    const int *order = pattern->order;
    const int *row_start = pattern->row_start;
    const int *diagonals = pattern->diagonal;
    const int *columns = pattern->columns;
    double rest[LU_MOST_SIDES];

    /* Forwards through L. */
    for (int position = 0; position < size; position++) {
        int diagonal = diagonals[order[position]];
        double *row = b + order[position] * stride;
        if (row_start[position] == diagonal) continue;
        for (int k = 0; k < count; k++) rest[k] = row[k];
        for (int slot = row_start[position]; slot < diagonal; slot++)
            for (int k = 0; k < count; k++) rest[k] += -lu[slot] * b[columns[slot] * stride + k];
        for (int k = 0; k < count; k++) row[k] = rest[k];
    }
    /* Backwards through U. */
    for (int position = size - 1; position >= 0; position--) {
        int diagonal = diagonals[order[position]];
        double *row = b + order[position] * stride;
        double reciprocal = lu[diagonal];
        for (int k = 0; k < count; k++) rest[k] = row[k];
        for (int slot = diagonal + 1; slot < row_start[position + 1]; slot++)
            for (int k = 0; k < count; k++) rest[k] += -lu[slot] * b[columns[slot] * stride + k];
        for (int k = 0; k < count; k++) row[k] = rest[k] * reciprocal;
    }
}

#if defined(__GNUC__)
typedef double LuFour __attribute__((vector_size(32), aligned(8), may_alias));

/* Subtract from one row of b the rows that the slots from `first` to `end` name, and scale the rest. */
static LU_INLINE void substitute_fours(const int *columns, const double *lu, double *b, size_t stride, int row,
                                       int first, int end, double scale, const int fours) {
    LuFour *target = (LuFour *)(b + row * stride);
    LuFour rest[LU_MOST_FOURS];
    for (int k = 0; k < fours; k++) rest[k] = target[k];
    for (int slot = first; slot < end; slot++) {
        const LuFour *source = (const LuFour *)(b + columns[slot] * stride);
        for (int k = 0; k < fours; k++) rest[k] -= lu[slot] * source[k];
    }
    for (int k = 0; k < fours; k++) target[k] = rest[k] * scale;
}

/* Solve as sparse_solve does, for `fours` times four sides, which then stay in registers. */
static LU_INLINE void solve_fours(const LuPattern *pattern, const double *lu, double *b, size_t stride,
                                  const int fours) {
    const int size = pattern->size;
    const int *order = pattern->order;
    const int *row_start = pattern->row_start;
    const int *diagonals = pattern->diagonal;
    const int *columns = pattern->columns;
    for (int position = 0; position < size; position++) {
        int row = order[position];
        substitute_fours(columns, lu, b, stride, row, row_start[position], diagonals[row], 1, fours);
    }
    for (int position = size - 1; position >= 0; position--) {
        int row = order[position];
        int diagonal = diagonals[row];
        substitute_fours(columns, lu, b, stride, row, diagonal + 1, row_start[position + 1], lu[diagonal], fours);
    }
}
#endif

/* Solve A x = b in place for any `count` of right-hand sides, in rows of `stride`.
 *
 * The rest of each row must be zero, as some of it may be solved for too.
 */
static LU_INLINE void sparse_solve_many(const LuPattern *pattern, const double *lu, double *b, int stride,
                                        int count) {
    int done = 0;
#if defined(__GNUC__)
    while (done < count && stride - done >= 4) {
        int fours = (count - done + 3) / 4;
        int room = (stride - done) / 4;
        if (fours > room) fours = room;
        if (fours > LU_MOST_FOURS) fours = LU_MOST_FOURS;
        switch (fours) { /* Each case is compiled for its own constant. */
        case 1: solve_fours(pattern, lu, b + done, stride, 1); break;
        case 2: solve_fours(pattern, lu, b + done, stride, 2); break;
        case 3: solve_fours(pattern, lu, b + done, stride, 3); break;
        case 4: solve_fours(pattern, lu, b + done, stride, 4); break;
        case 5: solve_fours(pattern, lu, b + done, stride, 5); break;
        case 6: solve_fours(pattern, lu, b + done, stride, 6); break;
        }
        done += 4 * fours;
    }
#endif
    for (; done + 2 <= count; done += 2) sparse_solve(pattern, lu, b + done, stride, 2);
    if (done < count) sparse_solve(pattern, lu, b + done, stride, 1);
}

/* Solve A^T x = b in place, for one right-hand side. */
static inline void sparse_solve_transposed(const LuPattern *pattern, const double *lu, double *b) {
    /* Forwards through U^T. */
    for (int position = 0; position < pattern->size; position++) {
        int row = pattern->order[position];
        int diagonal = pattern->diagonal[row];
        b[row] *= lu[diagonal];
        for (int slot = diagonal + 1; slot < pattern->row_start[position + 1]; slot++)
            b[pattern->columns[slot]] -= lu[slot] * b[row];
    }
    /* Backwards through L^T. */
    for (int position = pattern->size - 1; position >= 0; position--) {
        int row = pattern->order[position];
        for (int slot = pattern->row_start[position]; slot < pattern->diagonal[row]; slot++)
            b[pattern->columns[slot]] -= lu[slot] * b[row];
    }
}
