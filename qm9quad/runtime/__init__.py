"""Helpers for files, text, units, caching and parallel work. None knows about molecules."""
