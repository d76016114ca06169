"""A tolerance for an interval's half-width, and how many more runs it takes to meet one."""

import math
import re
from dataclasses import dataclass

from ..errors import InputError
from ..runtime.numerals import NUMBER, parse_number
from ..units import check_known, factor, per_atom, required_factor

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


def runs_needed(n: int, population: int, half_width: float, allowed: float) -> int:
    """How many more runs bring the half-width down to `allowed`.

    The variance is taken to fall as 1/n - 1/N, as in simple random sampling without replacement.
    It mostly falls a little faster, so the answer errs on the high side.
    """
    if half_width <= allowed:
        return 0
    target = (allowed / half_width) ** 2 * (1 / n - 1 / population)
    total = 1 / (target + 1 / population)
    return max(math.ceil(total - 1e-9) - n, 1)
