"""From the values of the selected molecules to every estimate that was requested."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ..errors import Caution, listing, warn
from ..expressions.requests import UnitRequests
from ..quadrature.arrays import serial_blas
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from ..runtime.arguments import as_list
from ..runtime.resources import Resources
from .analysis import Analysis
from .design import Design
from .estimands import Estimand
from .full_dataset import FullDataset
from .groups import Grouping
from .quantiles import Distribution
from .request import Request
from .resolve import estimand_name, resolve_estimands
from .result_types import Estimates, GroupMean, Mean, Quantile
from .reweighted import reweighted_analysis, reweighted_estimands
from .summaries import SummaryAnalysis

THREADED_SIZES, MOST_THREADS = range(200, 1025), 4
"""Properties are fitted side by side for selections of these sizes. A smaller one is too quick to
gain, and a larger one would need too much memory."""


def estimates_from(
    design: Design, values: Values, request: Request, full_dataset: Callable[[], FullDataset]
) -> Estimates:
    """Answer a request. `full_dataset` finds the data set, and is called only if that is needed."""
    cautions = cautions_of(values)
    units, tolerances = UnitRequests(request.units, request.per_atom), request.tolerances()
    wanted, bounded = as_list(request.properties), [each.name for each in tolerances]
    if design.populations is None:
        estimands = resolve_estimands(design, values, wanted, bounded, units, request.per_atom)
    else:
        estimands = reweighted_estimands(design, values, wanted, bounded, units, request.per_atom)
    grouping = None if request.by is None else Grouping.of(full_dataset(), request.by, units)
    if not request.units_may_be_idle:
        units.check_all_used()
    for caution in grouping.cautions if grouping else ():
        cautions.append(caution)
        warn(caution.message)
    names = [each.requested_as or each.name for each in estimands]
    tolerance_of = {estimand_name(each.name, names, values): each for each in tolerances}

    if request.quantiles and (summaries := [each.name for each in estimands if each.summary]):
        warn(
            f"{listing(summaries)}: a summary is one number, and has no quantiles; for those, ask "
            "for the expression inside it too"
        )

    means: dict[str, Mean] = {}
    distributions: dict[str, Distribution] = {}
    group_means: list[GroupMean] = []
    quantiles: list[Quantile] = []
    cautions_by_name: dict[str, list[Caution]] = {}
    for_groups: list[Analysis] = []
    with serial_blas():
        for analysis, sketch in _analyses(design, estimands, request, full_dataset):
            estimand, name = analysis.estimand, analysis.estimand.name
            mean = analysis.mean(tolerance_of.get(estimand.requested_as or name))
            means[name] = replace(mean, differences=estimand.differences)
            cautions_by_name[name] = analysis.cautions
            if request.quantiles and analysis.has_quantiles:
                distributions[name] = analysis.distribution()
                quantiles += analysis.quantiles(request.quantiles, distributions[name])
            elif sketch is not None:
                distributions[name] = sketch
            if grouping is not None:
                for_groups.append(analysis)
        if grouping is not None:
            group_means, quantiles = _by_group(grouping, for_groups, request.quantiles)
    return Estimates(
        population=design.size,
        n=len(design.molecules),
        level=request.level,
        means=means,
        failures=dict(values.failures),
        cautions=cautions + merged_and_warned(cautions_by_name),
        views=list(design.error_model.family.views) if design.error_model else [],
        level_of_theory=values.label,
        groups=group_means,
        quantiles=quantiles,
        distributions=distributions,
        names=dict(values.level_names),
        per_atom_results=list(values.arrays),
        are_frames=design.is_of_frames,
        sampled_from=design.parent.sampled_from if design.parent else None,
    )


def _analyses(
    design: Design,
    estimands: Sequence[Estimand],
    request: Request,
    full_dataset: Callable[[], FullDataset],
) -> Iterator[tuple[Analysis, Distribution | None]]:
    """Yield each estimand's analysis, and its distribution from the folder if that is wanted."""

    def analysed(place: int) -> tuple[Analysis, Distribution | None]:
        estimand = estimands[place]
        kind = Analysis if design.populations is None else reweighted_analysis(estimand)
        analysis = kind(design, estimand, request.level, full_dataset)
        if estimand.summary:
            return SummaryAnalysis.of(analysis), None
        if design.populations is None:
            analysis.fit_now()
        if place >= request.distributions or (request.quantiles and analysis.has_quantiles):
            return analysis, None
        return analysis, analysis.distribution_from_folder()

    places = range(len(estimands))
    needs_folder_only = design.populations is None and design.error_model is not None
    if len(places) < 2 or not needs_folder_only or len(design.weights) not in THREADED_SIZES:
        return map(analysed, places)
    threads = Resources.of(min(Resources.of(request.workers).workers, MOST_THREADS))
    # The first analysis computes the matrices that the others share. Meanwhile another thread
    # fills the error model's cache of kernel sums over all pairs, which that analysis will need.
    energies = partial(getattr, design.error_model, "energies")
    _, first = threads.map(operator.call, [energies, partial(analysed, 0)])
    return chain([first], threads.map(analysed, places[1:]))


def _by_group(
    grouping: Grouping, analyses: list[Analysis], probabilities: Sequence[float]
) -> tuple[list[GroupMean], list[Quantile]]:
    """Every group's means and quantiles. Only one group's matrices are in memory at a time."""
    means: list[GroupMean] = []
    quantiles: dict[Analysis, list[Quantile]] = {
        each: [] for each in analyses if probabilities and each.has_quantiles
    }
    for group in grouping:
        means += [analysis.group_mean(group) for analysis in analyses]
        for analysis, rows in quantiles.items():
            distribution = analysis.group_distribution(group)
            rows += analysis.quantiles(probabilities, distribution, group.name)
    return means, [row for rows in quantiles.values() for row in rows]


def merged_and_warned(cautions_by_name: dict[str, list[Caution]]) -> list[Caution]:
    """Each distinct caution once, headed by the properties that it concerns, and also a warning."""
    concerned: dict[Caution, list[str]] = {}
    for name, cautions in cautions_by_name.items():
        for caution in cautions:
            concerned.setdefault(caution, []).append(name)
    merged = [
        replace(caution, message=f"{listing(names, 20)}: {caution.message}")
        for caution, names in concerned.items()
    ]
    for caution in merged:
        warn(caution.message)
    return merged


def cautions_of(values: Values) -> list[Caution]:
    """The cautions that arose while the values were read. Each is also given as a warning."""
    cautions = list(values.cautions)
    if values.failures:
        reasons = "\n  ".join(f"{name}: {why}" for name, why in values.failures.items())
        message = f"{len(values.failures):,} run(s) failed and count as missing:\n  {reasons}"
        cautions.append(Caution("failed", message, tuple(values.failures)))
    for caution in cautions:
        warn(caution.message)
    return cautions


def has_enough(design: Design, values: Values) -> bool:
    """Whether any property has enough values to be estimated."""
    fewest = fewest_values(design.system)
    counts = [np.isfinite(column).sum() for column in values.columns.values()]
    counts += [sum(each is not None for each in arrays) for arrays in values.arrays.values()]
    return any(count >= fewest for count in counts)
