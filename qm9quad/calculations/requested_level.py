"""A calculation that `jobs` or `compute` was asked for, and the name of its results."""

import keyword
import re
from dataclasses import dataclass, field, replace

from ..errors import InputError
from ..expressions.names import DATASET, PROXY
from .calculation import Calculation
from .job import RESERVED_ON_WINDOWS


@dataclass(frozen=True)
class NamedCalculation:
    """A calculation that `jobs` or `compute` was asked for. The default is any, of the data set."""

    calculation: Calculation = field(default_factory=Calculation)
    """With a template, the method may be lacking, since only the outputs state it."""
    name: str = ""
    has_template: bool = False

    @property
    def subfolder(self) -> str:
        """Where its inputs go within jobs/, so that those of several levels can wait together."""
        step, number = self.calculation, 1
        while step.geometry is not None:  # xTB's step leaves no files, and so needs no number.
            number += bool(step.geometry.program or step.optimizes)
            step = step.geometry
        unnamed = f"step-{number}" * (number > 1) + self.calculation.state.suffix
        return self.name or unnamed.replace(" ", "").replace(",", "-").lstrip("-")

    def completed(self, stated: Calculation) -> Calculation:
        """Add to the calculation that an output states what only this order can tell."""
        own = self.calculation
        return replace(
            stated,
            state=own.state,
            template=own.template,
            conformers=own.conformers,
            geometry=own.geometry or stated.geometry,
            force_field=own.force_field,
        )

    def covers(self, other: Calculation) -> bool:
        """Whether results of the other calculation answer this order."""
        own = self.calculation
        if not self.has_template:
            return other == own
        start = Calculation(own.method, own.basis, own.dispersion, own.program)
        return other.key.startswith(start.key) and self.completed(other) == other


def check_name(name: str) -> None:
    """Refuse a name that cannot stand in an expression, or cannot be the name of a folder."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII):
        raise InputError(
            f"the name is {name!r}; use up to 40 letters, digits and underscores, starting with a "
            "letter, such as dft or cation"
        )
    if is_reserved(name) or RESERVED_ON_WINDOWS.fullmatch(name):
        raise InputError(f"the name {name!r} is reserved; choose another, such as dft or model")


def is_reserved(name: str) -> bool:
    return name.lower() in (PROXY, DATASET) or keyword.iskeyword(name)
