"""Reading tables, and joining their rows to molecules by id."""
