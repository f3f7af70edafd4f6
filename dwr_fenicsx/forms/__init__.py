"""The weak forms, in UFL alone. They hold no number of a case, so cases share their kernels."""
