"""A fast implementation of DScribe's many-body tensor representation (MBTR)."""
