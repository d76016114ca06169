"""The error of a data set that is itself a sample, which the overall interval adds.

The model predicts the property for every structure, and its leave-one-out residuals give the
variance that it does not explain. Together they give the variance of the data set's own mean: as
for simple random sampling after `--sample`, and times the statistical inefficiency of the predicted
series for frames. The unexplained part is taken to be as correlated in time as the predictions.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import Caution, InputError
from ...molecules.structures import Array
from ...molecules.timeline import Timeline
from ...quadrature.uncertainty.error_distribution import student_quantile
from ..design import Design
from ..full_dataset import FullDataset
from ..overall import SamplingError, Series
from .predictions import Predictions, Predictor
from .time_series import degrees_of_freedom, drift_in, statistical_inefficiency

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
    full_predictor: Callable[[], Predictor]

    @cached_property
    def of_whole_set(self) -> SamplingError:
        """The folder is enough, but a long trajectory is read again if its stored frames differ."""
        design, parent = self.design, self.design.parent
        assert parent is not None and design.error_model is not None
        if parent.frames is None:
            sample = design.error_model.reference
            predicted = self._predicted(sample.indices, sample.points)
            return self._of_random_sample(predicted, sample.design_weights, sample.masses)
        frames = parent.frames
        predicted = self._predicted(frames.rows, frames.points)
        error = self._of_frames(predicted, frames.masses, frames.timeline)
        assert error.effective_frames is not None
        is_correlated = len(frames.rows) > THINNING_IS_HARMLESS * error.effective_frames
        if len(frames.rows) == design.size or (is_correlated and not np.ptp(frames.masses)):
            return error
        try:
            masses = self.full_dataset().measure.masses
        except InputError:  # The stored frames alone give an error that is too large, if anything.
            return error
        return replace(self.of_part(masses), series=error.series)

    def of_part(self, masses: Array) -> SamplingError:
        """For the mean with these masses, one for each structure of the data set."""
        predictor, timeline = self.full_predictor(), self.full_dataset().molecules.timeline
        predicted = self._calibrated(predictor, predictor.everywhere)
        assert self.design.parent is not None
        if timeline is None or self.design.parent.frames is None:
            return self._of_random_sample(predicted, masses, masses)
        return self._of_frames(predicted, masses, timeline)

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
        self, predicted: Predictions, shares: Array, masses: Array
    ) -> SamplingError:
        """Each point stands for `shares` of the data set, whose structures have these masses.

        The weighted mean is a ratio, whose variance is that of its linearization (Särndal, Swensson
        and Wretman, Model Assisted Survey Sampling, 1992, section 5.7).
        """
        assert self.design.parent is not None and self.design.parent.sampled_from is not None
        squares = (predicted.means - np.average(predicted.means, weights=shares)) ** 2
        variance = (shares * masses) @ (squares + predicted.deviations**2)
        variance *= 1 - self.design.size / self.design.parent.sampled_from
        freedom = max(1 / (shares @ masses) - 1, 1.0)
        variance *= 1 + 1 / freedom
        return SamplingError(student_quantile(freedom, self.level) * math.sqrt(variance))

    def _of_frames(
        self, predicted: Predictions, masses: Array, timeline: Timeline
    ) -> SamplingError:
        masses = masses / (masses.sum() or 1)
        terms = masses * (predicted.means - masses @ predicted.means)
        inefficiency = statistical_inefficiency([terms[rows] for rows in timeline.series()])
        variance = inefficiency * (terms @ terms + masses**2 @ predicted.deviations**2)
        count = 1 / float(masses @ masses or 1)
        effective = max(count / inefficiency, 1.0)
        # Deviations from the series' own mean are too small, as in Bessel's correction.
        variance *= effective / max(effective - 1, 1)
        quantile = student_quantile(degrees_of_freedom(round(count), inefficiency), self.level)
        series = Series(timeline, predicted.means)
        return SamplingError(quantile * math.sqrt(variance), effective, series)


def doubts_about(error: SamplingError) -> list[Caution]:
    """A caution for a simulation that drifts, or that is too short to judge its own error."""
    if error.series is None or error.effective_frames is None or not error.half_width:
        return []
    timeline = error.series.timeline
    runs = timeline.series() if timeline.evidence != "thermal" else []
    for rows in runs:
        if (drift := drift_in(error.series.values[rows], len(runs))) is None:
            continue
        name = timeline.run_names[timeline.runs[rows[0]]] or f"{timeline.runs[rows[0]] + 1}"
        where = f" of the run {name.removeprefix('run ')}" if len(runs) > 1 else ""
        if drift.skip is None:
            message = (
                f"it drifts throughout the frames{where}, so their mean is no equilibrium average, "
                "and the overall interval does not hold; continue the simulation"
            )
        else:
            first = timeline.frames[rows[drift.skip]]
            remedy = "leave out each run's earlier frames"
            if (np.diff(timeline.frames[rows]) > 0).all():
                remedy = f"select again from a slice that starts there, such as FILE@{first}:"
            message = (
                f"it drifts until about frame {first}{where}, as if the simulation had not yet "
                f"reached equilibrium; {remedy}"
            )
        return [Caution("drift", message)]
    if error.effective_frames >= FEW_INDEPENDENT_FRAMES:
        return []
    message = (
        f"the frames are worth fewer than {FEW_INDEPENDENT_FRAMES} independent ones, so even the "
        "overall interval may be too narrow; continue the simulation"
    )
    return [Caution("short_simulation", message)]
