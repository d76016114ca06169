"""What the scripts of `jobs --program pyscf` print."""

import json

import numpy as np

from ...calculations.level import Level
from ...tables.table import split_unit
from .output import CUT_OFF, ProgramOutput


def read_pyscf(text: str) -> ProgramOutput:
    try:
        report = json.loads(text.rpartition("qm9quad result:")[2].partition("\n")[0])
    except ValueError:
        return ProgramOutput(CUT_OFF)
    if "failure" in report:
        return ProgramOutput(report["failure"])
    output = ProgramOutput(numbers=report["numbers"])
    output.values = {split_unit(heading)[0]: value for heading, value in report["values"].items()}
    if "level" not in report:  # the first release's scripts say no more
        output.label = f"PySCF {report['method']}/{report['basis']}"
        return output
    level = Level(**report["level"])
    output.label, output.relaxed = level.label("PySCF"), level.relaxed
    output.charge, output.multiplicity = report["charge"], report["multiplicity"]
    output.positions = np.array(report["positions"])
    add_notes(report["notes"], output)
    return output


def add_notes(notes: dict[str, str], output: ProgramOutput) -> None:
    """As a job or results.csv gives them."""
    output.count_imaginary(int(notes.pop("imaginary", 0)))
    output.lacking |= notes
