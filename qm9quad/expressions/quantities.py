"""Values with a unit, and the units of their products, quotients and powers.

The rules are those of dimensional analysis, with one exception. People type conversions by hand,
as in `gap * 27.2114`. A factor that converts from its operand's unit is therefore read as that
conversion, and the result gets the new unit. The factor itself is always applied as typed.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import units
from ..molecules.structures import Array
from ..units import DIMENSIONLESS

# How far a typed factor may be from the true one: 27.2 and 0.53 are conversions, and 27 may be.
SURELY_A_CONVERSION = 2e-3
PERHAPS_A_CONVERSION = 1e-2
# The factors between these are well known. One that does not fit its operand is probably a slip.
USUAL_ENERGY_UNITS = ("Ha", "Ry", "eV", "kcal/mol", "kJ/mol", "cm-1")


@dataclass(frozen=True, eq=False)
class Quantity:
    """The value of a part of an expression."""

    values: Array
    """Floats with NaN where one is missing, or texts. A constant has no axes."""
    unit: str = ""
    """Empty if it is not known."""
    is_bare_number: bool = False
    """Whether it takes the unit of what it is added to or compared with, as 5 does in `gap < 5`."""
    typed_factors: tuple[float, ...] = ()
    """Of a pure number: the constants that were multiplied to give it."""
    unit_as_multiple: str = ""
    """If the last factor may be a conversion or just a multiple, as 1000 may: the unit for that."""
    is_converted_by_hand: bool = False
    has_misfit_factor: bool = False
    """Whether it was multiplied by a conversion factor for another unit than its own."""

    @classmethod
    def number(cls, values: Array | float) -> "Quantity":
        """A pure number that was typed, or that a function such as log returned."""
        values = np.asarray(values, float)
        factors = (float(values),) if values.ndim == 0 else ()
        return cls(values, DIMENSIONLESS, is_bare_number=True, typed_factors=factors)

    @property
    def has_dimension(self) -> bool:
        """Whether it has a known unit, and is no pure number."""
        return self.unit not in ("", DIMENSIONLESS)

    def beside(self, other: "Quantity") -> "Quantity":
        """Decide whether an ambiguous factor was a conversion, from the other operand's unit.

        With gap in eV, `1000 * gap` is in meV beside a column in meV. In `1000 * (gap - model) /
        gap` it stands beside eV, so 1000 is a multiple.
        """
        if not self.unit_as_multiple or not other.has_dimension or other.unit_as_multiple:
            return self
        to_other = units.factor(self.unit_as_multiple, other.unit)
        if to_other is None:
            return self
        if _is_near(to_other, self.typed_factors[-1], PERHAPS_A_CONVERSION):
            return Quantity(self.values, other.unit, is_converted_by_hand=True)
        return Quantity(self.values, self.unit_as_multiple)


def product(left: Quantity, right: Quantity, exponent: int = 1) -> Quantity:
    """`left` times `right` if the exponent is 1, and `left` over `right` if it is -1."""
    left, right = left.beside(right), right.beside(left)
    values = left.values * right.values if exponent == 1 else left.values / right.values
    if left.unit == right.unit == DIMENSIONLESS:
        factors = (*left.typed_factors, *_raised(right.typed_factors, exponent))
        is_bare = left.is_bare_number or right.is_bare_number
        return Quantity(values, DIMENSIONLESS, is_bare, factors)
    if right.unit == DIMENSIONLESS:
        return _scaled(left, values, _raised(right.typed_factors, exponent))
    if left.unit == DIMENSIONLESS and exponent == 1:
        return _scaled(right, values, left.typed_factors)
    if not left.unit or not right.unit:
        return Quantity(values)
    if left.unit == DIMENSIONLESS and (unit := _photon_unit(left.typed_factors, right.unit)):
        return Quantity(values, unit, is_converted_by_hand=True)
    scale, unit = units.multiply(left.unit, right.unit, exponent)
    if (to_pure_number := units.factor(unit, DIMENSIONLESS)) is not None:
        return Quantity(scale * to_pure_number * values, DIMENSIONLESS)
    return Quantity(scale * values, unit)


def power(base: Quantity, exponent: Array, values: Array) -> Quantity:
    """The quantity for `values`, which are `base` to the power `exponent`."""
    if base.unit == DIMENSIONLESS:
        return Quantity.number(values)
    if not base.unit or exponent.ndim or not np.isfinite(exponent):
        return Quantity(values)
    return Quantity(values, units.power(base.unit, float(exponent)))


def _raised(factors: tuple[float, ...], exponent: int) -> tuple[float, ...]:
    return factors if exponent == 1 else tuple(1 / each for each in factors if each)


def _scaled(quantity: Quantity, values: Array, factors: tuple[float, ...]) -> Quantity:
    """The quantity for `values`, which are those of `quantity` times pure numbers."""
    scaled = replace(quantity, values=values)
    for size in map(abs, factors):
        if scaled.has_dimension and 0 < size < math.inf:
            scaled = _after_factor(scaled, size)
    return scaled


def _after_factor(quantity: Quantity, size: float) -> Quantity:
    """The quantity with the unit that it has now that it was multiplied by `size`."""
    values, unit = quantity.values, quantity.unit
    # Hartree and rydberg differ by 2, but a small whole number or a half is always a multiple.
    if any(_is_near(size, each, PERHAPS_A_CONVERSION) for each in (0.5, 1, 2)):
        return quantity
    if size in range(10) or (size < 1 and 1 / size in range(10)):
        return quantity
    conversions = units.conversions_from(unit)
    target = min(conversions, key=lambda each: abs(math.log(conversions[each] / size)), default="")
    mismatch = abs(size / conversions[target] - 1) if target else math.inf
    ambiguous = Quantity(values, typed_factors=(size,), unit_as_multiple=unit)
    decades = math.log10(size)
    if abs(decades - round(decades)) < 1e-9:
        is_a_prefix = round(decades) % 3 == 0
        if mismatch < 1e-9 and is_a_prefix:
            return replace(ambiguous, unit=target, is_converted_by_hand=True)
        return ambiguous if mismatch < 1e-9 or is_a_prefix else quantity
    if mismatch <= SURELY_A_CONVERSION:
        return Quantity(values, target, is_converted_by_hand=True)
    if _is_energy_conversion(size) and units.factor(units.without_per_atom(unit), "Ha"):
        return replace(ambiguous, has_misfit_factor=True)
    return ambiguous if mismatch <= PERHAPS_A_CONVERSION else quantity


def _is_energy_conversion(size: float) -> bool:
    return any(
        _is_near(size, units.required_factor("", source, target), SURELY_A_CONVERSION)
        for source in USUAL_ENERGY_UNITS
        for target in USUAL_ENERGY_UNITS
    )


def _photon_unit(numerators: tuple[float, ...], denominator: str) -> str | None:
    """The unit of `1240 / gap` and the like, if the number is hc: a wavelength, or an energy."""
    if units.factor(denominator, "nm") == 1:
        candidates = {unit: units.photon_constant(unit) for unit in USUAL_ENERGY_UNITS}
    else:
        candidates = {"nm": units.photon_constant(denominator)}
    for unit, constant in candidates.items():
        if constant and _is_near(math.prod(numerators), constant, SURELY_A_CONVERSION):
            return unit
    return None


def _is_near(typed: float, true: float, tolerance: float) -> bool:
    return math.isclose(typed, true, rel_tol=tolerance)
