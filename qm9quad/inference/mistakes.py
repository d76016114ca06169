"""Refusing values that are mistakes: a placeholder, a zero, a wrong sign or another unit.

A value is refused only if it does not fit the others and a cause explains it. It does not fit if it
lies farther from their range than that range is wide, or far from what they predict for its
structure. `python -m scripts.accuracy.refusals` counts the real values that are refused, and the
planted mistakes that are not.
"""

import math
import re
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..errors import InputError, listing
from ..expressions.parsing import names_in
from ..expressions.resolver import Resolver
from ..expressions.sources import Column, Origin
from ..molecules.elements import IS_METAL
from ..molecules.structures import Array, Structures
from ..results.values import Values
from ..runtime.arguments import as_list
from ..units import atomic_unit_of, by_quantity, factor, is_atomic
from .design import Design
from .diagnostics import FAR, NEAR, Expectations, expectations, has_many_ties
from .request import Request

CONFUSED_UNITS = (
    ("Ha", "eV", "kcal/mol", "kJ/mol", "Ry", "meV", "cm-1"),
    ("Ha/atom", "eV/atom", "kcal/mol/atom", "kJ/mol/atom", "Ry/atom", "meV/atom"),
    ("Ha/bohr", "eV/angstrom", "kcal/mol/angstrom", "kJ/mol/nm"),
    ("D", "e*bohr", "e*angstrom"),
    ("bohr^3", "angstrom^3"),
    ("bohr^2", "angstrom^2"),
    ("angstrom", "bohr", "nm", "pm"),
    ("cal/mol/K", "J/mol/K"),
)
"""The units in which each kind of quantity is commonly written, the most common first."""
NINES = re.compile(r"9{3,}(\.9+)?|99\.9{2,}|(1|9\.9+)e\+\d+|10{6,}|214748364[78]")
"""The size of a number that stands for a missing value, as in -999, 9999.9 or 1e30."""
SMALL_PLACEHOLDERS = (-1, -9, -99, -99.9, 99, 99.9, -1e3, 1e3, -1e4, 1e4, -1e5, 1e5)
"""These also stand for missing values, but a real value may well be rounded to one."""
HUGE = 1e30
ALWAYS_POSITIVE = re.compile(r"^alpha$|polari[sz]ab|zpv?e|^c[vp]$|^r2$|^e[1-9]\d*$|volume|density")
MAY_VANISH = re.compile(
    r"^(mu|[fr]\d+|s\^?2|eg|[abc])$|^mu_|gap|dipol|strength|moment|mag|charge|force|hull|imag"
)
"""The names of quantities that are exactly zero by symmetry, or in a metal."""
SIGNED = re.compile(r"^d[ehg](\b|_)|rel|delta|diff|err|form|spin|split|triplet")
"""The names of differences, which may be zero and have either sign."""
ROUNDING = 1e-3
"""The relative error of a conversion factor that was typed by hand, such as 27.2."""
PRECISE = 0.01
"""A factor that a prediction confirms within this relative deviation is no coincidence."""
FEWEST_OTHERS, ENOUGH_OTHERS = 3, 12
MARGIN = 0.3
"""A corrected value fits if it is within so many widths of the others' range."""
LEAST_STEP = 1.7
"""Values whose sizes step by this factor may be in different units. Bohr and angstrom do by 1.9."""
LEAST_FACTOR_BY_FIT = 2.2
"""Real values differ by a smaller factor, such as that between Ry and Ha, too often by chance."""
LEAST_FACTOR_BY_RANGE = 5
"""A smaller factor, such as that between kcal and kJ, is identified only by a prediction."""
RELATIVE_ENERGY_SPAN = 100
"""Conformers' relative energies may well fall into two clusters that differ by a smaller factor."""


def refuse_mistakes(design: Design, values: Values, request: Request, energy: str | None) -> None:
    """Raise an error if a column that the request or the reweighting `energy` uses has a mistake.

    Each column is judged as it was read, before any expression or change of unit hides the cause.
    """
    resolver = Resolver(design.molecules, values)
    names = names_in([*request.expressions, *as_list(energy)])
    if not as_list(request.properties):
        names += [name for name in values.columns if name not in values.spoiled]
    columns = {each.name: each for each in map(resolver.find, names) if each is not None}
    ids, keep = design.molecules.ids, set(map(str, as_list(request.keep)))
    found: dict[tuple[str, str], list[int]] = {}
    for name, column in columns.items():
        if column.origin in (Origin.RESULT, Origin.LABEL) and not column.is_per_atom:
            for at, cause in _causes(design, column).items():
                if ids[at] not in keep:
                    found.setdefault((name, cause), []).append(at)
    if not found:
        return
    lines = [
        f"{name} of {listing(f'{ids[at]} ({columns[name].values[at]:.9g})' for at in places)}"
        f" looks like {cause}"
        for (name, cause), places in found.items()
    ]
    accused = list(dict.fromkeys(ids[at] for places in found.values() for at in places))
    raise InputError(
        ";\n".join(lines) + ". Correct such a value, or leave its cell empty if the run failed. "
        f"If it is real, name it with --keep ({listing(accused)})"
    )


def with_a_void_state(values: Values) -> list[str]:
    """The ids of the molecules that have an excitation energy that is not positive."""
    energies = [
        each for name, each in values.columns.items() if re.fullmatch(r"[eE][1-9]\d*", name)
    ]
    return [values.ids[at] for each in energies for at in np.flatnonzero(each[:] <= 0)]


@dataclass(frozen=True)
class _Quantity:
    """What a column's name and unit tell about the values that it can have."""

    is_always_positive: bool
    may_vanish: bool
    has_one_sign: bool
    """Whether the other sign may be a mistake. Angles and their cosines rightly have both."""
    is_lumo: bool
    """If so, it has no long tail, although it may have either sign."""
    in_hartree: float
    """The size of its unit, or zero if that is no energy."""
    factors: dict[float, str]
    """Between the units in which it is written, with their names. The commonest comes first."""

    @classmethod
    def of(cls, column: Column, is_periodic: bool) -> "_Quantity":
        name = column.name.rpartition(".")[2].lower()
        is_positive = ALWAYS_POSITIVE.search(name) or ("gap" in name and not is_periodic)
        is_always_positive = bool(is_positive) and not SIGNED.search(name)
        may_vanish = not is_always_positive and bool(
            MAY_VANISH.search(name) or SIGNED.search(name) or factor(column.unit, "D")
        )
        unit = by_quantity(name, column.unit)
        factors = _unit_factors(unit, atomic_unit_of(name) or "")
        is_lumo = name in ("lumo", "e_lumo", "e(lumo)")
        in_hartree = factor(unit, "Ha") or 0
        has_one_sign = is_always_positive or bool(in_hartree or atomic_unit_of(name))
        return cls(is_always_positive, may_vanish, has_one_sign, is_lumo, in_hartree, factors)


def _unit_factors(unit: str, kind: str) -> dict[float, str]:
    """`kind` is any unit of the same quantity, and serves if the values state none."""
    if is_atomic(unit):
        return {}
    family = next((each for each in CONFUSED_UNITS if factor(unit or kind, each[0])), ())
    pairs = [pair for other in family for pair in ((unit, other), (other, unit))]
    found: dict[float, str] = {}
    for one, other in pairs if unit else permutations(family[:4], 2):
        if (size := factor(one, other)) and max(size, 1 / size) > LEAST_STEP:
            found.setdefault(size, f"{other} and {one}")
    return found


def _causes(design: Design, column: Column) -> dict[int, str]:
    """The cause of each mistake, by its place in the column."""
    values, quantity = column.values, _Quantity.of(column, design.molecules.is_periodic)
    if np.isnan(values).all():  # The estimate says that it has too few values.
        return {}
    if not (found := _screened(design, values, quantity, _suspects(values, quantity))):
        return {}
    # Suspects that were cleared took no part in the predictions, which may have biased those.
    return _screened(design, values, quantity, np.isin(np.arange(len(values)), list(found)))


def _screened(
    design: Design, values: Array, quantity: _Quantity, suspects: Array
) -> dict[int, str]:
    """The causes of the suspects, and of any other values that fit badly.

    A value without a cause joins the others, and may then clear more, so that a long tail is no
    mistake. Those nearest to the others go first.
    """
    expected = expectations(design, values, suspects)
    accused = np.flatnonzero(suspects | np.isfinite(expected.deviations))
    while len(accused):
        others = ~np.isnan(values)
        others[accused] = False
        screening = _Screening(design.molecules.structures, values, quantity, expected, others)
        causes = {at: screening.cause(at) for at in accused.tolist()}
        if not (cleared := [at for at, cause in causes.items() if not cause]):
            return causes
        remoteness = screening.remoteness(cleared)
        accused = np.setdiff1d(accused, np.compress(remoteness <= 2 * remoteness.min(), cleared))
    return {}


def _suspects(values: Array, quantity: _Quantity) -> Array:
    """The values that are doubtful on their face, and so predict nothing, however many they are."""
    suspects, is_large = np.isin(values, SMALL_PLACEHOLDERS), np.abs(values) > 99
    suspects[is_large] |= np.array([_is_nines(each) for each in values[is_large].tolist()], bool)
    usual = ~np.isnan(values) & ~suspects & (values != 0)
    if usual.sum() < FEWEST_OTHERS or has_many_ties(values[usual]):
        return suspects
    if quantity.has_one_sign and not quantity.is_lumo:
        usual &= (values > 0) == (np.median(np.sign(values[usual])) > 0)
    if quantity.factors:
        sizes = np.sort(np.abs(values[usual]))
        clusters = np.split(sizes, np.flatnonzero(sizes[1:] > LEAST_STEP * sizes[:-1]) + 1)
        largest = max(clusters, key=len)
        usual &= (largest[0] <= np.abs(values)) & (np.abs(values) <= largest[-1])
    if quantity.may_vanish:
        usual |= values == 0
    return ~np.isnan(values) & ~usual


def _is_nines(value: float) -> bool:
    return abs(value) >= HUGE or bool(NINES.fullmatch(f"{abs(value):.12g}"))


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    width: float

    @classmethod
    def of(cls, values: Array) -> "_Range":
        """Too few values span everything, and the width of a few understates the true one."""
        if len(values) < FEWEST_OTHERS:
            return cls(-math.inf, math.inf, math.inf)
        low, high = float(values.min()), float(values.max())
        return cls(low, high, (high - low) * max(ENOUGH_OTHERS / len(values), 1))

    def excludes(self, value: float, widths: float = 1) -> bool:
        """Whether the value lies more than so many widths outside."""
        return max(self.low - value, value - self.high) > widths * self.width


class _Screening:
    """Judges the values of one column by those that the mask `others` marks."""

    def __init__(
        self,
        structures: Structures,
        values: Array,
        quantity: _Quantity,
        expected: Expectations,
        others: Array,
    ) -> None:
        self.structures, self.values, self.quantity = structures, values, quantity
        self.expected, self.distances = expected, expected.distances(values)
        rest = values[others]
        nonzero = rest[rest > 0] if quantity.is_always_positive else rest[rest != 0]
        self.all, self.range = _Range.of(rest), _Range.of(nonzero)
        self.logs = _Range.of(np.log(np.abs(nonzero)))
        self.typical = float(np.sort(nonzero)[len(nonzero) // 2]) if len(nonzero) else 1.0
        self.are_counts = has_many_ties(nonzero)
        self.have_digits = not np.allclose(rest, rest.round(2), rtol=1e-9, atol=0)
        # A total energy grows roughly with the sum of the squared atomic numbers.
        self.sizes = structures.sums(structures.numbers.astype(float) ** 2)
        self.size_range = _Range.of(self.sizes[others])
        self.states = set(
            zip(structures.charges[others], structures.multiplicities[others], strict=True)
        )

    def remoteness(self, places: list[int]) -> Array:
        """Grows with a value's ratio to the typical one, and is largest for the other sign."""
        return 0.25 + np.abs(np.log(np.maximum(self.values[places] / self.typical, 1e-300)))

    def cause(self, at: int) -> str:
        """What the value looks like, or nothing if it may be real."""
        value, factors = self.values[at], self.quantity.factors
        if self._is_placeholder(at):
            return "a placeholder for a missing value"
        if self.are_counts:
            return ""
        if value == 0:
            return "a zero that was written for a failed run" if self._is_false_zero(at) else ""
        if self.quantity.has_one_sign and self._is_explained(at, -1):
            return "a value with the wrong sign"
        if not (fitting := [size for size in factors if self._is_explained(at, size)]):
            return ""
        # The commonest mistake is named, unless the prediction favours another.
        mean, deviation = self.expected.means[at], self.expected.deviations[at]
        size = min(fitting, key=lambda each: max(abs(value / each - mean) / deviation, 1))
        return (
            f"a value in another unit: it is {max(size, 1 / size):.5g} times too "
            f"{'large' if size > 1 else 'small'}, which is the factor between {factors[size]}"
        )

    def _is_placeholder(self, at: int) -> bool:
        value, is_apart = self.values[at], self.all.excludes(self.values[at])
        if _is_nines(value):
            is_alone = self.all.width == math.inf and value < 0
            return is_apart or is_alone or abs(value) >= HUGE or self.distances[at] > NEAR
        if value not in SMALL_PLACEHOLDERS or self.are_counts:
            return False
        # Among values with many digits, such a round one can hardly be a coincidence.
        if value < 0 <= self.all.low:
            return self.have_digits or self.quantity.is_always_positive or is_apart
        return self.have_digits and (self.distances[at] > FAR or is_apart)

    def _is_false_zero(self, at: int) -> bool:
        if self.quantity.may_vanish or self.range.low < 0 < self.range.high:
            return False
        if self.quantity.is_always_positive:
            return self._has_peers(at)
        if self.range.high < 0:
            return self.distances[at] > NEAR or self.range.high < 0.1 * self.typical
        return self._is_too_near_zero(at)

    def _is_too_near_zero(self, at: int) -> bool:
        """Positive values may be relative ones, most of all those of isomers or conformers."""
        value = self.values[at]
        if np.ptp(self.sizes) == 0 and np.count_nonzero(self.values == 0) <= 2:
            return self.range.excludes(value, widths=4)
        return self.distances[at] > FAR or self.range.excludes(value)

    def _is_explained(self, at: int, size: float) -> bool:
        """Whether the value does not fit, and would if it were divided by this factor."""
        mean, deviation = self.expected.means[at], self.expected.deviations[at]
        fits = abs(self.values[at] / size - mean) <= NEAR * deviation + ROUNDING * abs(mean)
        if deviation < PRECISE * abs(mean):
            return bool(fits)
        if 1 / LEAST_FACTOR_BY_FIT < size < LEAST_FACTOR_BY_FIT:
            return False
        # A large value is also judged by its logarithm, since a long tail is no mistake.
        step = math.log(size) if size > 1 else 1 - size
        is_far = fits and min(self.distances[at], step * abs(mean) / deviation) > FAR
        if min(self.range.low / self.typical, self.range.high / self.typical) < 0.2:
            # Values that come near zero may well cross it, and any value fits once it is divided.
            largest = max(-self.range.low, self.range.high)
            is_far &= 0 < size < 1 or (size > 1 and abs(self.values[at]) > size**0.5 * largest)
        return (is_far or self._is_explained_by_range(at, size)) and self._has_peers(at)

    def _is_explained_by_range(self, at: int, size: float) -> bool:
        """The same without a good prediction, which takes a large factor or a change of sign."""
        value, quantity = self.values[at], self.quantity
        if 1 / LEAST_FACTOR_BY_RANGE < size < LEAST_FACTOR_BY_RANGE:
            return False
        if self.range.low < 0 < self.range.high:
            fits = not self.range.excludes(value / size, MARGIN)
            return quantity.is_lumo and fits and self.range.excludes(value, widths=2)
        log = math.log(abs(value))
        margin = MARGIN + ROUNDING / (self.logs.width or ROUNDING)
        if value / size * self.range.low < 0 or self.logs.excludes(
            log - math.log(abs(size)), margin
        ):
            return False
        if size < 0:
            is_total_energy = self.range.high * quantity.in_hartree < -1
            return quantity.is_always_positive or is_total_energy or self.range.excludes(value)
        if size > 1:
            is_energy = value > 0 and quantity.in_hartree and not quantity.is_always_positive
            is_relative = is_energy and (np.ptp(self.sizes) == 0 or (self.values == 0).any())
            return self.logs.excludes(log) and not (is_relative and size < RELATIVE_ENERGY_SPAN)
        if value > 0 and not quantity.is_always_positive and not self._is_too_near_zero(at):
            return False
        # Radicals and metal complexes can have orbitals that are nearly degenerate.
        has_metal = IS_METAL[self.structures.molecule(at)[0]].any()
        widths = 2.5 if has_metal or self.structures.multiplicities[at] > 1 else 1
        return not quantity.may_vanish and self.logs.excludes(log, widths)

    def _has_peers(self, at: int) -> bool:
        """A lone ion, radical or heavy molecule may have a value that is unlike all the others."""
        state = self.structures.charges[at], self.structures.multiplicities[at]
        is_in_range = self.size_range.low / 2 <= self.sizes[at] <= 2 * self.size_range.high
        return is_in_range and state in self.states
