"""Counting a structure once when a folder holds it in several formats."""

import posixpath
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, listing
from ...molecules.collection import Molecules
from ...molecules.structures import Array, Graphs
from ..charges import Origin

SAME_POSITION = 2e-3
"""The tolerance on distances, in angstrom. PDB files keep only three decimals."""


@dataclass(frozen=True, eq=False)
class _Entry:
    """What is compared of one structure."""

    part: int
    row: int
    member: str
    name: tuple[str, int]
    """The file's path without its suffix, and the structure's index in the file."""
    composition: bytes
    radii: Array
    """The sorted distances from the centroid, which do not depend on orientation or atom order."""
    state: tuple[int, int]
    """The charge and multiplicity."""
    origins: tuple[int, int]


def without_copies(parts: Iterable[Molecules], name: str, notes: list[str]) -> Iterable[Molecules]:
    """Drop each structure that a file of another format also holds, and add a note about them.

    Two structures are copies if they have the same composition and either the same file name
    apart from the suffix or the same geometry. `parts` is gone through more than once.
    """
    members = (part.texts["member"] for part in parts)
    suffixes = {_suffix(member) for each in members if each.offsets[-1] for member in each.tolist()}
    if len(suffixes) < 2:
        return parts
    by_name: dict[tuple[bytes, tuple[str, int]], list[_Entry]] = defaultdict(list)
    by_size: dict[tuple[bytes, int], list[_Entry]] = defaultdict(list)
    keep = [np.ones(len(part), bool) for part in parts]
    dropped = []
    for entry in sorted(_entries(parts), key=_preference):
        size = round(entry.radii.mean() / SAME_POSITION)
        namesakes = by_name[entry.composition, entry.name]
        for other in namesakes:
            _check_same_state(other, entry)
        similar = (x for step in (-1, 0, 1) for x in by_size[entry.composition, size + step])
        copies = namesakes + [other for other in similar if _have_same_geometry(other, entry)]
        if any(_suffix(other.member) != _suffix(entry.member) for other in copies):
            keep[entry.part][entry.row] = False
            dropped.append(entry.member)
        else:
            namesakes.append(entry)
            by_size[entry.composition, size].append(entry)
    if not dropped:
        return parts
    notes.append(
        f"{name}: passed over {len(dropped):,} structure(s) that another file holds in another "
        f"format: {listing(dict.fromkeys(dropped), 4)}. --glob chooses files"
    )
    return [part.keeping(np.flatnonzero(mask)) for part, mask in zip(parts, keep, strict=True)]


def _suffix(member: str) -> str:
    return posixpath.splitext(member)[1].lower()


def _preference(entry: _Entry) -> tuple[tuple[int, int], bool]:
    """Prefer the copy that best states its charge and spin, then XYZ, which keeps most digits."""
    return entry.origins, not _suffix(entry.member).endswith("xyz")


def _entries(parts: Iterable[Molecules]) -> list[_Entry]:
    entries, seen = [], Counter[str]()
    for number, part in enumerate(parts):
        assert part.origins is not None
        for row, member in enumerate(part.texts["member"].tolist()):
            numbers, positions, charge, multiplicity = part.structures.molecule(row)
            if isinstance(part.structures, Graphs):  # The atoms' hashes stand in for a geometry.
                radii = part.structures.take(np.array([row])).slots.astype(float)
            else:
                radii = np.sort(np.linalg.norm(positions - positions.mean(axis=0), axis=1))
            entry = _Entry(
                part=number,
                row=row,
                member=member,
                name=(posixpath.splitext(member)[0], seen[member]),
                composition=np.sort(numbers).tobytes(),
                radii=radii,
                state=(charge, multiplicity),
                origins=tuple(part.origins[row].tolist()),
            )
            entries.append(entry)
            seen[member] += 1
    return entries


def _states_conflict(first: _Entry, second: _Entry) -> bool:
    """Whether both files state a charge, or both a multiplicity, and the two differ."""
    both_state = np.maximum(first.origins, second.origins) < Origin.OPTION
    return bool((both_state & np.not_equal(first.state, second.state)).any())


def _have_same_geometry(first: _Entry, second: _Entry) -> bool:
    is_close = np.abs(first.radii - second.radii).max() < SAME_POSITION
    return is_close and not _states_conflict(first, second)


def _check_same_state(first: _Entry, second: _Entry) -> None:
    if _states_conflict(first, second):
        raise InputError(
            f"{first.member} and {second.member} conflict: their charge and multiplicity are "
            f"{first.state} and {second.state}; correct one, or choose files with --glob"
        )
