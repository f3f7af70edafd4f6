"""Measures speed, and writes docs/performance.md: python -m benchmarks.performance."""
