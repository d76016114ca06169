"""The quantum chemistry programs for which `jobs` writes inputs.

Each file lists one program's methods and basis sets, and writes its input files.
"""

from .gaussian import GAUSSIAN
from .orca import ORCA
from .periodic import CP2K, ESPRESSO
from .psi4 import PSI4
from .pyscf import PYSCF
from .vasp import VASP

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
