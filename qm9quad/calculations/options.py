"""The options of a calculation, which `jobs`, `compute` and `run` share."""

from dataclasses import dataclass, replace
from numbers import Integral

from ..errors import InputError, check_choice
from ..expressions.names import DATASET, match_property
from ..runtime.resources import parse_memory
from .calculation import DEFAULT_LEVEL, SOLVENT_MODELS, XTB, Calculation, checked_solvent
from .job import Task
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
        if (self.level_of_theory or "").rstrip().endswith("//"):
            raise InputError(f"the level of theory is {self.level_of_theory!r}; write A//B or A")
        if self.solvent_model is not None:
            check_choice("--solvent-model", str(self.solvent_model).lower(), SOLVENT_MODELS)

    @property
    def state(self) -> StateChange:
        return StateChange(self.add_charge or 0, self.multiplicity)

    @property
    def own_level(self) -> str:
        """A, of a level of theory A//B or A."""
        return (self.level_of_theory or "").partition("//")[0].strip()

    @property
    def first_level(self) -> str:
        """B, of a level of theory A//B."""
        return (self.level_of_theory or "").partition("//")[2].strip()

    @property
    def names_a_geometry(self) -> bool:
        """Whether --geometry names other geometries than the data set's."""
        return (self.geometry or DATASET).lower() != DATASET

    @property
    def wanted(self) -> tuple[str, ...]:
        """The properties, with those that the study needs."""
        return tuple(dict.fromkeys([*self.properties, *self.thermochemistry]))

    @property
    def needs_frequencies(self) -> bool:
        return any(match_property(name, THERMOCHEMISTRY) for name in self.wanted)

    def calculation(self, program: str) -> Calculation:
        """What these options ask of a program, apart from the geometry. Of A//B, that is A.

        Without a program, the method is left for the calculator to name.
        """
        text = self.own_level or (XTB if program == "xtb" else DEFAULT_LEVEL)
        level = Calculation.parse(text, program) if program else Calculation()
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
            conformers=0 if program or self.first_level else int(self.conformers or 0),
            temperature=self.temperature,
        )

    def task(self, program: str) -> Task:
        task = Task.of(self.calculation(program), self.wanted, self.states)
        memory = parse_memory(self.job_memory) if self.job_memory else None
        return replace(task, cores=self.cores, memory=memory)
