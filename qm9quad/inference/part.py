"""Answers for the part of the data set that the results can speak for.

That part is a group like any other (`groups.py`), so the weights are solved again for its mean. If
the data set cannot be read again, the random sample that the folder stores stands in for it.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import Caution, InputError, listing
from ..molecules.structures import Array
from ..quadrature.finite import Empirical
from ..quadrature.uncertainty.error_distribution import student_quantile
from ..quadrature.uncertainty.error_variance import ReferenceSample
from .answers import GroupMean, Mean, Scope
from .design import Design
from .distribution import Distribution
from .estimands import Estimand
from .failures import Compositions, Kind, failed_kinds
from .fit import Analysis, Fit
from .full_dataset import FullDataset
from .groups import Group, Grouping
from .interval import Interval
from .weighted.fit import WeightedAnalysis, WeightedFit


@dataclass(frozen=True, eq=False)
class Part:
    """The data set without the kinds of molecule whose runs all, or nearly all, failed."""

    whole: WeightedFit
    kinds: tuple[Kind, ...]
    _groupings: dict[Grouping, Grouping] = field(default_factory=dict)
    _groups: dict[Group, Group] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: Fit, values: Array) -> "Part | None":
        """None if these values speak for the whole set."""
        if not isinstance(fit, WeightedFit) or isinstance(fit, PartFit) or fit.populations:
            return None
        kinds = failed_kinds(fit.design, np.isnan(values))
        return fit.parts.setdefault(kinds, cls(fit, kinds)) if kinds else None

    def holds(self, compositions: Compositions) -> Array:
        """Which of these molecules are in it."""
        return ~np.any([kind.members(compositions) for kind in self.kinds], axis=0)

    @cached_property
    def members(self) -> Array:
        """A mask over the data set."""
        return self.holds(Compositions.of(self.whole.full_dataset().molecules))

    @cached_property
    def full(self) -> FullDataset:
        """The data set, in which no molecule outside the part has any mass."""
        full = self.whole.full_dataset()
        group = Group(Grouping(full, ["part"], self.members - 1, is_structural=True), 0)
        measure = Empirical(full.measure.rows, group.masses, workers=full.measure.workers)
        return FullDataset(full.molecules, measure, replace(group.design, size=full.design.size))

    @cached_property
    def fit(self) -> "PartFit":
        whole, without = self.whole, tuple(kind.name for kind in self.kinds)
        try:
            design, variance = self.full.design, 0.0
            share = float(whole.full_dataset().measure.masses @ self.members)
            scope = Scope(without, int(self.members.sum()), share)
        except InputError as cause:
            if not self._is_in_folder():
                raise InputError(
                    f"there are too few values for {' or '.join(without)}, so the means are for "
                    f"the others. The data set is needed to tell which those are, but {cause}"
                ) from None
            design, scope, variance = self._from_stored_sample(without)
        return PartFit(design, whole.values, lambda: self.full, scope=scope, variance=variance)

    def caution(self, values: Array) -> Caution:
        """Names the selected molecules that the whole set's answers are waiting for."""
        scope, molecules = self.fit.scope, self.whole.design.molecules
        is_lacking = ~self.holds(Compositions.of(molecules)) & np.isnan(values)
        ids = molecules.ids_at(np.flatnonzero(is_lacking))
        message = (
            f"there are too few values for {scope.left_out_text}, so the answers are for the "
            f"other {scope.size_text} only. For the whole set, get values for {listing(ids)}"
        )
        return Caution("clustered_failures", message, tuple(ids))

    def _is_in_folder(self) -> bool:
        """Whether the stored covariates tell the kinds apart, as most recipes' do."""
        design = self.whole.design
        return design.points is not None and np.array_equal(
            self.holds(Compositions.of_points(design, design.points)),
            self.holds(Compositions.of(design.molecules)),
        )

    def _from_stored_sample(self, without: tuple[str, ...]) -> tuple[Design, Scope, float]:
        """A design for the sample's members, and their mean's variance for values of unit one."""
        design, model = self.whole.design, self.whole.design.error_model
        assert model is not None and design.points is not None
        inside = self.holds(Compositions.of_points(design, model.reference.points))
        points, rows, masses, weights = (each[inside] for each in vars(model.reference).values())
        share, size = float(weights.sum()), round(np.sum(weights / masses))
        points, masses, weights = points.astype(float), masses / share, weights / share
        is_selected = self.holds(Compositions.of(design.molecules))
        system = replace(
            design.system,
            kernel_means=weights @ model.family.kernel(points, design.points.astype(float)),
            covariate_integrals=weights @ model.with_constant(points),
            own_masses=design.system.own_masses * is_selected / share,
            mass_squares=float(weights @ masses),
            weighting="optimal",
        )
        sample = ReferenceSample(model.reference.points[inside], rows, masses, weights)
        model = replace(model, reference=sample, pool_variance=0.0)
        # The sample comes from any pool, so its error includes the pool's.
        part = replace(design, system=system, weights=system.solve(), error_model=model)
        variance = float(weights @ np.maximum(weights - masses, 0))
        scope = Scope(without, size, share, is_counted=len(inside) == design.size)
        return replace(part, pool_sample=None, true_means={}), scope, variance

    def within(self, group: Group) -> Group:
        """The group's molecules that are in the part. All properties share the last two."""
        if group not in self._groups:
            if len(self._groups) > 1:
                del self._groups[next(iter(self._groups))]
            whole = group.grouping
            own = replace(whole, full=self.full, codes=np.where(self.members, whole.codes, -1))
            self._groups[group] = Group(self._groupings.setdefault(whole, own), group.code)
        return self._groups[group]


def fit_for_vectors(fit: Fit, vectors: Array) -> Fit:
    """The fit for the molecules that these vectors speak for, with a caution if not for all."""
    if (part := Part.of(fit, vectors.sum(axis=1))) is None:
        return fit
    values = fit.values.with_cautions(part.caution(vectors.sum(axis=1)))
    return WeightedFit(part.full.design, values, lambda: part.full)


@dataclass(frozen=True, eq=False, kw_only=True)
class PartFit(WeightedFit):
    scope: Scope
    variance: float
    """What the stored sample adds to that of the mean, for values of unit variance."""

    def analysis(self, estimand: Estimand, level: float) -> Analysis:
        found = super().analysis(replace(estimand, true_mean=None), level)
        assert isinstance(found, WeightedAnalysis)
        error = found.whole.estimate.spread * math.sqrt(self.variance)
        wider = found.whole.interval.widened(student_quantile(np.inf, level) * error)
        return replace(found, whole=replace(found.whole, interval=wider))


@dataclass(frozen=True, eq=False)
class PartAnalysis(Analysis):
    """Passes each question on, with any group cut down to the part, and says what is left out."""

    part: Part
    inner: Analysis
    """Made by the part's own fit."""

    def interval(self, group: Group | None = None) -> Interval:
        return self.inner.interval(group and self.part.within(group))

    def mean(self) -> Mean:
        mean, caution = self.inner.mean(), self.part.caution(self.estimand.values)
        # Values that are missing outside the part are no reason to doubt its mean.
        others = (x for x in mean.cautions if x.kind != "missing" or set(x.ids) - set(caution.ids))
        scope = self.part.fit.scope
        picks = mean.random_equivalent and min(mean.random_equivalent, scope.size)
        return replace(mean, scope=scope, random_equivalent=picks, cautions=(*others, caution))

    def is_known(self, group: Group) -> bool:
        return self.inner.is_known(self.part.within(group))

    def correlation(self, group: Group, other: Group) -> float:
        return self.inner.correlation(self.part.within(group), self.part.within(other))

    def distribution(self, group: Group | None = None) -> Distribution | None:
        return self.inner.distribution(group and self.part.within(group))

    def rough_distribution(self) -> Distribution | None:
        return self.inner.rough_distribution()

    def overall_quantile(
        self, distribution: Distribution, probability: float, group: Group | None
    ) -> Interval | None:
        group = group and self.part.within(group)
        return self.inner.overall_quantile(distribution, probability, group)

    def group_mean(self, group: Group) -> GroupMean:
        found = self.inner.group_mean(self.part.within(group))
        if found.size == group.size:
            return found
        count = f"{group.size - found.size:,}" if found.size else "all"
        reason = f"leaves out {count} of its {group.size:,}: {self.part.fit.scope.left_out_text}"
        reasons = [reason, found.reason] if found.size and found.reason else [reason]
        share = found.share * self.part.fit.scope.share
        return replace(found, reason="; ".join(reasons), share=share)
