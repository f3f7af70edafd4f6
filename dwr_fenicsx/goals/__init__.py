"""The kinds of goal, one to a file. Each knows its value on a slab, and its load on the dual."""
