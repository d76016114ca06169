"""Finding the atoms that `--atoms` names, in MDAnalysis' selection language."""

import re

import numpy as np

from ...errors import InputError, listing
from ...molecules.elements import SYMBOLS
from ...molecules.structures import Array
from ...runtime.extras import quietly, require
from ..records import Record
from ..topology import Topology
from .partition import Partition

GEOMETRIC = re.compile(r"\b(around|point|prop|sph(zone|layer)|cy(zone|layer)|isolayer)\b")
OF_RESIDUES = ("resnames", "resids", "moltypes", "segids")


def selected_atoms(selection: str, record: Record, partition: Partition, place: str) -> Array:
    """The indices of the atoms, which are never none."""
    require("MDAnalysis", "--atoms")
    with quietly():
        import MDAnalysis
        from ase.geometry import cell_to_cellpar

        attributes, residues = _attributes(record, partition)
        firsts = np.unique(residues, return_index=True)[1]
        universe = MDAnalysis.Universe.empty(
            len(residues),
            n_residues=len(firsts),
            n_segments=len(firsts),
            atom_resindex=residues,
            residue_segindex=np.arange(len(firsts)),
            trajectory=True,
        )
        for name, values in attributes.items():
            universe.add_TopologyAttr(name, values[firsts] if name in OF_RESIDUES else values)
        universe.add_TopologyAttr("resnums", attributes["resids"][firsts])
        universe.atoms.positions = record.positions
        if record.cell is not None and all(record.periodic):
            universe.dimensions = cell_to_cellpar(record.cell)
        try:
            atoms, cause = universe.select_atoms(selection).indices, "matches no atom"
        except Exception as error:  # Its parser raises exceptions of several types.
            atoms, cause = np.zeros(0, int), f"is no selection that applies ({error})"
    if not len(atoms := atoms[record.numbers[atoms] > 0]):
        names = dict.fromkeys(attributes["resnames"][firsts].tolist())
        raise InputError(
            f'{place}: --atoms "{selection}" {cause}; write it as "index 0" or as "resname '
            f'{next(iter(names))}". The residues are {listing(names, 12)}'
        )
    return atoms


def _attributes(record: Record, partition: Partition) -> tuple[dict[str, Array], Array]:
    """What can be selected by, and each atom's residue.

    Where the file has no residues, each molecule is one, and is named by its formula.
    """
    symbols = np.array(SYMBOLS)[record.numbers]
    topology = record.topology or Topology(attributes={"names": symbols})
    defaults = {
        "elements": symbols,
        "types": symbols,
        "ids": np.arange(1, len(symbols) + 1),
        "resnames": partition.formulas[partition.labels],
        "resids": partition.labels + 1,
    }
    has_residues = "resids" in topology.attributes
    return defaults | topology.attributes, topology.residues if has_residues else partition.labels
