"""Dividing a system into molecules, and finding the atoms that `--atoms` names."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError, listing
from ...molecules.elements import SYMBOLS, formula
from ...molecules.structures import Array, offsets_of
from ...runtime.extras import quietly, require
from ..bonds import find_bonds
from ..records import StructureRecord, Topology


@dataclass(frozen=True, eq=False)
class Partition:
    """The molecules of one system. A virtual site, of atomic number 0, is part of a molecule."""

    numbers: Array
    labels: Array
    """(particles,): each one's molecule. Molecules are numbered in the order of the file."""
    starts: Array
    """(molecules + 1,): where each molecule starts in `members`."""
    members: Array
    """(particles,): molecule by molecule, in the order of the file."""
    parents: Array
    """(particles,): the bonded particle from which each is reached. A first one is its own."""
    bonds: Array
    """(bonds, 2)."""

    @classmethod
    def of(cls, record: StructureRecord) -> "Partition":
        """Use the topology's bonds if it has any, and else find them from this frame."""
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import breadth_first_order, connected_components

        topology, count = record.topology, len(record.numbers)
        if topology is not None and topology.bonds is not None:
            bonds = _with_unbonded_particles(topology, topology.bonds)
        else:
            residues = topology.residues if topology is not None else None
            bonds = find_bonds(record.numbers, record.positions, record.lattice(), residues)

        def graph(pairs: Array, size: int) -> coo_matrix:
            return coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), (size, size))

        total, labels = connected_components(graph(bonds, count), directed=False)
        members, starts = np.argsort(labels, kind="stable"), offsets_of(np.bincount(labels))
        # One search reaches every molecule from an extra vertex that is joined to all of them.
        links = np.column_stack([np.full(total, count), members[starts[:-1]]])
        joined = graph(np.vstack([bonds, links]), count + 1).tocsr()
        parents = breadth_first_order(joined, count, directed=False)[1][:-1]
        parents = np.where(parents == count, np.arange(count), parents)
        return cls(record.numbers, labels, starts, members, parents, bonds)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def members_of(self, molecules: Array) -> Array:
        """The particles of these molecules, in their order."""
        return np.concatenate(
            [self.members[self.starts[x] : self.starts[x + 1]] for x in molecules]
        )

    @cached_property
    def formulas(self) -> Array:
        """Each molecule's formula. A lone virtual site has an empty one."""
        weights = np.random.default_rng(0).integers(2**30, size=120)[self.numbers]
        hashes = np.add.reduceat(weights[self.members], self.starts[:-1])
        _, examples, kinds = np.unique(hashes, return_index=True, return_inverse=True)
        atoms = (self.members[self.starts[at] : self.starts[at + 1]] for at in examples)
        return np.array([formula(filter(None, self.numbers[each])) for each in atoms])[kinds]


def _with_unbonded_particles(topology: Topology, bonds: Array) -> Array:
    """Join each particle that has no bond to its residue, as in rigid water and virtual sites."""
    residues = topology.residues
    firsts = np.searchsorted(residues, residues)
    is_loose = np.bincount(bonds.ravel(), minlength=len(residues)) == 0
    # Some files put all their ions into one residue, so only light particles are joined.
    loose = np.flatnonzero(is_loose & (topology.numbers <= 1) & (firsts < np.arange(len(firsts))))
    return np.vstack([bonds, np.column_stack([firsts[loose], loose])])


GEOMETRIC = re.compile(r"\b(around|point|prop|sph(zone|layer)|cy(zone|layer)|isolayer)\b")
OF_RESIDUES = ("resnames", "resids", "moltypes", "segids")


def selected_atoms(
    selection: str, record: StructureRecord, partition: Partition, place: str
) -> Array:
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


def _attributes(record: StructureRecord, partition: Partition) -> tuple[dict[str, Array], Array]:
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
