"""Resolving the names that users type to columns with units, and expressions of those."""
