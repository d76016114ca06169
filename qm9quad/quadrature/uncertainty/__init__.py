"""Confidence intervals for a quadrature estimate."""
