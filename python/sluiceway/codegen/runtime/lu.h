/* The layout of a sparse matrix and of its LU factors, for the functions in lu.c.
 *
 * codegen/sparse_lu.py plans the layout. All pivots lie on the diagonal, so the pattern of the factors is
 * known beforehand. One array of doubles holds the matrix, and then its factors. Its places are called
 * slots. The rows follow each other in the order of elimination, and each has its entries of L, its
 * diagonal entry, and its entries of U. The diagonal of L is 1, and is not stored.
 *
 * Python reads this header too, so it holds only declarations.
 */
#ifndef SLUICEWAY_LU_H
#define SLUICEWAY_LU_H

typedef struct {
    int size;             /* the number of rows */
    const int *order;     /* by position in the elimination: the row */
    const int *row_start; /* by position: the row's first slot. One more entry ends the last row. */
    const int *diagonal;  /* by row: the slot of its diagonal entry */
    const int *columns;   /* by slot: the column */
    const int *targets;   /* for each entry of L in turn: how many slots its elimination changes, and which */
} LuPattern;

#endif
