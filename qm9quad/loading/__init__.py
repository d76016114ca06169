"""Reading files and Python objects into `Molecules`.

`load.py` is the entry point. A file passes through these steps:

1. `discover.py` decides which files of a path are read, and in which format.
2. The format, in `formats/`, splits each file into pieces of one structure each (`records.py`).
3. `importer/` parses the pieces in batches, checks them, gives them ids and caches the result.
4. `labels.py` joins a table of known values, and `embedding.py` gives graphs their geometry.
"""
