"""PySCF: scripts that are copies of `pyscf_job.py` with their settings, and the JSON they print."""

import json
import re
import warnings
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from pprint import pformat
from typing import Any

import numpy as np

from ...errors import InputError
from ...molecules.elements import SYMBOLS
from ...molecules.structures import Array
from ...tables.table import split_unit
from ..calculation import Calculation
from ..job import Job, Task
from ..method_names import (
    COMMON_FUNCTIONALS,
    DIFFUSE_KARLSRUHE_SETS,
    DUNNING_SETS,
    JENSEN_SETS,
    KARLSRUHE_SETS,
    METHODS,
    NONLOCAL_FUNCTIONALS,
    SOLVENTS,
    VALENCE_BASIS,
    basis_with_dashes,
    pople_sets,
    squashed,
)
from ..thermochemistry import LARGEST_FORCE, THERMOCHEMISTRY, PrintedThermochemistry
from . import pyscf_job
from .output import CUT_OFF, ProgramOutput
from .program import (
    InputWriter,
    Keywords,
    Program,
    check_elements,
    check_minnesota_dispersion,
    check_no_nmr,
    lacks_elements,
    same_names,
    unsupported,
)

POPLE_STEMS = "6-31G 6-31+G 6-31++G 6-311G 6-311+G 6-311++G"
KEYWORDS = Keywords(
    "PySCF",
    methods={
        **same_names(("HF", *COMMON_FUNCTIONALS, *NONLOCAL_FUNCTIONALS)),
        **same_names(("revPBE", "SCAN", "r2SCAN", "MN15", "HSE06", "MP2")),
    },
    basis_sets=(
        *("STO-3G", "3-21G", "3-21G*", "3-21++G", "3-21++G*", *POPLE_STEMS.split()),
        *pople_sets(POPLE_STEMS, "(d) (d,p) (2d) (2d,p) (2d,2p) (2df,p) (2df,2p) (3df,3pd)"),
        *(*DUNNING_SETS, *KARLSRUHE_SETS, *DIFFUSE_KARLSRUHE_SETS, *JENSEN_SETS, "LANL2DZ"),
    ),
)

# PySCF does not add core potentials by itself, and keeps many under another name than their basis
# set. Each row has a pattern of basis sets, the name of their potentials ("" if PySCF lacks them),
# and the atomic number from which an element cannot do without one.
CORE_POTENTIALS = (
    (r"(?:MA)?DEF2.*", "def2-SVP", 37),
    (r"POB.*|MINAO", "", 37),
    (r"(?:AUG)?CCPW?C?V.ZPP", "cc-pVDZ-PP", 1),
    (r".*PPNR", "", 1),
    (r"(CCECP(?:HE|REG|28|36)?).*", r"\1", 3),
    (r"BFD.*", "BFD-PP", 3),
    (r"QAVGVSZPS", "ECP-q-vSZP", 3),
)


def settings_of(task: Task) -> pyscf_job.Settings:
    """Check that PySCF can do a task, and translate it."""
    level = task.calculation
    if not level.basis:
        raise unsupported("PySCF", f"{level.method} without a basis set")
    basis, method = _basis(level), _method(level)
    if method == "MP2" and task.needs_derivatives:
        raise unsupported("PySCF", "MP2 with --optimize, alpha or thermochemistry")
    if method == "MP2" and task.forces and level.solvent:
        raise unsupported("PySCF", "MP2 forces in a solvent")
    if task.states and level.solvent_model == "SMD":
        raise unsupported("PySCF", "--states with SMD")
    check_minnesota_dispersion("PySCF", level)
    check_no_nmr("PySCF", task)
    core_potentials, first_with_core = _core_potentials(basis)
    solvent = SOLVENTS.get(level.solvent)
    return pyscf_job.Settings(
        method=method,
        basis=basis,
        core_potentials=core_potentials,
        first_with_core=first_with_core,
        dispersion="d3zero" if level.dispersion == "D3" else level.dispersion.lower(),
        permittivity=solvent.permittivity if solvent else None,
        refractive_index=solvent.refractive_index if solvent else None,
        smd_solvent=solvent.gaussian.lower() if solvent and level.solvent_model == "SMD" else "",
        optimize=level.optimizes,
        polarizability=task.polarizability,
        frequencies=task.frequencies,
        forces=task.forces,
        states=task.states,
        cores=task.cores,
        megabytes=task.megabytes(0.85) if task.memory else None,
    )


def check_basis(task: Task, numbers: Collection[int]) -> None:
    """Refuse a basis set that lacks one of these elements. PySCF decides, if it is installed."""
    if not numbers or not task.calculation.basis or find_spec("pyscf") is None:
        check_elements(task, numbers)
        return
    from pyscf.lib.exceptions import BasisNotFoundError

    settings, lacking = settings_of(task), []
    for number in numbers:
        try:
            pyscf_job.core_potentials([SYMBOLS[number]], settings)
        except BasisNotFoundError:
            lacking.append(number)
        except RuntimeError as error:
            raise InputError(str(error)) from None
    if lacking:
        raise lacks_elements(task.calculation.basis, lacking)


def _method(level: Calculation) -> str:
    """Return the method's keyword. PySCF itself, if installed, decides on an unlisted one."""
    if level.method in METHODS or find_spec("pyscf") is None:
        return KEYWORDS.method(level)
    from pyscf import dft

    try:
        dft.libxc.parse_xc(level.method)
    except Exception:  # Its parser raises several kinds of exception.
        raise unsupported("PySCF", f"{level.method}, which it does not know") from None
    return level.method


def _basis(level: Calculation) -> str:
    """Return the basis set's keyword. PySCF itself, if installed, decides on an unlisted one."""
    if "GTH" in squashed(level.basis):
        raise unsupported("PySCF", f"{level.basis}, which needs GTH pseudopotentials")
    if KEYWORDS.listed_basis(level.basis) or find_spec("pyscf") is None:
        return KEYWORDS.basis(level)
    from pyscf import gto

    basis = basis_with_dashes(level.basis)
    for element in ("C", "Cl", "Fe", "Sr", "I", "Au"):
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            if gto.basis.load(basis, element):
                return basis
    raise unsupported("PySCF", f"the basis set {basis}, which it does not know")


def _core_potentials(basis: str) -> tuple[str, int | None]:
    """Return the name of a basis set's core potentials, and the first element that needs one."""
    for pattern, name, first in CORE_POTENTIALS:
        if match := re.fullmatch(pattern, squashed(basis)):
            return match.expand(name), first
    if VALENCE_BASIS.fullmatch(squashed(basis)):
        return basis, None
    return "", None


def input_writer(task: Task) -> InputWriter:
    settings, source = settings_of(task), Path(pyscf_job.__file__).read_text()
    level = task.calculation
    # The request adds the charge state and the start geometry when the output is read.
    stated = Calculation(
        level.method,
        level.basis,
        level.dispersion,
        "PySCF",
        level.solvent,
        level.solvent_model,
        optimizes=level.optimizes,
    )

    def write(job: Job) -> str:
        arguments = settings._asdict() | {
            "temperature": level.temperature,
            "charge": job.charge,
            "multiplicity": job.multiplicity,
            "numbers": job.atoms.numbers.tolist(),
            "positions": job.atoms.positions.tolist(),
        }
        return (
            f"# {job.name}\nimport sys\n\n"
            "del sys.path[0]  # Another job in this folder may have the name of a module.\n\n"
            f"{source}\n\nLEVEL = {stated.label!r}\n"
            f"JOB = {pformat(arguments, sort_dicts=False, compact=True)}\n\n"
            'if __name__ == "__main__":\n    main(JOB, LEVEL)\n'
        )

    return write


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


PYSCF = Program(
    "PySCF",
    pyscf_job.START,
    read_pyscf,
    version=r"PySCF version (\S+)",
    duration=r"Processor time: (?P<s>[\d.]+)",
    input_writer=input_writer,
    suffix=".py",
    command='python "$name.py" > "$name.out"',
    ending='^qm9quad result: .*"values"',
    check_elements=check_basis,
)
