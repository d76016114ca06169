"""All that a selection stores."""

from collections.abc import Callable
from dataclasses import dataclass

from ...inference.design import Design
from ...molecules.structures import Array
from ...sampling.settings import Settings
from .population import Population


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    design: Design
    settings: Settings
    population: Population
    bandwidth: float
    stop_reason: str
    versions: dict[str, str]
    worst_case_error: Callable[[], float]
    """It takes a sum over pairs, which a selection that is never saved can do without."""
    map: Array
    """(n + a sample of the data set, 2)."""
    inputs: dict[str, str]
    """A hash of each column that selection saw besides the structures. Version 1 has none."""
