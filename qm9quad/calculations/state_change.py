"""Running the same geometries with another charge or spin, as for a vertical ionization energy."""

from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    from ase import Atoms


@dataclass(frozen=True)
class StateChange:
    """The options `--add-charge` and `--multiplicity`. It is false if it changes nothing."""

    added_charge: int = 0
    multiplicity: int | None = None
    """If None, an ion gets the lowest multiplicity that its number of electrons allows."""

    def __post_init__(self) -> None:
        if not isinstance(self.added_charge, Integral):
            raise InputError(f"add_charge is {self.added_charge!r}; give a whole number, such as 1")
        multiplicity = self.multiplicity
        if multiplicity is not None and not (
            isinstance(multiplicity, Integral) and multiplicity >= 1
        ):
            raise InputError(f"multiplicity is {multiplicity!r}; give a whole number from 1")

    def __bool__(self) -> bool:
        return bool(self.added_charge or self.multiplicity)

    @property
    def suffix(self) -> str:
        """The end of the label of its results, such as ", charge +1"."""
        suffix = ""
        if self.added_charge:
            suffix += f", charge {self.added_charge:+d}"
        if self.multiplicity:
            suffix += f", multiplicity {self.multiplicity}"
        return suffix

    def state_of(self, atoms: "Atoms") -> tuple[int, int]:
        """Return the charge and the multiplicity that a structure is run with."""
        charge = int(atoms.info["charge"] + self.added_charge)
        if self.multiplicity:
            return charge, int(self.multiplicity)
        if self.added_charge:
            return charge, 1 + int(atoms.numbers.sum() - charge) % 2
        return charge, atoms.info["multiplicity"]

    def applied(self, atoms: "Atoms") -> "Atoms":
        """Copy a structure into the new state. A state that it cannot have is an error."""
        if not self:
            return atoms
        charge, multiplicity = self.state_of(atoms)
        electrons = int(atoms.numbers.sum()) - charge
        if electrons < 1:
            raise InputError(
                f"{atoms.info['id']} has no electron left at charge {charge}; choose a smaller "
                "--add-charge"
            )
        if multiplicity > electrons + 1 or (electrons + multiplicity) % 2 == 0:
            raise InputError(
                f"{atoms.info['id']} has {electrons} electrons at charge {charge}, so it cannot "
                f"have multiplicity {multiplicity}; change --multiplicity, or leave it out"
            )
        atoms = atoms.copy()
        atoms.info |= {"charge": charge, "multiplicity": multiplicity}
        for name in ("initial_charges", "initial_magmoms"):  # They describe the former state.
            atoms.arrays.pop(name, None)
        return atoms
