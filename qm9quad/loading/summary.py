"""Describing a data set that was just read, and warning of what was assumed about it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import listing
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from ..molecules.read_options import ReadOptions
from ..molecules.structures import Array, Crystals, Structures
from .charges import Origin
from .id_choice import FRAME_NUMBERS

if TYPE_CHECKING:
    import ase

MAX_REMARKS = 12
LARGE_FOR_DFT = 1500
VACUUM = 4.0
"""In angstrom. An empty slab this thick separates a structure from its periodic images."""


def facts_of(molecules: Molecules) -> dict[str, Any]:
    """A summary of the data set in plain values, as `inspect --json` prints it."""
    structures = molecules.structures
    sizes, origins = np.diff(structures.offsets), molecules.origins
    if origins is None:
        origins = np.full((len(molecules), 2), Origin.FIELD)
    return {
        "count": len(molecules),
        "atoms": {"min": int(sizes.min()), "mean": float(sizes.mean()), "max": int(sizes.max())},
        "elements": {SYMBOLS[z]: len(rows) for z, rows in molecules.rows_by_element.items()},
        "charges": _counts(structures.charges),
        "charge_sources": _counts(origins[:, 0], Origin),
        "multiplicities": _counts(structures.multiplicities),
        "multiplicity_sources": _counts(origins[:, 1], Origin),
        "periodic": _directions(structures),
        "frames": _frames(molecules),
        "id_source": molecules.id_source or "the data set",
        "first_ids": molecules.ids_at(np.arange(min(3, len(molecules)))),
        "labels": {name: molecules.units.get(name, "") for name in molecules.labels},
        "text_columns": list(molecules.categories),
        "skipped": list(molecules.skipped),
    }


def _frames(molecules: Molecules) -> dict[str, Any] | None:
    """If the structures are frames of one system: their runs, their times, and the evidence."""
    timeline = molecules.timeline
    if timeline is None:
        return None
    times = [float(timeline.times.min()), float(timeline.times.max())]
    return {
        "runs": len(np.unique(timeline.runs)),
        "times": times if timeline.has_times else None,
        "time_unit": timeline.time_unit,
        "evidence": timeline.evidence,
    }


def _directions(structures: Structures) -> dict[str, int]:
    """How many structures repeat in one, two and three directions."""
    return _counts(structures.periodic.sum(axis=1)) if isinstance(structures, Crystals) else {}


def _is_boxed(atoms: "ase.Atoms") -> bool:
    """Whether vacuum separates the structure from its images in every periodic direction."""
    fractional = np.sort(atoms.get_scaled_positions(), axis=0)
    gaps = np.diff(fractional, axis=0, append=fractional[:1] + 1).max(axis=0)
    return bool((gaps > VACUUM * atoms.cell.complete().reciprocal().lengths())[atoms.pbc].all())


def _counts(values: Array, kind: type = int) -> dict[str, int]:
    found, counts = np.unique(values, return_counts=True)
    return {str(kind(int(value))): int(count) for value, count in zip(found, counts, strict=True)}


def warnings_about(molecules: Molecules, name: str, options: ReadOptions) -> Iterator[str]:
    """The warnings for a data set that was just read from `name`."""
    messages = [*molecules.notes, *molecules.remarks.messages()]
    yield from messages[:MAX_REMARKS]
    if len(messages) > MAX_REMARKS:
        yield f"{name}: {len(messages) - MAX_REMARKS:,} more remarks like these"
    for fault in molecules.spoiled.values():
        yield f"{fault}. Until then that column gives no estimate"
    if molecules.skipped:
        faults = "\n  ".join(molecules.skipped)
        yield f"skipped {len(molecules.skipped):,} bad record(s):\n  {faults}"
    carbon = molecules.rows_by_element.get(6, np.zeros(0))
    hydrogen = molecules.rows_by_element.get(1, np.zeros(0))
    without_hydrogen = len(carbon) - np.isin(carbon, hydrogen).sum()
    if molecules.is_periodic and _is_boxed(molecules.take(np.arange(1))[0]):
        yield (
            f"{name} is read as periodic, but looks like molecules in boxes; if so, add "
            "--ignore-cell"
        )
    is_large = molecules.structures.offsets[1] > LARGE_FOR_DFT
    if is_large and molecules.timeline is not None and not options.atoms:
        yield (
            f"{name}: frames of {molecules.structures.offsets[1]:,} atoms are large for DFT; "
            '--atoms "resname LIG" --shell 20 would keep a solute and its nearest molecules'
        )
    if without_hydrogen > len(carbon) / 2 and not molecules.is_periodic:
        yield (
            f"{name}: {without_hydrogen:,} of {len(carbon):,} organic molecules have no hydrogens, "
            "which calculations need; add them, or start from SMILES or an SDF with --embed"
        )
    yield from _warnings_about_states(molecules, name, options)


def fell_back_to_frames(molecules: Molecules) -> bool:
    """Whether the ids are frame_N, which a trajectory's user expects, and no note says so yet."""
    if molecules.timeline is not None and molecules.timeline.evidence != "thermal":
        return False
    is_noted = any("frame_0" in note for note in molecules.notes)
    return molecules.id_source == FRAME_NUMBERS and len(molecules) > 1 and not is_noted


def _warnings_about_states(molecules: Molecules, name: str, options: ReadOptions) -> Iterator[str]:
    if molecules.origins is None:
        return
    charge, multiplicity = molecules.origins.T
    assumed = (molecules.structures.multiplicities > 1) & (multiplicity == Origin.DEFAULT)
    if len(rows := np.flatnonzero(assumed)):
        why = "no charge or spin" if (charge[rows] == Origin.DEFAULT).all() else "no spin"
        if_ions = "If they are ions, give --charge"
        if (charge[rows] != Origin.DEFAULT).all():
            if_ions = "If their charge is wrong, correct it"
        more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        yield (
            f"{name}: {len(rows):,} structure(s) state {why} and have an odd number of electrons, "
            f"so they are open-shell doublets only by default: "
            f"{listing(molecules.ids_at(rows[:5]))}{more}. {if_ions}; if "
            "they are radicals, give --multiplicity; or state both in the file"
        )
    for option, origins in (("charge", charge), ("multiplicity", multiplicity)):
        own = (origins < Origin.OPTION).sum()
        if own and getattr(options, option) is not None:
            yield f"{name}: --{option} is not used for {own:,} structure(s) that state their own"
