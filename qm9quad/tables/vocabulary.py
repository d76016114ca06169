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

METHOD_NAME = re.compile(
    r"""
    lyp | pbe | pw9 | b97 | bp86 | tpss | hse0? | r2scan | m0[568] | mn1[25] | svwn | pbeh
    | mp[234] | ccsd | cisd | casscf | caspt | nevpt | g0w0 | xtb | gfn | dft
    | def2 | [36]-?[23]11?\+*g | cc-?p[vw] | sto-?\dg | [dtq]zv?p
    | gaussian | psi4 | pyscf | nwchem | q-?chem | turbomole | vasp | cp2k | espresso | mopac
    | mmff | gaff | aimnet | experiment
    | (?<![a-z]) (r?o?u?hf | hartree.fock | scan | lda | gga | gw | cc[23] | adc | pm[367] | am1
                  | g[234] | cbs | orca | uff | emt | mace | ani | uma | expt?) (?![a-z])
    """,
    re.IGNORECASE | re.VERBOSE,
)
"""Matches part of the name of a common method, basis set or program."""
