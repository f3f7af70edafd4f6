"""Scripts that measure the program. Run each from the checkout: python -m benchmarks.NAME."""
