"""The benchmarks that start a real service and measure it from outside.

Each is run by its own name, as in `scripts/bench chaos`. Those that fit in the calling process
belong in the folder above.
"""
