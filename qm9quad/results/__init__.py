"""From tables, program outputs and structure files to the values that are averaged.

1. `gather.py` has each source read into `Result`s, one for each molecule and calculation, by
   `from_tables.py`, `from_outputs.py` or `from_structures.py`.
2. `levels.py` holds all of them as `Results`, and chooses the calculation to estimate from.
3. `values.py` merges that calculation's results into `Values`, with a column for each property.
"""
