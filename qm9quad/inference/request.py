"""What a user asked to have estimated, checked as far as that is possible without any values."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..errors import InputError
from ..expressions.extensivity import check_comparable
from ..expressions.names import match_property
from ..expressions.requests import Assignments, UnitRequests, assignments
from ..expressions.resolver import Resolver
from ..molecules.collection import Molecules
from ..runtime.arguments import as_list
from ..runtime.numerals import NUMBER, parse_number
from ..units import check_known, factor, per_atom, required_factor

if TYPE_CHECKING:
    import pandas as pd

GroupBy: TypeAlias = "str | pd.Series | Mapping[str, Hashable]"
"""A column or an expression, or each molecule's group by its id."""
NUMBER_AND_UNIT = re.compile(rf"(?P<number>(?>{NUMBER.pattern}))\s*(?P<unit>(?:%|[^\W\d].*)?)")


@dataclass(frozen=True)
class Tolerance:
    """One `--tolerance`."""

    name: str
    """The property or the expression, as it was typed."""
    size: float
    unit: str
    """A unit, "%" for a percentage of the mean, or empty for the unit of the estimate."""

    @classmethod
    def parse(cls, name: str, text: str) -> "Tolerance":
        """Read a text such as "0.1%", "0.01" or "0.01 eV"."""
        match = NUMBER_AND_UNIT.fullmatch(text.strip())
        size = parse_number(match["number"]) if match else None
        if not name or not match or size is None or size <= 0:
            raise InputError(
                f"tolerance is '{name}={text}'; write it as alpha=0.1%, as gap=0.01eV, or as "
                "gap=0.01 in the unit of the estimate"
            )
        if match["unit"] not in ("", "%"):
            check_known(match["unit"])
        return cls(name, size, match["unit"])

    def half_width(self, mean: float, unit: str) -> float:
        """The largest half-width that is allowed for an estimate with this mean and unit."""
        if self.unit == "%":
            return self.size / 100 * abs(mean)
        if not self.unit:
            return self.size
        # For an estimate in eV/atom, a tolerance in meV means meV/atom.
        scale = factor(self.unit, unit) or factor(per_atom(self.unit), unit)
        return self.size * (scale or 1 / required_factor(self.name, unit, self.unit))


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `Selection.estimate` and its siblings, which document them.

    Each that may be one item or several becomes a tuple, so that an iterator is read only once.
    """

    properties: str | Iterable[str] | None = None
    level: float = 0.95
    units: Assignments = None
    tolerance: Assignments = None
    per_atom: bool = False
    by: "GroupBy | None" = None
    versus: Hashable = None
    """The group from which each other group's difference is wanted."""
    keep: str | Iterable[str] | None = None
    """The ids of molecules whose values are real, however much they look like mistakes."""
    quantiles: Sequence[float] = ()
    units_may_be_idle: bool = False
    """Whether a unit that applies to nothing is passed over, and not refused."""
    distributions: int = 0
    """For how many properties to estimate the distribution, if no quantiles are asked for."""
    workers: int | None = None
    """The most threads to use. The default is one for each granted CPU."""

    def __post_init__(self) -> None:
        for name in ("properties", "units", "tolerance", "keep", "quantiles"):
            given = getattr(self, name)
            if not isinstance(given, Mapping):
                items = as_list(given) if given is None or np.iterable(given) else [given]
                object.__setattr__(self, name, tuple(items))
        _check_probability("level", self.level)
        for quantile in self.quantiles:
            _check_probability("a quantile", quantile)
        if not 0.5 < (1 + self.level) / 2 < 1:
            raise InputError(
                f"level is {self.level!r}, too close to {round(self.level)} for an interval to be "
                "computed; give one such as 0.95 or 0.999"
            )
        if self.versus is not None and self.by is None:
            raise InputError("--versus names one of the groups of --by; add --by COLUMN")
        UnitRequests(self.units)
        self.tolerances()

    def tolerances(self) -> list[Tolerance]:
        """The tolerances, parsed."""
        return [Tolerance.parse(name, text) for name, text in assignments(self.tolerance)]

    @property
    def expressions(self) -> list[str]:
        """Every property and expression that the results are needed for."""
        return [*as_list(self.properties), *(each.name for each in self.tolerances())]

    def without(self, name: str) -> "Request":
        """The request for all else. If that property was the only one, the tolerances remain."""
        tolerance = {key: text for key, text in assignments(self.tolerance) if key != name}
        properties = [each for each in as_list(self.properties) if each != name]
        if self.properties and not properties:
            properties = list(tolerance)
        return replace(self, properties=properties, tolerance=tolerance)

    def check_before_computing(self, molecules: Molecules) -> None:
        """Refuse now what no results could answer."""
        resolver = Resolver(molecules.take(np.arange(1)))
        for text in self.expressions:
            try:
                expression = resolver.parse(text, allow_summary=True)
            except InputError:  # It may be the name of a result that is yet to come.
                continue
            if self.per_atom and expression.is_condition:
                raise share_per_atom(text)
            if expression.is_name and match_property(text, ["energy"]):
                check_comparable(molecules, text, "Ha")
        if isinstance(self.by, str):
            UnitRequests(self.units).evaluate(resolver.parse(self.by), resolver, BY_PURPOSE)


BY_PURPOSE = "--by, which needs a value for every molecule"


def share_per_atom(name: str) -> InputError:
    """The error for a condition that was asked for with `--per-atom`."""
    return InputError(
        f"--per-atom does not apply to the share {name!r}; leave it out, and divide within the "
        'condition, as in "energy / atoms < 0.1"'
    )


def _check_probability(name: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 < value < 1:
        raise InputError(f"{name} is {value!r}; it must lie between 0 and 1, such as 0.95")
