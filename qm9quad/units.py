"""Converting units, and the units of products, quotients and powers.

A unit is a text such as "eV", "kcal mol-1" or "eV/angstrom". The empty text means that the unit is
not known. `unit_symbols.py` lists the symbols and their spellings.
"""

import math
import re
from functools import lru_cache
from itertools import product

from .constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE
from .errors import InputError
from .unit_symbols import (
    CASE_CHANGES_THE_MEANING,
    Meaning,
    Powers,
    add_powers,
    format_unit,
    meanings_of,
    parse_unit,
)

DIMENSIONLESS = "1"
"""The unit of a pure number, such as a count or a ratio."""

ATOMIC_UNITS = (
    Meaning({"energy": 1}, 1.0),
    Meaning({"dipole": 1}, E_BOHR_IN_DEBYE),
    Meaning({"length": 1}, BOHR_IN_ANGSTROM),
    Meaning({"length": 2}, BOHR_IN_ANGSTROM**2),
    Meaning({"length": 3}, BOHR_IN_ANGSTROM**3),
    Meaning({"energy": 1, "length": -1}, 1 / BOHR_IN_ANGSTROM),
)
"""What "a.u." can mean. The unit that it is converted to decides."""

NAMES_BY_ATOMIC_UNIT = {
    "bohr^3": r"alpha|polari[sz]",
    "e*bohr": r"^mu(\b|_)|dipole",
    "bohr^2": r"^r2$",
    "Ha": r"energy|homo|lumo|gap|zpv?e|enthalpy|gibbs|affinity|^(ip|ea)$"
    r"|^[δd]?[ehgu](\d*|tot|el|solv)(\b|_)",
}
"""Each atomic unit, and a pattern for the names of the properties that are measured in it."""

# Letters that are units only beside another, as in "e*bohr", "cal/mol/k" and "eV/atom".
NO_UNIT_ALONE = re.compile(r"[eEk]|(?i:atom|particle|molecule)")


@lru_cache(maxsize=4096)
def _meanings(unit: str) -> tuple[Meaning, ...]:
    """Each dimension that the unit can have. An unknown symbol is a dimension of its own."""
    if is_atomic(unit):
        return ATOMIC_UNITS
    powers, found = parse_unit(unit), []
    choices = [meanings_of(symbol) or [Meaning({f"?{symbol}": 1}, 1.0)] for symbol in powers]
    for chosen in product(*choices):
        dimension: Powers = {}
        size = 1.0
        for meaning, exponent in zip(chosen, powers.values(), strict=True):
            dimension = add_powers(dimension, meaning.dimension, exponent)
            try:
                size *= meaning.size**exponent
            except OverflowError:
                size = math.inf
        if 0 < size < math.inf:
            found.append(Meaning(dimension, size))
    return tuple(found)


@lru_cache(maxsize=4096)
def is_known(unit: str) -> bool:
    """Whether the text is a unit that is made of known symbols only."""
    if is_atomic(unit):
        return True
    symbols = parse_unit(unit)
    return all(map(meanings_of, symbols)) and not all(map(NO_UNIT_ALONE.fullmatch, symbols))


def check_known(unit: str) -> None:
    """Refuse a unit that a user asked for and that cannot be converted to."""
    if is_known(unit):
        return
    if any(map(CASE_CHANGES_THE_MEANING.fullmatch, parse_unit(unit))):
        raise InputError(
            f"unknown unit {unit!r}; letter case matters in a prefix, so write meV, mHa, MHz, nm "
            "or pm if you mean one of those"
        )
    raise InputError(f"unknown unit {unit!r}; try eV, Ha, kJ/mol, kcal/mol, D or angstrom^3")


def factor(source: str, target: str) -> float | None:
    """The number that converts a value in `source` to `target`, or None if there is none."""
    if source == target:
        return 1.0
    if not source or not target:
        return None
    for old, new in product(_meanings(source), _meanings(target)):
        if old.dimension == new.dimension:
            return old.size / new.size
    return None


def required_factor(name: str, source: str, target: str) -> float:
    """Like `factor`, but raise an error about the property `name` if the units do not convert."""
    if (found := factor(source, target)) is not None:
        return found
    if not source:
        raise InputError(
            f"{name} has no unit, so it cannot be converted to {target}; "
            f"state the unit in its heading, as in '{name} (eV)'"
        )
    remedy = "add --per-atom" if factor(per_atom(source), target) else "choose another"
    raise InputError(f"{name} is in {source}, which does not convert to {target}; {remedy}")


def multiply(left: str, right: str, exponent: float = 1) -> tuple[float, str]:
    """The unit of `left` times `right` to the power `exponent`, which is -1 for a quotient.

    Symbols of `right` are converted to those of `left` where they can be, so Ha times eV is Ha^2.
    The first item returned is the factor by which the product must be multiplied for that.
    """
    powers = parse_unit(left)
    if (whole := factor(right, left)) is not None:
        return whole**exponent, format_unit(add_powers(powers, powers, exponent))
    scale = 1.0
    for symbol, own_exponent in parse_unit(right).items():
        alike = (each for each in powers if not is_atomic(each) and factor(symbol, each))
        target = symbol if is_atomic(symbol) else next(alike, symbol)
        scale *= required_factor(symbol, symbol, target) ** (own_exponent * exponent)
        powers = add_powers(powers, {target: own_exponent}, exponent)
    return scale, format_unit(powers)


def power(unit: str, exponent: float) -> str:
    """The unit raised to a power."""
    return format_unit(add_powers({}, parse_unit(unit), exponent))


def per_atom(unit: str) -> str:
    """The unit of a value that was divided by the number of atoms."""
    return f"{unit}/atom" if unit else "per atom"


def is_per_atom(unit: str) -> bool:
    """Whether the unit has "atom" in its denominator."""
    return any(name.lower() == "atom" and each < 0 for name, each in parse_unit(unit).items())


def without_per_atom(unit: str) -> str:
    """The unit of the total: eV for eV/atom. Any other unit is returned as it is."""
    return multiply(unit, "atom")[1] if is_per_atom(unit) else unit


def is_atomic(unit: str) -> bool:
    """Whether the unit is "a.u." in any spelling."""
    return re.sub(r"[\s._()]", "", unit.lower()) in ("au", "atomicunits")


def atomic_unit_of(name: str) -> str | None:
    """The atomic unit of the property with this name, or None if the name does not tell."""
    for unit, names in NAMES_BY_ATOMIC_UNIT.items():
        if re.search(names, name.lower()):
            return unit
    return None


def by_quantity(name: str, unit: str) -> str:
    """The unit, with "a.u." replaced by the atomic unit of the property `name` if that is known."""
    return (atomic_unit_of(name) or unit) if is_atomic(unit) else unit
