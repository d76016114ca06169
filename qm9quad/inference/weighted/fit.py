"""The estimator whose weights are those of the quadrature rule.

An estimand's mean, its groups' means and its distribution rest on one fitted model. Wherever every
molecule concerned was computed, or duplicates one that was, the answer is exact instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from ...constants import GAS_CONSTANT
from ...errors import Caution
from ...molecules.structures import Array
from ...quadrature.uncertainty.error_distribution import student_quantile
from ...quadrature.uncertainty.intervals import FEWEST_VALUES
from ...runtime.progress import announce
from ..answers import GroupDifference, Mean
from ..design import Design
from ..diagnostics import outliers
from ..distribution import Distribution
from ..ensemble import ENERGY_UNIT
from ..ensemble_summary import FREE_ENERGY, POPULATION_RATIO, EnsembleSummary
from ..estimands import Estimand
from ..failures import clustered_failures
from ..fit import FEWEST_IN_A_GROUP, Analysis, Fit, Loss
from ..full_dataset import DatasetUnavailable
from ..groups import Group
from ..interval import Interval
from ..overall import SamplingError
from .assisted import assisted_mean_loss
from .correlation import error_correlation
from .means import MeanFit, mean_of
from .predictions import Predictor
from .quantiles import predicted_distribution, stored_sample_distribution
from .sampling_error import SamplingModel, doubts_about
from .shares import ShareModel
from .tails import Tail
from .vectors import vector_mean

FEWEST_FOR_ASSISTANCE = 16
"""With fewer values, a share or a mean loss is the plain weighted mean."""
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

    def analysis(self, estimand: Estimand, level: float) -> Analysis:
        return WeightedAnalysis(self, estimand, level, mean_of(self.design, estimand.values, level))

    def predicted(self, estimand: Estimand, level: float) -> tuple[Array, float]:
        full = self.full_dataset()
        known, floor = estimand.known_values(full), estimand.bounds[0]
        return Predictor.of(full, estimand.values, known, floor=floor).table(level)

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
    _groups: dict[int, Interval] = field(default_factory=dict)
    """The groups' means so far, by their codes."""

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
            explained=self.whole.fitted.shares if self.whole.fitted else {},
            is_limited_by_pool=self.whole.pool_share > LARGEST_POOL_SHARE,
            overall=self.overall(),
        ).with_cautions(
            *outliers(design, estimand.values),
            *clustered_failures(design, np.isnan(estimand.values)),
            *(doubts_about(error) if error else ()),
        )

    def interval(self, group: Group | None = None) -> Interval:
        if group is None:
            return self._whole_interval
        if group.code not in self._groups:
            self._groups[group.code] = self._group_interval(group).clipped(*self.estimand.bounds)
        return self._groups[group.code]

    @cached_property
    def _whole_interval(self) -> Interval:
        design, estimand, found = self.fit.design, self.estimand, self.whole.interval
        if self._is_census:
            if estimand.may_differ_in_duplicates and len(estimand.values) < design.size:
                found = self._census_with_duplicates()
            elif estimand.is_share:
                share = design.system.own_masses @ np.nan_to_num(estimand.values)
                found = Interval.exactly(share).with_cautions(*found.cautions)
        elif self._share_model is not None:
            # The model of the margins says more than that all outcomes are the same.
            cautions = (each for each in found.cautions if each.kind != "constant")
            design, masses = self._part(None)
            exact = self._exact_mean(masses)
            found = exact or self._share_model.share(design, masses, self.level)
            found = found.with_cautions(*cautions)
        return self._within_possible_shares(self._with_tail(found, None).clipped(*estimand.bounds))

    def _census_with_duplicates(self) -> Interval:
        """The exact mean of an expression whose columns may differ between duplicates."""
        full = self.fit.full_dataset()
        if self.estimand.uses_dataset_columns and not self.estimand.comes_from_atoms:
            self.estimand.evaluate_on(full)  # This refuses a column that has changed.
        if exact := self._exact_mean(full.measure.masses):
            return exact.with_cautions(*self.whole.interval.cautions)
        message = "some duplicates have no value of their own, and are taken to equal their twins"
        return self.whole.interval.with_cautions(Caution("missing", message))

    def _within_possible_shares(self, found: Interval) -> Interval:
        """Span the least and the most that a share can be, if the whole set lacks few values.

        Such a share has few possible values, and a normal interval could fall between them.
        """
        values, masses = self.estimand.values, self.fit.design.system.own_masses
        is_missing = np.isnan(values)
        is_nearly_known = 0 < is_missing.sum() <= MOST_MISSING_FOR_BOUNDS
        if not (self.estimand.is_share and len(values) == self.fit.design.size and is_nearly_known):
            return found
        least = float(masses @ np.nan_to_num(values))
        most = min(least + float(masses[is_missing].sum()), 1.0)
        return found.clipped(least, most).including(least, most)

    def _group_interval(self, group: Group) -> Interval:
        if exact := self._exact_mean(group.masses):
            return exact
        if not self._can_estimate(group):
            return Interval()
        if self._share_model is not None:
            return self._share_model.share(group.design, group.masses, self.level)
        found = mean_of(group.design, self.estimand.values, self.level, self.whole.fitted).interval
        # Only the group's own residuals show how well the model does in it, and they are few.
        widening = student_quantile(self.count_in(group), self.level) / self._normal_quantile
        wider = found.mapped(lambda numbers: found.mean + widening * (numbers - found.mean))
        return self._with_tail(wider, group)

    def _with_tail(self, found: Interval, group: Group | None) -> Interval:
        design = self.fit.design if group is None else group.design
        return self._tail.widened(found, design, ~np.isnan(self.estimand.values), self.level)

    @cached_property
    def _tail(self) -> Tail:
        return Tail.of_fit(self.whole, self.estimand.values)

    def correlation(self, group: Group, other: Group) -> float:
        # The residuals of a share are those of its model, and are taken as independent.
        fitted = self.whole.fitted if self._share_model is None else None
        return error_correlation(group, other, self.estimand.values, self.whole.used, fitted)

    def distribution(self, group: Group | None = None) -> Distribution | None:
        design, masses = self.fit.design, self._masses(group)
        if self._is_known(masses):
            return Distribution.exact(self._known, masses)
        if group is None and self._is_census:
            return Distribution.exact(self.estimand.values, design.system.own_masses)
        if group is None or (self._can_estimate(group) and self._predictor.has_model):
            return predicted_distribution(self._predictor, *self._part(group), self.level)
        return None

    def rough_distribution(self) -> Distribution | None:
        design, values = self.fit.design, self.estimand.values
        if self.estimand.is_share or self.whole.estimate.n_used < FEWEST_VALUES:
            return None
        if self._is_census:
            return Distribution.exact(values, design.system.own_masses)
        design = design if design.error_model else self.fit.full_dataset().design
        predictor = Predictor.of(
            design, values, fitted=self.whole.fitted, floor=self.estimand.bounds[0]
        )
        return stored_sample_distribution(predictor, self.level)

    def sampling_error(self, group: Group | None = None) -> SamplingError | None:
        if self._sampling is None:
            return None
        return (
            self._sampling.of_whole_set if group is None else self._sampling.of_part(group.masses)
        )

    def random_equivalent(self, interval: Interval) -> int | None:
        estimate, size = self.whole.estimate, self.fit.design.size
        if interval.is_open:
            return None
        if not estimate.spread:
            return estimate.n_used if interval.half_width else size
        # The interval of random picks would allow for a long tail too.
        normal = self._normal_quantile * estimate.spread
        of_one = (normal + math.hypot(normal, self._tail.reach(self.level))) / 2
        return max(round(1 / ((interval.half_width / of_one) ** 2 + 1 / size)), 1)

    def mean_loss(
        self, loss: Loss, direct: Interval, group: Group | None, is_centred: bool
    ) -> Interval:
        design, values, found = self.fit.design, self.estimand.values, direct
        if not direct.half_width:
            return direct
        if np.nanmin(values) < np.nanmax(values) and self._can_assist:
            assisted = assisted_mean_loss(self._predictor, loss, *self._part(group), self.level)
            if direct.half_width >= DIRECT_IF_NARROWER * assisted.half_width:
                found = assisted
        # The selected structures contribute their own losses, whatever the others' are.
        masses = design.system.own_masses if group is None else group.masses[design.indices]
        is_known = ~np.isnan(values) & (masses > 0)
        if not found.half_width or not is_known.any():
            return found
        values, masses = values[is_known], masses[is_known]
        centre = np.average(values, weights=masses)
        losses = np.square(values - centre) if is_centred else loss(values)
        return found.clipped(float(masses @ losses))

    def is_known(self, group: Group) -> bool:
        return self._is_known(group.masses)

    def count_in(self, group: Group) -> int:
        if self.is_known(group):  # Its molecules may be duplicates of selected ones outside it.
            return len(np.unique(group.full.twins[group.members & ~np.isnan(self._known)]))
        return super().count_in(group)

    def _can_estimate(self, group: Group) -> bool:
        return group.share > 0 and self.count_in(group) >= FEWEST_IN_A_GROUP

    def _masses(self, group: Group | None) -> Array:
        return self.fit.full_dataset().measure.masses if group is None else group.masses

    def _part(self, group: Group | None) -> tuple[Design, Array]:
        """The design for the whole set or for a group, and each molecule's mass in its mean."""
        return (group or self.fit.full_dataset()).design, self._masses(group)

    def _is_known(self, masses: Array) -> bool:
        """Whether every molecule that has any of this mass has a known value."""
        return bool(masses.any()) and not np.isnan(self._known[masses > 0]).any()

    def _exact_mean(self, masses: Array) -> Interval | None:
        if not self._is_known(masses):
            return None
        return Interval.exactly(float(masses[masses > 0] @ self._known[masses > 0]))

    @property
    def _normal_quantile(self) -> float:
        return NormalDist().inv_cdf((1 + self.level) / 2)

    @property
    def _is_census(self) -> bool:
        return self.fit.design.is_census(~np.isnan(self.estimand.values))

    @cached_property
    def _known(self) -> Array:
        return self.estimand.known_values(self.fit.full_dataset())

    @cached_property
    def _predictor(self) -> Predictor:
        full, estimand = self.fit.full_dataset(), self.estimand
        return Predictor.of(full, estimand.values, self._known, floor=estimand.bounds[0])

    @cached_property
    def _can_assist(self) -> bool:
        """Whether every molecule can be predicted. If not, the plain weighted mean is valid too."""
        if self.whole.estimate.n_used < FEWEST_FOR_ASSISTANCE:
            return False
        try:
            full = self.fit.full_dataset()
            if self.estimand.is_share:
                self.estimand.evaluate_on(full)
        except DatasetUnavailable as cause:
            announce(f"The interval of {self.estimand.name} is wider than need be, since {cause}")
            return False
        return True

    @cached_property
    def _share_model(self) -> ShareModel | None:
        if not self.estimand.is_share or not self._can_assist:
            return None
        return ShareModel.of(self.fit.full_dataset(), self.estimand)

    @cached_property
    def _sampling(self) -> SamplingModel | None:
        """None unless the data set is itself a sample."""
        design, values = self.fit.design, self.estimand.values
        if design.parent is None:
            return None
        return SamplingModel(design, values, self.level, self.fit.full_dataset)
