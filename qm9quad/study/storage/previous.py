"""Keeping the study that a new selection replaces, and passing its results on."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ...calculations.job import job_names, structure_key
from ...calculations.local.results_file import ARRAYS, GEOMETRIES, copy_runs, is_results_file
from ...errors import InputError
from ...loading.load import load
from ...molecules.collection import Molecules
from ...results.from_outputs import outputs_in
from ...runtime.cache import cache_folder
from ...runtime.files import csv_text, write_text
from ...runtime.progress import announce
from ...tables.files import read_table_file
from .edited import edited_tables
from .hdf5 import read_record, write_record
from .layout import EDITED_TABLES, JOBS, PREVIOUS, RESULTS, STATE, STRUCTURES, TABLE, unused
from .level_file import LEVEL_FILE
from .record import Record

RESULT_FILES = (RESULTS, ARRAYS, GEOMETRIES, LEVEL_FILE, EDITED_TABLES)
ANSWERS = ("report.html", "chemiscope.json", "spectrum.csv", "spectrum.png", "geometries")
"""What was derived from the old selection, and would be taken for the new one's."""


def set_aside(folder: Path, old: Record | None, new: Record) -> None:
    """Make previous-N a whole copy of the folder's study, whose record is None if it is damaged.

    The folder keeps every result that is of one of the new structures.
    """
    before = _structures_in(folder) if old is None else keys_of(old.design.molecules)
    after = keys_of(new.design.molecules)
    aside = unused(folder, PREVIOUS)
    aside.mkdir()
    for path in _existing(folder, STATE, TABLE, STRUCTURES, *RESULT_FILES):
        shutil.copy2(path, aside)
    if old is not None:  # Its paths are relative to the folder that it is in.
        write_record(old, aside / STATE)
    for path in _existing(folder, *ANSWERS):
        path.rename(aside / path.name)
    announce(f"The selection that was in {folder} is now in {aside}, with its results")

    shared = before.keys() & after.keys()
    is_same_set = old is not None and old.population.fingerprint == new.population.fingerprint
    if is_same_set or (shared and all(before[name] == after[name] for name in shared)):
        # The jobs stay where they are, since some may be running.
        _copy_outputs(folder, aside, {name: name for name in job_names(list(before))})
        return
    for path in _existing(folder, JOBS, TABLE, *RESULT_FILES):
        path.replace(aside / path.name)
    if not before or not set(before.values()).isdisjoint(after.values()):
        pass_on_results(aside, before, folder, after)


def pass_on_results(
    source: Path,
    before: Mapping[str, str],
    target: Path,
    after: Mapping[str, str],
    same_ids: bool = False,
) -> None:
    """Copy one study's results into another. Each mapping gives a study's structures by id.

    Where both have the `same_ids`, rows of unselected molecules are kept, for a later round.
    """
    if (source / RESULTS).is_file() and is_results_file(source / RESULTS):
        copy_runs(source / RESULTS, target / RESULTS, before, None if same_ids else after)
    if (source / LEVEL_FILE).is_file() and not (target / LEVEL_FILE).exists():
        shutil.copy2(source / LEVEL_FILE, target)
    id_of = {key: name for name, key in after.items()}
    new_ids = {
        name: name if after.get(name) == key else id_of[key]
        for name, key in before.items()
        if key in id_of
    }
    for table in edited_tables(source):
        _copy_table(table, unused(target, EDITED_TABLES), new_ids)
    old_job, new_job = (
        dict(zip(each, job_names(list(each)), strict=True)) for each in (before, after)
    )
    _copy_outputs(source, target, {old_job[old]: new_job[new] for old, new in new_ids.items()})


def adopt_cached_runs(record: Record, folder: Path) -> None:
    """Take over the results for this data set that release 0.2 kept in the cache."""
    for state in sorted(cache_folder().glob(f"runs/*/{STATE}")):
        with suppress(InputError):
            old = read_record(state)
            if old.population.fingerprint == record.population.fingerprint:
                before, after = (keys_of(each.design.molecules) for each in (old, record))
                pass_on_results(state.parent, before, folder, after, same_ids=True)


def _copy_table(source: Path, target: Path, new_ids: Mapping[str, str]) -> None:
    """Copy the rows of a selection.csv that the user has typed values into."""
    with suppress(InputError):  # It is no longer a table, and `estimate` could not read it either.
        table = read_table_file(source, ["id"])
        for place in table.find(["id"])[:1]:
            columns = [table.texts(each) for each in range(len(table.header))]
            columns[place] = [new_ids.get(name, "") for name in columns[place]]
            rows = [row for row in zip(*columns, strict=True) if row[place]]
            write_text(target, csv_text([table.header, *rows]))


def _copy_outputs(source: Path, target: Path, new_names: Mapping[str, str]) -> None:
    """Copy the outputs of these jobs, which are NAME.out or lie in a folder NAME."""
    for path in outputs_in(source / JOBS) if (source / JOBS).is_dir() else ():
        place = path.relative_to(source)
        if path.stem in new_names:
            place = place.with_stem(new_names[path.stem])
        elif path.parent.name in new_names:
            place = place.parent.with_name(new_names[path.parent.name]) / path.name
        else:
            continue
        if not (target / place).exists():
            (target / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, target / place)


def keys_of(molecules: Molecules) -> dict[str, str]:
    """The key of each structure, by id."""
    return {atoms.info["id"]: structure_key(atoms) for atoms in molecules}


def _structures_in(folder: Path) -> dict[str, str]:
    """The structures of a folder whose selection.h5 is damaged, as far as they can be read."""
    with suppress(InputError):
        return keys_of(load(folder / STRUCTURES))
    return {}


def _existing(folder: Path, *patterns: str) -> list[Path]:
    return [path for pattern in patterns for path in folder.glob(pattern)]
