"""One structure that a folder keeps in several formats counts once."""

import posixpath
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, listing
from ..molecules.collection import Molecules
from ..molecules.structures import Array, Graphs
from .charges import Origin

SAME_PLACE = 2e-3
"""In angstrom. PDB files keep three decimals."""


@dataclass(frozen=True, eq=False)
class _Entry:
    part: int
    row: int
    member: str
    name: tuple[str, int]
    """The file's path without its suffix, and the structure's place in it."""
    atoms: bytes
    radii: Array
    """The sorted distances from the centre, which no turn or reordering changes."""
    state: tuple[int, int]
    origins: tuple[int, int]


def without_copies(parts: Sequence[Molecules], name: str, notes: list[str]) -> Sequence[Molecules]:
    """The parts, less what repeats a structure of another format by its name or its geometry."""
    members = (part.texts["member"] for part in parts)
    if len({_format(name) for each in members if each.offsets[-1] for name in each.tolist()}) < 2:
        return parts
    by_name: dict[tuple[object, ...], list[_Entry]] = {}
    by_shape: dict[tuple[object, ...], list[_Entry]] = {}
    keep = [np.ones(len(part), bool) for part in parts]
    dropped = []
    # The copy that says most of its charge and spin is the one to keep.
    for entry in sorted(_entries(parts), key=lambda each: (each.origins, _rank(each.member))):
        size = round(entry.radii.mean() / SAME_PLACE)
        near = (
            each for step in (-1, 0, 1) for each in by_shape.get((entry.atoms, size + step), ())
        )
        twins = [each for each in by_name.get((entry.atoms, entry.name), ()) if _agree(each, entry)]
        twins += [each for each in near if _is_same_geometry(each, entry)]
        if any(_format(each.member) != _format(entry.member) for each in twins):
            keep[entry.part][entry.row] = False
            dropped.append(entry.member)
        else:
            by_name.setdefault((entry.atoms, entry.name), []).append(entry)
            by_shape.setdefault((entry.atoms, size), []).append(entry)
    if not dropped:
        return parts
    notes.append(
        f"{name}: passed over {len(dropped):,} structure(s) that another file holds in another "
        f"format: {listing(dict.fromkeys(dropped), 4)}. --glob chooses files"
    )
    return [_only(part, mask) for part, mask in zip(parts, keep, strict=True)]


def _only(part: Molecules, mask: Array) -> Molecules:
    told: Any = {"skipped": part.skipped, "remarks": part.remarks, "notes": part.notes}
    return replace(part.take(np.flatnonzero(mask)), **told)


def _format(member: str) -> str:
    return posixpath.splitext(member)[1].lower()


def _rank(member: str) -> bool:
    """Given coordinates come before embedded ones, and XYZ keeps the most digits."""
    return not _format(member).endswith("xyz")


def _entries(parts: Sequence[Molecules]) -> list[_Entry]:
    entries, seen = [], Counter[str]()
    for number, part in enumerate(parts):
        assert part.origins is not None
        for row, member in enumerate(part.texts["member"].tolist()):
            numbers, positions, charge, multiplicity = part.structures.molecule(row)
            radii = np.sort(np.linalg.norm(positions - positions.mean(axis=0), axis=1))
            if isinstance(graphs := part.structures, Graphs):
                radii = graphs.take(np.array([row])).slots.astype(float)
            name, state = (posixpath.splitext(member)[0], seen[member]), (charge, multiplicity)
            atoms, origins = np.sort(numbers).tobytes(), tuple(part.origins[row].tolist())
            entries.append(_Entry(number, row, member, name, atoms, radii, state, origins))
            seen[member] += 1
    return entries


def _differ(first: _Entry, second: _Entry) -> bool:
    both = np.maximum(first.origins, second.origins) < Origin.OPTION
    return bool((both & np.not_equal(first.state, second.state)).any())


def _is_same_geometry(first: _Entry, second: _Entry) -> bool:
    return np.abs(first.radii - second.radii).max() < SAME_PLACE and not _differ(first, second)


def _agree(first: _Entry, second: _Entry) -> bool:
    if _differ(first, second):
        raise InputError(
            f"{first.member} and {second.member} conflict: their charge and multiplicity are "
            f"{first.state} and {second.state}; correct one, or choose files with --glob"
        )
    return True
