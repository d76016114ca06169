"""The options of a calculation, which `jobs`, `compute` and `run` share."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class CalculationOptions:
    """What the user gave, as `Selection.jobs` documents it. A default means "not given"."""

    level_of_theory: str | None = None
    properties: tuple[str, ...] = ()
    optimize: bool = False
    geometry: str | None = None
    conformers: int | None = None
    solvent: str | None = None
    solvent_model: str | None = None
    states: int = 0
    cores: int | None = None
    job_memory: str | float | None = None
    name: str | None = None
    add_charge: int | None = None
    multiplicity: int | None = None
    temperature: float | None = None
    """The study's, in kelvin."""
    thermochemistry: tuple[str, ...] = ()
    """The properties from frequencies that the study's populations need, such as G."""
