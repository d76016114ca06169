"""The fit whose weights are those of the quadrature rule.

A mean takes these steps, in the order of this file:

1. `WeightedFit.analysis` calls `mean_of`, which gives the sum of weight times value and its
   interval, and judges the values' `Tail`.
2. `WeightedAnalysis.interval` adds what that tail may hide, and cuts the interval to what the
   quantity can be. These are the numbers that are printed.
3. `WeightedAnalysis.mean` adds the cautions and the table's other columns.

Groups and distributions rest on the same fitted model. Where every molecule concerned is known, the
answer is exact.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...constants import GAS_CONSTANT
from ...errors import Caution
from ...molecules.structures import Array
from ...quadrature.uncertainty.error_distribution import student_quantile
from ...quadrature.uncertainty.intervals import FEWEST_VALUES
from ..answers import GroupDifference, Mean
from ..design import Design
from ..diagnostics import outliers
from ..distribution import Distribution
from ..ensemble import ENERGY_UNIT
from ..ensemble_summary import FREE_ENERGY, POPULATION_RATIO, EnsembleSummary
from ..estimands import Estimand
from ..failures import clustered_failures
from ..fit import FEWEST_IN_A_GROUP, Analysis, Fit, Loss
from ..groups import Group
from ..interval import Interval
from ..overall import SamplingError
from .assisted import assisted_mean_loss
from .correlation import error_correlation
from .everywhere import Everywhere
from .means import MeanFit, mean_of
from .predictions import Predictor
from .quantiles import predicted_distribution, stored_sample_distribution
from .sampling_error import SamplingModel, doubts_about
from .shares import ShareModel
from .tails import Tail
from .vectors import vector_mean

DIRECT_IF_NARROWER = 0.9
"""A model that explains little only adds noise. So the direct estimate of a mean loss is kept if
it is narrower by this factor. Keeping it whenever it is narrower would lower the coverage."""
MOST_MISSING_FOR_BOUNDS = 3
"""If a fully selected set lacks no more values than this, a share's interval spans all that is
still possible."""
LARGEST_POOL_SHARE = 2 / 3
"""The user is told of a pool that contributes more of the error's variance than this."""


@dataclass(frozen=True, eq=False)
class WeightedFit(Fit):
    populations: EnsembleSummary | None = None
    """Given if the weights are for a Boltzmann mean with the data set's own energies."""
    parts: dict[Hashable, Any] = field(default_factory=dict, init=False)
    """Those of `part.py`, which properties that lack the same kinds of molecule share."""

    def analysis(self, estimand: Estimand, level: float) -> Analysis:
        whole = mean_of(self.design, estimand.values, level)
        tail = Tail.of_fit(whole, estimand.values) if estimand.transform is None else Tail()
        kind = ShareAnalysis if estimand.is_share else WeightedAnalysis
        return kind(self, estimand, level, whole, tail, Everywhere(self, estimand))

    def predicted(self, estimand: Estimand, level: float) -> tuple[Array, float]:
        return Everywhere(self, estimand).predictor.table(level)

    def ensemble(self, level: float, more_runs: Sequence[int] = ()) -> EnsembleSummary | None:
        return self.populations

    def differences_of_weights(self, group: Group, other: Group) -> list[GroupDifference]:
        if self.populations is None or not (group.share and other.share):
            return []
        ratio = group.share / other.share
        free_energy = -GAS_CONSTANT * self.populations.temperature * math.log(ratio)
        rows = {FREE_ENERGY: (free_energy, ENERGY_UNIT), POPULATION_RATIO: (ratio, "")}
        return [
            GroupDifference(x, x, x, group=group.name, versus=other.name, property=name, unit=unit)
            for name, (x, unit) in rows.items()
        ]

    def _vector_mean(self, vectors: Array, level: float) -> Array:
        return vector_mean(self.design, vectors, level, self.full_dataset)

    def _vector_estimate(self, vectors: Array) -> Array:
        return mean_of(self.design, vectors[:, 0], 0.5).estimate.weights @ np.nan_to_num(vectors)


@dataclass(frozen=True, eq=False)
class WeightedAnalysis(Analysis):
    whole: MeanFit
    """The weighted sum for the whole data set. Its model serves every group too."""
    tail: Tail
    """Of the values themselves. A summary's losses have none, since `mean_loss` allows for it."""
    everywhere: Everywhere
    _intervals: dict[int | None, Interval] = field(default_factory=dict, init=False)
    """The means so far, by their groups' codes."""

    def interval(self, group: Group | None = None) -> Interval:
        key = None if group is None else group.code
        if key not in self._intervals:
            found = self._of_whole_set() if group is None else self._of_group(group)
            found = self.tail.widened(found, self._unit_variance(group), self.level)
            are_zeros = not (self.estimand.is_share or np.nan_to_num(self.estimand.values).any())
            if are_zeros and found.half_width > 0:  # They give no scale for any values that differ.
                found = found.including(-math.inf, math.inf)
            self._intervals[key] = found.clipped(*self.estimand.bounds)
        return self._intervals[key]

    def mean(self) -> Mean:
        design, estimand, interval = self.fit.design, self.estimand, self.interval()
        error = self.sampling_error()
        mean = Mean.of_estimand(
            estimand, interval, design.molecules.ids, self.whole.estimate.predictions
        )
        return replace(
            mean,
            random_equivalent=self.random_equivalent(interval),
            true_mean=estimand.true_mean,
            weights=None if estimand.is_share else self.whole.estimate.weights,
            has_long_tail=self.tail.evidence > 0,
            explained=self.whole.fitted.shares if self.whole.fitted else {},
            is_limited_by_pool=self.whole.pool_share > LARGEST_POOL_SHARE,
            overall=self.overall(),
        ).with_cautions(
            *outliers(design, estimand.values),
            *clustered_failures(design, np.isnan(estimand.values)),
            *(doubts_about(error) if error else ()),
        )

    def _of_whole_set(self) -> Interval:
        estimand, found = self.estimand, self.whole.interval
        has_duplicates = self._is_census and len(estimand.values) < self.fit.design.size
        if not (has_duplicates and estimand.may_differ_in_duplicates):
            return found
        # All distinct structures were computed, but their duplicates have columns of their own.
        full = self.fit.full_dataset()
        if estimand.uses_dataset_columns and not estimand.comes_from_atoms:
            estimand.evaluate_on(full)  # This refuses a column that has changed.
        if exact := self.everywhere.exact_mean(full.measure.masses):
            return exact.with_cautions(*found.cautions)
        message = "some duplicates have no value of their own, and are taken to equal their twins"
        return found.with_cautions(Caution("missing", message))

    def _of_group(self, group: Group) -> Interval:
        if exact := self.everywhere.exact_mean(group.masses):
            return exact
        return self._estimate_in(group) if self._can_estimate(group) else Interval()

    def _estimate_in(self, group: Group) -> Interval:
        found = mean_of(group.design, self.estimand.values, self.level, self.whole.fitted).interval
        # Only the group's own residuals show how well the model does in it, and they are few.
        widening = student_quantile(self.count_in(group), self.level) / self._normal_quantile
        return found.mapped(lambda numbers: found.mean + widening * (numbers - found.mean))

    def random_equivalent(self, interval: Interval) -> int | None:
        estimate, size = self.whole.estimate, self.fit.design.size
        if interval.is_open:
            return None
        if not estimate.spread:
            return estimate.n_used if interval.half_width else size
        # The interval of random picks would allow for a long tail too.
        normal = self._normal_quantile * estimate.spread
        of_one = (normal + math.hypot(normal, self.tail.reach(self.level))) / 2
        return max(round(1 / ((interval.half_width / of_one) ** 2 + 1 / size)), 1)

    def is_known(self, group: Group) -> bool:
        return self.everywhere.exact_mean(group.masses) is not None

    def count_in(self, group: Group) -> int:
        if not self.is_known(group):
            return super().count_in(group)
        # Its molecules may be duplicates of selected ones outside it.
        return len(np.unique(group.full.twins[group.members & ~np.isnan(self.everywhere.known)]))

    def correlation(self, group: Group, other: Group) -> float:
        values, whole = self.estimand.values, self.whole
        return error_correlation(group, other, values, whole.used, whole.fitted)

    def distribution(self, group: Group | None = None) -> Distribution | None:
        masses = self.fit.full_dataset().measure.masses if group is None else group.masses
        if self.everywhere.exact_mean(masses):
            return Distribution.exact(self.everywhere.known, masses)
        if group is None and self._is_census:
            return Distribution.exact(self.estimand.values, self.fit.design.system.own_masses)
        if group is None or (self._can_estimate(group) and self.everywhere.predictor.has_model):
            return predicted_distribution(self.everywhere.predictor, *self._part(group), self.level)
        return None

    def rough_distribution(self) -> Distribution | None:
        design, values, floor = self.fit.design, self.estimand.values, self.estimand.bounds[0]
        if self.estimand.is_share or self.whole.estimate.n_used < FEWEST_VALUES:
            return None
        if self._is_census:
            return Distribution.exact(values, design.system.own_masses)
        design = design if design.error_model else self.fit.full_dataset().design
        predictor = Predictor.of(design, values, fitted=self.whole.fitted, floor=floor)
        return stored_sample_distribution(predictor, self.level)

    def sampling_error(self, group: Group | None = None) -> SamplingError | None:
        if self.fit.design.parent is None:
            return None
        model = self._sampling
        return model.of_whole_set if group is None else model.of_part(group.masses)

    def mean_loss(
        self, summary: str, loss: Loss, direct: Interval, group: Group | None
    ) -> Interval:
        values, found = self.estimand.values, direct
        if not direct.half_width or direct is self.interval(group):  # as is the mae of a magnitude
            return direct
        if np.nanmin(values) < np.nanmax(values) and self.everywhere.can_assist:
            predictor = self.everywhere.predictor
            assisted = assisted_mean_loss(predictor, loss, *self._part(group), self.level)
            if direct.half_width >= DIRECT_IF_NARROWER * assisted.half_width:
                found = assisted
        # The selected structures contribute their own losses, whatever the others' are.
        masses = self._own_masses(group) * ~np.isnan(values)
        if not found.half_width or not masses.any():
            return found
        values, masses = values[masses > 0], masses[masses > 0]
        centre = np.average(values, weights=masses)
        losses = np.square(values - centre) if summary == "std" else loss(values)
        found = found.clipped(float(masses @ losses))
        if summary == "mae":
            return replace(self.tail, side=1).widened(found, self._unit_variance(group), self.level)
        return self.tail.widened_square(found, self.whole.estimate.spread)

    def _can_estimate(self, group: Group) -> bool:
        return group.share > 0 and self.count_in(group) >= FEWEST_IN_A_GROUP

    def _part(self, group: Group | None) -> tuple[Design, Array]:
        """The design for the whole set or for a group, and each molecule's mass in its mean."""
        full = self.fit.full_dataset()
        return (full.design, full.measure.masses) if group is None else (group.design, group.masses)

    def _own_masses(self, group: Group | None) -> Array:
        """Each selected molecule's mass in the mean."""
        design = self.fit.design
        return design.system.own_masses if group is None else group.masses[design.indices]

    def _unit_variance(self, group: Group | None) -> float:
        """That of a plain mean of values of unit variance: 1/n - 1/N if all have the same mass."""
        own = self._own_masses(group)[~np.isnan(self.estimand.values)]
        squares = group.masses @ group.masses if group else self.fit.design.system.mass_squares
        return float((1 - own.sum()) ** 2 / max(np.count_nonzero(own), 1) + squares - own @ own)

    @property
    def _normal_quantile(self) -> float:
        return student_quantile(math.inf, self.level)

    @property
    def _is_census(self) -> bool:
        return self.fit.design.is_census(~np.isnan(self.estimand.values))

    @cached_property
    def _sampling(self) -> SamplingModel:
        fit = self.fit
        return SamplingModel(fit.design, self.estimand.values, self.level, fit.full_dataset)


@dataclass(frozen=True, eq=False)
class ShareAnalysis(WeightedAnalysis):
    """For a condition. It models how far each molecule is from meeting it, where it can."""

    def interval(self, group: Group | None = None) -> Interval:
        found, values = super().interval(group), self.estimand.values
        if not found.half_width > 0 or self._is_census:
            return found
        # The selected molecules meet the condition or fail it, whatever the others do.
        masses = self._own_masses(group)
        return found.clipped(float(masses @ (values == 1)), 1 - float(masses @ (values == 0)))

    def _of_whole_set(self) -> Interval:
        found = super()._of_whole_set()
        values, masses = self.estimand.values, self.fit.design.system.own_masses
        least, missing = float(masses @ np.nan_to_num(values)), np.isnan(values)
        is_all_selected = len(values) == self.fit.design.size
        if self._is_census:
            if is_all_selected or not self.estimand.may_differ_in_duplicates:
                found = Interval.exactly(least).with_cautions(*found.cautions)
        elif self._model is not None:
            # The model says more than that all outcomes are the same.
            cautions = [each for each in found.cautions if each.kind != "constant"]
            design, everyone = self._part(None)
            exact = self.everywhere.exact_mean(everyone)
            found = exact or self._model.share(design, everyone, self.level)
            found = found.with_cautions(*cautions)
        if not (is_all_selected and 0 < missing.sum() <= MOST_MISSING_FOR_BOUNDS):
            return found
        # Such a share has few possible values, and a normal interval could fall between them.
        most = least + float(masses[missing].sum())
        return found.clipped(least, most).including(least, most)

    def _estimate_in(self, group: Group) -> Interval:
        if self._model is None:
            return super()._estimate_in(group)
        return self._model.share(group.design, group.masses, self.level)

    def correlation(self, group: Group, other: Group) -> float:
        if self._model is None:
            return super().correlation(group, other)
        # The model's residuals are taken as independent.
        return error_correlation(group, other, self.estimand.values, self.whole.used, None)

    @cached_property
    def _model(self) -> ShareModel | None:
        if not self.everywhere.can_assist:
            return None
        return ShareModel.of(self.fit.full_dataset(), self.estimand)
