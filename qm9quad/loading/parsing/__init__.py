"""Parsing steps that several formats share."""
