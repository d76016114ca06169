"""Replacing each frame by its cluster as the file is read, so that one frame is held at a time."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from ase.data import covalent_radii

from ...errors import InputError
from ...molecules.neighbours import reduced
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
    attempt,
)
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
    cutter = _Cutter(options)
    for number, piece in enumerate(pieces):
        if not number and GEOMETRIC.search(options.atoms or ""):
            note(f"{piece.file}: --atoms is matched in the first frame, and keeps those atoms")
        cut = attempt(cutter.cut, piece)
        yield piece._replace(content=cut, load=30 + len(getattr(cut, "numbers", ())), statements=())


class _Box:
    """The nearest periodic images of vectors, in any cell or in none."""

    def __init__(self, lattice: Array) -> None:
        self.vectors = reduced(lattice) if lattice.any() else np.zeros((1, 3))
        self.inverse = np.linalg.pinv(self.vectors)
        self.safe = 0.5 / max(np.linalg.norm(self.inverse, axis=0).max(), 1e-9)
        """Rounding the fractional coordinates finds every image that is nearer than this."""

    def rounded(self, arms: Array) -> Array:
        return arms - np.rint(arms @ self.inverse) @ self.vectors

    def shortest(self, arms: Array) -> Array:
        arms = self.rounded(arms)
        if (is_far := _lengths(arms) > self.safe).any():
            shifts = np.array(list(product((0, -1, 1), repeat=len(self.vectors)))) @ self.vectors
            arms[is_far] += shifts[_lengths(arms[is_far][:, None] + shifts).argmin(axis=1)]
        return arms

    def nearest(self, positions: Array, targets: Array) -> tuple[Array, Array]:
        """For each position, the distance to the nearest target, and its image that is there."""
        arms = self.shortest(positions[:, None] - targets)
        pairs = np.arange(len(arms)), _lengths(arms).argmin(axis=1)
        return _lengths(arms[pairs]), targets[pairs[1]] + arms[pairs]


def _lengths(arms: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i", arms, arms))


@dataclass(frozen=True, eq=False)
class _System:
    """What frames with the same molecules share."""

    frame: StructureRecord
    """The one in which the molecules were found."""
    selected: Array
    """The atoms that the selection matches."""
    partition: Partition
    charges: MoleculeCharges


@dataclass(eq=False)
class _Cutter:
    options: ReadOptions
    system: _System | None = None
    reach: float = 3.0
    """In angstrom, how far from the solute to search. It grows until it holds the shell."""

    def cut(self, piece: Piece) -> StructureRecord:
        frame = piece.record()
        if frame.slots is not None or frame.has_bonds:
            raise InputError(
                f"--atoms applies to the frames of a simulation, and not to {piece.file}; "
                "--parent keeps the parent of a salt"
            )
        frame.convert_to_angstrom(self.options.length_unit)
        if frame.cell is not None:
            frame.check_cell()
        if not np.abs(frame.positions).max() < FARTHEST_ATOM:
            raise BadRecord("it has a coordinate that is NaN, infinite or huge; correct it")
        # A force field keeps its molecules. Without residues the atoms may react, as in ab initio
        # dynamics, so their molecules are found again in every frame.
        system, topology = self.system, frame.topology
        has_residues = topology is not None and "resids" in topology.attributes
        is_kept = system is not None and has_residues and topology is system.frame.topology
        if system and is_kept and (cluster := self._cluster(system, frame, piece)):
            return cluster
        self.system = self._system_of(frame, piece)
        if cluster := self._cluster(self.system, frame, piece):
            return cluster
        raise InputError(
            f"{piece.place()}: a molecule of the cluster cannot be made whole. It is bonded to its "
            "own periodic image, as a crystal is, or the topology is wrong; choose other --atoms"
        )

    def _system_of(self, frame: StructureRecord, piece: Piece) -> _System:
        earlier, selection, partition = self.system, self.options.atoms or "", Partition.of(frame)
        # The atoms of a residue such as H3O change, where it is named by its formula.
        is_same = earlier is not None and np.array_equal(earlier.frame.numbers, frame.numbers)
        if earlier and is_same and "resname" not in selection:
            selected = earlier.selected
        else:
            selected = selected_atoms(selection, frame, partition, piece.place())
        return _System(frame, selected, partition, MoleculeCharges.of(partition, frame.topology))

    def _cluster(
        self, system: _System, frame: StructureRecord, piece: Piece
    ) -> StructureRecord | None:
        """The solute's molecules and then the shell's, made whole, or None if a bond is broken."""
        partition, box, size = system.partition, _Box(frame.lattice()), self.options.shell or 0
        solute = np.unique(partition.labels[system.selected])
        if size > (others := len(partition) - len(solute)):
            raise InputError(
                f"{piece.place()}: --shell is {size}, but there are only {others:,} other "
                "molecule(s); give a smaller one"
            )
        _check_size(frame.numbers[partition.members_of(solute)], piece)
        positions, whole = np.asarray(frame.positions, float), np.empty((len(frame.numbers), 3))
        atoms = np.zeros(0, int)
        for molecule in solute:  # Each goes to its image that is nearest to those before it.
            own = partition.members_of(np.array([molecule]))
            placed = whole[atoms] if len(atoms) else positions[own[:1]]
            distances, images = box.nearest(positions[own], placed)
            first = [distances.argmin()]
            _make_whole(partition, box, positions, own[first], images[first], whole)
            atoms = np.append(atoms, own[frame.numbers[own] > 0])
        solute_size, shell = len(atoms), np.zeros(0, int)
        if size:
            anchors, images = self._shell(partition, box, positions, solute, whole[atoms])
            _make_whole(partition, box, positions, anchors, images, whole)
            own = partition.members_of(shell := partition.labels[anchors])
            atoms = np.append(atoms, own[frame.numbers[own] > 0])
        if _has_broken_bond(partition, atoms, whole):
            return None
        _check_size(frame.numbers[atoms], piece)

        states = state_fields(tuple(frame.fields))
        fields = {
            f"system_{name}" if OF_WHOLE_SYSTEM.fullmatch(name) else name: value
            for name, value in frame.fields.items()
            if name not in states
        }
        statement, objections = self._charge(system, frame, piece, solute, shell, atoms)
        return replace(
            frame,
            numbers=frame.numbers[atoms],
            positions=whole[atoms],
            fields=fields,
            units={f"system_{name}": unit for name, unit in frame.units.items()},
            statements=(statement,),
            cell=None,
            smiles="",
            is_fragment=True,
            objections=frame.objections + objections,
            remarks=frame.remarks + system.charges.doubts_about(shell),
            # Boxes of the same solution are frames, whether or not their file gives times.
            clock=frame.clock or (Clock() if frame.cell is not None else None),
            topology=None,
            solute_size=solute_size,
        )

    def _shell(
        self, partition: Partition, box: _Box, positions: Array, solute: Array, placed: Array
    ) -> tuple[Array, Array]:
        """For the molecules nearest to the solute, in order: the nearest atom, and its image."""
        labels, size, centre = partition.labels, self.options.shell, placed.mean(axis=0)
        from_centre = _lengths(box.rounded(positions - centre))
        while self.reach < 10 * FARTHEST_ATOM:
            radius = _lengths(placed - centre).max() + self.reach
            atoms = np.flatnonzero(from_centre <= (radius if radius < box.safe else np.inf))
            atoms = atoms[~np.isin(labels[atoms], solute) & (partition.numbers[atoms] > 0)]
            distances, images = box.nearest(positions[atoms], placed)
            order = np.argsort(distances, kind="stable")
            firsts = order[np.sort(np.unique(labels[atoms[order]], return_index=True)[1])[:size]]
            if len(firsts) == size and distances[firsts[-1]] <= self.reach:
                return atoms[firsts], images[firsts]
            self.reach *= 1.2
        raise BadRecord(f"it has fewer than {size} other molecules; give a smaller --shell")

    def _charge(
        self,
        system: _System,
        frame: StructureRecord,
        piece: Piece,
        solute: Array,
        shell: Array,
        atoms: Array,
    ) -> tuple[Statement, tuple[str, ...]]:
        """The cluster's charge, and the questions about its state that options must settle."""
        options, objections = self.options, []
        stated = frame.statements + piece.statements + statements_in(frame.fields)
        try:
            whole = state_of_cell(stated, int(frame.numbers.sum()))
        except StateError as error:
            raise BadRecord(str(error)) from None
        of_system = whole.charge if any(each.charge is not None for each in stated) else None
        charges = system.charges.reconciled(of_system)
        statement = charges.of_cluster(solute, shell, options.charge, of_system)
        if of_system is not None and statement.origin > Origin.OPTION:
            # The file has settled the charge, so an odd number of electrons means a radical.
            statement = Statement(Origin.FIELD, statement.charge or 0)
        if charges.contradict(of_system) and options.charge is None:
            objections.append(
                f"the file states the charge {of_system}, but its molecules' charges add up to "
                f"{charges.charges.sum()}; give the solute's as --charge"
            )
        if frame.cell is None and charges.has_loose_atoms and not options.ignore_cell:
            objections.append(CUT_BY_WALLS)
        if options.multiplicity is None:
            if whole.multiplicity > 1 + (frame.numbers[atoms].sum() - (statement.charge or 0)) % 2:
                objections.append(
                    f"the whole system has the multiplicity {whole.multiplicity}; give the "
                    "cluster's as --multiplicity"
                )
            lacking = None if frame.topology is None else frame.topology.lacks_hydrogens
            if lacking is not None and lacking[atoms].any():
                objections.append(UNITED_ATOMS)
        return statement, tuple(objections)


def _check_size(numbers: Array, piece: Piece) -> None:
    if np.count_nonzero(numbers) > MAX_ATOMS:
        raise InputError(
            f"{piece.place()}: the cluster's whole molecules have over {MAX_ATOMS:,} atoms, "
            "which is the limit; choose fewer --atoms, or a smaller --shell"
        )


def _make_whole(
    partition: Partition, box: _Box, positions: Array, anchors: Array, images: Array, whole: Array
) -> None:
    """Write each anchor's molecule into `whole`, unbroken, and with the anchor at its image."""
    molecules = partition.labels[anchors]
    particles = np.sort(partition.members_of(molecules))
    above = np.searchsorted(particles, partition.parents[particles])
    from_root = box.shortest(positions[particles] - positions[particles[above]])
    while (above != above[above]).any():  # Each pass doubles the part of the path that is summed.
        from_root, above = from_root + from_root[above], above[above]
    shifts = np.empty((len(partition), 3))
    shifts[molecules] = images - from_root[np.searchsorted(particles, anchors)]
    whole[particles] = from_root + shifts[partition.labels[particles]]


def _has_broken_bond(partition: Partition, atoms: Array, whole: Array) -> bool:
    is_kept = np.zeros(len(whole), bool)
    is_kept[atoms] = True
    bonds = partition.bonds[is_kept[partition.bonds[:, 0]]]
    first, second = bonds[is_kept[bonds[:, 1]]].T
    # Rigid water has a bond between its hydrogens, so no radius is taken below 0.5.
    radii = np.maximum(covalent_radii, 0.5)
    longest = BROKEN_BOND * (radii[partition.numbers[first]] + radii[partition.numbers[second]])
    return bool(((_lengths(whole[first] - whole[second]) > longest) | (first == second)).any())
