"""The two sweeps over the slabs: the primal forwards, and the dual backwards."""
