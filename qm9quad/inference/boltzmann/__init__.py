"""Boltzmann means with the populations of the costly level, which the results themselves define."""
