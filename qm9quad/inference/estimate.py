"""From the values of the selected molecules to every estimate that was requested.

1. `Fit.estimands` turns each requested property into an `Estimand`, which has a value for every
   selected molecule. That is `resolve_estimands`, in `resolve.py`.
2. `Fit.analysis` models each estimand, and `Analysis.mean` gives its mean with the final interval.
   Both are in `weighted/fit.py`, or in `boltzmann/fit.py` for a reweighted ensemble.
3. The rest of this file adds what else was asked for: advice, quantiles and groups.
"""

import operator
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TypeVar

import numpy as np

from ..errors import Caution, listing
from ..expressions.requests import UnitRequests
from ..quadrature.arrays import serial_blas
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from ..runtime.resources import Resources
from .advice import Advice
from .answers import Estimates, GroupDifference, GroupMean, Mean, Quantile
from .boltzmann.fit import BoltzmannFit
from .boltzmann.rounds import next_round
from .design import Design
from .distribution import Distribution
from .ensemble_summary import FREE_ENERGY
from .estimands import Estimand
from .fit import Analysis, Fit
from .groups import Group, Grouping
from .interval import Interval
from .overall import target_of_runs
from .part import Part, PartAnalysis
from .request import Request, Tolerance
from .resolve import estimand_name
from .summaries import SummaryAnalysis

T = TypeVar("T")
THREADED_SIZES, MOST_THREADS = range(200, 1025), 4
"""A smaller selection is too quick to gain from threads, and a larger one needs too much memory."""
MOST_PLOTTED = 7
"""How many of the largest groups get a distribution when no quantiles are asked for."""


def estimates_from(fit: Fit, request: Request) -> Estimates:
    """Answer a request. The answer holds every caution, and none is given as a warning."""
    units = UnitRequests(request.units, request.per_atom)
    estimands = fit.estimands(request, units)
    grouping = None if request.by is None else Grouping.of(fit.full_dataset(), request.by, units)
    if not request.units_may_be_idle:
        units.check_all_used()

    def analysed(estimand: Estimand) -> tuple[Analysis, Mean, Distribution | None]:
        analysis = _analysis(fit, estimand, request.level)
        is_plotted = not request.quantiles and estimand in estimands[: request.distributions]
        return analysis, analysis.mean(), analysis.rough_distribution() if is_plotted else None

    tolerances = _tolerances(request, estimands, fit.values)
    means: dict[str, Mean] = {}
    distributions: dict[str, Distribution] = {}
    quantiles: list[Quantile] = []
    for_groups: list[Analysis] = []
    with serial_blas():
        cheap = fit.with_cheap_populations()
        for analysis, mean, distribution in _side_by_side(analysed, estimands, fit, request):
            estimand = analysis.estimand
            if tolerance := tolerances.get(estimand.requested_as or estimand.name):
                mean = _with_advice(mean, tolerance, fit)
            if cheap is not None and estimand.name != FREE_ENERGY:
                mean = replace(mean, cheap=_analysis(cheap, estimand, request.level).interval())
            means[estimand.name] = _without_vouched_outliers(mean, request)
            if request.quantiles and estimand.has_distribution:
                distribution = analysis.distribution()
                quantiles += _quantiles(analysis, distribution, request)
            if distribution is not None:
                distributions[estimand.name] = distribution
            if grouping is not None:  # Otherwise its matrices are freed.
                for_groups.append(analysis)
        estimates = _collected(fit, request, means, quantiles, distributions)
        if grouping is None:
            return estimates
        return _with_groups(estimates, fit, grouping, for_groups, request)


def _analysis(fit: Fit, estimand: Estimand, level: float) -> Analysis:
    """The fit's own, unless one kind of molecule has no values or a summary is wanted."""
    if part := Part.of(fit, estimand.values):
        return PartAnalysis(fit, estimand, level, part, _analysis(part.fit, estimand, level))
    if estimand.summary:
        plain = fit.analysis(replace(estimand, summary=""), level)
        return SummaryAnalysis(fit, estimand, level, plain)
    return fit.analysis(estimand, level)


def _side_by_side(
    analyse: Callable[[Estimand], T], estimands: list[Estimand], fit: Fit, request: Request
) -> Iterator[T]:
    """Map in threads, once the first analysis has computed the matrices that the others share."""
    if len(fit.design.weights) not in THREADED_SIZES or fit.design.error_model is None:
        return map(analyse, estimands)
    threads = Resources.of(min(Resources.of(request.workers).workers, MOST_THREADS))
    # Meanwhile another thread computes the kernel's sums over all pairs, which it needs last.
    sums = partial(getattr, fit.design.error_model, "energies")
    _, first = threads.map(operator.call, [sums, partial(analyse, estimands[0])])
    return chain([first], threads.map(analyse, estimands[1:]))


def _tolerances(
    request: Request, estimands: list[Estimand], values: Values
) -> dict[str, Tolerance]:
    """By the name under which each one's property was requested."""
    names = [each.requested_as or each.name for each in estimands]
    return {estimand_name(each.name, names, values): each for each in request.tolerances()}


def _without_vouched_outliers(mean: Mean, request: Request) -> Mean:
    """The user has vouched for the values that `--keep` names."""
    kept = set(request.keep or ())
    doubts = (each for each in mean.cautions if each.kind != "outlier" or set(each.ids) - kept)
    return replace(mean, cautions=tuple(doubts))


def _collected(
    fit: Fit,
    request: Request,
    means: dict[str, Mean],
    quantiles: list[Quantile],
    distributions: dict[str, Distribution],
) -> Estimates:
    """The answers for the whole set, with all that says what they are for."""
    design, values = fit.design, fit.values
    more_runs = [mean.advice.more_runs for mean in means.values() if mean.advice]
    return Estimates(
        population=design.size,
        n=len(design.molecules),
        level=request.level,
        means=means,
        quantiles=quantiles,
        distributions=distributions,
        failures=dict(values.failures),
        cautions=fit.cautions + by_property({name: x.cautions for name, x in means.items()}),
        views=list(design.error_model.family.views) if design.error_model else [],
        level_of_theory=values.label,
        names=dict(values.level_names),
        per_atom_results=list(values.arrays),
        ensemble=fit.ensemble(request.level, more_runs),
        are_frames=design.is_of_frames,
        sampled_from=design.parent.sampled_from if design.parent else None,
    )


def _with_advice(mean: Mean, tolerance: Tolerance, fit: Fit) -> Mean:
    """Add what it takes to meet the tolerance."""
    design, allowed = fit.design, tolerance.half_width(mean.mean, mean.unit)
    overall, allowed = target_of_runs(mean.overall, allowed, design)
    size = mean.scope.size if mean.scope else design.size
    advice = Advice.of(mean.n_used, size, mean.half_width, allowed, fit.values.mean_core_seconds)
    batch = advice.next_batch
    if batch and isinstance(fit, BoltzmannFit):  # Each round is aimed by the results before it.
        batch = next_round(len(design.indices))
    advice = replace(advice, next_batch=min(batch, design.size - len(design.indices)))
    ended = {*fit.values.finished, *fit.values.failures}
    if mean.scope is not None:  # The kinds that are left out do not narrow this interval.
        ended.update(*(each.ids for each in mean.cautions if each.kind == "clustered_failures"))
    pending = 0 if fit.values.are_labels else len(set(mean.left_out) - ended)
    return replace(mean, overall=overall, advice=advice.waiting_for(pending))


def _with_groups(
    estimates: Estimates, fit: Fit, grouping: Grouping, analyses: list[Analysis], request: Request
) -> Estimates:
    """Add the groups' answers. At most two groups' matrices are in memory at a time."""
    versus = None if request.versus is None else grouping.named(request.versus)
    means: list[GroupMean] = []
    differences: list[GroupDifference] = []
    quantiles: dict[Analysis, list[Quantile]] = {
        each: [] for each in analyses if request.quantiles and each.estimand.has_distribution
    }
    distributions: dict[str, dict[Hashable, Distribution]] = {}
    largest = np.argsort(-np.bincount(grouping.codes[grouping.codes >= 0]), kind="stable")
    for group in grouping:
        means += [analysis.group_mean(group) for analysis in analyses]
        if versus is not None and group.code != versus.code:
            differences += [row for each in analyses for row in each.differences(group, versus)]
            differences += fit.differences_of_weights(group, versus)
        plotted = analyses[: request.distributions] if group.code in largest[:MOST_PLOTTED] else []
        for analysis in dict.fromkeys([*quantiles, *plotted]):
            estimand = analysis.estimand
            found = analysis.distribution(group) if estimand.has_distribution else None
            if found is not None:
                distributions.setdefault(estimand.name, {})[group.name] = found
            if analysis in quantiles:
                quantiles[analysis] += _quantiles(analysis, found, request, group)
    return replace(
        estimates,
        groups=means,
        differences=differences,
        quantiles=[row for rows in quantiles.values() for row in rows],
        group_distributions=distributions,
        selected_groups=[[*grouping.names, None][x] for x in grouping.codes[fit.design.indices]],
        ungrouped=grouping.outside,
    )


def _quantiles(
    analysis: Analysis,
    distribution: Distribution | None,
    request: Request,
    group: Group | None = None,
) -> Iterator[Quantile]:
    estimand = analysis.estimand
    for probability in request.quantiles:
        found, overall = Interval(), None
        if distribution is not None:
            found = distribution.quantile(probability).clipped(*estimand.bounds)
            overall = analysis.overall_quantile(distribution, probability, group)
        yield Quantile(
            found.mean,
            found.low,
            found.high,
            property=estimand.name,
            quantile=probability,
            unit=estimand.unit,
            group=group and group.name,
            overall=overall,
        )


def by_property(cautions: dict[str, tuple[Caution, ...]]) -> tuple[Caution, ...]:
    """Each distinct caution once, headed by the properties that it concerns."""
    concerned: dict[Caution, list[str]] = {}
    for name, own in cautions.items():
        for caution in own:
            concerned.setdefault(caution, []).append(name)
    return tuple(
        replace(caution, message=f"{listing(names, 20)}: {caution.message}")
        for caution, names in concerned.items()
    )


def has_enough(design: Design, values: Values) -> bool:
    """Whether any property has enough values to be estimated."""
    fewest = fewest_values(design.system)
    counts = [np.isfinite(column).sum() for column in values.columns.values()]
    counts += [sum(each is not None for each in arrays) for arrays in values.arrays.values()]
    return any(count >= fewest for count in counts)
