"""Measurements against other solvers. `python -m benchmarks` runs them all."""
