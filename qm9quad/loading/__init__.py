"""Reading files and Python objects into `Molecules`.

`load.py` is the entry point. A file passes through these steps:

1. `paths.py` lists the files behind a path, and `format_registry.py` finds each file's format.
2. The format, one module in `formats/`, splits the file into pieces of one structure each.
3. `assembly.py` parses a batch of pieces, checks the structures and decides charge and spin.
4. `batch_import.py` joins the batches, gives the structures their ids and writes the cache entry.
"""
