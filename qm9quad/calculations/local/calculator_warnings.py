"""Bringing a calculator's warnings back from its worker process, and showing each only once."""

import logging
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from ...errors import QuadratureWarning, warn

if TYPE_CHECKING:
    from ase import Atoms

PerAtom = list[float] | list[list[float]]
"""A number or a vector for each atom."""
Outcome = tuple[Mapping[str, float | PerAtom], dict[str, str]]
"""A structure's values under headings such as "gap (Ha)", and notes on the steps that failed."""

FOR_DEVELOPERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)
MOST_SHOWN = 3
"""The most warnings that are shown for one calculator, since each may name its own structure."""


class UnsupportedState(QuadratureWarning):
    """A calculator cannot be given a structure's charge or spin, on which its result depends."""


class Run(NamedTuple):
    """The outcome for one structure, with the warnings that are worth showing."""

    values: dict[str, float]
    notes: dict[str, str]
    warnings: list[str]
    arrays: Mapping[str, PerAtom] = {}


class _LogAsWarning(logging.Handler):
    """Some calculators, such as fairchem's, warn through `logging`."""

    def emit(self, record: logging.LogRecord) -> None:
        warnings.warn(record.getMessage(), stacklevel=1)


def run_recording_warnings(
    function: Callable[["Atoms"], Outcome], atoms: "Atoms", is_proxy: bool
) -> Run:
    """Run a calculator, and keep its first warning as well as all of qm9quad's own.

    An unsupported charge or spin is an error, except in a proxy, which is allowed to be crude.
    A proxy's per-atom results are dropped.
    """
    handler = _LogAsWarning(logging.WARNING)
    logging.root.addHandler(handler)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            if not is_proxy:
                warnings.simplefilter("error", UnsupportedState)
            values, notes = function(atoms)
    finally:
        logging.root.removeHandler(handler)
    ours = [each for each in caught if issubclass(each.category, QuadratureWarning)]
    theirs = [
        each
        for each in caught
        if not issubclass(each.category, (QuadratureWarning, *FOR_DEVELOPERS))
    ]
    messages = [" ".join(str(each.message).split())[:500] for each in theirs[:1] + ours]
    numbers = {heading: each for heading, each in values.items() if not isinstance(each, list)}
    arrays = {heading: each for heading, each in values.items() if isinstance(each, list)}
    return Run(numbers, notes, messages, {} if is_proxy else arrays)


@dataclass
class WarningDisplay:
    """Shows the first few different warnings of one calculator."""

    label: str
    shown: set[str] = field(default_factory=set)

    def show(self, structure_id: str, messages: list[str]) -> None:
        for message in messages:
            if message not in self.shown and len(self.shown) < MOST_SHOWN:
                self.shown.add(message)
                warn(f"{self.label} gave a warning, first for {structure_id}: {message}")
