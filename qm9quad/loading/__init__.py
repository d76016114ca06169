"""Reading files and Python objects into `Molecules`."""
