"""Outputs of the scripts that `jobs --program pyscf` writes, which end in a line of JSON."""

import json

import numpy as np

from ...tables.table import split_unit
from ..level import Level
from .output import CUT_OFF, OutputFormat, ProgramOutput


def read_pyscf(text: str) -> ProgramOutput:
    """Read the script's report."""
    try:
        report = json.loads(text.rpartition("qm9quad result:")[2].partition("\n")[0])
    except ValueError:
        return ProgramOutput(CUT_OFF)
    if "failure" in report:
        return ProgramOutput(report["failure"])
    output = ProgramOutput(numbers=report["numbers"])
    output.values = {split_unit(heading)[0]: value for heading, value in report["values"].items()}
    output.set_forces(np.array(output.values.pop("forces", [])).tolist(), 1.0)
    if "level" not in report:  # scripts of the first release report nothing more
        output.label = f"PySCF {report['method']}/{report['basis']}"
        return output
    level = Level(**report["level"])
    output.label, output.relaxed = level.label("PySCF"), level.relaxed
    output.charge, output.multiplicity = report["charge"], report["multiplicity"]
    output.positions = np.array(report["positions"])
    add_notes(report["notes"], output)
    return output


def add_notes(notes: dict[str, str], output: ProgramOutput) -> None:
    """Add a job's notes: its count of imaginary frequencies, and why properties are missing."""
    output.note_imaginary_frequencies(int(notes.pop("imaginary", 0)))
    output.missing |= notes


FORMAT = OutputFormat("a PySCF job", "qm9quad PySCF job", read_pyscf)
