"""Refusing values that are mistakes: a placeholder, a zero, a wrong sign or another unit.

A value is refused only if it does not fit the others and a cause explains it. It does not fit if it
lies farther from their range than that range is wide, or far from what they predict for its
structure. `python -m scripts.accuracy.refusals` counts the real values that are refused, and the
planted mistakes that are not.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..errors import InputError, listing
from ..expressions.sources import Column, Origin
from ..molecules.structures import Array
from ..units import atomic_unit_of, by_quantity, factor, is_atomic
from .design import Design
from .diagnostics import FAR, NEAR, expectations, has_many_ties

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
"""The range of fewer than enough values understates the true one, and is widened in proportion."""
LEAST_STEP = 1.7
"""Values whose sizes step by this factor may be in different units. Bohr and angstrom do by 1.9."""
LEAST_FACTOR_BY_RANGE = 5
"""A smaller factor, such as that between kcal and kJ, is identified only by a prediction."""
TRANSITION_METALS = np.r_[21:31, 39:49, 57:81, 89:113]


def refuse_mistakes(design: Design, column: Column, keep: Collection[str] = ()) -> None:
    """Raise an error if the column, in the unit that it came in, holds a mistake.

    The values of the molecules whose ids are in `keep` are real.
    """
    if column.origin not in (Origin.RESULT, Origin.LABEL) or column.is_per_atom:
        return
    ids, by_cause = design.molecules.ids, dict[str, list[int]]()
    for place, cause in _Screening(design, column).causes().items():
        if ids[place] not in keep:
            by_cause.setdefault(cause, []).append(place)
    if not by_cause:
        return
    findings = [
        f"{listing(f'{ids[at]} ({column.values[at]:.9g})' for at in places)}: {cause}"
        for cause, places in by_cause.items()
    ]
    wrong = [ids[at] for places in by_cause.values() for at in places]
    count = "a value" if len(wrong) == 1 else f"{len(wrong):,} values"
    raise InputError(
        f"{column.name} has {count} that cannot be right. {'. '.join(findings)}. Correct such a "
        f"value, or leave its cell empty if the run failed. If it is real, give --keep {wrong[0]}"
    )


@dataclass(frozen=True)
class _Quantity:
    """What a column's name and unit tell about the values that it can have."""

    is_always_positive: bool
    may_vanish: bool
    factors: dict[float, str]
    """Between the units in which it is written, with their names. The commonest comes first."""

    @classmethod
    def of(cls, column: Column, is_periodic: bool) -> "_Quantity":
        name = column.name.rpartition(".")[2].lower()
        is_positive = ALWAYS_POSITIVE.search(name) or ("gap" in name and not is_periodic)
        is_always_positive = bool(is_positive) and not SIGNED.search(name)
        may_vanish = MAY_VANISH.search(name) or SIGNED.search(name) or factor(column.unit, "D")
        factors = _unit_factors(by_quantity(name, column.unit), atomic_unit_of(name) or "")
        return cls(is_always_positive, bool(may_vanish) and not is_always_positive, factors)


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


class _Screening:
    """Finds the mistakes in one column. `others` is always a mask of the values to judge by."""

    def __init__(self, design: Design, column: Column) -> None:
        self.molecules, self.values = design.molecules, column.values
        self.quantity = _Quantity.of(column, design.molecules.is_periodic)
        self.suspects = _suspects(self.values, self.quantity)
        self.expected = expectations(design, self.values, self.suspects)
        self.distances = self.expected.distances(self.values)

    def causes(self) -> dict[int, str]:
        """The cause of each mistake, by its place in the column.

        A value that is cleared joins the others, and may clear more: a long tail is no mistake.
        """
        accused = np.flatnonzero(self.suspects | np.isfinite(self.expected.deviations)).tolist()
        while True:
            others = ~np.isnan(self.values)
            others[accused] = False
            found = {at: cause for at in accused if (cause := self._cause(at, others))}
            if len(found) == len(accused):
                return found
            accused = list(found)

    def _cause(self, at: int, others: Array) -> str:
        if self._is_placeholder(at, self.values[others]):
            return "a placeholder for a missing value"
        if others.sum() < FEWEST_OTHERS or has_many_ties(self.values[others]):
            return ""
        value, factors = self.values[at], self.quantity.factors
        if value == 0:
            is_false = self._is_false_zero(at, others)
            return "a zero, as is often written for a failed run" if is_false else ""
        if self._is_explained(at, -1, others):
            return "the wrong sign"
        if not (fitting := [size for size in factors if self._is_explained(at, size, others)]):
            return ""
        # The commonest mistake is named, unless the prediction favours another.
        mean, deviation = self.expected.means[at], self.expected.deviations[at]
        size = min(fitting, key=lambda each: max(abs(value / each - mean) / deviation, 1))
        return (
            f"another unit, since it should be about {max(size, 1 / size):.5g} times "
            f"{'smaller' if size > 1 else 'larger'}, as between {factors[size]}"
        )

    def _is_placeholder(self, at: int, rest: Array) -> bool:
        value = self.values[at]
        if len(rest) < 2 or abs(value) >= HUGE:
            return bool(value == -999 or value == -9999 or abs(value) >= HUGE)
        if _is_nines(value):
            return self.distances[at] > NEAR or _is_apart(value, rest)
        if value not in SMALL_PLACEHOLDERS or has_many_ties(rest[rest != 0]):
            return False
        # Among values with many digits, such a round one can hardly be a coincidence.
        has_digits = not np.allclose(rest, rest.round(2), rtol=1e-9, atol=0)
        if value < 0 <= rest.min():
            return has_digits or self.quantity.is_always_positive or _is_apart(value, rest)
        return has_digits and (self.distances[at] > FAR or _is_apart(value, rest))

    def _is_false_zero(self, at: int, others: Array) -> bool:
        rest = self.values[others & (self.values != 0)]
        if self.quantity.may_vanish or rest.min() <= 0 <= rest.max():
            return False
        if self.quantity.is_always_positive:
            return self._has_peers(at, others)
        if rest.max() < 0:
            return self.distances[at] > NEAR or not _reaches_zero(rest)
        # The lowest of several isomers or conformers is often the zero of their energies.
        if np.count_nonzero(self.values == 0) == 1 and len(set(self.molecules.formulas)) == 1:
            return _is_apart(0, rest, widths=4)
        return self.distances[at] > FAR or _is_apart(0, rest)

    def _is_explained(self, at: int, size: float, others: Array) -> bool:
        """Whether the value does not fit, and would if it were divided by this factor."""
        value = self.values[at]
        mean, deviation = self.expected.means[at], self.expected.deviations[at]
        if abs(value / size - mean) > NEAR * deviation + ROUNDING * abs(mean):
            return False
        if deviation < PRECISE * abs(mean):
            return True
        if not self._has_peers(at, others):
            return False
        # A large value is also judged by its logarithm, since a long tail is no mistake.
        step = math.log(size) if size > 1 else 1 - size
        if min(self.distances[at], step * abs(mean) / deviation) > FAR:
            return True
        return self._is_explained_by_range(at, size, self.values[others])

    def _is_explained_by_range(self, at: int, size: float, rest: Array) -> bool:
        """The same without a good prediction, which takes a large factor or a change of sign."""
        value, quantity = self.values[at], self.quantity
        if quantity.is_always_positive:
            rest = rest[rest > 0]
        if len(rest) < FEWEST_OTHERS or 1 / LEAST_FACTOR_BY_RANGE < size < LEAST_FACTOR_BY_RANGE:
            return False
        if rest.min() < 0 < rest.max():
            is_predicted = abs(self.expected.means[at]) > 2 * self.expected.deviations[at]
            return size > 1 and is_predicted and _is_apart(value, rest, widths=2)
        if (value / size * rest <= 0).any():
            return False
        logs, log = np.log(np.abs(rest)), math.log(abs(value))
        if _is_apart(log - math.log(abs(size)), np.append(logs - ROUNDING, logs + ROUNDING), 0.3):
            return False
        if size < 0:
            return quantity.is_always_positive or _is_apart(value, rest)
        if size > 1:
            return _is_apart(log, logs)
        # Radicals and transition metals can have orbitals that are nearly degenerate.
        structures = self.molecules.structures
        has_metal = np.isin(structures.molecule(at)[0], TRANSITION_METALS).any()
        widths = 2.5 if has_metal or structures.multiplicities[at] > 1 else 1
        return not quantity.may_vanish and _is_apart(log, logs, widths)

    def _has_peers(self, at: int, others: Array) -> bool:
        """A lone ion, radical or heavy molecule may have a value that is unlike all the others."""
        structures = self.molecules.structures
        # A total energy grows roughly with the sum of the squared atomic numbers.
        sizes = structures.sums(structures.numbers.astype(float) ** 2)
        is_alike = structures.charges == structures.charges[at]
        is_alike &= structures.multiplicities == structures.multiplicities[at]
        is_in_range = sizes[others].min() / 2 <= sizes[at] <= 2 * sizes[others].max()
        return bool(is_in_range and (is_alike & others).any())


def _suspects(values: Array, quantity: _Quantity) -> Array:
    """The values that are doubtful on their face, and so predict nothing, however many they are."""
    suspects = np.array([_is_nines(each) for each in values]) | np.isin(values, SMALL_PLACEHOLDERS)
    usual = ~np.isnan(values) & ~suspects & (values != 0)
    if usual.sum() < FEWEST_OTHERS or has_many_ties(values[usual]):
        return suspects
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


def _reaches_zero(values: Array) -> bool:
    return bool(np.abs(values).min() < 0.1 * np.median(np.abs(values)))


def _is_apart(value: float, rest: Array, widths: float = 1) -> bool:
    """Whether the value lies farther from the range of the rest than so many of its widths."""
    width = np.ptp(rest) * max(ENOUGH_OTHERS / len(rest), 1)
    return bool(max(rest.min() - value, value - rest.max()) > widths * width)
