"""Random problems whose solutions are known to us, and not to the solver."""
