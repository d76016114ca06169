"""Telling whether two molecules of a data set are the same structure, and finding such pairs."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from ..molecules.collection import Molecules
from ..molecules.structures import SAME_DISTANCE, Array, Graphs, Structures, blocks


def identity_test(molecules: Molecules) -> Callable[[int, int], bool]:
    """A function of two rows that tells whether they hold the same structure.

    Molecules without a geometry are compared by canonical SMILES, which keeps stereoisomers apart.
    """
    structures = molecules.structures
    if not isinstance(structures, Graphs):
        return structures.are_identical

    @cache
    def identity(row: int) -> object:
        from rdkit import Chem, rdBase

        (smiles,) = molecules.texts["smiles"].take(np.array([row])).tolist()
        with rdBase.BlockLogs():
            molecule = Chem.MolFromSmiles(smiles) if smiles else None
        if molecule is None:
            return row
        return Chem.MolToSmiles(molecule), structures.charges[row], structures.multiplicities[row]

    return lambda first, second: identity(first) == identity(second)


def duplicates_of(molecules: Molecules, originals: Array) -> Iterator[tuple[int, int]]:
    """Each other row that duplicates one of the rows `originals`, with that one's place in them."""
    from scipy.spatial import KDTree

    structures, are_identical = molecules.structures, identity_test(molecules)
    tree = KDTree(_invariants(structures.take(originals)))
    # A radius of gyration changes by less than the distances do; this leaves a margin.
    radius = 3 * SAME_DISTANCE
    for rows in blocks(len(molecules)):
        invariants = _invariants(structures.take(rows))
        distances = tree.query(invariants, p=np.inf, distance_upper_bound=radius)[0]
        for at in np.flatnonzero(np.isfinite(distances) & ~np.isin(rows, originals)):
            for place in sorted(tree.query_ball_point(invariants[at], radius, p=np.inf)):
                if are_identical(int(rows[at]), int(originals[place])):
                    yield int(rows[at]), place


def _invariants(structures: Structures) -> Array:
    """A few numbers for each structure that are quick to compute, and equal for identical ones."""
    sizes = np.diff(structures.offsets)
    columns = [sizes, structures.sums(structures.numbers), structures.charges]
    if isinstance(structures, Graphs):
        running = np.append(0, np.cumsum(structures.slots.astype(np.int64) ** 2))
        return np.column_stack([*columns, np.diff(running[structures.slot_offsets])]).astype(float)
    positions, starts = np.nan_to_num(structures.positions), structures.offsets[:-1]
    centres = np.add.reduceat(positions, starts) / sizes[:, None]
    centred = positions - np.repeat(centres, sizes, axis=0)
    gyration = np.add.reduceat(centred[:, :, None] * centred[:, None, :], starts)
    moments = np.linalg.eigvalsh(gyration / sizes[:, None, None])[:, ::-1]
    return np.column_stack([*columns, np.sqrt(np.abs(np.cumsum(moments, axis=1)))])
