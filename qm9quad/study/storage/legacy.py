"""Everything that is needed only for folders which earlier releases wrote."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...calculations.calculation import Calculation
from ...calculations.programs.registry import PROGRAMS
from ...expressions.names import match_property
from ...molecules.collection import Molecules
from ...molecules.structures import SAME_DISTANCE, Crystals, Texts
from .record import FORMAT_VERSION, Record

VIEWS_OF_VERSION_2 = ("conformers", "environments", "frames", "metals")
OPTIONS_OF_VERSION_2 = (
    *("level_of_theory", "solvent", "optimize", "properties", "states", "cores", "job_memory"),
    *("name", "add_charge", "multiplicity"),
)


def is_from_an_earlier_release(record: Record) -> bool:
    return record.selected_in_version < FORMAT_VERSION


def completed_settings(stored: dict[str, Any]) -> dict[str, Any]:
    """Add the settings that earlier releases did not store, with the values that they acted on."""
    views = VIEWS_OF_VERSION_2 if stored["recipe"]["bonding"] else ()
    recipe = {"views": views} | stored["recipe"]
    return (
        {"stated": (), "pool": "all" if stored["proxies"] else None} | stored | {"recipe": recipe}
    )


def migrated(record: Record) -> Record:
    """Correct a record that was just read, in memory. Its file stays as it is."""
    return _without_false_duplicates(record) if record.selected_in_version == 1 else record


def _without_false_duplicates(record: Record) -> Record:
    """Undo version 1's assumption that molecules with equal descriptors have equal values.

    It gave each selected molecule the mass of all that had its descriptors. With coarse
    descriptors, that made the intervals too narrow.
    """
    settings, system, size = record.settings, record.design.system, record.population.size
    count = len(system.own_masses)
    if settings.features is None and settings.recipe.bonding:
        return record
    if count == size or (count * 16 < size and record.stop_reason == "complete"):
        return record
    if settings.weight_column is None:
        system = replace(system, own_masses=np.full(count, 1 / size), mass_squares=1 / size)
    else:
        system = replace(system, own_masses=np.zeros(count))
    return replace(record, design=replace(record.design, system=system))


def with_frame_ids(molecules: Molecules) -> Molecules:
    """Name the structures frame_0, frame_1, ..., as version 1 did where today finds names."""
    frames = molecules.texts.get("frame") or Texts.of(f"frame_{i}" for i in range(len(molecules)))
    return replace(molecules, texts=molecules.texts | {"id": frames}, known_fingerprint=None)


def with_earlier_rounding(record: Record, molecules: Molecules) -> Molecules | None:
    """The trajectory that was selected from, if it differs only by rounding; else None.

    Earlier releases read binary trajectories with another library, whose single-precision rounding
    gave another fingerprint. The number of frames and the selected frames are compared instead.
    Those frames keep their stored coordinates, by which their results are recognized.
    """
    if molecules.timeline is None or len(molecules) != record.population.size:
        return None
    rows, structures = record.design.indices, molecules.structures
    stored, current = record.design.molecules, molecules.take(rows)
    before, after = vars(stored.structures), vars(current.structures)
    # If the selected frames are exactly the same, then it is the other frames that have changed.
    if stored.ids != current.ids or stored.fingerprint == current.fingerprint:
        return None
    if before.keys() != after.keys() or not all(
        before[name].shape == after[name].shape
        and np.allclose(before[name], after[name], rtol=0, atol=SAME_DISTANCE)
        for name in before
    ):
        return None
    restored = {"positions": np.array(structures.positions[:]), "numbers": structures.numbers[:]}
    atoms = np.concatenate([np.arange(*structures.offsets[row : row + 2]) for row in rows])
    restored["positions"][atoms] = before["positions"]
    if isinstance(structures, Crystals):
        restored["cells"] = structures.cells.copy()
        restored["cells"][rows] = before["cells"]
    return replace(
        molecules,
        structures=replace(structures, **restored),
        known_fingerprint=record.population.fingerprint,
    )


def changed_columns(record: Record, molecules: Molecules, names: Iterable[str]) -> list[str]:
    """Find changed columns by their means, since version 1 stored no hashes of them."""
    stored_means = record.population.true_means
    weight_column = match_property(record.settings.weight_column or "", molecules.labels)
    weights = molecules.labels[weight_column][:] if weight_column else None
    changed = []
    for name in sorted(stored_means.keys() & set(names)):
        column = molecules.labels[name][:]
        mean = np.average(column, weights=weights)
        if not np.isclose(mean, stored_means[name], rtol=1e-9, atol=1e-12 * np.abs(column).max()):
            changed.append(name)
    return changed


def any_newer(files: Iterable[Path], selection_file: Path) -> bool:
    """Detect edited labels by their dates, since versions 1 and 2 stored no hash of their files."""
    if not selection_file.exists():
        return False
    written = selection_file.stat().st_mtime
    return any(file.stat().st_mtime > written for file in files)


def orders_in(stored: dict[str, Any], folder: Path) -> list[dict[str, Any]]:
    """The orders in level.json. Its versions 1 and 2 held each one's options in a flat object."""
    if stored["format_version"] > 2:
        return stored["orders"]
    requests = stored.get("requests") or [stored] * bool(stored.get("label"))
    return [_order(each, folder) for each in requests]


def _order(old: dict[str, Any], folder: Path) -> dict[str, Any]:
    calculation = Calculation.from_label(old["label"])
    options = {key: old[key] for key in OPTIONS_OF_VERSION_2 if old.get(key)}
    program, calculator = old.get("program", ""), old.get("calculator", "")
    if not calculation.program:  # The stored level is a default, or that of another command.
        program = ""
        options.pop("level_of_theory", None)
        if not calculator:
            options = {"solvent": calculation.solvent or None}
    # Version 1 does not say whether its command was `jobs` or `compute`.
    if not calculator and not (program in PROGRAMS and (folder / "jobs").is_dir()):
        calculator = calculation.method if ":" in calculation.method else program or "xtb"
    if old.get("template") and old.get("name"):
        calculation = replace(calculation, template=old["name"])
    return {
        "options": options,
        "calculation": calculation.label,
        "calculator": calculator,
        "program": program,
        "template": old.get("template") if program else None,
        "template_digest": old.get("template_digest", ""),
        "queue": old.get("queue", ""),
    }
