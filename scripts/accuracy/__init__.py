"""Gains and coverage over many trials."""
