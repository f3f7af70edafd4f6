"""The mathematics. ``weak_form`` is the residual in UFL, and all other forms derive from it."""
