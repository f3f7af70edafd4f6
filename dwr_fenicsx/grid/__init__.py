"""Slabs and their meshes: distribution, refinement and transfer. Knows no equation."""
