"""Checkpoints: when they are written, what they hold, and how a run continues from one."""
