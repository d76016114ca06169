"""Means with weights that do not depend on the results: the sum of weight times value.

Start at `fit.py`. docs/method.md outlines the intervals.
"""
