"""Deciding a structure's charge and multiplicity from everything that states them.

The first source in the order of `Origin` decides. Sources that state a value outright must agree.
Those that only imply one, such as a drawing without formal charges, give way to the others."""

from contextlib import AbstractContextManager
from enum import IntEnum
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from ..molecules.elements import IS_METAL

if TYPE_CHECKING:
    from rdkit.Chem import Mol


class Origin(IntEnum):
    """Where a charge or a multiplicity came from. Selections store these numbers."""

    FIELD = 0
    CHARGE_LINE = 1
    SIDE_FILE = 2
    ATOMS = 3
    DRAWING = 4
    PARTIAL_CHARGES = 5
    OPTION = 6
    DEFAULT = 7
    IONS = 8
    """Only for a cluster, whose charge nothing else states."""

    def __str__(self) -> str:
        return (
            "a field or column",
            "the charge line",
            ".CHRG or .UHF",
            "values on the atoms",
            "formal charges and radicals",
            "partial charges",
            "the option",
            "the default",
            "the ions that it holds",
        )[self]


class Statement(NamedTuple):
    """What one source says about charge and spin. None means that it says nothing."""

    origin: Origin
    charge: int | None = None
    multiplicity: int | None = None
    spin: float | None = None
    """A value called "spin", which files use for 2S, for 2S + 1 and, if it is a half, for S."""
    where: str = ""
    """The field or file that says so, for messages."""
    unclear: str = ""
    """Why the charge that this source states cannot be used. Another must then give it."""


class State(NamedTuple):
    """The charge and multiplicity that were decided on, and the source of each."""

    charge: int
    multiplicity: int
    charge_origin: Origin
    multiplicity_origin: Origin

    def statements(self) -> tuple[Statement, ...]:
        """What this state was decided from, to weigh it against a further source."""
        is_assumed = self.multiplicity_origin == Origin.DEFAULT
        return (
            Statement(self.charge_origin, self.charge),
            Statement(self.multiplicity_origin, None, None if is_assumed else self.multiplicity),
        )


class StateError(ValueError):
    """The statements conflict with each other or with the number of electrons."""


Stated = list[tuple[int, Statement]]
"""Values of one quantity, each with its statement, in the order of their origins."""


@lru_cache(4096)
def state_of(statements: tuple[Statement, ...], protons: int) -> State:
    """The state of a molecule: by default neutral, with the lowest possible multiplicity."""
    ordered = sorted(statements, key=lambda each: each.origin)
    charges = [(each.charge, each) for each in ordered if each.charge is not None]
    _check_agreement("charge", [pair for pair in charges if _is_outright(*pair)])
    charge, charge_origin = charges[0][0] if charges else 0, _origin(charges)
    drawing_is_overruled = any(
        each.origin == Origin.DRAWING and value != charge for value, each in charges
    )

    electrons = protons - charge
    spins: Stated = []
    for statement in ordered:
        value = _multiplicity(statement, electrons)
        if value is None:
            continue
        # Radicals that were drawn for another charge say nothing about this one.
        is_for_other_charge = drawing_is_overruled or (electrons + value) % 2 == 0
        if not (statement.origin == Origin.DRAWING and is_for_other_charge):
            spins.append((value, statement))
    _check_agreement("multiplicity", [pair for pair in spins if pair[1].origin < Origin.ATOMS])
    multiplicity = spins[0][0] if spins else 1 + electrons % 2
    if not 1 <= multiplicity <= electrons + 1 or (electrons + multiplicity) % 2 == 0:
        raise StateError(
            f"{electrons} electrons (charge {charge}, from {charge_origin}) cannot have "
            f"multiplicity {multiplicity} (from {_origin(spins)}); correct one of them"
        )
    return State(charge, multiplicity, charge_origin, _origin(spins))


def state_of_cell(statements: tuple[Statement, ...], protons: int) -> State:
    """The state of a periodic cell, whose multiplicity is 1 unless it is stated.

    Bands can be partly filled, so the multiplicity need not fit the number of electrons. Values
    on the atoms are starting guesses in a periodic calculation, and are not used.
    """
    stated = tuple(each for each in statements if each.origin != Origin.ATOMS)
    try:
        state = state_of(stated, protons)
    except StateError:
        state = state_of(stated, protons + 1)  # Try the other parity.
    if state.multiplicity_origin == Origin.DEFAULT:
        return state._replace(multiplicity=1)
    return state


def statements_from_atoms(charge: float, moment: float) -> tuple[Statement, ...]:
    """The state from ASE's initial charges and magnetic moments, given their sums.

    ASE fills both with zeros by default, so a sum of zero states nothing.
    """
    unpaired = abs(round(moment))
    return (Statement(Origin.ATOMS, round(charge) or None, unpaired + 1 if unpaired else None),)


def _origin(found: Stated) -> Origin:
    return found[0][1].origin if found else Origin.DEFAULT


def _is_outright(charge: int, statement: Statement) -> bool:
    return statement.origin < Origin.DRAWING or (statement.origin == Origin.DRAWING and charge != 0)


def _multiplicity(statement: Statement, electrons: int) -> int | None:
    spin = statement.spin
    if spin is None:
        return statement.multiplicity
    if spin % 1:
        return round(2 * spin + 1)
    # Only one of 2S and 2S + 1 fits the parity of the electrons.
    return int(spin + 1 if spin % 2 == electrons % 2 else spin)


def _check_agreement(quantity: str, found: Stated) -> None:
    for value, other in found[1:]:
        first, leading = found[0]
        if value != first:
            raise StateError(
                f"conflicting statements of the {quantity}: {first} from "
                f"{leading.where or leading.origin}, and {value} from "
                f"{other.where or other.origin}; correct one of them"
            )


def silenced_rdkit() -> AbstractContextManager[object]:
    """Keep RDKit's log off the terminal. The switch is global, so RDKit is never run in threads."""
    from rdkit import rdBase

    return rdBase.BlockLogs()


def drawing_statement(molecule: "Mol") -> Statement:
    """The sum of the formal charges, and the high-spin multiplicity of the radical electrons."""
    atoms = list(molecule.GetAtoms())
    charge = sum(atom.GetFormalCharge() for atom in atoms)
    unpaired = sum(atom.GetNumRadicalElectrons() for atom in atoms)
    # A drawing does not show a metal's unpaired electrons.
    if unpaired < 2 and any(IS_METAL[atom.GetAtomicNum()] for atom in atoms):
        return Statement(Origin.DRAWING, charge)
    return Statement(Origin.DRAWING, charge, unpaired + 1)


@lru_cache(4096)
def smiles_statements(text: str, protons: int) -> tuple[Statement, ...]:
    """What a SMILES beside coordinates states, if it is of an ion or radical with those atoms."""
    if "[" not in text or len(text) > 10_000:
        return ()
    from rdkit import Chem

    with silenced_rdkit():
        molecule = Chem.MolFromSmiles(text)
    if molecule is None:
        return ()
    if protons != sum(atom.GetAtomicNum() + atom.GetTotalNumHs() for atom in molecule.GetAtoms()):
        return ()
    statement = drawing_statement(molecule)
    if statement.charge == 0 and statement.multiplicity == 1:
        return ()
    return (statement._replace(where="the SMILES"),)


def charge_line_statements(
    charge: str | int | None, multiplicity: str | int | None
) -> tuple[Statement, ...]:
    """What an input or output states outright. None stands for a value that it leaves out."""
    stated_charge = None if charge is None else int(charge)
    # A fragment's multiplicity may have a sign, for the direction of its spin.
    stated_multiplicity = None if multiplicity is None else abs(int(multiplicity))
    return (Statement(Origin.CHARGE_LINE, stated_charge, stated_multiplicity),)
