"""`Outcome`: what a calculator gives for one structure, and running it in a worker process."""

import logging
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ...errors import QuadratureWarning, warn
from ...molecules.structures import Array
from ...runtime.sandbox import Failure, isolated

if TYPE_CHECKING:
    from ase import Atoms

PerAtom = list[float] | list[list[float]]
"""A number or a vector for each atom."""

FOR_DEVELOPERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)
MOST_SHOWN = 3
"""The most warnings that are shown for one calculator, since each may name its own structure."""
FOLDERS = re.compile(r"""(?<![\w.)/])(?:[A-Za-z]:)?[/\\](?:[^\s/\\'"]+[/\\])+""")
"""The start of an absolute path, which may hold a user's name and so is never stored."""
FEATURES = "features"
"""The key under which a model returns its own description of a structure, such as a last layer."""
FEATURE_PREFIX = "model feature: "
"""Starts the heading of each of those numbers, to set them apart from the proxies."""


@dataclass(frozen=True)
class Outcome:
    """The values of one run, or why it failed."""

    values: Mapping[str, float | PerAtom] = field(default_factory=dict)
    """By heading, such as "gap (Ha)"."""
    missing: Mapping[str, str] = field(default_factory=dict)
    """For each property whose own step failed, the reason."""
    positions: PerAtom | None = None
    """In angstrom, unless the values are at the selected geometry."""
    wavenumbers: list[float] | None = None
    """The harmonic frequencies in 1/cm, which give H and G at any temperature."""
    failure: str = ""
    warnings: tuple[str, ...] = ()
    core_seconds: float | None = None

    @property
    def numbers(self) -> dict[str, float]:
        return {key: each for key, each in self.values.items() if not isinstance(each, list)}

    @property
    def arrays(self) -> dict[str, PerAtom]:
        return {key: each for key, each in self.values.items() if isinstance(each, list)}


def heading(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def feature_values(vector: Array) -> dict[str, float]:
    return {f"{FEATURE_PREFIX}{place}": each for place, each in enumerate(vector.tolist())}


Function = Callable[["Atoms"], Outcome]
"""Computes a structure, whose `info` has the id, the charge and the multiplicity."""


def attempt(function: Function, atoms: "Atoms", timeout: float | None = None) -> Outcome:
    """Run a function in a worker process. An error, a crash or a time-out becomes the failure."""
    try:
        outcome = isolated(with_warnings, function, atoms, timeout=timeout)
    except Failure as error:
        return Outcome(failure=_one_line(str(error)))
    missing = {name: _one_line(why) for name, why in outcome.missing.items()}
    failure = outcome.failure or ("" if outcome.values else "it gave no finite value")
    return replace(outcome, missing=missing, failure=_one_line(failure))


def _one_line(message: str) -> str:
    return " ".join(FOLDERS.sub("", message).split())[:500]


class _LogAsWarning(logging.Handler):
    """Some calculators, such as fairchem's, warn through `logging`."""

    def emit(self, record: logging.LogRecord) -> None:
        warnings.warn(record.getMessage(), stacklevel=1)


def with_warnings(function: Function, atoms: "Atoms") -> Outcome:
    """Run a calculator, and keep its first warning as well as all of qm9quad's own."""
    handler = _LogAsWarning(logging.WARNING)
    logging.root.addHandler(handler)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            outcome = function(atoms)
    finally:
        logging.root.removeHandler(handler)
    caught = [each for each in caught if not issubclass(each.category, FOR_DEVELOPERS)]
    ours = [each for each in caught if issubclass(each.category, QuadratureWarning)]
    theirs = [each for each in caught if each not in ours]
    messages = (" ".join(str(each.message).split())[:500] for each in theirs[:1] + ours)
    return replace(outcome, warnings=tuple(dict.fromkeys(messages)))


@dataclass
class WarningDisplay:
    """Shows the first few different warnings of one calculator."""

    label: str
    shown: set[str] = field(default_factory=set)

    def show(self, structure_id: str, outcome: Outcome) -> None:
        for message in outcome.warnings:
            if message not in self.shown and len(self.shown) < MOST_SHOWN:
                self.shown.add(message)
                warn(f"{self.label} gave a warning, first for {structure_id}: {message}")
