"""The quantum chemistry programs: the writer of each one's inputs, and the reader of its outputs.

A file NAME_input.py lists the program's methods and basis sets too.
"""

from .gaussian_input import GAUSSIAN
from .orca_input import ORCA
from .periodic_input import CP2K, ESPRESSO
from .psi4_input import PSI4
from .pyscf_input import PYSCF
from .vasp_input import VASP

PROGRAMS = {
    "orca": ORCA,
    "gaussian": GAUSSIAN,
    "psi4": PSI4,
    "pyscf": PYSCF,
    "vasp": VASP,
    "espresso": ESPRESSO,
    "qe": ESPRESSO,
    "cp2k": CP2K,
}
