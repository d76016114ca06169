"""Replacing each frame by its cluster as the file is read, so that one frame is held at a time."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from ase.data import covalent_radii

from ...errors import InputError
from ...molecules.geometry import compiled, distance
from ...molecules.read_options import ReadOptions
from ...molecules.structures import Array
from ..charges import Origin, StateError, Statement, state_of_cell
from ..fields import state_fields, statements_in
from ..file_format import Note
from ..records import (
    FARTHEST_ATOM,
    MAX_ATOMS,
    UNITED_ATOMS,
    BadRecord,
    Clock,
    Piece,
    StructureRecord,
    Topology,
    already_parsed,
)
from .images import Box, atoms_within, box_of, make_whole, nearest_images
from .net_charge import MoleculeCharges
from .partition import GEOMETRIC, Partition, selected_atoms

BROKEN_BOND = 1.8
"""A bond is broken beyond this multiple of the sum of its atoms' covalent radii."""
CUT_BY_WALLS = (
    "it has lone H or O atoms and no cell, so its molecules seem to be cut by the walls of a "
    "periodic box; use a file that has the cell, or if there is none, add --ignore-cell"
)
OF_WHOLE_SYSTEM = re.compile(r"(?i).*(energy|dipole|stress|virial).*|e")
"""A field with such a name describes the whole system, so the cluster gets it as system_NAME."""


def cut_clusters(pieces: Iterable[Piece], options: ReadOptions, note: Note) -> Iterator[Piece]:
    """Each piece as the cluster that `options.atoms` and `options.shell` describe."""
    cutter = _Cutter(options, note)
    for piece in pieces:
        outcome = piece.parse()
        if isinstance(outcome, StructureRecord):
            try:
                outcome = cutter.cut(outcome, piece)
            except BadRecord as fault:
                outcome = fault
        load = 30 + (len(outcome.numbers) if isinstance(outcome, StructureRecord) else 0)
        yield piece._replace(parser=already_parsed, content=outcome, load=load, statements=())


@dataclass(eq=False)
class _System:
    """What frames with the same atoms share."""

    numbers: Array
    topology: Topology | None
    selected: Array
    """The atoms that the selection matches."""
    partition: Partition
    charges: MoleculeCharges

    def __post_init__(self) -> None:
        self.radii = np.where(self.numbers > 0, covalent_radii[self.numbers], 1e3)  # for sites
        self.whole = np.empty((len(self.numbers), 3))

    def find_molecules(self, record: StructureRecord) -> None:
        self.partition = Partition.of(record)
        self.charges = MoleculeCharges.of(self.partition, record.topology)


@dataclass(eq=False)
class _Cutter:
    options: ReadOptions
    note: Note
    system: _System | None = None
    reach: float = 3.0
    """In angstrom, how far from the solute to search. It grows until it holds the shell."""

    def cut(self, record: StructureRecord, piece: Piece) -> StructureRecord:
        if record.slots is not None or record.has_bonds:
            raise InputError(
                f"--atoms applies to the frames of a simulation, and not to {piece.file}; "
                "--parent keeps the parent of a salt"
            )
        record.convert_to_angstrom(self.options.length_unit)
        if record.cell is not None:
            record.check_cell()
        coordinates = record.positions.ravel()
        if not coordinates @ coordinates < FARTHEST_ATOM**2 * len(coordinates):
            raise BadRecord("it has a coordinate that is NaN, infinite or huge; correct it")
        system, is_fresh = self._system_of(record, piece)
        found = self._gather(system, record, piece)
        has_listed_bonds = record.topology is not None and record.topology.bonds is not None
        if found is None and not is_fresh and not has_listed_bonds:
            system.find_molecules(record)
            found = self._gather(system, record, piece)
        if found is None:
            cause = ", or the topology is not this trajectory's" if has_listed_bonds else ""
            raise InputError(
                f"{piece.place()}: a molecule of the cluster cannot be made whole. It is bonded to "
                f"its own periodic image, as a crystal or a surface is{cause}; choose other --atoms"
            )
        return self._cluster(system, record, piece, *found)

    def _system_of(self, record: StructureRecord, piece: Piece) -> tuple[_System, bool]:
        """The frame's system, and whether its molecules were found from this very frame.

        A force field keeps its molecules. Without residues the atoms may react, as in ab initio
        dynamics, so their molecules are found again in every frame.
        """
        system, selection = self.system, self.options.atoms or ""
        topology = record.topology
        has_residues = topology is not None and "resids" in topology.attributes
        if system is not None and topology is system.topology and has_residues:
            return system, False
        if (
            system is not None
            and not has_residues
            and np.array_equal(system.numbers, record.numbers)
        ):
            system.find_molecules(record)
            if "resname" in selection:  # such as H3O, whose atoms change
                system.selected = selected_atoms(selection, record, system.partition, piece.place())
            return system, True
        partition = Partition.of(record)
        selected = selected_atoms(selection, record, partition, piece.place())
        if GEOMETRIC.search(selection):
            self.note(f"{piece.file}: --atoms is matched in the first frame, and keeps those atoms")
        charges = MoleculeCharges.of(partition, topology)
        self.system = _System(record.numbers, topology, selected, partition, charges)
        return self.system, True

    def _gather(
        self, system: _System, record: StructureRecord, piece: Piece
    ) -> tuple[Array, Array, Array, int] | None:
        """Make the cluster whole in `system.whole`, or return None if a bond is then broken.

        The result holds the solute's molecules, the shell's molecules, the atoms of both, and how
        many of those are the solute's.
        """
        partition, box = system.partition, box_of(record.lattice())
        positions = np.ascontiguousarray(record.positions)
        solute, size = np.unique(partition.labels[system.selected]), self.options.shell or 0
        if size > len(partition) - len(solute):
            raise InputError(
                f"{piece.place()}: --shell is {size}, but there are only "
                f"{len(partition) - len(solute):,} other molecule(s); give a smaller one"
            )
        if np.diff(partition.starts)[solute].sum() > MAX_ATOMS:
            self._check_size(np.isin(partition.labels[system.numbers > 0], solute).sum(), piece)
        atoms = np.zeros(0, np.int64)
        for molecule in solute:  # Each goes to its image that is nearest to those before it.
            own = partition.members[partition.starts[molecule] : partition.starts[molecule + 1]]
            placed = system.whole[atoms] if len(atoms) else positions[own[:1]].astype(float)
            distances, images = nearest_images(positions, own, placed, box)
            nearest = [distances.argmin()]
            added, is_broken = _place(system, positions, box, own[nearest], images[nearest])
            if is_broken:
                return None
            atoms = np.append(atoms, added)
        anchors, images = self._nearest(system, positions, box, solute, system.whole[atoms], size)
        added, is_broken = _place(system, positions, box, anchors, images)
        if is_broken:
            return None
        self._check_size(len(atoms) + len(added), piece)
        return solute, partition.labels[anchors], np.append(atoms, added), len(atoms)

    def _check_size(self, atoms: int, piece: Piece) -> None:
        if atoms > MAX_ATOMS:
            raise InputError(
                f"{piece.place()}: the cluster's whole molecules have over {MAX_ATOMS:,} atoms, "
                "which is the limit; choose fewer --atoms, or a smaller --shell"
            )

    def _nearest(
        self, system: _System, positions: Array, box: Box, solute: Array, placed: Array, size: int
    ) -> tuple[Array, Array]:
        """For the molecules nearest to the solute, in order: the nearest atom, and its image."""
        if not size:
            return np.zeros(0, np.int64), np.zeros((0, 3))
        labels, centre = system.partition.labels, placed.mean(axis=0)
        radius = np.sqrt(np.square(placed - centre).sum(axis=1).max())
        is_other = np.ones(len(system.partition), bool)
        is_other[solute] = False
        while self.reach < 10 * FARTHEST_ATOM:
            atoms = atoms_within(positions, centre, radius + self.reach, box)
            atoms = atoms[is_other[labels[atoms]] & (system.numbers[atoms] > 0)]
            distances, images = nearest_images(positions, atoms, placed, box)
            order = np.argsort(distances, kind="stable")
            firsts = order[np.sort(np.unique(labels[atoms[order]], return_index=True)[1])[:size]]
            if len(firsts) == size and distances[firsts[-1]] <= self.reach:
                return atoms[firsts], images[firsts]
            self.reach *= 1.2
        raise BadRecord(f"it has fewer than {size} other molecules; give a smaller --shell")

    def _cluster(
        self,
        system: _System,
        frame: StructureRecord,
        piece: Piece,
        solute: Array,
        shell: Array,
        atoms: Array,
        solute_size: int,
    ) -> StructureRecord:
        options, objections = self.options, list(frame.objections)
        whole_charge, whole_multiplicity = _state_of_system(frame, piece)
        charges = system.charges.reconciled(whole_charge)
        statement = charges.of_cluster(solute, shell, options.charge, whole_charge)
        if whole_charge is not None and statement.origin > Origin.OPTION:
            # The file has settled the charge, so an odd number of electrons means a radical.
            statement = Statement(Origin.FIELD, statement.charge or 0)
        electrons = int(system.numbers[atoms].sum()) - (statement.charge or 0)
        if charges.contradict(whole_charge) and options.charge is None:
            objections.append(
                f"the file states the charge {whole_charge}, but its molecules' charges add up to "
                f"{charges.charges.sum()}; give the solute's as --charge"
            )
        if frame.cell is None and charges.has_loose_atoms and not options.ignore_cell:
            objections.append(CUT_BY_WALLS)
        if options.multiplicity is None:
            if whole_multiplicity > 1 + electrons % 2:
                objections.append(
                    f"the whole system has the multiplicity {whole_multiplicity}; give the "
                    "cluster's as --multiplicity"
                )
            lacking = None if frame.topology is None else frame.topology.lacks_hydrogens
            if lacking is not None and lacking[atoms].any():
                objections.append(UNITED_ATOMS)

        states = state_fields(tuple(frame.fields))
        fields = {
            f"system_{name}" if OF_WHOLE_SYSTEM.fullmatch(name) else name: value
            for name, value in frame.fields.items()
            if name not in states
        }
        units = {f"system_{name}": unit for name, unit in frame.units.items()}
        cluster = StructureRecord(
            system.numbers[atoms], system.whole[atoms], fields, frame.title, units
        )
        cluster.statements, cluster.is_fragment = (statement,), True
        cluster.objections = tuple(objections)
        cluster.remarks = frame.remarks + charges.doubts_about(shell)
        cluster.length_unit = frame.length_unit
        cluster.comment_name, cluster.solute_size = frame.comment_name, solute_size
        # Boxes of the same solution are frames, whether or not their file gives times.
        cluster.clock = frame.clock or (Clock() if frame.cell is not None else None)
        return cluster


def _state_of_system(frame: StructureRecord, piece: Piece) -> tuple[int | None, int]:
    """The charge that the file states for the whole system, if any, and its multiplicity."""
    statements = frame.statements + piece.statements + statements_in(frame.fields)
    if not statements:
        return None, 1
    try:
        state = state_of_cell(statements, int(frame.numbers.sum()))
    except StateError as error:
        raise BadRecord(str(error)) from None
    is_stated = any(each.charge is not None for each in statements)
    return state.charge if is_stated else None, state.multiplicity


def _place(
    system: _System, positions: Array, box: Box, anchors: Array, images: Array
) -> tuple[Array, bool]:
    """Make each anchor's molecule whole at its image. Return the atoms, and if a bond broke."""
    p = system.partition
    graph = p.labels, p.starts, p.members, p.tree, p.parents, p.bonds, p.bond_starts
    particles, stretch = _place_molecules(
        positions, box, anchors, images, system.radii, system.whole, *graph
    )
    return particles[system.numbers[particles] > 0], stretch > BROKEN_BOND


@compiled
def _place_molecules(
    positions: Array,
    box: Box,
    anchors: Array,
    images: Array,
    radii: Array,
    whole: Array,
    labels: Array,
    starts: Array,
    members: Array,
    tree: Array,
    parents: Array,
    bonds: Array,
    bond_starts: Array,
) -> tuple[Array, float]:
    """The particles that were placed, and the longest bond over the sum of its radii."""
    molecules = labels[anchors]
    particles, filled = np.empty((starts[molecules + 1] - starts[molecules]).sum(), np.int64), 0
    stretch = 0.0
    for row, molecule in enumerate(molecules):
        start, stop = starts[molecule], starts[molecule + 1]
        make_whole(positions, box, tree[start:stop], parents, anchors[row], images[row], whole)
        particles[filled : filled + stop - start] = members[start:stop]
        filled += stop - start
        for bond in range(bond_starts[molecule], bond_starts[molecule + 1]):
            i, j = bonds[bond, 0], bonds[bond, 1]
            # Rigid water has a bond between its hydrogens, so no radius is taken below 0.5.
            length = distance(whole, i, j) if i != j else 1e3
            stretch = max(stretch, length / (max(radii[i], 0.5) + max(radii[j], 0.5)))
    return particles, stretch
