"""Input files and their submission script, for a batch system."""
