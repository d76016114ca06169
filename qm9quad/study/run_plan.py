"""The work of `run`: select, get the values, and extend the selection until a tolerance is met."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.calculation import DEFAULT_LEVEL
from ..calculations.job import PROPERTIES, THERMOCHEMISTRY
from ..calculations.local.results_file import OK
from ..calculations.options import CalculationOptions
from ..calculations.thermochemistry import for_temperature
from ..errors import InputError, warn
from ..expressions.names import DATASET, FORCES, FROM_FORCES, PROXY, find_property, match_property
from ..expressions.parsing import names_in
from ..expressions.requests import assignments
from ..expressions.resolver import Resolver
from ..inference.answers import Estimates
from ..inference.boltzmann.rounds import first_round, next_round
from ..inference.ensemble_summary import FREE_ENERGY
from ..inference.estimate import has_enough
from ..inference.overall_text import tolerance_advice
from ..inference.request import Request
from ..molecules.collection import Molecules
from ..results.values import Values
from ..runtime.arguments import as_list
from ..runtime.progress import announce
from ..runtime.resources import Resources
from ..sampling.nodes import check_count
from .calculate import check_calculator, compute_results
from .choice import Choice
from .question import Question, Sources
from .reuse import take_over_results
from .run_folder import folder_for, is_repeat, save_stage
from .select import DEFAULT_CONFORMERS, DEFAULT_N, select_from
from .selection import Selection
from .storage.folder import check_free
from .storage.record import RunUnits

if TYPE_CHECKING:
    from .keywords import Model

FIRST_N_WITH_A_TOLERANCE, DEFAULT_MAX_N = 64, 2048
# Each extension multiplies n by a factor in this range. With few, large steps, an interval has few
# chances to meet the tolerance by luck, so optional stopping costs little coverage.
LEAST_GROWTH, MOST_GROWTH = 1.25, 2.0


@dataclass(frozen=True, kw_only=True, eq=False)
class RunPlan:
    """The options as `run` documents them. They are checked at once, before any long work."""

    choice: Choice
    request: Request
    n: int | None
    max_n: int | None
    calculator: str | Model | None
    calculation: CalculationOptions
    timeout: float | None
    folder: Path | None
    overwrite: bool
    resources: Resources

    def __post_init__(self) -> None:
        check_count(self.largest_n)
        check_count(self.planned_n)
        if self.max_n is not None and not self.request.tolerances():
            raise InputError(
                "--max-n limits how far --tolerance extends; add --tolerance, or give -n"
            )
        options = vars(self.calculation) | {"timeout": self.timeout}
        given = [f"--{name.replace('_', '-')}" for name, value in options.items() if value]
        if given and self.calculator is None:
            raise InputError(
                f"{' and '.join(given)} would have no effect, since the values are the data set's "
                "labels; add --calculator, or leave that out"
            )

    @property
    def largest_n(self) -> int:
        """The most molecules that a tolerance may lead to."""
        return DEFAULT_MAX_N if self.max_n is None else self.max_n

    @property
    def planned_n(self) -> int:
        """How many molecules are chosen before any tolerance is looked at."""
        if self.n is not None:
            return self.n
        if self.choice.settings.reweight_by:
            return min(DEFAULT_CONFORMERS, self.largest_n)
        if self.request.tolerances():
            return min(FIRST_N_WITH_A_TOLERANCE, self.largest_n)
        return DEFAULT_N

    def first_n(self, dataset: Molecules) -> int:
        """The size of the first round. Only conformers that may be reweighted come in several."""
        n, settings = self.planned_n, self.choice.settings_for(dataset)
        if not settings.in_rounds or (settings.explores and n >= len(dataset)):
            return n
        return min(n, max(first_round(n), len(as_list(self.choice.include))))


def run_study(dataset: Molecules, plan: RunPlan) -> Estimates:
    """Carry out the plan from its start. A repeated run thus answers as a fresh one would."""
    temperature = plan.choice.settings.temperature
    if _is_for_thermochemistry(dataset, plan):  # It then has no part in the weights.
        plan = replace(plan, choice=replace(plan.choice, temperature=None))
    plan.request.check_before_computing(dataset)
    calculation = replace(_checked_calculation(dataset, plan), temperature=temperature)
    selection = _first_selection(dataset, plan)
    if plan.choice.reuse is not None:
        plan = replace(plan, n=len(selection))
    while True:
        if selection.folder is not None:
            save_stage(selection.record, selection.folder, plan.overwrite)
            take_over_results(selection, selection.folder)
        question = Question(selection, plan.request, _sources(selection, calculation, plan))
        if not (more := _how_many_more(question, plan)):
            break
        selection.record = question.extended(more, plan.resources)

    estimates = question.estimates()
    for name, mean in estimates.means.items():
        if mean.overall is not None and mean.overall.times_more_data and estimates.are_frames:
            warn(tolerance_advice(name, mean))
    return estimates


def _first_selection(dataset: Molecules, plan: RunPlan) -> Selection:
    """Select the first molecules, once it is clear that their folder is free."""
    choice, settings = plan.choice, plan.choice.settings_for(dataset)
    folder = plan.folder or (None if plan.calculator is None else folder_for(dataset, settings))
    if folder and not (
        plan.overwrite or choice.reuses(folder) or is_repeat(folder, dataset, settings)
    ):
        check_free(folder)
    n = plan.first_n(dataset) if choice.reuse is None else plan.n
    selection = select_from(dataset, n, choice, plan.resources)
    typed = (f"{name}={unit}".removeprefix("=") for name, unit in assignments(plan.request.units))
    run_units = RunUnits(tuple(typed), plan.request.per_atom)
    selection.record, selection.folder = replace(selection.record, run_units=run_units), folder
    return selection


def _sources(selection: Selection, calculation: CalculationOptions, plan: RunPlan) -> Sources:
    """The labels, or else the folder once the calculator has added its results to results.csv."""
    molecules, temperature = selection.molecules, calculation.temperature
    if plan.calculator is None:
        return Sources(Values.labels_of(for_temperature(molecules, temperature)))
    statuses = compute_results(
        selection.folder,
        molecules,
        calculation,
        plan.calculator,
        plan.resources,
        timeout=plan.timeout,
    )["status"]
    if not statuses.eq(OK).any():  # The folder would answer with an earlier calculation's results.
        raise InputError(
            f"every run failed, such as {statuses.index[0]} ({statuses.iloc[0]}); correct the "
            f"cause, and then use `qm9quad compute {selection.folder} --retry-failed`"
        )
    return Sources(temperature=temperature)


def _is_for_thermochemistry(dataset: Molecules, plan: RunPlan) -> bool:
    """Whether any temperature is that of a library's H or G, and not that of a Boltzmann mean."""
    choice = plan.choice
    if (
        not (plan.calculator and choice.temperature)
        or choice.energy
        or choice.reweight_by
        or choice.bias
    ):
        return False
    is_wanted = any(
        match_property(name, THERMOCHEMISTRY) for name in names_in(plan.request.expressions)
    )
    return is_wanted and len(set(dataset.formulas)) > 1


def _how_many_more(question: Question, plan: RunPlan) -> int:
    """How many molecules to add, given the results so far. The run ends with 0."""
    record, in_rounds = question.record, question.record.settings.in_rounds
    size = len(record.design.indices)
    left = record.population.size - size if record.stop_reason == "complete" else 0
    if in_rounds and (plan.calculator is None or not question.values.columns):
        _ = question.fit  # More rounds would not cure an error here.
    planned = min(plan.planned_n - size, left)
    if (step := min(next_round(size), planned) if in_rounds else planned) > 0:
        announce(f"Adding {step:,} conformers, chosen from the results of the first {size:,}")
        return step
    if not plan.request.tolerances() or not has_enough(record.design, question.values):
        return 0
    needed = max(mean.more_runs or 0 for mean in question.means().values())
    if not needed:
        return 0
    growth = min(max(needed, (LEAST_GROWTH - 1) * size), (MOST_GROWTH - 1) * size)
    step = min(next_round(size) if in_rounds else math.ceil(growth), plan.largest_n - size, left)
    if step <= 0:
        warn(f"the tolerance is not met at {size:,} molecules; about {needed:,} more are needed")
        return 0
    announce(f"The tolerance is not met with {size:,} molecules; adding {step:,}")
    return step


def _checked_calculation(dataset: Molecules, plan: RunPlan) -> CalculationOptions:
    """What to compute. An unknown property is refused now, before the selection takes its time."""
    settings, texts = plan.choice.settings, plan.request.expressions
    if settings.reweight_by:
        texts = [text for text in texts if text != FREE_ENERGY] + [settings.reweight_by]
    if plan.calculator is None:
        _check_labels(dataset, texts)
        return plan.calculation
    names = []  # A function's properties are known only once it has run.
    if isinstance(plan.calculator, str):
        names = Resolver(dataset).results_needed(texts, PROPERTIES)
    computable = PROPERTIES if plan.request.properties else THERMOCHEMISTRY
    calculation = replace(
        plan.calculation,
        properties=tuple(name for name in names if match_property(name, computable)),
    )
    # A run answers as in a fresh folder, so it takes neither a geometry nor options from this one.
    calculation = replace(calculation, geometry=calculation.geometry or DATASET)
    if plan.calculator == "pyscf":
        level = calculation.level_of_theory or DEFAULT_LEVEL
        calculation = replace(calculation, level_of_theory=level)
    known = check_calculator(dataset, calculation, plan.calculator)
    for name in names if known else ():
        find_property(name, known, "the calculator's results")
    return calculation


def _check_labels(dataset: Molecules, texts: list[str]) -> None:
    resolver = Resolver(dataset.take(np.arange(1)))
    for text in texts:
        for name in resolver.parse(text, allow_summary=True).names():
            # Prefixes and forces are looked up later.
            if name.partition(".")[0].lower() not in (PROXY, DATASET, FORCES, *FROM_FORCES):
                resolver.require(name, "-p" if text.isidentifier() else repr(text))
    if not dataset.labels:
        raise InputError(
            "the data set has no labels, so there is nothing to estimate from; add --calculator "
            "xtb or pyscf, or use `qm9quad select` and then `qm9quad jobs`"
        )
