"""The options of a calculation, which `jobs`, `compute` and `run` share."""

from dataclasses import dataclass, replace
from numbers import Integral

from ..errors import InputError, check_choice
from ..expressions.names import DATASET, match_property
from ..runtime.resources import parse_memory
from .calculation import (
    DEFAULT_LEVEL,
    FORCE_FIELDS,
    SOLVENT_MODELS,
    XTB,
    Calculation,
    checked_solvent,
    is_xtb,
)
from .job import Task
from .method_names import SOLVENTS
from .state_change import StateChange
from .thermochemistry import THERMOCHEMISTRY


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

    def __post_init__(self) -> None:
        count = self.conformers
        if count is not None and not (isinstance(count, Integral) and count >= 1):
            raise InputError(f"--conformers is {count!r}; give a whole number from 1")
        if self.solvent_model is not None:
            check_choice("--solvent-model", str(self.solvent_model).lower(), SOLVENT_MODELS)

    @property
    def state(self) -> StateChange:
        return StateChange(self.add_charge or 0, self.multiplicity)

    @property
    def wanted(self) -> tuple[str, ...]:
        """The properties, with those that the study needs."""
        return tuple(dict.fromkeys([*self.properties, *self.thermochemistry]))

    @property
    def needs_frequencies(self) -> bool:
        return any(match_property(name, THERMOCHEMISTRY) for name in self.wanted)

    def steps(
        self, searches_conformers: bool
    ) -> tuple["CalculationOptions | None", "CalculationOptions"]:
        """Split A//B into the options of the optimization B, if there is one, and those of A.

        Unless the calculator itself `searches_conformers`, xTB does that in a first step.
        """
        level, _, first = (self.level_of_theory or "").partition("//")
        own, first = replace(self, level_of_theory=level.strip() or None), first.strip()
        if first.lower() == DATASET or FORCE_FIELDS.fullmatch(first):
            own, first = replace(own, geometry=DATASET), ""
        if not first and "//" in (self.level_of_theory or "") and own.geometry != DATASET:
            raise InputError(f"the level of theory is {self.level_of_theory!r}; write A//B or A")
        if self.conformers and not first and not searches_conformers:
            first = "xtb"
        if not first:
            return None, own
        solvent, on_xtb = checked_solvent(self.solvent), is_xtb(first)
        optimization = CalculationOptions(
            level_of_theory=first,
            properties=("energy",),
            optimize=True,
            geometry=self.geometry or DATASET,
            conformers=self.conformers,
            solvent=None if on_xtb and solvent and not SOLVENTS[solvent].xtb else self.solvent,
        )
        if not on_xtb:
            shared = {key: getattr(self, key) for key in ("solvent_model", "cores", "job_memory")}
            optimization = replace(optimization, **shared)
        return optimization, replace(own, geometry=None, conformers=None)

    def calculation(self, program: str) -> Calculation:
        """What the options of one step ask of this program, apart from the geometry."""
        default = XTB if program in ("", "xtb") else DEFAULT_LEVEL
        level = Calculation.parse(self.level_of_theory or default, program)
        solvent = checked_solvent(self.solvent)
        model = SOLVENT_MODELS[(self.solvent_model or "cpcm").lower()]
        if self.solvent_model and self.solvent is None:
            raise InputError("--solvent-model needs a solvent; add --solvent")
        if program in ("", "xtb"):
            if self.solvent_model:
                raise InputError("xTB has its own solvent model, ALPB; leave out --solvent-model")
            model = "ALPB"
        return replace(
            level,
            solvent=solvent,
            solvent_model=model if solvent else "",
            state=self.state,
            optimizes=bool(self.optimize),
            conformers=int(self.conformers or 0),
            temperature=self.temperature,
        )

    def task(self, program: str) -> Task:
        memory = parse_memory(self.job_memory) if self.job_memory else None
        calculation = self.calculation(program)
        return Task.of(
            calculation, self.wanted, states=self.states, cores=self.cores, memory=memory
        )
