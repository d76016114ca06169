"""`Order`: what one `jobs` or `compute` asks for. `PlannedOrder` adds the resulting calculation."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from .calculation import Calculation
from .job import Task
from .options import CalculationOptions
from .programs.registry import PROGRAMS
from .requested_level import NamedCalculation


@dataclass(frozen=True, kw_only=True)
class Order:
    """One `jobs` or `compute`, with all that it takes to repeat it."""

    options: CalculationOptions = field(default_factory=CalculationOptions)
    calculator: str = ""
    """The --calculator of `compute`. It is empty for `jobs`."""
    program: str = ""
    """The --program of `jobs`. `compute` with PySCF has it too, since the two share options."""
    template: Path | None = None
    queue: str = ""

    @property
    def name(self) -> str:
        return self.options.name or ""

    @property
    def task(self) -> Task:
        """What each of its jobs computes."""
        program = PROGRAMS[self.program]
        task = self.options.task(program.name)
        return task if self.template else program.planned(task)

    def with_options(self, **changes: Any) -> Self:
        return replace(self, options=replace(self.options, **changes))

    def planned(self, calculation: Calculation, template_digest: str = "") -> "PlannedOrder":
        return PlannedOrder(**vars(self), calculation=calculation, template_digest=template_digest)


@dataclass(frozen=True, kw_only=True)
class PlannedOrder(Order):
    """An order whose calculation is known. A folder stores these."""

    calculation: Calculation
    """With a template, only the outputs state all of it."""
    template_digest: str = ""

    @property
    def named(self) -> NamedCalculation:
        return NamedCalculation(self.calculation, self.name, self.template is not None)

    def with_calculation(self, **changes: Any) -> Self:
        return replace(self, calculation=replace(self.calculation, **changes))

    def is_replaced_by(self, other: "PlannedOrder") -> bool:
        """A name has one order. Without one, so has each state for each kind of command."""
        if self.name or other.name:
            return self.name.lower() == other.name.lower()
        own, theirs = (
            (each.named.subfolder if not each.calculator else each.options.state, not each.program)
            for each in (self, other)
        )
        return own == theirs
