"""`Result`: what one calculation gave for one structure, wherever it was read from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import Caution
from ..molecules.structures import Array
from .calculation import Calculation

if TYPE_CHECKING:
    from ase import Atoms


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
    is_intermediate: bool = False
    """Whether a later job in the same output is at another level, which is then the default."""
    core_seconds: float | None = None
    """What the run cost, if that is known."""
