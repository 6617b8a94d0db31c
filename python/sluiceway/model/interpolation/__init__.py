"""The tables of the Modelica Standard Library, as piecewise polynomials of our own.

The library evaluates its tables in C, which CasADi could not differentiate. Here `files` reads a table's
matrix, `pieces` fits polynomials through its points, and `tables` turns them into expressions.
`lowering.externals` puts those in the place of the library's C functions.
"""
