"""Every program, with its writer beside its reader, and how a file is matched to one and read."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...molecules.structures import SAME_GEOMETRY, shape_of
from ...runtime.text import read_lines
from . import (
    cclib_outputs,
    cp2k_output,
    espresso_output,
    gaussian_input,
    gaussian_output,
    orca_input,
    orca_output,
    periodic_input,
    psi4_input,
    psi4_output,
    pyscf_input,
    pyscf_output,
    vasp_input,
    vasp_output,
    xtb_input,
    xtb_output,
)
from .output import OutputFormat, ProgramOutput
from .program import Program

ORCA = Program(
    "ORCA",
    orca_output.FORMAT,
    orca_input.input_writer,
    ".inp",
    # ORCA runs in parallel only if it is called by its full path.
    '"$(command -v orca)" "$name.inp" > "$name.out"',
    ending=orca_output.NORMAL_END,
    plan=orca_input.plan,
    uses_mpi=True,
    template_keywords={"forces": r"\b(en|num)grad", "nmr": r"\b(epr)?nmr\b"},
)
GAUSSIAN = Program(
    "Gaussian",
    gaussian_output.FORMAT,
    gaussian_input.input_writer,
    ".gjf",
    'g16 < "$name.gjf" > "$name.out"',
    ending=gaussian_output.NORMAL_END,
    plan=gaussian_input.plan,
    template_keywords={"forces": r"\b(force|freq)", "nmr": r"\bnmr\b"},
)
PSI4 = Program(
    "Psi4",
    psi4_output.FORMAT,
    psi4_input.input_writer,
    ".in",
    'psi4 "$name.in" "$name.out"',
    ending="exiting successfully",
    template_keywords={"forces": r"\bgradient *\("},
)
PYSCF = Program(
    "PySCF",
    pyscf_output.FORMAT,
    pyscf_input.input_writer,
    ".py",
    'python "$name.py" > "$name.out"',
    ending='^qm9quad result: .*"values"',
    check_elements=pyscf_input.check_basis,
)
XTB = Program(
    "xtb",
    xtb_output.FORMAT,
    xtb_input.input_writer,
    ".xtb.sh",
    'bash "./$name.xtb.sh" > "$name.out"',
    ending="^qm9quad: the job has ended",
    check_elements=xtb_input.check_elements,
)
VASP = Program(
    "VASP",
    vasp_output.FORMAT,
    None,
    "/POSCAR",
    vasp_input.COMMAND,
    ending="General timing and accounting",
    ending_lines=100_000,  # A profile of the timers may follow.
    output_suffix="/OUTCAR",
    periodic=True,
    uses_mpi=True,
    template_keywords={"forces": ""},
)
ESPRESSO = Program(
    "Quantum ESPRESSO",
    espresso_output.FORMAT,
    None,
    ".in",
    '$launch pw.x -in "$name.in" > "$name.out"',
    ending="JOB DONE",
    periodic=True,
    uses_mpi=True,
    template_keywords={"forces": r"tprnfor *= *\.?t"},
    add_forces=periodic_input.espresso_with_forces,
)
CP2K = Program(
    "CP2K",
    cp2k_output.FORMAT,
    None,
    ".inp",
    '$launch "$(command -v cp2k.psmp || command -v cp2k)" -i "$name.inp" > "$name.out"',
    ending="PROGRAM ENDED AT",
    periodic=True,
    uses_mpi=True,
    template_keywords={"forces": r"&FORCES\b(?! +OFF)"},
    add_forces=periodic_input.cp2k_with_forces,
)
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
FORMATS: tuple[OutputFormat, ...] = (
    *dict.fromkeys(program.output for program in PROGRAMS.values()),
    *(cclib_outputs.QCHEM, cclib_outputs.NWCHEM, cclib_outputs.TURBOMOLE),
)

OUTPUT_SUFFIXES = (".out", ".log", *(suffix for each in FORMATS for suffix in each.suffixes))
OUTPUT_NAMES = tuple(name for each in FORMATS for name in each.file_names)
NO_OUTPUTS = re.compile(r"slurm-.*\.out|(.*\.)?(g98\.out|xtbopt\.log)")
"""Files with such a suffix that Slurm and xtb leave. g98.out imitates Gaussian, for viewers."""
UNKNOWN = (
    f"not an output of {', '.join(each.program for each in FORMATS[:-1])} or {FORMATS[-1].program}"
)
EMPTY = "the output is empty"
LINES_SEARCHED_FOR_A_BANNER = 500


def _text(path: Path, most_lines: int | None = None) -> str:
    with path.open("rb") as stream:
        return "\n".join(islice(read_lines(stream, str(path), lambda _: None), most_lines)) + "\n"


def format_of(path: Path) -> OutputFormat | None:
    try:
        return format_of_text(_text(path, LINES_SEARCHED_FOR_A_BANNER))
    except InputError:  # it is not text
        return None


def format_of_text(text: str) -> OutputFormat | None:
    """The format whose banner comes first, since one program may call another."""
    start = "\n".join(text.split("\n", LINES_SEARCHED_FOR_A_BANNER)[:LINES_SEARCHED_FOR_A_BANNER])
    found = {match.start(): each for each in FORMATS if (match := re.search(each.banner, start))}
    return found[min(found)] if found else None


def read_output(path: Path) -> ProgramOutput:
    """Read the last job of any program's output, with H and G at its own temperature."""
    return read_jobs(path)[-1].at_temperature()


def read_jobs(path: Path) -> list[ProgramOutput]:
    """Read an output as `jobs_in` does."""
    if format_of(path) is None:
        return [ProgramOutput(UNKNOWN if path.stat().st_size else EMPTY)]
    try:
        return jobs_in(_text(path), path.parent)
    except InputError as error:
        return [ProgramOutput(f"the output could not be read ({error})")]


def jobs_in(text: str, folder: Path) -> list[ProgramOutput]:
    """One result for each level of theory in an output, in order, or else its one failure.

    Whatever is wrong with the text becomes the `failure`. `folder` is where the job ran.
    """
    output_format = format_of_text(text)
    if output_format is None:
        return [ProgramOutput(UNKNOWN)]
    try:
        jobs = [output_format.read(part) for part in output_format.jobs(text)]
    except Exception as error:  # one damaged file must not stop the reading of the others
        return [ProgramOutput(f"the output could not be read ({type(error).__name__}: {error})")]
    last = jobs[-1]
    if last.failure:
        return [last]
    if version := re.search(output_format.version, text):
        for job in jobs:
            job.calculation = replace(job.calculation, version=version[1])
    if last.structure_file:
        with suppress(OSError, InputError, ValueError):
            numbers, positions = xtb_output.geometry_in(_text(folder / last.structure_file))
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
