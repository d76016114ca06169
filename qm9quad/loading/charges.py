"""A structure's charge and multiplicity, from all that is said of them.

The first source in the order of `Origin` decides. Sources that state a value outright must agree.
Those that only imply one, such as a drawing without formal charges, give way.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple


class Origin(IntEnum):
    """Where a charge or a multiplicity came from. The numbers are stored."""

    FIELD = 0
    CHARGE_LINE = 1
    SIDE_FILE = 2
    ATOMS = 3
    DRAWING = 4
    PARTIAL_CHARGES = 5
    OPTION = 6
    DEFAULT = 7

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
        )[self]


class Statement(NamedTuple):
    origin: Origin
    charge: int | None = None
    multiplicity: int | None = None
    spin: float | None = None
    """Files use this word for 2S, for 2S + 1 and, if it is a half, for S."""
    where: str = ""
    """The field or file that says so, for messages."""


class State(NamedTuple):
    charge: int
    multiplicity: int
    charge_origin: Origin
    multiplicity_origin: Origin
    remark: str = ""


class StateError(ValueError):
    pass


@lru_cache(4096)
def state_of(statements: tuple[Statement, ...], protons: int) -> State:
    """The default is neutral, with the lowest multiplicity that the electrons allow."""
    ordered = sorted(statements, key=lambda each: each.origin)
    charges = [(each.charge, each) for each in ordered if each.charge is not None]
    charge, charge_origin = charges[0][0] if charges else 0, _origin(charges)
    _check_agreement("charge", [pair for pair in charges if _is_outright(*pair)])
    overruled = any(each.origin == Origin.DRAWING and value != charge for value, each in charges)

    electrons = protons - charge
    spins = [
        (value, each)
        for each in ordered
        if (value := _multiplicity(each, electrons)) is not None
        # Radicals that were drawn for another charge say nothing of this one.
        and not (each.origin == Origin.DRAWING and (overruled or (electrons + value) % 2 == 0))
    ]
    _check_agreement("multiplicity", [pair for pair in spins if pair[1].origin < Origin.ATOMS])
    multiplicity = spins[0][0] if spins else 1 + electrons % 2
    if not 1 <= multiplicity <= electrons + 1 or (electrons + multiplicity) % 2 == 0:
        raise StateError(
            f"{electrons} electrons (charge {charge}, from {charge_origin}) cannot have "
            f"multiplicity {multiplicity} (from {_origin(spins)}); correct one of them"
        )
    remark = f"drawn as neutral, but charged by {charge_origin}, which counts" * overruled
    return State(charge, multiplicity, charge_origin, _origin(spins), remark)


def state_of_cell(statements: tuple[Statement, ...], protons: int) -> State:
    """Bands need no even number of electrons, and atoms' moments need not add up to a spin."""
    stated = tuple(each for each in statements if each.origin != Origin.ATOMS)
    try:
        state = state_of(stated, protons)
    except StateError:
        state = state_of(stated, protons + 1)
    return state._replace(multiplicity=1) if state[3] == Origin.DEFAULT else state


def _origin(found: list[tuple[int, Statement]]) -> Origin:
    return found[0][1].origin if found else Origin.DEFAULT


def _is_outright(charge: int, statement: Statement) -> bool:
    return statement.origin < Origin.DRAWING or (statement.origin == Origin.DRAWING and charge != 0)


def _multiplicity(statement: Statement, electrons: int) -> int | None:
    spin = statement.spin
    if spin is None:
        return statement.multiplicity
    if spin % 1:
        return round(2 * spin + 1)
    return int(spin + 1 if spin % 2 == electrons % 2 else spin)  # only one fits the electrons


def _check_agreement(quantity: str, found: list[tuple[int, Statement]]) -> None:
    for value, other in found[1:]:
        first, leading = found[0]
        if value != first:
            raise StateError(
                f"conflicting statements of the {quantity}: {first} from "
                f"{leading.where or leading.origin}, and {value} from "
                f"{other.where or other.origin}; correct one of them"
            )


def on_atoms(charge: float, moment: float) -> tuple[Statement, ...]:
    """ASE's way to state charge and spin: sums over the atoms, of which zero says nothing."""
    unpaired = abs(round(moment))
    return (Statement(Origin.ATOMS, round(charge) or None, unpaired + 1 if unpaired else None),)
