"""From the values of the selected molecules to every answer that was asked for."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from ..errors import Caution, InputError, listing, warn
from ..molecules.structures import Array
from ..quadrature.arrays import serial_blas
from ..quadrature.uncertainty.intervals import FEWEST_VALUES, fewest_values, student_quantile
from ..results.values import Values
from ..support.arguments import as_list
from .design import Design
from .diagnostics import clustered_failures, outliers
from .estimands import Assignments, Estimand, assignments, resolve_estimands
from .full_dataset import DatasetUnavailable, FullDataset
from .groups import FEWEST_SELECTED, Group, Grouping
from .means import MeanFit, mean_of
from .predictions import Predictor
from .result_types import Estimates, GroupMean, Mean, Quantile
from .shares import Condition, Distribution
from .tolerance import Tolerance, parse_tolerances, runs_needed

ROUGH = 8
"""A group with fewer selected molecules than this is said to have few."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """`Selection.estimate` explains these."""

    properties: str | Iterable[str] | None = None
    level: float = 0.95
    units: Assignments = None
    tolerance: Assignments = None
    per_atom: bool = False
    by: Any = None
    quantiles: Sequence[float] = ()
    distributions: int = 0
    """For how many properties to sketch one, if no quantiles are asked for."""

    def __post_init__(self) -> None:
        for name, share in (("level", self.level), *(("a quantile", q) for q in self.quantiles)):
            if not 0 < share < 1:
                raise InputError(f"{name} is {share}; it must lie between 0 and 1, such as 0.95")


def estimates_from(
    design: Design, values: Values, request: Request, whole: Callable[[], FullDataset]
) -> Estimates:
    """`whole` finds the data set, and is called only for the answers that need it."""
    cautions = cautions_of(values)
    bounds = assignments(request.tolerance)
    needed = [name for name, text in bounds if Tolerance.parse(name, text)]
    estimands = resolve_estimands(
        design, values, as_list(request.properties), needed, request.units, request.per_atom
    )
    tolerances = parse_tolerances(bounds, [each.name for each in estimands])
    groups = [] if request.by is None else _groups(whole(), request.by, cautions)
    means, rows, quantiles, distributions = {}, [], [], dict[str, Distribution]()
    doubts: dict[Caution, list[str]] = {}
    with serial_blas():
        for estimand in estimands:
            name, inquiry = estimand.name, _Inquiry(design, estimand, request.level, whole)
            means[name] = inquiry.mean(tolerances.get(name))
            rows += [inquiry.group_mean(group) for group in groups]
            if request.quantiles and not estimand.is_share:
                distributions[name] = inquiry.distribution()
                quantiles += inquiry.quantiles(request.quantiles, distributions[name], groups)
            elif len(distributions) < request.distributions and inquiry.has_a_distribution:
                stored = design if design.error_model else whole().design
                distributions[name] = Distribution.sketched(stored, estimand.values, request.level)
            for caution in inquiry.cautions:
                doubts.setdefault(caution, []).append(name)
    for caution, concerned in doubts.items():
        cautions.append(replace(caution, message=f"{listing(concerned, 20)}: {caution.message}"))
        warn(cautions[-1].message)
    order = {id(group.name): place for place, group in enumerate(groups)}
    return Estimates(
        population=design.size,
        n=len(design.molecules),
        level=request.level,
        means=means,
        failures=values.failures,
        cautions=cautions,
        views=list(design.error_model.family.views) if design.error_model else [],
        level_of_theory=" and ".join(values.levels) or None,
        groups=sorted(rows, key=lambda row: order[id(row.group)]),
        quantiles=quantiles,
        distributions=distributions,
    )


def cautions_of(values: Values) -> list[Caution]:
    """Those that gathering raised, each of which is also given as a warning."""
    cautions = values.cautions
    if values.failures:
        reasons = "\n  ".join(f"{name}: {why}" for name, why in values.failures.items())
        message = f"{len(values.failures):,} run(s) failed and count as missing:\n  {reasons}"
        cautions.append(Caution("failed", message, tuple(values.failures)))
    for caution in cautions:
        warn(caution.message)
    return cautions


def has_enough(design: Design, values: Values) -> bool:
    """Whether any property can be estimated."""
    fewest = fewest_values(design.system)
    return any(np.isfinite(column).sum() >= fewest for column in values.columns.values())


def _groups(whole: FullDataset, by: Any, cautions: list[Caution]) -> list[Group]:
    grouping = Grouping.of(whole, by)
    if outside := np.count_nonzero(grouping.codes < 0):
        cautions.append(
            Caution(
                "ungrouped", f"{outside:,} molecule(s) have no value for --by, and are in no group"
            )
        )
        warn(cautions[-1].message)
    return grouping.groups()


@dataclass(frozen=True, eq=False)
class _Inquiry:
    """One question's answers, which all rest on the same fitted model."""

    design: Design
    estimand: Estimand
    level: float
    whole: Callable[[], FullDataset]

    @cached_property
    def answer(self) -> MeanFit:
        return mean_of(self.design, self.estimand.values, self.level)

    @cached_property
    def cautions(self) -> list[Caution]:
        design, values = self.design, self.estimand.values
        audit = outliers(design, values) + clustered_failures(design, np.isnan(values))
        return [*self.estimand.cautions, *self.answer.cautions, *audit]

    @cached_property
    def condition(self) -> Condition | None:
        """For a share that predictions can help."""
        if not self.estimand.is_share or self.answer.estimate.n_used < min(
            2 * ROUGH, self.design.size + 1
        ):
            return None
        try:
            condition = Condition(self.whole(), self.estimand)
        except DatasetUnavailable as gone:
            self.cautions.append(
                Caution("no_dataset", f"the interval is wider than it need be, since {gone}")
            )
            return None
        return condition if condition.chances is not None else None

    @property
    def has_a_distribution(self) -> bool:
        return not self.estimand.is_share and self.answer.estimate.n_used >= FEWEST_VALUES

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor.of(self.whole(), self.estimand.values)

    def mean(self, tolerance: Tolerance | None) -> Mean:
        estimand, estimate, size = self.estimand, self.answer.estimate, self.design.size
        ends, spread = (estimate.mean, estimate.low, estimate.high), estimate.spread
        if self.condition is not None:
            whole = self.whole()
            ends = tuple(
                self.condition.share(whole.design, whole.measure.masses, self.level).tolist()
            )
            self.cautions[:] = [each for each in self.cautions if each.kind != "constant"]
        mean, low, high = np.clip(ends, 0, 1).tolist() if estimand.is_share else ends
        half = (high - low) / 2
        error = half / NormalDist().inv_cdf((1 + self.level) / 2)
        picks = (
            1 / ((error / spread) ** 2 + 1 / size) if spread else estimate.n_used if half else size
        )
        units = estimand.evaluation.threshold_units if estimand.evaluation else []
        return Mean(
            mean=mean,
            low=low,
            high=high,
            unit=estimand.unit,
            n_used=estimate.n_used,
            random_equivalent=max(round(picks), 1),
            true_mean=estimand.true_mean,
            more_runs=None
            if tolerance is None
            else runs_needed(len(estimand.values), size, half, tolerance.allowed(mean)),
            threshold_unit=", ".join(dict.fromkeys(units)),
            left_out=self.design.molecules.ids_at(np.flatnonzero(np.isnan(estimand.values))),
            explained=self.answer.fitted.shares if self.answer.fitted else {},
            cautions=list(dict.fromkeys(each.kind for each in self.cautions)),
            values=estimand.values,
            predictions=estimate.predictions,
        )

    def _own(self, group: Group) -> tuple[int, Design | None]:
        """How many of the group's molecules have a value, and its basis if those are enough."""
        count = int((group.selected & ~np.isnan(self.estimand.values)).sum())
        return count, group.design if count >= min(FEWEST_SELECTED, group.size) else None

    def group_mean(self, group: Group) -> GroupMean:
        estimand, (count, design) = self.estimand, self._own(group)
        ends, reason = [np.nan] * 3, ""
        if design is None:
            reason = f"too few have a value ({count}, not {FEWEST_SELECTED}); extend the selection"
            reason = reason if group.share else "it has no weight"
        elif self.condition is not None:
            ends = self.condition.share(design, group.masses, self.level).tolist()
        else:
            found = mean_of(design, estimand.values, self.level, self.answer.fitted).estimate
            # So few residuals say little of how well the model does in this group.
            normal = NormalDist().inv_cdf((1 + self.level) / 2)
            wider = student_quantile(count, self.level) / normal
            ends = [
                found.mean + wider * (end - found.mean)
                for end in (found.mean, found.low, found.high)
            ]
        if design is not None and count < min(ROUGH, group.size):
            reason = f"rough: only {count} of its molecules have a value"
        mean, low, high = np.clip(ends, 0, 1).tolist() if estimand.is_share else ends
        return GroupMean(
            group.name,
            estimand.name,
            mean,
            low,
            high,
            estimand.unit,
            group.size,
            group.share,
            count,
            reason,
        )

    def distribution(self) -> Distribution:
        whole = self.whole()
        return Distribution.of(self.predictor, whole.design, whole.measure.masses, self.level)

    def quantiles(
        self, shares: Sequence[float], overall: Distribution, groups: list[Group]
    ) -> list[Quantile]:
        """Of each group, or else of the whole set."""
        found: list[tuple[Any, Array]] = (
            [] if groups or not shares else [(None, overall.quantiles(shares))]
        )
        for group in groups if shares else ():
            design = self._own(group)[1]
            own = design and Distribution.of(self.predictor, design, group.masses, self.level)
            found.append(
                (group.name, own.quantiles(shares) if own else np.full((len(shares), 3), np.nan))
            )
        return [
            Quantile(self.estimand.name, share, value, low, high, self.estimand.unit, name)
            for name, table in found
            for share, (value, low, high) in zip(shares, table.tolist(), strict=True)
        ]
