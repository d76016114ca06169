"""The level of theory of a periodic calculation, and which outputs share one.

The pseudopotential, the basis set and the Hubbard U are chosen for each element, and each moves the
zero of the energy. Yet two structures are not at different levels merely because they hold other
elements. So outputs share a level unless they disagree on a setting that both of them have.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..calculation import Calculation

HUBBARD_U, BASIS, POTENTIAL = "U", "basis", "potential"
NO_U = "0"


class Setting(NamedTuple):
    """The name of a setting, and the element that it applies to, unless it applies to all."""

    name: str
    element: str = ""

    def __str__(self) -> str:
        return f"{self.name}({self.element})" if self.element else self.name


@dataclass(frozen=True)
class PeriodicLevel:
    """What decides the energy of a periodic calculation, apart from k-points and smearing."""

    program: str
    method: str
    """The functional, with any exact exchange, dispersion correction and spin-orbit coupling."""
    cutoff: str
    """The plane-wave cutoff with its unit."""
    settings: Mapping[Setting, str] = field(default_factory=dict)
    """Settings by element, and minor ones that a label names only where outputs differ in them."""
    cutoff_is_default: bool = False
    """Whether the cutoff is the one that the program derives from the elements' potentials."""

    def calculation(self, relaxed: bool, disputed: Collection[Setting] = ()) -> Calculation:
        """Such as "VASP PBE-D3+U/520eV, U(Fe)=5.3". It also gives the `disputed` settings."""
        hubbard = {
            key for key, value in self.settings.items() if key.name == HUBBARD_U and value != NO_U
        }
        method = f"{self.method}+U" if hubbard else self.method
        name = "/".join(part for part in (method, self.cutoff) if part)
        parts = [f"{self.program} {name}".strip()]
        if bases := {value for key, value in self.settings.items() if key.name == BASIS}:
            parts.append("+".join(sorted(bases)))
        for key, value in sorted(self.settings.items()):
            if key in hubbard or (key in disputed and key.name != HUBBARD_U):
                parts.append(f"{key}={value}")
        if relaxed:
            parts.append("optimized")
        return Calculation.from_label(", ".join(parts))

    def agrees_with(self, other: "PeriodicLevel") -> bool:
        """Whether the two differ in nothing that both state."""
        return self._common_part == other._common_part and not self.disputes(other)

    def disputes(self, other: "PeriodicLevel") -> set[Setting]:
        """The settings in which two otherwise equal levels differ."""
        if self._common_part != other._common_part:
            return set()
        return {
            key for key, value in self.settings.items() if other.settings.get(key, value) != value
        }

    @property
    def _common_part(self) -> tuple[str, str, str]:
        return self.program, self.method, self.cutoff


def by_element(name: str, pairs: Iterable[tuple[str, str]]) -> dict[Setting, str]:
    """Settings from (element, value) pairs. An element's several kinds of atom may differ."""
    values: dict[str, set[str]] = {}
    for element, value in pairs:
        values.setdefault(element, set()).add(value)
    return {Setting(name, element): "|".join(sorted(each)) for element, each in values.items()}


def with_exact_exchange(functional: str, fraction: float | None) -> str:
    """The name of a hybrid functional, with its share of Hartree-Fock exchange if that is known."""
    return f"{functional}-hybrid({fraction:g})" if fraction else f"{functional}-hybrid"


def shared_levels(
    levels: Sequence[PeriodicLevel], relaxed: Sequence[bool]
) -> list[list[Calculation]]:
    """For each of a set's outputs, the levels that it belongs to.

    That is usually one. But if a set was run with two values of U for iron, a structure without
    iron belongs to both levels.
    """
    levels = _unify_default_cutoffs(levels)
    merged: list[PeriodicLevel] = []
    for level in levels:
        if not any(_belongs_to(level, shared) for shared in merged):
            merged.append(_extended(level, levels))
    disputed = [{key for other in merged for key in each.disputes(other)} for each in merged]
    return [
        [
            shared.calculation(is_relaxed, keys)
            for shared, keys in zip(merged, disputed, strict=True)
            if _belongs_to(level, shared)
        ]
        for level, is_relaxed in zip(levels, relaxed, strict=True)
    ]


def _extended(level: PeriodicLevel, others: Sequence[PeriodicLevel]) -> PeriodicLevel:
    """Add the settings of each other level that contradicts none of those gathered so far."""
    for other in others:
        if level.agrees_with(other):
            level = replace(level, settings={**level.settings, **other.settings})
    return level


def _belongs_to(level: PeriodicLevel, shared: PeriodicLevel) -> bool:
    return level.agrees_with(shared) and level.settings.keys() <= shared.settings.keys()


def _unify_default_cutoffs(levels: Sequence[PeriodicLevel]) -> list[PeriodicLevel]:
    """Give one name to cutoffs that differ only because the program chose them by element.

    A cutoff that the user evidently set for another structure keeps its value.
    """
    chosen = {level.cutoff for level in levels if not level.cutoff_is_default}
    defaults = {level.cutoff for level in levels} - chosen
    if len(defaults) < 2:
        return list(levels)
    return [
        replace(level, cutoff="default cutoffs") if level.cutoff in defaults else level
        for level in levels
    ]
