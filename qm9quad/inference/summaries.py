"""The summaries `mean`, `std`, `mae` and `rmse` of a number, or of a per-atom array.

Each is the mean of a loss, such as the square, or the root of that mean. For a per-atom array all
components of all atoms are pooled, so the mean is a ratio of two means over structures. Its
interval is that of its linearization (Särndal, Swensson and Wretman, Model Assisted Survey
Sampling, 1992, section 5.6). The mean loss is estimated like any other mean, except where
`loss_model.py` does better.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ..errors import Caution
from ..molecules.structures import Array
from .analysis import Analysis, Interval
from .full_dataset import DatasetUnavailable
from .groups import Group
from .loss_model import FEWEST_FOR_A_LOSS_MODEL, Loss, assisted_mean_loss
from .overall import Overall, advised
from .quantiles import Distribution
from .result_types import GroupMean, Mean
from .tolerance import Tolerance

LOSSES: dict[str, Loss] = {"mean": np.positive, "mae": np.abs, "rmse": np.square, "std": np.square}
ROOTED = ("rmse", "std")
DIRECT_IF_NARROWER = 0.9
"""A model that explains little only adds noise. So the direct estimate is kept if its interval is
narrower by this factor. Keeping it whenever it is narrower at all would lower the coverage."""
MOST_KEPT = 3
"""How many analyses of the whole set are kept for the groups to share."""


@dataclass(frozen=True, eq=False)
class SummaryAnalysis(Analysis):
    """Takes the place of `plain`, the analysis of the same values' mean."""

    plain: Analysis
    _analyses: dict[bytes, Analysis] = field(default_factory=dict)
    """By their values, so that groups share a fit wherever they can."""

    @classmethod
    def of(cls, plain: Analysis) -> "SummaryAnalysis":
        inner = replace(plain, estimand=replace(plain.estimand, summary=""))
        return cls(plain.design, plain.estimand, plain.level, plain.full_dataset, inner)

    @property
    def has_quantiles(self) -> bool:
        return False

    @cached_property
    def cautions(self) -> list[Caution]:
        return self.plain.cautions

    def distribution_from_folder(self) -> Distribution | None:
        return None

    def mean(self, tolerance: Tolerance | None) -> Mean:
        plain, (losses, of_losses) = self.plain.mean(None), self._losses(None)
        found = losses.mean(None)
        self.cautions.extend(each for each in losses.cautions if each.kind == "heavy_tails")
        interval = self._mean_loss(of_losses, None, (found.mean, found.low, found.high))
        interval = self._at_least_the_known_part(interval, self.design.system.own_masses)
        picks = found.random_equivalent
        if picks is not None:
            picks = losses.random_equivalent((interval[2] - interval[1]) / 2)
        mean, low, high = self._finished(interval)
        more_runs, overall = None, self._overall_summary(interval, found.overall)
        if tolerance is not None:
            allowed = tolerance.half_width(mean, plain.unit)
            overall, more_runs = advised(overall, (high - low) / 2, allowed, self.design)
        if self.estimand.by_atom is not None:
            # The mean of a structure's force components says nothing, so its summary is plotted.
            own, predicted = self._rooted(np.array([found.values, found.predictions]))
            title = f"{self.estimand.name} of each structure"
            plain = replace(plain, values=own, predictions=predicted, title=title)
        else:
            plain = replace(plain, title=self.estimand.name.strip().partition("(")[2][:-1])
        return replace(
            plain,
            mean=mean,
            low=low,
            high=high,
            random_equivalent=picks,
            more_runs=more_runs,
            overall=overall,
            cautions=list(dict.fromkeys(each.kind for each in self.cautions)),
        )

    def group_mean(self, group: Group) -> GroupMean:
        plain = self.plain.group_mean(group)
        if np.isnan(plain.mean):
            return plain
        losses, of_losses = self._losses(group)
        found = losses.group_mean(group)
        interval = self._mean_loss(of_losses, group, (found.mean, found.low, found.high))
        interval = self._at_least_the_known_part(interval, group.masses[self.design.indices])
        mean, low, high = self._finished(interval)
        overall = self._overall_summary(interval, found.overall)
        return replace(plain, mean=mean, low=low, high=high, overall=overall)

    def _overall_summary(self, interval: Interval, of_losses: Overall | None) -> Overall | None:
        """The summary's overall interval, from that of the mean loss."""
        if of_losses is None:
            return None
        _, low, high = self._finished(interval)
        _, overall_low, overall_high = self._finished(of_losses.error.widened(interval))
        error = replace(of_losses.error, series=None)  # The losses are not worth a plot.
        return Overall(overall_low, overall_high, (high - low) / 2, error)

    def _losses(self, group: Group | None) -> tuple[Analysis, Loss]:
        """An analysis of values whose mean is the mean loss, and the loss of one number."""
        centre = 0.0
        if self.estimand.summary == "std":
            centre = _interval_of(self._analysis_of(np.positive, group), group)[0]
        loss = partial(_about, LOSSES[self.estimand.summary], centre)
        return self._analysis_of(loss, group), loss

    def _analysis_of(self, loss: Loss, group: Group | None) -> Analysis:
        estimand = self.estimand
        if estimand.by_atom is None:
            return self._with_values(loss(estimand.values), loss)
        means = np.array([loss(each).mean() for each in estimand.by_atom])
        sizes = np.where(np.isnan(means), np.nan, [len(each) for each in estimand.by_atom])
        if np.nanmin(sizes) == np.nanmax(sizes):
            return self._with_values(means)
        mean_size = _interval_of(self._with_values(sizes), group)[0]
        ratio = _interval_of(self._with_values(sizes * means), group)[0] / mean_size
        return self._with_values(ratio + sizes / mean_size * (means - ratio))

    def _with_values(self, values: Array, transform: Loss | None = None) -> Analysis:
        is_unchanged = np.array_equal(values, self.estimand.values, equal_nan=True)
        if is_unchanged and (transform is None or not self.estimand.uses_dataset_columns):
            return self.plain
        if values.tobytes() not in self._analyses:
            if len(self._analyses) > MOST_KEPT:
                self._analyses.popitem()
            estimand = replace(self.plain.estimand, values=values, transform=transform)
            self._analyses[values.tobytes()] = replace(self.plain, estimand=estimand)
        return self._analyses[values.tobytes()]

    def _mean_loss(self, loss: Loss, group: Group | None, direct: Interval) -> Interval:
        """Improve on the `direct` estimate by a model of the values themselves, if that applies."""
        values = self.estimand.values
        has_model = np.isfinite(values).sum() >= FEWEST_FOR_A_LOSS_MODEL and self._has_one_number
        if direct[1] == direct[2] or not has_model or np.nanmin(values) == np.nanmax(values):
            return direct
        try:
            predictor = self.plain.predictor
        except DatasetUnavailable as cause:
            message = f"the interval is wider than it need be, since {cause}"
            if Caution("no_dataset", message) not in self.cautions:
                self.cautions.append(Caution("no_dataset", message))
            return direct
        full = self.full_dataset()
        part = (full.design, full.measure.masses) if group is None else (group.design, group.masses)
        assisted = assisted_mean_loss(predictor, loss, *part, self.level)
        is_narrower = direct[2] - direct[1] < DIRECT_IF_NARROWER * (assisted[2] - assisted[1])
        return direct if is_narrower else assisted

    def _at_least_the_known_part(self, interval: Interval, masses: Array) -> Interval:
        """The selected structures, with these masses of their own, contribute their losses."""
        values, summary = self.estimand.values, self.estimand.summary
        is_known = ~np.isnan(values) & (masses > 0)
        if not self._has_one_number or interval[1] == interval[2] or not is_known.any():
            return interval
        values, masses = values[is_known], masses[is_known]
        centre = np.average(values, weights=masses) if summary == "std" else 0
        least = masses @ LOSSES[summary](values - centre)
        mean, low, high = np.maximum(interval, least).tolist()
        return mean, low, high

    @property
    def _has_one_number(self) -> bool:
        """Whether each structure has one value, and a weight that does not depend on results."""
        return self.estimand.by_atom is None and type(self.plain) is Analysis

    def _finished(self, interval: Interval) -> Interval:
        """Turn the mean loss into the summary."""
        return self._bounded(self._rooted(np.array(interval)))

    def _rooted(self, losses: Array) -> Array:
        if self.estimand.summary in ROOTED:
            return np.sqrt(np.maximum(losses, 0))
        return losses


def _about(loss: Loss, centre: float, values: Array) -> Array:
    return loss(values - centre)


def _interval_of(analysis: Analysis, group: Group | None) -> Interval:
    found = analysis.mean(None) if group is None else analysis.group_mean(group)
    return found.mean, found.low, found.high
