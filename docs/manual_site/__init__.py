"""Sphinx extensions that turn the plain Markdown pages into a site."""
