"""Boltzmann means with the populations of the costly level, which the results themselves define.

Start at `fit.py`. `populations.py` describes the model.
"""
