"""How narrow an interval should be, and how many runs that takes."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from ..columns.names import find_property
from ..errors import InputError
from ..support.numerals import parse_number


@dataclass(frozen=True)
class Tolerance:
    """A bound on the interval's half-width."""

    size: float
    relative: bool

    @classmethod
    def parse(cls, name: str, text: str) -> "Tolerance":
        size = parse_number(text.removesuffix("%"))
        if not name or size is None or size <= 0:
            raise InputError(
                f"tolerance is '{name}={text}'; write it as alpha=0.1%, or as gap=0.01 in the "
                "unit of the estimate"
            )
        return cls(size / 100, True) if text.endswith("%") else cls(size, False)

    def allowed(self, mean: float) -> float:
        return self.size * abs(mean) if self.relative else self.size


def parse_tolerances(pairs: list[tuple[str, str]], names: Collection[str]) -> dict[str, Tolerance]:
    parsed = [(name, Tolerance.parse(name, text)) for name, text in pairs]
    return {find_property(name, names, "the results"): each for name, each in parsed}


def runs_needed(n: int, population: int, half_width: float, allowed: float) -> int:
    """How many more, if the variance falls as 1/n - 1/N. It mostly falls a little faster."""
    if half_width <= allowed:
        return 0
    total = 1 / ((allowed / half_width) ** 2 * (1 / n - 1 / population) + 1 / population)
    return max(math.ceil(total - 1e-9) - n, 1)
