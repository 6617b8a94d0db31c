"""The tables of the Modelica Standard Library, as piecewise polynomials of our own."""
