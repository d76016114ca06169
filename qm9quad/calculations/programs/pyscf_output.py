"""Reports of PySCF jobs: the line of JSON that ends a script's output, or that of a run here."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from ...molecules.structures import Array
from ...tables.table import split_unit
from ..calculation import Calculation
from ..job import Task
from ..thermochemistry import LARGEST_FORCE, THERMOCHEMISTRY, PrintedThermochemistry
from . import pyscf_job
from .output import CUT_OFF, OutputFormat, ProgramOutput
from .pyscf_input import settings_of


def run_pyscf(
    task: Task, numbers: Array, positions: Array, charge: int, multiplicity: int
) -> ProgramOutput:
    """Compute a structure in this process, exactly as its job script would."""
    structure: dict[str, Any] = {"charge": charge, "multiplicity": multiplicity}
    structure |= {"numbers": numbers.tolist(), "positions": positions.tolist()}
    report = structure | pyscf_job.calculate(**structure, settings=settings_of(task))
    return _output_of(report, task.calculation).at_temperature()


def read_pyscf(text: str) -> ProgramOutput:
    """Read the script's report."""
    try:
        report = json.loads(text.rpartition(pyscf_job.RESULT)[2].partition("\n")[0])
    except ValueError:
        return ProgramOutput(CUT_OFF)
    if "failure" in report:
        return ProgramOutput(report["failure"])
    if "format_version" not in report:
        return _without_a_version(report)
    if report["format_version"] > pyscf_job.FORMAT_VERSION:
        return ProgramOutput("it is from a newer qm9quad; upgrade qm9quad")
    calculation = Calculation.from_label(report["calculation"])
    return _output_of(report, replace(calculation, temperature=report["temperature"]))


def _output_of(report: dict[str, Any], calculation: Calculation) -> ProgramOutput:
    output = ProgramOutput(
        calculation=calculation,
        relaxed=calculation.optimizes,
        numbers=report["numbers"],
        charge=report.get("charge"),
        multiplicity=report.get("multiplicity"),
        values={split_unit(heading)[0]: value for heading, value in report["values"].items()},
        missing=report.get("notes", {}),
    )
    output.set_forces(np.array(output.values.pop("forces", [])).tolist(), 1.0)
    if "positions" in report:
        output.start_positions = np.array(report["positions"])
    if "final_positions" in report:
        output.positions = np.array(report["final_positions"])
    if "wavenumbers" in report:
        output.set_frequencies(report["wavenumbers"])
        output.is_stationary = report["largest_force"] < LARGEST_FORCE
    return output


def _without_a_version(report: dict[str, Any]) -> ProgramOutput:
    """Read a report from before format 2, which has no frequencies and no optimized geometry."""
    if level := report.get("level"):
        parts = level["method"], level["basis"], level["dispersion"], "PySCF", level["solvent"]
        output = _output_of(report, Calculation(*parts, optimizes=level["relaxed"]))
    else:
        label = f"PySCF {report['method']}/{report['basis']}"
        output = _output_of(report, Calculation.from_label(label))
    output.positions = None if output.relaxed else output.start_positions
    if own := {name: output.values.pop(name) for name in THERMOCHEMISTRY if name in output.values}:
        imaginary = int(output.missing.pop("imaginary", 0))  # Only their number was reported.
        output.set_frequencies([-np.inf] * imaginary, PrintedThermochemistry(own))
    return output


FORMAT = OutputFormat("a PySCF job", pyscf_job.START, read_pyscf, version=r"PySCF version (\S+)")
