"""The words by which columns are recognized. Headings are matched after `normalize_heading`."""

import re

ID_HEADINGS = ("id", "mol_id", "name", "molecule_id", "molecule", "title", "gdb_id", "file")
"""The usual headings of a column of ids, with the most likely first."""
OTHER_ID_HEADING = re.compile(r"(\w+_)?(c?id|sid)|filename|file_name|path|job|frame|conformer")
ROW_NUMBER_HEADING = re.compile(r"|unnamed:_\d+|index|level_0")
"""What pandas and R call the row numbers that they write as a first column."""

STRUCTURAL_HEADING = re.compile(
    r"weight|degeneracy|degen\.?|rotamers|(exact_?)?mol(ecular)?_?(wt|weight)|mw|(molar_)?mass|"
    r"(n|num|number_of)_\w+|natoms|\w+_?count|index|step|time"
)
"""Numbers that describe a structure and are no result of a calculation.

A row's status, unit and level of theory do not apply to them.
"""
