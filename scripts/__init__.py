"""Benchmarks and checks that are too slow for the tests. Run one with `python -m`."""
