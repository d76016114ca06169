"""Finding an earlier study's molecules in a data set that has changed, for `--reuse`."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.job import structure_key
from ..errors import InputError
from ..loading.embedding import with_geometries
from ..molecules.collection import Molecules
from ..molecules.structures import SAME_DISTANCE, Graphs, Structures
from ..runtime.resources import Resources
from .storage.lock import locked
from .storage.previous import pass_on_results
from .study import Study

if TYPE_CHECKING:
    from ase import Atoms


def reused_rows(earlier: Study, dataset: Molecules, resources: Resources) -> dict[int, int]:
    """For each row of the data set that the earlier study has selected, its place in that study.

    Ids do not count. A molecule that we embedded is known by its bonds, however its SMILES is
    spelled, and any other by its coordinates.
    """
    wanted = earlier.record.design.molecules
    is_graphs = isinstance(dataset.structures, Graphs)
    by_bonds = is_graphs or any(wanted.geometries)
    before, now = (_signatures(each.structures, by_bonds) for each in (wanted, dataset))
    canonical, places = cache(_canonical), dict[int, int]()
    for place, atoms in enumerate(wanted):
        rows = np.flatnonzero(np.abs(now - before[place]) < SAME_DISTANCE).tolist()
        if by_bonds:
            own = wanted.smiles[place]
            rows = [row for row in rows if dataset.smiles[row] == own] or [
                row for row in rows if canonical(dataset.smiles[row]) == canonical(own)
            ]
        # Of several copies, the one that still has the id is taken.
        for row in sorted(rows, key=lambda row: dataset.ids[row] != wanted.ids[place]):
            one = dataset.take(np.array([row]))
            one = with_geometries(one, resources) if is_graphs else one
            if row not in places and _is_same(one[0], atoms):
                places[row] = place
                break
    if not places:
        raise InputError(
            f"the data set has none of the {len(wanted):,} structures of "
            f"{earlier.folder or 'the earlier selection'}; read it with the same options as "
            "then, or leave out --reuse"
        )
    return places


def _signatures(structures: Structures, by_bonds: bool) -> np.ndarray:
    """A number for each structure that is quick to compute, and rules out most others."""
    formulas = structures.sums(np.sqrt(structures.numbers[:], dtype=float))
    if by_bonds:
        return formulas
    return formulas + structures.sums(np.abs(structures.positions[:]).sum(axis=1))


def _canonical(smiles: str) -> str:
    from rdkit import Chem

    return Chem.MolToSmiles(Chem.MolFromSmiles(smiles) or Chem.Mol())


def _is_same(now: "Atoms", before: "Atoms") -> bool:
    """Of two molecules with the same bonds that we both embedded, only the states can differ."""
    if "geometry" in now.info and "geometry" in before.info:
        return all(now.info[key] == before.info[key] for key in ("charge", "multiplicity"))
    return structure_key(now) == structure_key(before)


def take_over_results(study: Study, folder: Path) -> None:
    """Copy the reused study's results. Those in the same folder were kept when it was replaced."""
    earlier = study.reused
    if earlier and earlier.folder and earlier.folder.resolve() != folder.resolve():
        with locked(folder):
            pass_on_results(earlier.folder, earlier.record.design.molecules, folder, study.record)
    study.reused = None
