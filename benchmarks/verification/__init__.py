"""Examples with known answers. ``python -m benchmarks.verification`` writes their page."""
