"""Collecting a selection's results from tables, outputs, structures and Python objects."""

import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard

from ..calculations.job import job_names
from ..calculations.local.results_file import is_results_file, read_results
from ..calculations.programs.registry import program_of
from ..calculations.requested_level import NamedCalculation, is_reserved
from ..calculations.result import Result, with_stale_ones_failed
from ..errors import InputError, listing
from ..molecules.collection import EMBEDDING_FAILED, Molecules
from ..molecules.ids import IdIndex
from ..tables.frames import as_frame
from ..tables.join import table_for
from ..tables.printed import printed_table
from .from_outputs import holds_outputs, read_outputs
from .from_structures import holds_structures, read_structures
from .from_tables import Found, read_frame, results_in_table
from .levels import NO_LEVEL, Results, name_of_file

if TYPE_CHECKING:
    from ase import Atoms

RESULTS_NAME = "results_name"
"""The key in a DataFrame's `attrs` under which `compute` passes its `name` on."""


def gather(
    sources: Iterable[object],
    molecules: Molecules,
    requests: Sequence[NamedCalculation] = (),
    prefixes: Collection[str] = (),
    temperature: float | None = None,
) -> Results:
    """Read results from paths, DataFrames, Series, dictionaries, `ase.Atoms` and `Result`s.

    `requests` are those that the folder remembers. A file whose stem is one of the `prefixes` that
    expressions use gives its results that name, and is a level of its own if it states none. H and
    G are brought to the `temperature`, if one is given.
    """
    runs, unknown, outputs = list[Result](), list[str](), list[Path]()
    names = []
    for source in sources:
        if isinstance(source, Result):
            runs.append(source)
        elif isinstance(source, str | os.PathLike) and _is_output(Path(source), molecules):
            outputs.append(Path(source))
        else:
            name = _name_of(source, prefixes)
            found, others = _read(source, molecules, name, temperature)
            runs += found
            unknown += others
            levels = {each.calculation for each in found if not each.failure}
            if name and len(levels) == 1:
                names.append(NamedCalculation(levels.pop(), name))
    from_outputs, unknown_outputs = read_outputs(outputs, molecules, requests, temperature, runs)
    if unknown_outputs and not (runs or from_outputs):
        raise InputError(
            f"no output is named after a selected molecule: {listing(unknown_outputs)}. "
            f"Name each like its input, such as {job_names(molecules.ids)[0]}.out"
        )
    runs = with_stale_ones_failed(runs + from_outputs)
    runs += [Result(key, NO_LEVEL, "", failure=EMBEDDING_FAILED) for key in molecules.unembedded]
    return Results(
        molecules.ids, runs, requests, names, [*dict.fromkeys(unknown + unknown_outputs)]
    )


def is_atoms_list(source: object) -> TypeGuard[Sequence["Atoms"]]:
    if not isinstance(source, list | tuple) or not source:
        return False
    return all(hasattr(each, "get_chemical_symbols") for each in source)


def _is_output(path: Path, molecules: Molecules) -> bool:
    """A report with a table of the molecules is none, although it may end in .out."""
    if holds_structures(path) or not holds_outputs(path):
        return False
    if not path.is_file() or program_of(path) or path.stem in molecules.ids:
        return True
    index, lines = IdIndex.of(molecules), path.read_text(errors="replace").splitlines()
    return printed_table(lines, str(path), lambda key: index.find(key) is not None) is None


def _read(source: object, molecules: Molecules, name: str, temperature: float | None) -> Found:
    """Read one source. Values that state no level of theory get its `name` for one."""
    if is_atoms_list(source):
        return read_structures(source, "the structures", molecules, name)
    if not isinstance(source, str | os.PathLike):
        frame = as_frame(source, molecules.ids)
        is_selected = frame.index.isin(molecules.ids) if frame.index.nlevels == 1 else []
        if len(set(frame.index[is_selected])) == len(molecules):
            frame = frame[is_selected]  # This spares converting a whole data set's rows.
        return read_frame(frame, "the values", molecules, name)
    if holds_structures(path := Path(source)):
        return read_structures(path, str(path), molecules, name)
    if is_results_file(path):
        return read_results(path, molecules, temperature), []
    return results_in_table(table_for(path, molecules), molecules, name, temperature)


def _name_of(source: object, prefixes: Collection[str]) -> str:
    """The name that `compute` gave a DataFrame, or a file's name if an expression uses it."""
    if not isinstance(source, str | os.PathLike):
        return getattr(source, "attrs", {}).get(RESULTS_NAME) or ""
    name = name_of_file(Path(source))
    if name in prefixes and is_reserved(name):
        raise InputError(f"{name}.NAME has a meaning of its own, and is not {source}; rename it")
    return name if name in prefixes else ""
