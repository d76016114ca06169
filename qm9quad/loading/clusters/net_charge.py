"""The net charge of a cluster, as the sum of its molecules' charges.

Partial charges decide where the topology has them. Otherwise common ions are recognized by their
formulas. The solute then has the charge that `--charge` gives, or that which the rest of the system
leaves for it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...molecules.structures import Array
from ..charges import Origin, Statement
from ..records import WHOLE_CHARGE, Topology
from .partition import Partition

_BY_CHARGE = {
    -3: "O4P",
    -2: "O4S CO3 HO4P",
    -1: "F Cl Br I HO NO3 ClO4 BF4 F6P CN CNS CHO3 HO4S H2O4P CF3O3S C2F6NO4S2 F2NO4S2",
    0: "H2O",
    1: "H Li Na K Rb Cs Ag H3O H4N",
    2: "Be Mg Ca Sr Ba Zn Cd",
    3: "Al",
}
KNOWN_CHARGES = {name: charge for charge, names in _BY_CHARGE.items() for name in names.split()}
"""By formula, in Hill order."""
FEWEST_OF_A_SOLVENT = 5
"""A closed-shell molecule of which there are this many is a neutral solvent."""


@dataclass(frozen=True, eq=False)
class MoleculeCharges:
    """The charge of every molecule of a system."""

    charges: Array
    is_known: Array
    """False where a molecule is merely assumed to be neutral."""
    is_stated: Array
    """Whether the topology gives the charge."""
    protons: Array
    formulas: Array
    origin: Origin
    """Of the charges that are stated."""

    @classmethod
    def of(cls, partition: Partition, topology: Topology | None) -> "MoleculeCharges":
        names, kinds, copies = np.unique(partition.formulas, False, True, True)
        protons = np.bincount(partition.labels, partition.numbers).astype(int)
        is_listed = np.isin(names, list(KNOWN_CHARGES))[kinds]
        charges = np.array([KNOWN_CHARGES.get(name, 0) for name in names])[kinds]
        is_known = is_listed | ((copies[kinds] >= FEWEST_OF_A_SOLVENT) & (protons % 2 == 0))
        is_stated, origin = np.zeros(len(kinds), bool), Origin.PARTIAL_CHARGES

        if topology is not None and topology.charges is not None:
            sums = np.bincount(partition.labels, topology.charges)
            is_whole = np.abs(sums - np.rint(sums)) <= WHOLE_CHARGE
            if topology.has_formal_charges:
                origin = Origin.DRAWING
                is_stated = np.bincount(partition.labels, topology.charges != 0) > 0
            else:  # Some force fields scale the charges of ions, by 0.75 or 0.8.
                is_stated = is_whole | ~is_listed

            charges = np.where(is_stated, np.rint(sums), charges).astype(int)
        is_known |= is_stated
        return cls(charges, is_known, is_stated, protons, partition.formulas, origin)

    @cached_property
    def has_loose_atoms(self) -> bool:
        return bool(np.isin(self.formulas, ["H", "O"]).any())

    def contradict(self, of_system: int | None) -> bool:
        """Whether the charges are all known, and do not add up to the one that the file states."""
        return bool(
            of_system is not None and self.is_known.all() and self.charges.sum() != of_system
        )

    def reconciled(self, of_system: int | None) -> "MoleculeCharges":
        """Make radicals of the one kind of ion, if that gives the charge that the file states."""
        if self.contradict(of_system):
            is_guessed = ~self.is_stated & (self.charges != 0)
            is_one_kind = len(np.unique(self.formulas[is_guessed])) == 1
            if is_one_kind and self.charges[~is_guessed].sum() == of_system:
                return replace(self, charges=np.where(is_guessed, 0, self.charges))
        return self

    def of_cluster(
        self, solute: Array, shell: Array, given: int | None, of_system: int | None
    ) -> Statement:
        """The charge of these molecules together.

        `given` is the solute's charge by the option, and `of_system` the system's by its file.
        """
        own, origin = self._of_solute(solute, given, of_system)
        if origin is Origin.DEFAULT and not self.charges[shell].any():
            return Statement(origin)
        origin = Origin.IONS if origin is Origin.DEFAULT else origin
        return Statement(origin, own + int(self.charges[shell].sum()))

    def doubts_about(self, shell: Array) -> tuple[str, ...]:
        unknown = dict.fromkeys(self.formulas[shell[~self.is_known[shell]]].tolist())
        return tuple(f"{x} in the shell counts as neutral; a topology would tell" for x in unknown)

    def _of_solute(
        self, solute: Array, given: int | None, of_system: int | None
    ) -> tuple[int, Origin]:
        own = int(self.charges[solute].sum())
        if self.is_stated[solute].all():
            return own, self.origin
        if given is not None:
            return given, Origin.OPTION
        unknown = np.count_nonzero(~self.is_known[solute])
        if unknown and unknown == np.count_nonzero(~self.is_known):
            rest = (of_system or 0) - (int(self.charges.sum()) - own)
            if of_system is not None or (self.protons[solute].sum() - rest) % 2 == 0:
                own = rest
        return own, Origin.IONS if own else Origin.DEFAULT
