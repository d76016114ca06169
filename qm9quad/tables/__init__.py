"""Reading tables, and joining their rows to molecules by id.

Every source of values takes the same steps: results, labels, and a data set's own columns or tags.

1. `files.py` turns a file, and `frames.py` a DataFrame, into a `Table` of raw cells (`table.py`).
2. `join.match_rows` keeps the rows of known molecules, and notes the molecule of each.
3. `long_format.widened` gives each property a column of its own.
4. `quantities.read_quantities` turns each column of numbers into a `Quantity` with one unit, and
   removes the values of the runs that `statuses.py` finds to have failed.
5. `quantities.by_level` arranges those by molecule, for each level of theory (`levels.py`).
"""
