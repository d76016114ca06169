"""`run`: select, get the values, and extend the selection until any tolerance is met.

The function `run` and the command both make a `RunPlan`, and `run_study` carries it out.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..calculations.calculation import DEFAULT_LEVEL
from ..calculations.job import PROPERTIES, THERMOCHEMISTRY
from ..calculations.local.results_file import OK
from ..calculations.options import CalculationOptions
from ..calculations.thermochemistry import for_temperature
from ..errors import InputError, warn
from ..expressions.names import DATASET, FORCES, FROM_FORCES, PROXY, find_property, match_property
from ..expressions.parsing import names_in
from ..expressions.requests import Assignments, assignments
from ..expressions.resolver import Resolver
from ..inference.answers import Estimates
from ..inference.boltzmann.rounds import next_round
from ..inference.ensemble_summary import FREE_ENERGY
from ..inference.estimate import has_enough
from ..inference.overall_text import tolerance_advice
from ..inference.request import Request
from ..loading.load import split_frames
from ..molecules.collection import Molecules
from ..results.values import Values
from ..runtime.files import PathLike
from ..runtime.progress import announce
from ..runtime.resources import ResourceOptions, Resources
from ..runtime.signatures import picked, public
from ..sampling.nodes import check_count
from .calculate import check_calculator, compute_results
from .choice import Choice
from .keywords import ChoiceKeywords, PropertyKeywords, RunKeywords, TheoryKeywords
from .next_commands import repeated
from .question import Question, Sources
from .reuse import take_over_results
from .select import DEFAULT_CONFORMERS, DEFAULT_N, load_for, select, select_from
from .selection import Selection
from .storage import folder as storage
from .storage.layout import STATE
from .storage.level_file import read_orders
from .storage.previous import adopt_cached_runs
from .storage.record import Record, RunUnits

if TYPE_CHECKING:
    import pandas as pd

    from .keywords import DatasetLike, GroupsLike, Model

FIRST_N_WITH_A_TOLERANCE, DEFAULT_MAX_N = 64, 2048


@public(select, Selection.estimate, Selection.differences, Selection.compute, keywords=RunKeywords)
def run(
    molecules: DatasetLike = "qm9-sample",
    n: int | None = None,
    *,
    folder: PathLike | None = None,
    overwrite: bool = False,
    calculator: str | Model | None = None,
    timeout: float | None = None,
    tolerance: Assignments = None,
    by: GroupsLike | None = None,
    versus: Hashable = None,
    quantile: float | Sequence[float] = (),
    max_n: int | None = None,
    reuse: Selection | PathLike | None = None,
    **options: Unpack[RunKeywords],
) -> pd.DataFrame:
    """Select molecules, take their values from a calculator or the labels, and estimate means.

    Parameters
    ----------
    molecules : Molecules, path or list, default "qm9-sample"
        The data set: the result of `load`, or anything that `load` takes.
    n : int, optional
        How many molecules to choose. The default is 512, or 64 at first with a `tolerance`.
        With `reweight_by` they are chosen in rounds, and the default is 32.
    folder : path, optional
        Where to save the selection and its results. With a calculator, the default is a folder in
        the working directory that is named after the data set, such as library-study. A repeated
        call reuses every result there that is still valid.
    overwrite : bool, default False
        Whether to replace a selection in `folder` that is not an earlier run on this data set.
    calculator : str, calculator or function, optional
        What computes the values, as for `Selection.compute`. The default is to use the data
        set's labels.
    level_of_theory : str, optional
        PySCF's method and basis set. The default is "B3LYP/def2-SVP".
    tolerance : str, list of str or dict, optional
        The largest acceptable half-width of an interval, such as ``{"alpha": "0.1%"}`` or
        ``"gap=0.01"``. The selection is extended until it is met.
    by : str, Series or dict, optional
        Estimate within groups. A column or an expression also guides the choice, as in `select`.
    quantile : float or list of float, optional
        Return these quantiles instead of means, as `Selection.quantiles` does.
    max_n : int, optional
        The largest selection that a `tolerance` may lead to. The default is 2,048.

    Returns
    -------
    pandas.DataFrame
        The table of `Selection.estimate`, or else with `versus` that of `Selection.differences`,
        and with `quantile` that of `Selection.quantiles`.
    """
    resources = Resources.of(**picked(ResourceOptions, options))
    plan = RunPlan(
        choice=Choice(reuse=reuse, **picked(ChoiceKeywords, options)),
        request=Request(
            tolerance=tolerance,
            by=by,
            versus=versus,
            quantiles=np.ravel(quantile).tolist(),
            workers=resources.workers,
            **picked(PropertyKeywords, options),
        ),
        n=n,
        max_n=max_n,
        calculator=calculator,
        options=CalculationOptions(**picked(TheoryKeywords, options)),
        timeout=timeout,
        folder=None if folder is None else Path(folder),
        overwrite=overwrite,
        resources=resources,
    )
    estimates = run_study(load_for(plan.choice.settings, molecules, options), plan)
    if versus is not None:
        return estimates.differences_frame()
    return estimates.quantiles_frame() if estimates.quantiles else estimates.to_frame()


@dataclass(frozen=True, kw_only=True, eq=False)
class RunPlan:
    """The options as `run` documents them. They are checked at once, before any long work."""

    choice: Choice
    request: Request
    n: int | None
    max_n: int | None
    calculator: str | Model | None
    options: CalculationOptions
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
        options = vars(self.options) | {"timeout": self.timeout}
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


def run_study(dataset: Molecules, plan: RunPlan) -> Estimates:
    """Carry out the plan from its start. A repeated run thus answers as a fresh one would."""
    plan.request.check_before_computing(dataset)
    options = _options_to_compute(dataset, plan)
    choice = _choice(dataset, plan)
    selection = _first_selection(dataset, choice, plan)
    temperature = options.temperature
    while True:
        _save(selection, plan.overwrite)
        if plan.calculator is None:
            values = Values.labels_of(for_temperature(selection.molecules, temperature))
            sources = Sources(values)
        else:
            files, label = _compute(selection, plan.calculator, options, plan)
            sources = Sources(files, level_of_theory=label, temperature=temperature)
        question = Question(selection, plan.request, sources)
        if not (more := _how_many_more(question, plan)):
            break
        selection.record = question.extended(more, plan.resources)

    estimates = question.estimates()
    for name, mean in estimates.means.items():
        if mean.overall is not None and mean.overall.times_more_data and estimates.are_frames:
            warn(tolerance_advice(name, mean))
    return estimates


def _options_to_compute(dataset: Molecules, plan: RunPlan) -> CalculationOptions:
    """What to compute. An unknown property is refused now, before the selection takes its time."""
    settings, texts = plan.choice.settings, plan.request.expressions
    options = replace(plan.options, temperature=settings.temperature)
    if settings.reweight_by:
        texts = [text for text in texts if text != FREE_ENERGY] + [settings.reweight_by]
    if plan.calculator is None:
        _check_labels(dataset, texts)
        return options
    names = []  # A function's properties are known only once it has run.
    if isinstance(plan.calculator, str):
        names = Resolver(dataset).results_needed(texts, PROPERTIES)
    computable = PROPERTIES if plan.request.properties else THERMOCHEMISTRY
    default_level = DEFAULT_LEVEL if plan.calculator == "pyscf" else None
    options = replace(
        options,
        properties=tuple(name for name in names if match_property(name, computable)),
        # By default it is a single point at the data set's geometry, whatever the folder holds.
        geometry=options.geometry or DATASET,
        level_of_theory=options.level_of_theory or default_level,
    )
    known = check_calculator(dataset, options, plan.calculator)
    for name in names if known else ():
        find_property(name, known, "the calculator's results")
    return options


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


def _choice(dataset: Molecules, plan: RunPlan) -> Choice:
    """Groups guide the choice where they can. A temperature for a library's H or G does not."""
    choice, by = plan.choice, plan.request.by
    if isinstance(by, str) and choice.method == "rpcholesky":
        choice = replace(choice, by=by)
    is_weighted = choice.energy or choice.reweight_by or choice.bias
    if plan.calculator and choice.temperature and not is_weighted:
        names = names_in(plan.request.expressions)
        is_thermal = any(match_property(name, THERMOCHEMISTRY) for name in names)
        if is_thermal and len(set(dataset.formulas)) > 1:
            return replace(choice, temperature=None)
    return choice


def _first_selection(dataset: Molecules, choice: Choice, plan: RunPlan) -> Selection:
    """Select the first molecules, once it is clear that their folder is free."""
    folder = plan.folder
    if folder is None and plan.calculator is not None:
        folder = _default_folder(dataset, choice)
    elif folder and not (
        plan.overwrite or choice.reuses(folder) or _is_repeat(folder, dataset, choice)
    ):
        storage.check_free(folder)
    n = plan.planned_n if choice.reuse is None else plan.n
    selection = select_from(dataset, n, choice, plan.resources, first=True)
    typed = (f"{name}={unit}".removeprefix("=") for name, unit in assignments(plan.request.units))
    run_units = RunUnits(tuple(typed), plan.request.per_atom)
    selection.record, selection.folder = replace(selection.record, run_units=run_units), folder
    return selection


def _default_folder(dataset: Molecules, choice: Choice) -> Path:
    """The first of library-study, library-study-2 and so on that is free, or is this run's."""
    name = split_frames(dataset.source.dataset)[0].name if dataset.source else ""
    stem = re.sub(r"[^\w-]+", "_", name.partition(".")[0]).strip("-") or "molecules"
    folders = (Path(f"{stem}-study" + (f"-{number}" if number > 1 else "")) for number in count(1))
    folder = next(
        each for each in folders if not each.exists() or _is_repeat(each, dataset, choice)
    )
    announce(f"Keeping the selection and its results in {folder}")
    return folder


def _is_repeat(folder: Path, dataset: Molecules, choice: Choice) -> bool:
    """Whether the folder holds an earlier run on this data set, so that it needs no --force."""
    with suppress(InputError):
        stored = storage.read(folder)
        before, now = stored.population.source, dataset.source
        is_same_file = before is not None and now is not None and before.dataset == now.dataset
        if is_same_file or stored.population.fingerprint == dataset.fingerprint:
            is_same_choice = replace(stored.settings, explores=False) == choice.settings
            return stored.run_units is not None or is_same_choice
    return False


def _save(selection: Selection, overwrite: bool) -> None:
    """Save this stage of the run, unless its folder has a later stage of the same selection."""
    record, folder = selection.record, selection.folder
    if folder is None:
        return
    exists = (folder / STATE).exists()
    if overwrite or not exists or not _is_ahead(storage.read(folder), record):
        storage.save(record, folder, overwrite or exists)
    adopt_cached_runs(record, folder)
    take_over_results(selection, folder)


def _is_ahead(stored: Record, record: Record) -> bool:
    return len(stored.design.indices) > len(record.design.indices) and stored.continues(record)


def _compute(
    selection: Selection, calculator: str | Model, options: CalculationOptions, plan: RunPlan
) -> tuple[list[Path], str]:
    """Add the lacking runs to results.csv. Returns the folder's results, and these runs' label.

    The label chooses them among those results, just as it would after `estimate --level-of-theory`.
    """
    folder, molecules = selection.folder, selection.molecules
    assert folder is not None
    table = compute_results(folder, molecules, options, calculator, plan.resources, plan.timeout)
    statuses = table["status"]
    if not statuses.eq(OK).any():
        orders = read_orders(folder)
        raise InputError(
            f"every run failed, such as {statuses.index[0]} ({statuses.iloc[0]}); correct the "
            f"cause, and then use `{repeated(folder, orders[-1], orders, '--retry-failed')}`"
        )
    return storage.results_in(folder), table["calculator"].iloc[0]


def _how_many_more(question: Question, plan: RunPlan) -> int:
    """How many molecules to add, given the results so far. The run ends with 0."""
    record, in_rounds = question.record, question.record.settings.in_rounds
    size = len(record.design.indices)
    left = record.population.size - size if record.can_grow else 0
    if in_rounds and (plan.calculator is None or not question.values.columns):
        _ = question.fit  # More rounds would not cure an error here.
    planned = min(plan.planned_n - size, left) if plan.choice.reuse is None else 0
    if (step := min(next_round(size), planned) if in_rounds else planned) > 0:
        announce(f"Adding {step:,} conformers, chosen from the results of the first {size:,}")
        return step
    if not plan.request.tolerances() or not has_enough(record.design, question.values):
        return 0
    unmet = [x.advice for x in question.means().values() if x.advice and x.advice.more_runs]
    if not unmet:
        return 0
    advice = max(unmet, key=lambda each: (each.next_batch, each.more_runs))
    if (step := min(advice.next_batch, plan.largest_n - size, left)) <= 0:
        warn(f"the tolerance is not met at {size:,} molecules, and {advice.text}")
        return 0
    announce(f"The tolerance is not met with {size:,} molecules; adding {step:,}")
    return step
