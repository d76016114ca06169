"""Collecting the values in program outputs, for the molecules that the files are named after."""

from pathlib import Path

import numpy as np

from ..calculations.job import job_names
from ..errors import InputError
from ..loading.archives import files_in
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..support.progress import track
from ..tables.files import TABLE_SUFFIXES
from .levels import Results
from .outputs.output import ProgramOutput, unit_of
from .outputs.registry import OUTPUT_NAMES, OUTPUT_SUFFIXES, program_of, read_output
from .structure_check import SAME_GEOMETRY, check_state, geometry_gap
from .values import Values

SAME_RESULT = 2e-5
"""In hartree: two runs of one job agree within this."""
UNRELAXED = (
    "zpve, H and G come from frequencies at a geometry that was not optimized at this level, "
    "where they mean little; add --optimize"
)


def holds_outputs(path: Path) -> bool:
    """Whether the path is a program's output or a folder, and so no table."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix in OUTPUT_SUFFIXES:
        return True
    return suffix not in TABLE_SUFFIXES and bool(program_of(path))


class OutputCollector:
    """Reads outputs one by one, and adds their values to `results` in `finish`."""

    def __init__(self, molecules: Molecules, index: IdIndex, results: Results) -> None:
        self.molecules, self.index, self.results = molecules, index, results
        self.jobs = {name: row for row, name in enumerate(job_names(molecules.ids))}
        self.unknown: list[str] = []
        self.outputs: list[tuple[Path, int, ProgramOutput]] = []

    def add_path(self, path: Path) -> None:
        if not path.is_dir():
            self.add_output(path)
            return
        outputs = outputs_in(path)
        if not outputs:
            raise InputError(f"{path} holds no program outputs (.out or .log); name the files")
        for output in track(outputs, "Reading outputs", len(outputs)):
            self.add_output(output)

    def add_output(self, path: Path) -> None:
        path.stat()  # a missing file is an error, whatever it is called
        rows = (
            self.jobs.get(name, self.index.find(name)) for name in (path.stem, path.parent.name)
        )
        row = next((row for row in rows if row is not None), None)
        if row is None:
            self.unknown.append(path.name)
        elif (output := read_output(path)).failure:
            self.results.at("").failures[self.index.ids[row]] = f"{output.failure} ({path})"
        else:
            check_state(path, output, self.molecules[row])
            self.outputs.append((path, row, output))

    def finish(self) -> None:
        relaxed: dict[int, list[ProgramOutput]] = {}
        for _, row, output in self.outputs:
            relaxed.setdefault(row, []).extend(
                [output] * (output.relaxed and output.positions is not None)
            )
        for path, row, output in self.outputs:
            if not output.relaxed and self._is_at_an_optimum(path, row, output, relaxed[row]):
                output.label, output.relaxed = f"{output.label}, optimized", True
            self._add_values(path, row, output)

    def _is_at_an_optimum(
        self, path: Path, row: int, output: ProgramOutput, optima: list[ProgramOutput]
    ) -> bool:
        """A single point is at the selected geometry, or at one that another output optimized."""
        atoms = self.molecules[row]
        if output.positions is None:
            return False
        gap = geometry_gap(output, atoms.numbers, atoms.positions, atoms)
        if gap < SAME_GEOMETRY:
            return False
        for optimum in optima:
            assert optimum.positions is not None
            if (
                geometry_gap(output, np.array(optimum.numbers), optimum.positions, atoms)
                < SAME_GEOMETRY
            ):
                return True
        raise InputError(
            f"{path} has another geometry than {atoms.info['id']} (distances differ by up to "
            f"{gap:.2f} angstrom), and did not optimize it; check that it belongs to this "
            "structure. If you moved the atoms on purpose, name the optimization's output too, or "
            "give the values in a table"
        )

    def _add_values(self, path: Path, row: int, output: ProgramOutput) -> None:
        name, values = self.index.ids[row], self.results.at(output.label)
        here = np.where(np.arange(len(self.index.ids)) == row, 1.0, np.nan)
        columns = {key: here * each for key, each in output.values.items()}
        values.add(str(path), columns, {key: unit_of(key) for key in columns}, SAME_RESULT)
        values.files.setdefault(name, []).append(path)
        add_doubts(values, name, output)
        if "zpve" in columns and not output.relaxed:
            values.doubt("not_optimized", UNRELAXED)
        if not output.numbers:
            values.doubt("unchecked", "the output lists no atoms, so it cannot be checked", name)


def add_doubts(values: Values, name: str, output: ProgramOutput) -> None:
    for kind, message in output.doubts.items():
        values.doubt(kind, message, name)
    for lacking, why in output.lacking.items():
        if lacking not in output.values:
            values.lacking.setdefault(name, set()).add(lacking)
            values.doubt("no_value", f"no {lacking}: {why}", name)


def outputs_in(folder: Path) -> list[Path]:
    """Files that end in .out, .log or the like, and those that programs name themselves."""
    return [
        path
        for path in files_in(folder)
        if (path.suffix.lower() in OUTPUT_SUFFIXES and not path.name.startswith("slurm-"))
        or path.name in OUTPUT_NAMES
    ]
