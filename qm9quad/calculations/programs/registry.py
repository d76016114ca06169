"""The list of programs, and how a file is matched to one and read."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...molecules.structures import SAME_GEOMETRY, shape_of
from ...runtime.text import read_lines
from .cclib_outputs import NWCHEM, QCHEM, TURBOMOLE
from .cp2k import CP2K
from .espresso import ESPRESSO
from .gaussian import GAUSSIAN
from .orca import ORCA
from .output import ProgramOutput
from .program import Program
from .psi4 import PSI4
from .pyscf import PYSCF
from .vasp import VASP
from .xtb import XTB, geometry_in

PROGRAMS = {
    "orca": ORCA,
    "gaussian": GAUSSIAN,
    "psi4": PSI4,
    "pyscf": PYSCF,
    "xtb": XTB,
    "vasp": VASP,
    "espresso": ESPRESSO,
    "qe": ESPRESSO,
    "cp2k": CP2K,
}
"""The programs that inputs are written for, by the value of --program."""
ALL_PROGRAMS = (*dict.fromkeys(PROGRAMS.values()), QCHEM, NWCHEM, TURBOMOLE)

OUTPUT_SUFFIXES = (".out", ".log", *(suffix for each in ALL_PROGRAMS for suffix in each.suffixes))
OUTPUT_NAMES = tuple(name for each in ALL_PROGRAMS for name in each.file_names)
NO_OUTPUTS = re.compile(r"slurm-.*\.out|(.*\.)?(g98\.out|xtbopt\.log)")
"""Files with such a suffix that Slurm and xtb leave. g98.out imitates Gaussian, for viewers."""
UNKNOWN = "not an output of a program that qm9quad reads"
EMPTY = "the output is empty"
BANNER_LINES = 500


def _text(path: Path, most_lines: int | None = None) -> str:
    with path.open("rb") as stream:
        return "\n".join(islice(read_lines(stream, str(path), lambda _: None), most_lines)) + "\n"


def program_of(path: Path) -> Program | None:
    try:
        return program_of_text(_text(path, BANNER_LINES))
    except InputError:  # it is not text
        return None


def program_of_text(text: str) -> Program | None:
    """The program whose banner comes first, since one program may call another."""
    start = "\n".join(text.split("\n", BANNER_LINES)[:BANNER_LINES])
    found = {at.start(): each for each in ALL_PROGRAMS if (at := re.search(each.banner, start))}
    return found[min(found)] if found else None


def read_output(path: Path) -> ProgramOutput:
    """Read the last job of any program's output, with H and G at its own temperature."""
    return read_jobs(path)[-1].at_temperature()


def read_jobs(path: Path) -> list[ProgramOutput]:
    """Read an output as `jobs_in` does."""
    if program_of(path) is None:
        return [ProgramOutput(UNKNOWN if path.stat().st_size else EMPTY)]
    try:
        return jobs_in(_text(path), path.parent)
    except InputError as error:
        return [ProgramOutput(f"the output could not be read ({error})")]


def jobs_in(text: str, folder: Path) -> list[ProgramOutput]:
    """One result for each level of theory in an output, in order, or else its one failure.

    Whatever is wrong with the text becomes the `failure`. `folder` is where the job ran.
    """
    program = program_of_text(text)
    if program is None:
        return [ProgramOutput(UNKNOWN)]
    try:
        jobs = [program.read(part) for part in program.jobs(text)]
    except Exception as error:  # one damaged file must not stop the reading of the others
        return [ProgramOutput(f"the output could not be read ({type(error).__name__}: {error})")]
    last = jobs[-1]
    if last.failure:
        return [last]
    version, core_seconds = re.search(program.version, text), program.core_seconds(text)
    for job in jobs:
        job.core_seconds = core_seconds
        if version:
            job.calculation = replace(job.calculation, version=version[1])
    if last.structure_file:
        with suppress(OSError, InputError, ValueError):
            numbers, positions = geometry_in(_text(folder / last.structure_file))
            if positions is not None:
                last.try_positions(numbers, positions)
            # Without charges to check it by, a file is trusted unless every job overwrites it.
            is_trusted = last.loose_dipole is None and "xtbopt" not in last.structure_file
            if is_trusted and last.positions is None and last.numbers in ([], numbers):
                last.numbers, last.positions = numbers, positions
    reason = last.missing.get("energy", "it has no energy")
    finished = [job for job in jobs if job.values or (job.printed and job.printed.values)]
    return _merged(finished) or [ProgramOutput(f"it gives no value: {reason}")]


def _merged(jobs: list[ProgramOutput]) -> list[ProgramOutput]:
    """Join the jobs at one level and geometry, and tell later ones whose geometry they have."""
    merged: list[ProgramOutput] = []
    for job in jobs:
        state = job.charge, job.multiplicity
        optima = [each for each in merged if each.relaxed and _is_same_geometry(each, job)]
        if optima and not job.relaxed:
            optimum, level = optima[-1], replace(job.calculation, optimizes=True)
            if level == optimum.calculation and state == (optimum.charge, optimum.multiplicity):
                job.calculation, job.relaxed = level, True
                job.start_positions = optimum.start_positions
                job.is_transition_state = optimum.is_transition_state
                job.arrays.pop("forces", None)
            else:
                job.calculation = replace(job.calculation, geometry=optimum.calculation)
        for earlier in merged:
            if (earlier.calculation, earlier.numbers) == (job.calculation, job.numbers) and (
                state == (earlier.charge, earlier.multiplicity)
            ):
                merged = [each for each in merged if each is not earlier]
                job = _joined(earlier, job) if _is_same_geometry(earlier, job) else job
        merged.append(job)
    return merged


def _joined(earlier: ProgramOutput, later: ProgramOutput) -> ProgramOutput:
    with_frequencies = earlier if later.wavenumbers is None else later
    with_forces = later if "forces" in later.arrays else earlier
    return replace(
        later,
        values=earlier.values | later.values,
        arrays=earlier.arrays | later.arrays,
        missing=earlier.missing | later.missing,
        force_positions=with_forces.force_positions,
        wavenumbers=with_frequencies.wavenumbers,
        masses=with_frequencies.masses,
        printed=with_frequencies.printed,
        is_stationary=with_frequencies.is_stationary,
    )


def _is_same_geometry(one: ProgramOutput, other: ProgramOutput) -> bool:
    """A job that prints no geometry is at that of the job before it."""
    if one.positions is None or other.positions is None:
        return not other.relaxed
    if one.numbers != other.numbers:
        return False
    numbers = np.array(one.numbers)
    difference = shape_of(numbers, one.positions) - shape_of(numbers, other.positions)
    return bool(np.abs(difference).max() < SAME_GEOMETRY)
