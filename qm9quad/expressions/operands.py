"""Values with a unit, and the units of their products, quotients and powers.

The rules are those of dimensional analysis, and a typed number is always just that number. People
also type conversions, as in `gap * 27.2114`. Such a factor is remembered, so that its product is
neither shown with its old unit nor converted a second time.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import units
from ..molecules.structures import Array
from ..units import DIMENSIONLESS

USUAL_UNITS = (
    *("Ha", "mHa", "eV", "meV", "kcal/mol", "kJ/mol", "cm-1", "GHz", "MHz"),
    *("A", "bohr", "nm", "pm", "A^2", "bohr^2", "A^3", "bohr^3", "D", "e*bohr", "e*A"),
    *("eV/A", "meV/A", "Ha/bohr", "kcal/mol/A", "cal/mol/K", "J/mol/K"),
)
"""What people convert to by hand."""
ROUNDING = 0.01
"""How far a typed conversion factor may be from the true one, as 27 is from 27.2114."""


@dataclass(frozen=True, eq=False)
class Operand:
    """The value of a part of an expression."""

    values: Array
    """Floats with NaN where one is missing, or texts. A constant has no axes."""
    unit: str = ""
    """Empty if it is not known."""
    is_bare_number: bool = False
    """Whether it takes the unit of what it is added to or compared with, as 5 does in `gap < 5`."""
    typed_factors: tuple[float, ...] = ()
    """Of a pure number: the constants that were multiplied to give it."""
    is_converted_by_hand: bool = False
    """Whether it was multiplied by a number that may be meant as a conversion from `unit`."""

    @classmethod
    def number(cls, values: Array | float) -> "Operand":
        """A pure number that was typed, or that a function such as log returned."""
        values = np.asarray(values, float)
        factors = (float(values),) if values.ndim == 0 else ()
        return cls(values, DIMENSIONLESS, is_bare_number=True, typed_factors=factors)

    @property
    def has_dimension(self) -> bool:
        """Whether it has a known unit, and is no pure number."""
        return self.unit not in ("", DIMENSIONLESS)


def product(left: Operand, right: Operand, exponent: int = 1) -> Operand:
    """`left` times `right` if the exponent is 1, and `left` over `right` if it is -1."""
    values = left.values * right.values if exponent == 1 else left.values / right.values
    factors = (*left.typed_factors, *(each**exponent for each in right.typed_factors if each))
    if left.unit == right.unit == DIMENSIONLESS:
        return Operand(values, DIMENSIONLESS, left.is_bare_number or right.is_bare_number, factors)
    if not left.unit or not right.unit:
        return Operand(values)
    by_hand = left.is_converted_by_hand or right.is_converted_by_hand
    if right.unit == DIMENSIONLESS or (left.unit == DIMENSIONLESS and exponent == 1):
        unit = left.unit if left.has_dimension else right.unit
        by_hand = by_hand or any(_converts(unit, abs(each)) for each in factors)
        return Operand(values, unit, is_converted_by_hand=by_hand)
    scale, unit = units.multiply(left.unit, right.unit, exponent)
    if (to_pure_number := units.factor(unit, DIMENSIONLESS)) is not None:
        return Operand(scale * to_pure_number * values, DIMENSIONLESS)
    return Operand(scale * values, unit, is_converted_by_hand=by_hand)


def power(base: Operand, exponent: Array, values: Array) -> Operand:
    """The operand for `values`, which are `base` to the power `exponent`."""
    if base.unit == DIMENSIONLESS:
        return Operand.number(values)
    if not base.unit or exponent.ndim or not np.isfinite(exponent):
        return Operand(values)
    return replace(base, values=values, unit=units.power(base.unit, float(exponent)))


def _converts(unit: str, number: float) -> bool:
    """Whether the number is a usual conversion factor from this unit. A half is just a half."""
    factors = (units.factor(units.without_per_atom(unit), each) for each in USUAL_UNITS)
    return number not in (0.5, 2) and any(
        math.isclose(number, each, rel_tol=ROUNDING) for each in factors if each and each != 1
    )
