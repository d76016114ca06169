"""Helpers for files, text, caching and parallel work. None knows about molecules."""
