"""`Result`: what one calculation gave for one structure, wherever it was read from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import Caution
from ..molecules.structures import Array
from .calculation import Calculation

if TYPE_CHECKING:
    from ase import Atoms
    from numpy.typing import ArrayLike

SAME_POSITION = 0.01
"""In angstrom: two optimizations of one structure end within this of each other."""
STALE_GEOMETRY = "it was run at a geometry that is no longer the optimized one"


@dataclass(frozen=True)
class Result:
    """One run of `compute`, one program output, or one row of a table."""

    id: str
    calculation: Calculation
    """False if no level of theory is stated."""
    source: str
    """Where it was read, for messages."""
    numbers: Mapping[str, float] = field(default_factory=dict)
    arrays: Mapping[str, Array] = field(default_factory=dict)
    """A number or a vector for each atom, by property."""
    units: Mapping[str, str] = field(default_factory=dict)
    failure: str = ""
    """Why the run failed. It then has no values."""
    missing: Mapping[str, str] = field(default_factory=dict)
    """For each property whose own step failed, the reason."""
    cautions: tuple[Caution, ...] = ()
    output: Path | None = None
    """The program's output, if it was read from one."""
    geometry: "Atoms | None" = None
    """Where it was computed, unless that is at the selected geometry."""
    start: Array | None = None
    """The positions that it took from the optimization before it, if they were stored."""
    is_intermediate: bool = False
    """Whether a later job in the same output is at another level, which is then the default."""
    core_seconds: float | None = None
    """What the run cost, if that is known."""


def has_moved(before: "ArrayLike | None", now: "ArrayLike | None") -> bool:
    """Whether both positions are known, and differ."""
    if before is None or now is None:
        return False
    return bool(np.abs(np.subtract(before, now)).max() >= SAME_POSITION)


def with_stale_ones_failed(results: Sequence[Result]) -> list[Result]:
    """Count a run as failed if the optimization that it started from has since ended elsewhere."""
    by_step = {(each.id, each.calculation): each for each in results if each.geometry is not None}

    def is_stale(result: Result) -> bool:
        earlier = result.calculation.geometry
        source = by_step.get((result.id, earlier)) if earlier else None
        if source is None or source.geometry is None:
            return False
        return has_moved(result.start, source.geometry.positions) or is_stale(source)

    return [
        Result(each.id, each.calculation, each.source, failure=STALE_GEOMETRY)
        if is_stale(each)
        else each
        for each in results
    ]
