"""Telling which program wrote an output, and reading it."""

import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from ...errors import InputError
from ...support.text import read_lines
from .by_cclib import read_nwchem, read_qchem, read_turbomole
from .gaussian import read_gaussian
from .orca import read_orca
from .output import ProgramOutput
from .periodic import read_cp2k, read_espresso, read_vasp
from .psi4 import read_psi4
from .pyscf import read_pyscf
from .xtb import read_xtb

OUTPUT_SUFFIXES = (".out", ".log", ".nwo", ".qcout", ".pwo")
OUTPUT_NAMES = ("output.dat", "OUTCAR", "job.last")
UNKNOWN = (
    "not an output of ORCA, Gaussian, Psi4, Q-Chem, NWChem, Turbomole, xtb, VASP, "
    "Quantum ESPRESSO, CP2K or a PySCF job"
)
BANNERS: dict[str, Callable[[str], ProgramOutput]] = {
    "O   R   C   A": read_orca,
    r"Entering Gaussian System|Gaussian, Inc\.|Gaussian \d\d: +\S+-G": read_gaussian,
    "(?i:Psi4): An Open-Source": read_psi4,
    "qm9quad PySCF job": read_pyscf,
    "Welcome to Q-Chem|Q-Chem, Inc": read_qchem,
    "Northwest Computational Chemistry": read_nwchem,
    "TURBOMOLE": read_turbomole,
    "x T B": read_xtb,
    "Program PWSCF": read_espresso,
    r"CP2K\|": read_cp2k,
    r"^ vasp\.\d": read_vasp,
}


def _text(path: Path, most_lines: int | None = None) -> str:
    with path.open("rb") as stream:
        return "\n".join(islice(read_lines(stream, str(path), lambda _: None), most_lines)) + "\n"


def program_of(path: Path) -> Callable[[str], ProgramOutput] | None:
    try:
        start = _text(path, 500)
    except InputError:  # not text
        return None
    found = ((re.search(banner, start), reader) for banner, reader in BANNERS.items())
    starts = [(match.start(), reader) for match, reader in found if match]
    return min(starts, key=lambda pair: pair[0])[1] if starts else None


def read_output(path: Path) -> ProgramOutput:
    reader = program_of(path)
    if reader is None:
        return ProgramOutput(UNKNOWN if path.stat().st_size else "the output is empty")
    try:
        output = reader(_text(path))
    except Exception as error:  # cclib and ASE fail in many ways on what they do not expect
        return ProgramOutput(f"the output could not be read ({type(error).__name__}: {error})")
    if output.failure or output.values:
        return output
    return ProgramOutput(f"it gives no value: {output.lacking.get('energy', 'it has no energy')}")
