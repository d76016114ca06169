"""Readers of structure files. Each splits a file cheaply, and parses the pieces in batches."""
