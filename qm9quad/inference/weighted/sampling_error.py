"""The error of a data set that is itself a sample, which the overall interval adds.

The model predicts the property for every structure, and its leave-one-out residuals give the
variance that it does not explain. Together they give the variance of the data set's own mean: as
for simple random sampling after `--sample`, and times the statistical inefficiency of the predicted
series for frames. The unexplained part is taken to be as correlated in time as the predictions.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import Caution, InputError
from ...molecules.structures import Array, blocks
from ...molecules.timeline import Timeline, is_unordered_sample
from ..design import Design, Frames
from ..full_dataset import FullDataset
from ..overall import Draws, SamplingError, Series
from .predictions import Predictions, Predictor
from .time_series import is_autocorrelated, ranks, statistical_inefficiency, unsettled_frames
from .windows import Windows, influences

FEW_INDEPENDENT_FRAMES = 10
THINNING_IS_HARMLESS = 3.0
"""Stored frames with this inefficiency are worth nearly as much as all the frames between them."""


@dataclass(frozen=True, eq=False)
class SamplingModel:
    """Estimates the sampling error of one property's mean, over the data set or over a group."""

    design: Design
    values: Array
    level: float
    full_dataset: Callable[[], FullDataset]

    @cached_property
    def of_whole_set(self) -> SamplingError:
        """The folder is enough, but a long trajectory is read again if its stored frames differ."""
        design, frames = self.design, self._frames
        if frames is None:
            assert design.error_model is not None
            sample = design.error_model.reference
            predicted = self._predicted(sample.indices, sample.points)
            return self._of_random_sample(predicted, sample.masses, sample.design_weights)
        predicted, windows = self._predicted(frames.rows, frames.points), self._windows
        memberships = windows.memberships(frames.points, frames.masses) if windows else None
        error = self._of_frames(predicted, frames.masses, frames.timeline, memberships)
        is_thinning_harmless = error.inflation > THINNING_IS_HARMLESS and not np.ptp(frames.masses)
        if len(frames.rows) == design.size or is_thinning_harmless:
            return error
        try:
            masses = self.full_dataset().measure.masses
        except InputError:  # The stored frames alone give an error that is too large, if anything.
            return error
        return replace(self.of_part(masses), series=error.series)

    def of_part(self, masses: Array) -> SamplingError:
        """For the mean with these masses, one for each structure of the data set."""
        predicted, timeline = self._everywhere, self.full_dataset().molecules.timeline
        if timeline is None or self._frames is None:
            return self._of_random_sample(predicted, masses, masses)
        return self._of_frames(predicted, masses, timeline, self._all_memberships)

    @property
    def _frames(self) -> Frames | None:
        return self.design.parent.frames if self.design.parent else None

    @cached_property
    def _windows(self) -> Windows | None:
        return Windows.of(self._frames) if self._frames else None

    @cached_property
    def _everywhere(self) -> Predictions:
        predictor = Predictor.of(self.full_dataset(), self.values)
        return self._calibrated(predictor, predictor.everywhere)

    @cached_property
    def _all_memberships(self) -> Array | None:
        if self._windows is None:
            return None
        measure = self.full_dataset().measure
        parts = ((measure.at(x).points, measure.masses[x]) for x in blocks(self.design.size))
        return np.vstack([self._windows.memberships(*part) for part in parts])

    def _predicted(self, rows: Array, points: Array) -> Predictions:
        """The predictions for these rows of the data set. A computed one keeps its own value."""
        computed = np.full(self.design.size, np.nan)
        computed[self.design.indices] = self.values
        known, is_known = computed[rows], ~np.isnan(computed[rows])
        if is_known.all():
            return Predictions(known, np.zeros(len(rows)))
        predictor = Predictor.of(self.design, self.values)
        means, deviations = self._calibrated(predictor, predictor.at(points))
        return Predictions(np.where(is_known, known, means), np.where(is_known, 0, deviations))

    def _calibrated(self, predictor: Predictor, predicted: Predictions) -> Predictions:
        """Scale the model's deviations to its residuals. Without a model, nothing is explained."""
        scale = np.sqrt(np.mean(predictor.standardized_residuals[predictor.present] ** 2))
        is_missing = np.isnan(predicted.means)
        return Predictions(
            np.where(is_missing, np.nanmean(self.values), predicted.means),
            np.where(is_missing, np.nanstd(self.values), scale * predicted.deviations),
        )

    def _of_random_sample(
        self, predicted: Predictions, masses: Array, shares: Array
    ) -> SamplingError:
        draws = Draws.of(predicted.means, masses, shares / shares.sum(), predicted.deviations)
        return SamplingError.of_sample(draws, self.level, self.design)

    def _of_frames(
        self, predicted: Predictions, masses: Array, timeline: Timeline, memberships: Array | None
    ) -> SamplingError:
        """`memberships` are given if the runs are umbrella windows."""
        masses, runs = masses / masses.sum(), timeline.series()
        terms, of_windows = masses * (predicted.means - masses @ predicted.means), None
        if memberships is not None and terms.any():
            direct, terms = terms, influences(terms, memberships, runs)
            of_windows = max(float(terms @ terms / (direct @ direct)), 1.0)
        inefficiency = statistical_inefficiency([terms[rows] for rows in runs])
        if is_unordered_sample(timeline) and not is_autocorrelated(terms):
            inefficiency = 1.0
        draws = Draws.of(predicted.means, masses, masses, predicted.deviations)
        series = Series(timeline, predicted.means, terms)
        return SamplingError(draws, self.level, inefficiency, of_windows=of_windows, series=series)


def doubts_about(error: SamplingError) -> list[Caution]:
    """A caution for a simulation that drifts, or that is too short to judge its own error."""
    if error.series is None or error.effective_frames is None or not error.draws.variance:
        return []
    if drift := _worst_drift(error.series, error.draws.are_weighted):
        return [Caution("drift", drift)]
    if error.effective_frames >= FEW_INDEPENDENT_FRAMES:
        return []
    message = (
        f"the frames are worth fewer than {FEW_INDEPENDENT_FRAMES} independent ones, so even the "
        "overall interval may be too narrow; continue the simulation"
    )
    return [Caution("short_simulation", message)]


def _worst_drift(series: Series, are_weighted: bool) -> str | None:
    """Describe the run that settles last, if any drifts. One slice then serves all runs.

    Under a bias that grows, the values drift by design, so their weighted terms are tested. Those
    have long tails, which their ranks have not.
    """
    timeline = series.timeline
    runs = [] if is_unordered_sample(timeline) else timeline.series()
    terms = (ranks(series.terms[rows]) if are_weighted else series.terms[rows] for rows in runs)
    skips = [unsettled_frames(each, len(runs)) for each in terms]
    if not any(skips):
        return None
    rows, skip = runs[np.argmax(skips)], max(skips)
    run, frames = timeline.runs[rows[0]], timeline.frames[rows]
    name = timeline.run_names[run].removeprefix("run ") or run + 1
    where = f" of the run {name}" if len(runs) > 1 else ""
    if skip == len(rows):
        return (
            f"it drifts throughout the frames{where}, so their mean is no equilibrium average, and "
            "the overall interval does not hold; continue the simulation"
        )
    remedy = "leave out each run's earlier frames"
    if (np.diff(frames) > 0).all():
        remedy = f"select again from a slice that starts there, such as FILE@{frames[skip]}:"
    return (
        f"it drifts until about frame {frames[skip]}{where}, as if the simulation had not yet "
        f"reached equilibrium; {remedy}"
    )
