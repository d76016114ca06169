"""Collecting the values in program outputs, for the molecules that the files are named after."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..calculations.calculation import Calculation
from ..calculations.job import job_names
from ..calculations.programs.output import ProgramOutput, unit_of
from ..calculations.programs.periodic_level import shared_labels
from ..calculations.programs.registry import (
    EMPTY,
    OUTPUT_NAMES,
    OUTPUT_SUFFIXES,
    UNKNOWN,
    format_of,
    read_output,
)
from ..calculations.requested_level import NamedCalculation, RequestedLevel
from ..calculations.result import Result
from ..errors import Caution, InputError
from ..loading.archives import files_in
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..molecules.structures import Array
from ..runtime.progress import track
from ..tables.files import TABLE_SUFFIXES
from .alignment import align
from .structure_check import SAME_GEOMETRY, geometry_difference, matching_request

if TYPE_CHECKING:
    from ase import Atoms

UNRELAXED = (
    "zpve, H and G come from frequencies at a geometry that was not optimized at this level, "
    "where they mean little; add --optimize"
)
# Such as slurm-12_3.out, lsf.12.out and job.pbs.log.
SCHEDULER_LOG = re.compile(r"(?i)(^|[._-])(slurm|pbs|sge|lsf)([._-]|\d)")


class _FinishedJob(NamedTuple):
    path: Path
    row: int
    """The molecule's index in the selection."""
    output: ProgramOutput
    suffix: str
    """What its request adds to the label, such as ", charge +1"."""


def holds_outputs(path: Path) -> bool:
    """Whether the path is a program's output or a folder, rather than a table."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix in OUTPUT_SUFFIXES:
        return True
    return suffix not in TABLE_SUFFIXES and format_of(path) is not None


def read_outputs(
    paths: Sequence[Path],
    molecules: Molecules,
    requests: Sequence[NamedCalculation],
    temperature: float | None,
) -> tuple[list[Result], list[str]]:
    """Return the outputs' results, and the names of those that belong to no selected molecule."""
    levels = [
        RequestedLevel(each.calculation.label, each.name, each.calculation.state, each.has_template)
        for each in requests
    ]
    collector = _Collector(molecules, levels)
    for path in paths:
        collector.add_path(path)
    collector.finish()
    return [*collector.results, *collector.failures.values()], collector.unknown


class _Collector:
    """Reads outputs one by one, and adds their values to `results` in `finish`."""

    def __init__(self, molecules: Molecules, requests: Sequence[RequestedLevel]) -> None:
        self.molecules, self.index, self.requests = molecules, IdIndex.of(molecules), requests
        self.results: list[Result] = []
        self.failures: dict[tuple[str, Calculation], Result] = {}
        self.jobs = {name: row for row, name in enumerate(job_names(molecules.ids))}
        self.unknown: list[str] = []
        """The names of outputs that belong to no selected molecule."""
        self._other_files: list[str] = []
        self._finished: list[_FinishedJob] = []
        self._matched_any = False

    def add_path(self, path: Path) -> None:
        """Read one output, or all those in a folder and its subfolders."""
        if not path.is_dir():
            self._add_file(path)
            return
        outputs = outputs_in(path)
        if not outputs:
            raise InputError(f"{path} holds no program outputs (.out or .log); name the files")
        for output in track(outputs, "Reading outputs", len(outputs)):
            self._add_file(output)

    def _row_named(self, name: str) -> int | None:
        return self.jobs.get(name, self.index.find(name))

    def _possible_requests(self, path: Path) -> Sequence[RequestedLevel]:
        """The requests that an output may answer: that of its folder, or else any."""
        folders = [each.name for each in path.absolute().parents if each.name][:3]
        if self._row_named(path.stem) is None:  # The job has a folder of its own.
            folders = folders[1:]
        folders = [name for name in folders if not re.fullmatch(r"earlier-\d+", name)]
        requests = self.requests
        if own := [each for each in requests if [each.subfolder] == folders[:1]]:
            return own
        return [RequestedLevel(), *(RequestedLevel(state=each.state) for each in requests)]

    def _add_file(self, path: Path) -> None:
        path.stat()  # a missing file is an error, whatever it is called
        row = self._row_named(path.stem)
        if row is None and SCHEDULER_LOG.search(path.name):
            self._other_files.append(path.name)
            return
        if row is None:
            row = self._row_named(path.parent.name)
        if row is None:
            (self.unknown if format_of(path) else self._other_files).append(path.name)
            return
        self._matched_any = True
        output = read_output(path)
        requests = self._possible_requests(path)
        if not output.failure:
            request = matching_request(path, output, self.molecules[row], requests)
            self._finished.append(_FinishedJob(path, row, output, request.suffix))
            return
        # A failed output states no level, so only its folder can tell.
        key = self.index.ids[row], requests[0].named.calculation
        # A log beside the output must not hide the cause that the output itself gives.
        if key not in self.failures or output.failure not in (UNKNOWN, EMPTY):
            self.failures[key] = Result(*key, str(path), failure=f"{output.failure} ({path})")

    def finish(self) -> None:
        """Add the values of all finished jobs, whose labels depend on each other."""
        if not self._matched_any:  # the user needs to hear what was there instead
            self.unknown += self._other_files
        optima: dict[int, list[ProgramOutput]] = {}
        for _, row, output, _ in self._finished:
            if output.relaxed and output.positions is not None:
                optima.setdefault(row, []).append(output)
        for job in self._finished:
            output = job.output
            if not output.relaxed and self._is_at_an_optimum(job, optima.get(job.row, [])):
                output.label, output.relaxed = f"{output.label}, optimized", True
        periodic, levels = [], []
        for job in self._finished:
            if job.output.periodic_level is None:
                self._add_values(job, job.output.label)
            else:
                periodic.append(job)
                levels.append(job.output.periodic_level)
        relaxed = [job.output.relaxed for job in periodic]
        for job, labels in zip(periodic, shared_labels(levels, relaxed), strict=True):
            for label in labels:
                self._add_values(job, label)

    def _is_at_an_optimum(self, job: _FinishedJob, optima: list[ProgramOutput]) -> bool:
        """Whether a single point is at a geometry that another job optimized.

        The only other geometry that it may have is the selected one.
        """
        path, row, output, _ = job
        atoms = self.molecules[row]
        if output.positions is None:
            return False
        difference = geometry_difference(output, atoms.numbers, atoms.positions, atoms)
        if difference < SAME_GEOMETRY:
            return False
        for optimum in optima:
            assert optimum.positions is not None
            optimized = atoms.copy()
            if optimum.cell is not None:
                optimized.cell = optimum.cell
            numbers = np.array(optimum.numbers)
            if geometry_difference(output, numbers, optimum.positions, optimized) < SAME_GEOMETRY:
                return True
        raise InputError(
            f"{path} has another geometry than {atoms.info['id']} (distances differ by up to "
            f"{difference:.2f} angstrom), and did not optimize it; check that it belongs to this "
            "structure. If you moved the atoms on purpose, name the optimization's output too, or "
            "give the values in a table"
        )

    def _add_values(self, job: _FinishedJob, label: str) -> None:
        path, row, output, suffix = job
        name, arrays = self.index.ids[row], _aligned_arrays(output, self.molecules[row])
        cautions = [Caution(kind, message, (name,)) for kind, message in output.cautions.items()]
        if "zpve" in output.values and not output.relaxed:
            cautions.append(Caution("not_optimized", UNRELAXED))
        if not output.numbers:
            message = "the output does not list all its atoms, so it cannot be checked"
            cautions.append(Caution("unchecked", message, (name,)))
        result = Result(
            name,
            Calculation.from_label(label + suffix),
            str(path),
            output.values,
            arrays,
            {key: unit_of(key) for key in (*output.values, *arrays)},
            missing={key: why for key, why in output.missing.items() if key not in output.values},
            cautions=tuple(cautions),
            output=path,
        )
        self.results.append(result)


def _aligned_arrays(output: ProgramOutput, atoms: "Atoms") -> dict[str, Array]:
    """The per-atom results in the selected structure's order of atoms, and its orientation."""
    from ase import Atoms

    arrays = {}
    for name, array in output.arrays.items():
        positions = output.positions
        if array.ndim == 2 and output.force_positions is not None:
            positions = output.force_positions
        alignment = None
        if positions is not None and len(positions) == len(output.numbers):
            own = Atoms(output.numbers, positions, cell=output.cell, pbc=output.cell is not None)
            alignment = align(own, atoms, 2 * SAME_GEOMETRY)
        if len(array) != len(atoms):
            output.missing[name] = f"its table has {len(array)} rows for {len(atoms)} atoms"
        elif alignment is not None:
            arrays[name] = alignment.applied(array)
        elif output.relaxed and array.ndim == 2:
            continue  # They are the residual forces of another geometry.
        elif positions is not None and not output.relaxed:
            output.missing[name] = "its atoms cannot be superimposed on the structure's"
        elif output.numbers in ([], atoms.numbers.tolist()):
            arrays[name] = array
        else:
            output.missing[name] = "its atoms are in another order than the structure's"
    return arrays


def outputs_in(folder: Path) -> list[Path]:
    """Files that end in .out, .log or the like, and those that programs name themselves."""
    return [
        path
        for path in files_in(folder)
        if (path.suffix.lower() in OUTPUT_SUFFIXES or path.name in OUTPUT_NAMES)
        and not re.fullmatch(r"slurm-.*\.out", path.name)
    ]
