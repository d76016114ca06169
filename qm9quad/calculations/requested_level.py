"""A level that `jobs` or `compute` was asked for, as far as it matters for reading results."""

import keyword
import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..errors import InputError
from ..expressions.names import DATASET, PROXY
from .calculation import Calculation
from .job import RESERVED_ON_WINDOWS
from .level import label_key
from .state_change import StateChange

SUFFIX = re.compile(r"(?:, charge [-+]\d+)?(?:, multiplicity \d+)?(?:, template \w+)?$")
"""The end of a label that comes from the request, and not from the program's output."""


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
        suffix = self.calculation.state.suffix
        return self.name or suffix.replace(" ", "").replace(",", "-").lstrip("-")

    def completed(self, stated: Calculation) -> Calculation:
        """Add to the calculation that an output states what only this request can tell."""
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
        """Whether results of the other calculation answer this request."""
        own = self.calculation
        if not self.has_template:
            return other == own
        start = Calculation(own.method, own.basis, own.dispersion, own.program)
        return other.key.startswith(start.key) and self.completed(other) == other


class RequestedLevel(NamedTuple):
    """One request. The default stands for the structures as they are, at no particular level."""

    label: str = ""
    """With a template, the method may be lacking, since only the outputs state it."""
    name: str = ""
    state: StateChange = StateChange()
    has_template: bool = False

    @property
    def suffix(self) -> str:
        """What the request adds to the level that an output states.

        A named template is part of it, since two templates may differ in what no output shows.
        """
        if self.has_template and self.name:
            return f"{self.state.suffix}, template {self.name}"
        return self.state.suffix

    @property
    def full_label(self) -> str:
        return split_suffix(self.label)[0] + self.suffix

    @property
    def subfolder(self) -> str:
        """Where its inputs go within jobs/, so that those of several levels can wait together."""
        return self.name or self.state.suffix.replace(" ", "").replace(",", "-").lstrip("-")

    @property
    def named(self) -> NamedCalculation:
        calculation = replace(Calculation.from_label(self.full_label), state=self.state)
        return NamedCalculation(calculation, self.name, self.has_template)

    def covers(self, label: str) -> bool:
        """Whether results with this label answer the request."""
        stem, suffix = split_suffix(label)
        key, own = label_key(stem), label_key(split_suffix(self.label)[0])
        is_same_method = key.startswith(own) if self.has_template else key == own
        return is_same_method and label_key(suffix) == label_key(self.suffix)


def split_suffix(label: str) -> tuple[str, str]:
    """Separate a label such as "GFN2-xTB, charge +1" into the method and the request's suffix."""
    stem = SUFFIX.sub("", label, count=1)
    return stem, label[len(stem) :]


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
