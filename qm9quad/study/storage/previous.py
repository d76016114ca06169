"""Keeping what a new selection would replace, and passing the earlier study's results on."""

import math
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ...calculations.job import job_names, structure_key
from ...calculations.local.outcome import heading
from ...calculations.local.results_file import (
    ARRAYS,
    FAILED,
    GEOMETRIES,
    OK,
    copy_runs,
    is_results_file,
)
from ...errors import InputError, warn
from ...loading.load import load
from ...molecules.collection import Molecules
from ...results.from_outputs import outputs_in
from ...results.from_tables import WRITTEN_BY_US
from ...results.gather import gather
from ...runtime.cache import cache_folder
from ...runtime.files import csv_text, write_text
from ...runtime.progress import announce
from ...tables.files import read_table_file
from ...tables.table import normalize_heading
from .hdf5 import read_record, write_record
from .layout import EDITED_TABLES, JOBS, PREVIOUS, RESULTS, STATE, STRUCTURES, TABLE, unused
from .level_file import LEVEL_FILE
from .record import Record

RESULT_FILES = (RESULTS, ARRAYS, GEOMETRIES, LEVEL_FILE, EDITED_TABLES)
ANSWERS = ("report.html", "chemiscope.json", "spectrum.csv", "spectrum.png", "geometries")
"""What was derived from the old selection, and would be taken for the new one's."""


def edited_tables(folder: Path) -> list[Path]:
    """Those that were kept when the selection changed, and the present one if it is edited."""
    return sorted(folder.glob(EDITED_TABLES)) + [folder / TABLE] * _is_edited(folder)


def keep_edited_table(folder: Path) -> None:
    """Copy the table before it is written again."""
    if _is_edited(folder):
        kept = unused(folder, EDITED_TABLES)
        shutil.copy2(folder / TABLE, kept)
        announce(f"The {TABLE} that you edited is kept as {kept}")


def _is_edited(folder: Path) -> bool:
    """Whether the user has added columns to selection.csv."""
    try:
        header = read_table_file(folder / TABLE, ["id"]).header
    except FileNotFoundError:
        return False
    except InputError:  # it is no longer the table that was written
        return True
    return any(normalize_heading(heading) not in ("", "id", *WRITTEN_BY_US) for heading in header)


def set_aside(folder: Path, old: Record | None, new: Record) -> None:
    """Make previous-N a whole copy of the folder's study, whose record is None if it is damaged.

    The folder keeps every result that is of one of the new structures.
    """
    earlier = _structures_in(folder) if old is None else old.design.molecules
    before, after = _keys_of(earlier), _keys_of(new.design.molecules)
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
        pass_on_results(aside, earlier, folder, new)


def pass_on_results(source: Path, earlier: Molecules | None, target: Path, new: Record) -> None:
    """Copy the results of the `earlier` selected structures, as far as the `new` study has them."""
    before, after = _keys_of(earlier), _keys_of(new.design.molecules)
    tables = edited_tables(source)
    if (source / RESULTS).is_file() and is_results_file(source / RESULTS):
        copy_runs(source / RESULTS, target / RESULTS, before, after)
    elif (source / RESULTS).is_file():
        tables.append(source / RESULTS)
    if (source / LEVEL_FILE).is_file() and not (target / LEVEL_FILE).exists():
        shutil.copy2(source / LEVEL_FILE, target)
    id_of = {key: name for name, key in after.items()}
    new_ids = {
        name: name if after.get(name) == key else id_of[key]
        for name, key in before.items()
        if key in id_of
    }
    for table in tables:
        if earlier is not None:
            _copy_table(table, earlier, target, new_ids, new.settings.temperature)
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
                pass_on_results(state.parent, old.design.molecules, folder, record)


def _copy_table(
    source: Path,
    earlier: Molecules,
    folder: Path,
    new_ids: Mapping[str, str],
    temperature: float | None,
) -> None:
    """Read a table of the user's own as `estimate` would, and write it under the new ids."""
    try:
        results = gather([source], earlier, temperature=temperature).runs
    except InputError as error:
        return warn(f"the values in {source} are not taken over, since {error}")
    rows = []
    for each in results:
        numbers = {name: value for name, value in each.numbers.items() if not math.isnan(value)}
        if each.id in new_ids and (numbers or each.failure):
            row = {"id": new_ids[each.id], "calculator": each.calculation.label}
            row["status"] = FAILED + each.failure if each.failure else OK
            rows.append(row | {heading(key, each.units[key]): x for key, x in numbers.items()})
    if rows:
        header = list(dict.fromkeys(key for row in rows for key in row if row[key] != ""))
        target = unused(folder, EDITED_TABLES)
        write_text(target, csv_text([header, *([row.get(x, "") for x in header] for row in rows)]))
        announce(f"The values in {source} are taken over as {target}")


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


def _keys_of(molecules: Molecules | None) -> dict[str, str]:
    return {atoms.info["id"]: structure_key(atoms) for atoms in molecules or ()}


def _structures_in(folder: Path) -> Molecules | None:
    """The structures of a folder whose selection.h5 is damaged, if they can be read."""
    with suppress(InputError):
        return load(folder / STRUCTURES)
    return None


def _existing(folder: Path, *patterns: str) -> list[Path]:
    return [path for pattern in patterns for path in folder.glob(pattern)]
