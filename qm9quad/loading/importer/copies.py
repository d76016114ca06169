"""Counting a structure once when a folder holds it in several formats."""

import posixpath
from collections import Counter, defaultdict

import numpy as np

from ...calculations.programs.registry import OUTPUT_SUFFIXES
from ...errors import listing
from ...molecules.collection import Molecules
from ...molecules.structures import Array, Graphs, Structures
from ..charges import Origin

SAME_POSITION = 2e-3
"""The tolerance on distances, in angstrom. PDB files keep only three decimals."""


def without_copies(molecules: Molecules, name: str) -> tuple[Molecules, list[str]]:
    """Drop each structure that a file of another format also holds, and return a note on that.

    Two structures are copies if they have the same composition, state no different charges or
    spins, and have either the same geometry or the same file name apart from the suffix.
    """
    structures, origins, files = molecules.structures, molecules.origins, molecules.texts["member"]
    members = files.tolist() if files.offsets[-1] else []
    suffixes = [posixpath.splitext(member)[1].lower() for member in members]
    # Two outputs are two jobs, whatever their suffixes and geometries.
    suffixes = [".out" if each in OUTPUT_SUFFIXES else each for each in suffixes]
    if len(set(suffixes)) < 2:
        return molecules, []
    assert origins is not None
    states = np.column_stack([structures.charges, structures.multiplicities])
    places, seen = [], Counter[str]()
    for member in members:
        places.append((posixpath.splitext(member)[0], seen[member]))
        seen[member] += 1
    radii = [_radii(structures, row) for row in range(len(molecules))]

    def is_copy(row: int, other: int) -> bool:
        both_state = np.maximum(origins[row], origins[other]) < Origin.OPTION
        if suffixes[row] == suffixes[other] or (both_state & (states[row] != states[other])).any():
            return False
        is_close = np.abs(radii[row] - radii[other]).max() < SAME_POSITION
        return is_close or places[row] == places[other]

    # The copy that best states its charge and spin is kept, and then XYZ, which has most digits.
    order = np.lexsort(([not each.endswith("xyz") for each in suffixes], *origins.T[::-1]))
    kept, is_kept = defaultdict[tuple[bytes, object], list[int]](list), np.ones(len(order), bool)
    for row in order.tolist():
        formula = np.sort(structures.atoms_of(row)[0]).tobytes()
        size = round(radii[row].mean() / SAME_POSITION)
        keys = places[row], size, size - 1, size + 1
        is_kept[row] = not any(is_copy(row, other) for key in keys for other in kept[formula, key])
        for key in keys[:2] if is_kept[row] else ():
            kept[formula, key].append(row)
    if is_kept.all():
        return molecules, []
    dropped = [members[row] for row in np.flatnonzero(~is_kept)]
    return molecules.keeping(np.flatnonzero(is_kept)), [
        f"{name}: passed over {len(dropped):,} structure(s) that another file holds in another "
        f"format: {listing(dict.fromkeys(dropped), 4)}. --glob chooses files"
    ]


def _radii(structures: Structures, row: int) -> Array:
    """The sorted distances from the centroid, which do not depend on orientation or atom order."""
    if isinstance(structures, Graphs):  # The atoms' hashes stand in for a geometry.
        return structures.take(np.array([row])).slots.astype(float)
    positions = structures.atoms_of(row)[1]
    return np.sort(np.linalg.norm(positions - positions.mean(axis=0), axis=1))
