"""Simplices as arrays: measures, clipping, quadrature and refinement. Knows no equation."""
