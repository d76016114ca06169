"""`run`: select, get the values, estimate, and extend the selection until a tolerance is met."""

from __future__ import annotations

import inspect
import math
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..calculations.job import PROPERTIES, THERMOCHEMISTRY
from ..calculations.level import DEFAULT_LEVEL
from ..errors import InputError, warn
from ..expressions.names import DATASET, FORCES, FROM_FORCES, PROXY, find_property, match_property
from ..expressions.requests import Assignments, assignments
from ..expressions.resolver import Resolver
from ..inference.boltzmann.rounds import first_round, next_round
from ..inference.boltzmann.summary import FREE_ENERGY
from ..inference.estimate import has_enough
from ..inference.overall_text import tolerance_advice
from ..inference.request import Request
from ..inference.result_types import Estimates
from ..molecules.collection import Molecules
from ..results.values import Values
from ..runtime.arguments import as_list
from ..runtime.cache import cache_folder, digest
from ..runtime.files import PathLike
from ..runtime.progress import announce
from ..runtime.resources import Resources
from ..sampling.nodes import check_count
from ..sampling.recipe import Recipe
from .question import Question, Sources
from .select import DEFAULT_CONFORMERS, DEFAULT_N, load_for, select, select_from, settings_from
from .selection import Selection
from .signatures import inherit_parameters
from .storage.folder import STATE, check_free
from .storage.record import RunUnits

if TYPE_CHECKING:
    import pandas as pd

    from ..descriptors.mbtr.terms import Term
    from .argument_types import (
        Cluster,
        DatasetLike,
        FeaturesLike,
        GroupsLike,
        LabelsLike,
        Model,
        Names,
        ProxyLike,
    )

FIRST_N_WITH_A_TOLERANCE, DEFAULT_MAX_N = 64, 2048
# Each extension multiplies n by a factor in this range. With few, large steps, an interval has few
# chances to meet the tolerance by luck, so optional stopping costs little coverage.
LEAST_GROWTH, MOST_GROWTH = 1.25, 2.0
CALCULATOR_OPTIONS = ("level_of_theory", "optimize", "solvent", "states", "timeout")


@inherit_parameters(select, Selection.estimate, Selection.compute)
def run(
    molecules: DatasetLike = "qm9-sample",
    n: int | None = None,
    *,
    folder: PathLike | None = None,
    overwrite: bool = False,
    calculator: str | Model | None = None,
    level_of_theory: str | None = None,
    optimize: bool = False,
    solvent: str | None = None,
    states: int = 0,
    timeout: float | None = None,
    properties: Names | None = None,
    level: float = 0.95,
    units: Assignments = None,
    tolerance: Assignments = None,
    per_atom: bool = False,
    by: GroupsLike | None = None,
    keep: Names = (),
    quantile: float | Sequence[float] = (),
    max_n: int | None = None,
    recipe: PathLike | Recipe = "tuned",
    method: str = "rpcholesky",
    seed: int = 0,
    include: Names = (),
    proxy: ProxyLike = (),
    pool: int | str | None = None,
    weight_column: str | None = None,
    temperature: float | None = None,
    energy: str | None = None,
    energy_unit: str | None = None,
    reweight_by: str | None = None,
    features: FeaturesLike | None = None,
    kernel: str | None = None,
    bandwidth: float | None = None,
    ridge: float | None = None,
    refine: bool | None = None,
    weights: str | None = None,
    terms: Iterable[Term | str | Mapping[str, object]] | None = None,
    backend: str = "compiled",
    sample: int | None = None,
    labels: LabelsLike | None = None,
    embed: bool = False,
    skip_bad: bool = False,
    charge: int | None = None,
    multiplicity: int | None = None,
    id_column: str | None = None,
    smiles_column: str | None = None,
    glob: str | None = None,
    length_unit: str | None = None,
    ignore_cell: bool = False,
    largest_fragment: bool = False,
    types: Names | None = None,
    topology: PathLike | None = None,
    atoms: str | None = None,
    shell: int | None = None,
    graphs_only: bool = False,
    workers: int | None = None,
    memory: str | float | None = None,
    client: Cluster | None = None,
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
        Where to save the selection and its results. A calculator's results are otherwise kept in
        the cache. The same call with the same folder resumes an interrupted run.
    overwrite : bool, default False
        Whether to replace a different selection in `folder`.
    calculator : str, calculator or function, optional
        What computes the values, as for `Selection.compute`. The default is to use the data
        set's labels.
    level_of_theory : str, optional
        PySCF's method and basis set. The default is "B3LYP/def2-SVP".
    tolerance : str, list of str or dict, optional
        The largest acceptable half-width of an interval, such as ``{"alpha": "0.1%"}`` or
        ``"gap=0.01"``. The selection is extended until it is met.
    temperature : float, optional
        A temperature in kelvin. The target is then the Boltzmann mean.
    reweight_by : str, optional
        With `temperature`: the result, such as "energy" or "G", or the expression of results whose
        Boltzmann factors give the populations.
    quantile : float or list of float, optional
        Return these quantiles instead of means, as `Selection.quantiles` does.
    max_n : int, optional
        The largest selection that a `tolerance` may lead to. The default is 2,048.

    Returns
    -------
    pandas.DataFrame
        The table of `Selection.estimate`, or with `quantile` that of `Selection.quantiles`.
    """
    estimates = run_job(**locals())
    return estimates.quantiles_frame() if estimates.quantiles else estimates.to_frame()


def run_job(molecules: DatasetLike, n: int | None, **options: Any) -> Estimates:
    """Do the work of `run`, whose keywords it takes, and return all that the command prints."""
    bound = inspect.signature(run).bind(molecules, n, **options)
    bound.apply_defaults()
    arguments = bound.arguments
    calculator, folder = arguments["calculator"], arguments["folder"]
    wanted = as_list(arguments["properties"])
    request = Request(
        properties=wanted,
        **{name: arguments[name] for name in ("level", "units", "tolerance", "per_atom", "by")},
        quantiles=np.ravel(arguments["quantile"]).tolist(),
        keep=as_list(arguments["keep"]),
        workers=arguments["workers"],
    )
    bounded = [tolerance.name for tolerance in request.tolerances()]
    _refuse_idle_options(arguments, bool(bounded))
    max_n = DEFAULT_MAX_N if arguments["max_n"] is None else arguments["max_n"]
    reweight_by = arguments["reweight_by"]
    if n is None and reweight_by:
        n = min(DEFAULT_CONFORMERS, max_n)
    elif n is None:
        n = min(FIRST_N_WITH_A_TOLERANCE, max_n) if bounded else DEFAULT_N
    check_count(max_n)
    check_count(n)
    if folder is not None and calculator is None and not arguments["overwrite"]:
        check_free(Path(folder))
    settings = settings_from(arguments)
    resources = Resources.of(arguments["workers"], arguments["memory"], arguments["client"])

    dataset = load_for(settings, molecules, arguments)
    request.check_before_computing(dataset)
    texts = wanted + bounded
    if settings.reweight_by:
        texts = [text for text in texts if text != FREE_ENERGY] + [settings.reweight_by]
    names = _results_needed(texts, dataset, calculator)
    task = {name: arguments[name] for name in ("level_of_theory", "optimize", "solvent", "states")}
    if calculator == "pyscf":
        task["level_of_theory"] = task["level_of_theory"] or DEFAULT_LEVEL
    computable = PROPERTIES if wanted else THERMOCHEMISTRY if reweight_by else ()
    task["properties"] = [name for name in names if match_property(name, computable)]
    _check_values_will_come(dataset, calculator, task, names)

    first = n
    if reweight_by:
        first = min(n, max(first_round(n), len(as_list(arguments["include"]))))
    selection = select_from(
        dataset,
        first,
        settings,
        resources,
        *(arguments[k] for k in ("include", "features", "proxy")),
    )
    typed = (f"{name}={unit}".removeprefix("=") for name, unit in assignments(request.units))
    selection.record = replace(selection.record, run_units=RunUnits(tuple(typed), request.per_atom))
    if folder is None and calculator is not None:
        folder = _folder_in_cache(selection, calculator, task)
    if folder is not None:
        selection = _saved(selection, Path(folder), arguments["overwrite"], calculator is not None)

    machines = {name: arguments[name] for name in ("workers", "memory", "client")}
    while True:
        if calculator is None:
            results = None
        else:
            results = selection.compute(
                calculator, **task, timeout=arguments["timeout"], **machines
            )
        question = Question(selection, request, Sources(results))
        if calculator is None:
            question.values = Values.labels_of(selection.molecules)
        size, is_exhausted = len(selection), selection.stop_reason != "complete"
        if reweight_by and (calculator is None or not question.values.columns):
            _ = question.design  # More rounds would not cure an error here.
        if reweight_by and size < min(n, len(dataset)) and not is_exhausted:
            step = min(next_round(size), min(n, len(dataset)) - size)
            announce(f"Adding {step:,} conformers, chosen from the results of the first {size:,}")
        else:
            needed = _runs_needed(question) if bounded else 0
            room = min(max_n, len(dataset)) - size
            if not needed or room <= 0 or is_exhausted:
                break
            step = min(next_round(size) if reweight_by else _growth(size, needed), room)
            announce(f"The tolerance is not met with {size:,} molecules; adding {step:,}")
        selection = selection.extend(step, values=results if reweight_by else None, **machines)
        if folder is not None:
            selection.save(folder, overwrite=True)
    if needed:
        warn(f"the tolerance is not met at {size:,} molecules; about {needed:,} more are needed")
    estimates = question.estimates()
    for name, mean in estimates.means.items():
        if mean.overall is not None and mean.overall.times_more_data and estimates.are_frames:
            warn(tolerance_advice(name, mean))
    return estimates


def _refuse_idle_options(arguments: Mapping[str, Any], has_tolerance: bool) -> None:
    if arguments["max_n"] not in (None, DEFAULT_MAX_N) and not has_tolerance:
        raise InputError("--max-n limits how far --tolerance extends; add --tolerance, or give -n")
    given = [f"--{name.replace('_', '-')}" for name in CALCULATOR_OPTIONS if arguments[name]]
    if given and arguments["calculator"] is None:
        raise InputError(
            f"{' and '.join(given)} would have no effect, since the values are the data set's "
            "labels; add --calculator, or leave that out"
        )


def _runs_needed(question: Question) -> int:
    """Estimate how many more runs the tolerances need. Warnings wait for the final estimate."""
    if not has_enough(question.record.design, question.values):
        return 0
    return max(mean.more_runs or 0 for mean in question.means().values())


def _growth(size: int, needed: int) -> int:
    return math.ceil(min(max(needed, (LEAST_GROWTH - 1) * size), (MOST_GROWTH - 1) * size))


def _folder_in_cache(selection: Selection, calculator: str | Model, task: dict[str, Any]) -> Path:
    """Name a folder for a run that was given none, so that costly results are never lost."""
    # A function may read files that have changed since it last ran, so its runs are not resumed.
    which = calculator if isinstance(calculator, str) else uuid.uuid4()
    key = digest(selection.population.fingerprint, selection.ids, selection.settings, which, task)
    folder = cache_folder() / "runs" / key
    announce(f"Keeping the selection and its results in {folder}")
    return folder


def _results_needed(
    wanted: list[str], molecules: Molecules, calculator: str | Model | None
) -> list[str]:
    """The names that the values must have. An expression may also use the data set's columns."""
    if calculator is None:
        resolver = Resolver(molecules.take(np.arange(1)))
        for text in wanted:
            expression = resolver.parse(text, allow_summary=True)
            for name in expression.names():  # Prefixes and forces are looked up later.
                if name.partition(".")[0].lower() not in (PROXY, DATASET, FORCES, *FROM_FORCES):
                    resolver.require(name, "-p" if text.isidentifier() else repr(text))
        return []
    if not isinstance(calculator, str):
        return []  # A function's properties are known only once it has run.
    return Resolver(molecules).results_needed(wanted, PROPERTIES)


def _check_values_will_come(
    molecules: Molecules, calculator: str | Model | None, task: dict[str, Any], names: list[str]
) -> None:
    """Refuse an unknown property now, before the selection takes its time."""
    if calculator is not None:
        from ..calculations.local.calculators import calculator_for

        known = calculator_for(calculator, **task).properties
        for name in names if known else ():
            find_property(name, known, "the calculator's results")
    elif not molecules.labels:
        raise InputError(
            "the data set has no labels, so there is nothing to estimate from; add --calculator "
            "xtb or pyscf, or use `qm9quad select` and then `qm9quad jobs`"
        )


def _saved(selection: Selection, folder: Path, overwrite: bool, resume: bool) -> Selection:
    """Save the selection, or return the folder's own if that is a later stage of the same run."""
    if resume and not overwrite and (folder / STATE).exists():
        stored = Selection.load(folder)
        if (
            stored.population.fingerprint == selection.population.fingerprint
            and stored.settings == selection.settings
            and stored.ids[: len(selection)] == selection.ids
        ):
            stored.inputs = selection.inputs
            if stored.record.run_units != selection.record.run_units:
                stored.record = replace(stored.record, run_units=selection.record.run_units)
                stored.save(folder, overwrite=True)
            return stored
    selection.save(folder, overwrite=overwrite)
    return selection
