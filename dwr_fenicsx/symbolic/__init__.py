"""UFL expressions as scalar graphs: evaluated at any points, differentiated and bounded."""
