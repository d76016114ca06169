"""A program's output as one structure, read just as it is when it serves as a result."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...calculations.programs.output import MANY_GEOMETRIES, ProgramOutput, unit_of
from ...calculations.programs.registry import (
    NO_OUTPUTS,
    OUTPUT_NAMES,
    OUTPUT_SUFFIXES,
    jobs_in,
    program_of_text,
)
from ...calculations.programs.xtb import STRUCTURE_FILE
from ...calculations.thermochemistry import LABELS_TEMPERATURE
from ...runtime.text import read_lines
from ..charges import charge_line_statements
from ..file_format import FileStart, Format, InputFile, Match, Role, decoded
from ..records import BadRecord, Piece, StructureRecord, attempt
from .ase_atoms import pieces_from_copy, read_with_ase

OTHER_PROGRAMS = re.compile(
    r"GAMESS|FHI-aims|GPAW|MOPAC|MOLPRO|DALTON|Amsterdam|Molcas|ABINIT|Number of atoms +I",
    re.IGNORECASE,
)
"""Those whose geometries ASE or cclib reads. The last marks a formatted checkpoint file."""
CHARGE_AND_MULTIPLICITY = re.compile(
    r"Charge = *(-?\d+) Multiplicity = *(\d+)|"  # Gaussian
    r"Total Charge +Charge +\.+ +(-?\d+)\s+Multiplicity +Mult +\.+ +(\d+)|"  # ORCA
    r"CHARGE OF MOLECULE += *(-?\d+)\s+SPIN MULTIPLICITY += *(\d+)|"  # GAMESS
    r"Charge +: +(-?\d+)\s+Spin multiplicity: +(\d+)"  # NWChem
)


def has_output_name(start: FileStart) -> bool:
    return start.suffix in (*OUTPUT_SUFFIXES, ".fchk") or start.base_name in OUTPUT_NAMES


def _detect(start: FileStart) -> Match:
    if not has_output_name(start) or NO_OUTPUTS.fullmatch(start.base_name):
        return Match.NONE
    is_known = program_of_text(start.text) or OTHER_PROGRAMS.search(start.text)
    return Match.LOOSE_CONTENT if is_known or start.base_name == "OUTCAR" else Match.NONE


def _read(file: InputFile) -> Iterator[Piece]:
    """The final geometry of a job. A scan, a path or a simulation gives each of its geometries."""
    if program_of_text(file.text) is None:
        yield from pieces_from_copy(file, partial(_geometries, last_only=not file.is_alone))
        return
    text = "\n".join(read_lines(file.stream, file.name, lambda _: None)) + "\n"
    output = jobs_in(text, Path(file.name).parent)[-1]
    # Among the outputs of single structures, a scan is a stray. VASP's always has its own folder.
    if output.failure == MANY_GEOMETRIES and (file.is_alone or file.base_name == "OUTCAR"):
        yield from pieces_from_copy(replace(file, stream=io.BytesIO(text.encode())), _geometries)
    else:
        yield Piece(file.name, 1, attempt(_record, output))


def _record(job: ProgramOutput) -> StructureRecord:
    if job.failure:
        raise BadRecord(f"its job has no result, since {job.failure}; run it again, or remove it")
    if job.positions is None:
        raise BadRecord("the output does not hold its final geometry; name the structure files")
    output = job.at_temperature()
    fields: dict[str, float | str] = {**output.values, "calculator": output.calculation.label}
    if output.wavenumbers is not None:
        fields[LABELS_TEMPERATURE] = f"at {output.temperature:g} K"
    return StructureRecord(
        np.array(job.numbers),
        job.positions,
        fields,
        units={name: unit_of(name) for name in output.values},
        statements=charge_line_statements(job.charge, job.multiplicity),
        cell=job.cell,
        length_unit="angstrom",
    )


def _geometries(path: Path, last_only: bool = False) -> Iterator[StructureRecord]:
    """Read what our own readers do not, with ASE or else with cclib."""
    records: list[StructureRecord] = []
    with suppress(Exception):  # cclib may know a program that ASE does not.
        records = list(read_with_ase(path))
    if not records:
        yield _read_with_cclib(path)
        return
    state = CHARGE_AND_MULTIPLICITY.search(path.read_text(errors="replace"))  # ASE leaves it out.
    for record in records[-1:] if last_only else records:
        if state:
            charge, multiplicity = (int(text) for text in state.groups() if text is not None)
            record.statements = charge_line_statements(charge, multiplicity)
        record.units = dict.fromkeys(("energy", "free_energy"), "eV")
        yield record


def _read_with_cclib(path: Path) -> StructureRecord:
    from cclib.io import ccread

    data = ccread(str(path), loglevel=100)
    if not hasattr(data, "atomcoords"):
        raise ValueError("no geometry was found")
    statements = charge_line_statements(getattr(data, "charge", None), getattr(data, "mult", None))
    return StructureRecord(data.atomnos, data.atomcoords[-1], statements=statements)


def _input_of_xtb(path: Path) -> list[Path]:
    """The file that holds the geometry of an xtb single point."""
    if path.suffix.lower() not in OUTPUT_SUFFIXES or not path.is_file():
        return []
    with path.open("rb") as stream:
        names = re.findall(STRUCTURE_FILE, decoded(stream.read(2**16)))
    return [path.parent / name for name in names if (path.parent / name).is_file()]


FORMAT = Format(
    description="program output",
    detect=_detect,
    read=_read,
    role=Role.PROGRAM_OUTPUT,
    side_files=_input_of_xtb,
)
