"""Parsing steps that several structure formats share."""
