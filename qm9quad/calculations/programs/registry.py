"""The list of output formats, and how a file is matched to one and read."""

import re
from itertools import islice
from pathlib import Path

from ...errors import InputError
from ...runtime.text import read_lines
from . import (
    cp2k_output,
    espresso_output,
    gaussian_output,
    nwchem_output,
    orca_output,
    psi4_output,
    pyscf_output,
    qchem_output,
    turbomole_output,
    vasp_output,
    xtb_output,
)
from .output import OutputFormat, ProgramOutput

FORMATS: tuple[OutputFormat, ...] = tuple(
    module.FORMAT
    for module in (
        orca_output,
        gaussian_output,
        psi4_output,
        qchem_output,
        nwchem_output,
        turbomole_output,
        xtb_output,
        vasp_output,
        espresso_output,
        cp2k_output,
        pyscf_output,
    )
)
OUTPUT_SUFFIXES = (".out", ".log", *(suffix for each in FORMATS for suffix in each.suffixes))
OUTPUT_NAMES = tuple(name for each in FORMATS for name in each.file_names)
UNKNOWN = (
    f"not an output of {', '.join(each.program for each in FORMATS[:-1])} or {FORMATS[-1].program}"
)
EMPTY = "the output is empty"
LINES_SEARCHED_FOR_A_BANNER = 500


def _text(path: Path, most_lines: int | None = None) -> str:
    with path.open("rb") as stream:
        return "\n".join(islice(read_lines(stream, str(path), lambda _: None), most_lines)) + "\n"


def format_of(path: Path) -> OutputFormat | None:
    """The format whose banner comes first in the file, since one program may call another."""
    try:
        start = _text(path, LINES_SEARCHED_FOR_A_BANNER)
    except InputError:  # it is not text
        return None
    found = {match.start(): each for each in FORMATS if (match := re.search(each.banner, start))}
    return found[min(found)] if found else None


def read_output(path: Path) -> ProgramOutput:
    """Read any program's output. Whatever is wrong with its content becomes its `failure`."""
    output_format = format_of(path)
    if output_format is None:
        return ProgramOutput(UNKNOWN if path.stat().st_size else EMPTY)
    try:
        output = output_format.read(_text(path))
    except Exception as error:  # one damaged file must not stop the reading of the others
        return ProgramOutput(f"the output could not be read ({type(error).__name__}: {error})")
    if output.failure or output.values:
        return output
    return ProgramOutput(f"it gives no value: {output.missing.get('energy', 'it has no energy')}")
