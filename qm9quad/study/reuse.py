"""Finding an earlier study's molecules in a data set that has changed, for `--reuse`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..calculations.job import structure_key
from ..errors import InputError
from ..loading.embedding import with_geometries
from ..molecules.collection import Molecules
from ..molecules.structures import SAME_DISTANCE, Graphs, Structures
from ..runtime.resources import Resources
from .storage.lock import locked
from .storage.previous import keys_of, pass_on_results
from .study import Study

MOST_GROWTH = 2
"""By default, a selection grows with its data set, up to this many times its earlier size."""


@dataclass(frozen=True, eq=False)
class Reuse:
    """Those of an earlier study's molecules that a data set has, whatever their ids are now."""

    earlier: Study
    rows: list[int]
    """Their rows in the data set, in the earlier selection's order."""
    included: int
    """How many of the first ones the user had picked with --include."""

    @classmethod
    def of(cls, earlier: Study, dataset: Molecules, resources: Resources) -> "Reuse":
        design = earlier.record.design
        rows = _rows_of(design.molecules, dataset, resources)
        if not rows:
            raise InputError(
                f"the data set has none of the {len(design.molecules):,} structures of "
                f"{earlier.folder or 'the earlier selection'}; read it with the same options as "
                "then, or leave out --reuse"
            )
        return cls(earlier, list(rows.values()), sum(place < design.included for place in rows))

    def default_n(self, size: int) -> int:
        """The size that selects the same share of a data set of this size as before."""
        record = self.earlier.record
        growth = min(size / record.population.size, MOST_GROWTH)
        return max(round(growth * len(record.design.indices)), len(self.rows))


def take_over_results(study: Study, folder: Path) -> None:
    """Copy the reused study's results. Those in the same folder were kept when it was replaced."""
    earlier = study.reused
    if earlier and earlier.folder and earlier.folder.resolve() != folder.resolve():
        before, after = (keys_of(each.record.design.molecules) for each in (earlier, study))
        with locked(folder):
            pass_on_results(earlier.folder, before, folder, after)
    study.reused = None


def _rows_of(wanted: Molecules, dataset: Molecules, resources: Resources) -> dict[int, int]:
    """By place among the wanted structures, the row that has exactly the same one."""
    is_graphs = isinstance(dataset.structures, Graphs)
    before, now = (_signatures(each.structures, is_graphs) for each in (wanted, dataset))
    ids, rows = dataset.ids, dict[int, int]()
    for place, atoms in enumerate(wanted):
        candidates = np.flatnonzero(np.abs(now - before[place]) < SAME_DISTANCE).tolist()
        if is_graphs:
            candidates = [row for row in candidates if dataset.smiles[row] == wanted.smiles[place]]
        # Of several copies, the one that still has the id is taken.
        for row in sorted(candidates, key=lambda row: ids[row] != wanted.ids[place]):
            one = dataset.take(np.array([row]))
            one = with_geometries(one, resources) if is_graphs else one
            if structure_key(one[0]) == structure_key(atoms) and row not in rows.values():
                rows[place] = row
                break
    return rows


def _signatures(structures: Structures, is_graphs: bool) -> np.ndarray:
    """A number for each structure that is quick to compute, and rules out most others."""
    numbers = structures.sums(structures.numbers[:])
    if is_graphs:
        return numbers
    return numbers + structures.sums(np.abs(structures.positions[:]).sum(axis=1))
