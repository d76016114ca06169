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
from ..topology import WHOLE_CHARGE, Topology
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
"""A closed-shell molecule of which there are this many is taken to be neutral without a remark."""
ROUNDED = "some molecules' partial charges add up to no whole number, and were rounded"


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
    remarks: tuple[str, ...]

    @classmethod
    def of(cls, partition: Partition, topology: Topology | None) -> "MoleculeCharges":
        names, kinds, copies = np.unique(partition.formulas, False, True, True)
        protons = np.bincount(partition.labels, partition.numbers).astype(int)
        is_listed = np.isin(names, list(KNOWN_CHARGES))[kinds]
        charges = np.array([KNOWN_CHARGES.get(name, 0) for name in names])[kinds]
        is_known = is_listed | ((copies[kinds] >= FEWEST_OF_A_SOLVENT) & (protons % 2 == 0))
        is_stated, origin = np.zeros(len(kinds), bool), Origin.PARTIAL_CHARGES
        remarks: tuple[str, ...] = ()
        if topology is not None and topology.charges is not None:
            sums = np.bincount(partition.labels, topology.charges)
            is_whole = np.abs(sums - np.rint(sums)) <= WHOLE_CHARGE
            if topology.has_formal_charges:
                origin = Origin.DRAWING
                is_stated = np.bincount(partition.labels, topology.charges != 0) > 0
            else:  # Some force fields scale the charges of ions, by 0.75 or 0.8.
                is_stated = is_whole | ~is_listed
                remarks = () if is_whole.all() else (ROUNDED,)
            charges = np.where(is_stated, np.rint(sums), charges).astype(int)
        is_known |= is_stated
        return cls(charges, is_known, is_stated, protons, partition.formulas, origin, remarks)

    @cached_property
    def has_loose_atoms(self) -> bool:
        return bool(np.isin(self.formulas, ["H", "O"]).any())

    def of_cluster(
        self, solute: Array, shell: Array, given: int | None, of_system: int | None
    ) -> tuple[Statement, tuple[str, ...]]:
        """The charge of these molecules together, and what was assumed.

        `given` is the solute's charge by the option, and `of_system` the system's by its file.
        """
        if of_system is not None and self.is_known.all() and self.charges.sum() != of_system:
            return self._reconciled(of_system).of_cluster(solute, shell, given, None)
        own, origin, remarks = self._of_solute(solute, given, of_system)
        for name in dict.fromkeys(self.formulas[shell[~self.is_known[shell]]].tolist()):
            remarks += (f"{name} in the shell is taken to be neutral; a topology would tell",)
        if origin is Origin.DEFAULT and self.charges[shell].any():
            origin = Origin.IONS
        total = own + int(self.charges[shell].sum())
        return Statement(
            origin, None if origin is Origin.DEFAULT else total
        ), remarks + self.remarks

    def _reconciled(self, of_system: int) -> "MoleculeCharges":
        """For a file whose charge is not its molecules' sum. One kind of ion may be a radical."""
        is_guessed = ~self.is_stated & (self.charges != 0)
        names = np.unique(self.formulas[is_guessed])
        cause = f"the file states the charge {of_system}"
        if len(names) == 1 and self.charges[~is_guessed].sum() == of_system:
            remarks = (*self.remarks, f"{cause}, so {names[0]} is taken to be neutral")
            return replace(self, charges=np.where(is_guessed, 0, self.charges), remarks=remarks)
        remark = (
            f"{cause}, which is not used, since its molecules' charges add up to "
            f"{self.charges.sum()}; --charge gives the solute's"
        )
        return replace(self, remarks=(*self.remarks, remark))

    def _of_solute(
        self, solute: Array, given: int | None, of_system: int | None
    ) -> tuple[int, Origin, tuple[str, ...]]:
        own = int(self.charges[solute].sum())
        if self.is_stated[solute].all():
            return own, self.origin, ()
        if given is not None:
            return given, Origin.OPTION, ()
        if self.is_known[solute].all():
            return own, Origin.IONS if own else Origin.DEFAULT, ()
        rest = (of_system or 0) - (int(self.charges.sum()) - own)
        knows_the_others = np.count_nonzero(~self.is_known) == np.count_nonzero(
            ~self.is_known[solute]
        )
        is_closed_shell = (self.protons[solute].sum() - rest) % 2 == 0
        if rest != own and knows_the_others and (is_closed_shell or of_system is not None):
            system = "neutral" if not of_system else f"of charge {of_system:+d}, as its file says"
            remark = f"the solute is given the charge {rest:+d}, which makes the system {system}"
            return rest, Origin.IONS, (f"{remark}; --charge gives it another",)
        remark = f"nothing states the solute's charge, so it is taken to be {own}"
        return (
            own,
            Origin.IONS if own else Origin.DEFAULT,
            (f"{remark}; --charge gives it another",),
        )
