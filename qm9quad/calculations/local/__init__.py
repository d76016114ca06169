"""Calculations that run on this machine, and the files that hold their results."""
