"""The summaries `mean`, `std`, `mae` and `rmse` of a number, or of a per-atom array.

Each is the mean of a loss, such as the square, or the root of that mean. For a per-atom array all
components of all atoms are pooled, so the mean is a ratio of two means over structures. Its
interval is that of its linearization (Särndal, Swensson and Wretman, Model Assisted Survey
Sampling, 1992, section 5.6).
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..molecules.structures import Array
from .answers import Mean
from .fit import Analysis, Loss
from .groups import Group
from .interval import Interval
from .overall import Overall

LOSSES: dict[str, Loss] = {"mean": np.positive, "mae": np.abs, "rmse": np.square, "std": np.square}
ROOTED = ("rmse", "std")
MOST_KEPT = 3
"""How many analyses of the whole set are kept for the groups to share."""


@dataclass(frozen=True, eq=False)
class SummaryAnalysis(Analysis):
    """Builds on the means of either kind of fit."""

    plain: Analysis
    """The analysis of the same values' mean."""
    _analyses: dict[bytes, Analysis] = field(default_factory=dict)
    """By their values, so that groups share a fit wherever they can."""
    _mean_losses: dict[int | None, Interval] = field(default_factory=dict)
    """By the group's code."""

    def interval(self, group: Group | None = None) -> Interval:
        return self._summary_of(self._mean_loss(group))

    def mean(self) -> Mean:
        plain, interval = self.plain.mean(), self.interval()
        if self.estimand.by_atom is None:
            plain = replace(plain, title=self.estimand.name.strip().partition("(")[2][:-1])
        else:  # The mean of a structure's force components says nothing, so its summary is plotted.
            losses = self._losses(None)[0].mean()
            own, predicted = self._rooted(np.array([losses.values, losses.predictions]))
            title = f"{self.estimand.name} of each structure"
            plain = replace(plain, values=own, predictions=predicted, title=title)
        return replace(
            plain,
            mean=interval.mean,
            low=interval.low,
            high=interval.high,
            weights=None,
            random_equivalent=self._random_equivalent(),
            overall=self.overall(),
        ).with_cautions(*(each for each in interval.cautions if each.kind == "heavy_tails"))

    def _random_equivalent(self) -> int | None:
        found = self._mean_loss(None)
        if self.estimand.summary in ROOTED and self.estimand.by_atom is None and not found.is_open:
            # Random picks would need the high end raised as much, so the low end is compared.
            found = replace(found, high=2 * found.mean - found.low)
        return self._losses(None)[0].random_equivalent(found)

    def is_known(self, group: Group) -> bool:
        return self.plain.is_known(group)

    def count_in(self, group: Group) -> int:
        return self.plain.count_in(group)

    def correlation(self, group: Group, other: Group) -> float:
        return self._losses(other)[0].correlation(group, other)

    def overall(self, group: Group | None = None) -> Overall | None:
        interval = self.interval(group)
        if not interval.is_estimated or not (error := self._losses(group)[0].sampling_error(group)):
            return None
        error = replace(error, series=None)  # The losses are not worth a plot.
        return error.overall(self._mean_loss(group), self._summary_of)

    def _mean_loss(self, group: Group | None) -> Interval:
        key = None if group is None else group.code
        if key not in self._mean_losses:
            found = self.plain.interval(group)
            if found.is_estimated:
                losses, loss = self._losses(group)
                found = losses.interval(group)
                if self.estimand.by_atom is None:
                    found = self.plain.mean_loss(self.estimand.summary, loss, found, group)
            self._mean_losses[key] = found
        return self._mean_losses[key]

    def _losses(self, group: Group | None) -> tuple[Analysis, Loss]:
        """An analysis of values whose mean is the mean loss, and the loss of one number."""
        centre = 0.0
        if self.estimand.summary == "std":
            centre = self._analysis_of(np.positive, group).interval(group).mean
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
        mean_size = self._with_values(sizes).interval(group).mean
        ratio = self._with_values(sizes * means).interval(group).mean / mean_size
        return self._with_values(ratio + sizes / mean_size * (means - ratio))

    def _with_values(self, values: Array, transform: Loss | None = None) -> Analysis:
        is_unchanged = np.array_equal(values, self.estimand.values, equal_nan=True)
        if is_unchanged and (transform is None or not self.estimand.uses_dataset_columns):
            return self.plain
        if values.tobytes() not in self._analyses:
            if len(self._analyses) > MOST_KEPT:
                self._analyses.popitem()
            estimand = replace(self.plain.estimand, values=values, transform=transform)
            self._analyses[values.tobytes()] = self.fit.analysis(estimand, self.level)
        return self._analyses[values.tobytes()]

    def _summary_of(self, mean_loss: Interval) -> Interval:
        return mean_loss.mapped(self._rooted).clipped(*self.estimand.bounds)

    def _rooted(self, losses: Array) -> Array:
        return np.sqrt(np.maximum(losses, 0)) if self.estimand.summary in ROOTED else losses


def _about(loss: Loss, centre: float, values: Array) -> Array:
    return loss(values - centre)
