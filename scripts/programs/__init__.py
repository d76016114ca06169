"""Checks against real quantum chemistry programs and their outputs."""
