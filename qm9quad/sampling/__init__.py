"""Choosing molecules and weights, before any calculation. This package touches no files."""
