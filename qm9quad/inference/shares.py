"""Shares and quantiles, helped by predictions.

The model gives each molecule a chance of meeting a condition. The set's mean chance is then
corrected by the weighted sum of what the selected molecules did against their leave-one-out
chances, and the interval has that sum's whole noise. A quantile is where the share below a
threshold passes it, and its interval is where the share's does (Woodruff 1952).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from ..columns.expressions import Quantity
from ..molecules.structures import Array
from ..quadrature.uncertainty.intervals import student_quantile
from .design import Design
from .estimands import Estimand
from .full_dataset import FullDataset, column_of
from .groups import OWN_LEVEL
from .predictions import Predictor

DRAWS, THRESHOLDS, MOST_POINTS = 64, 241, 8192
# The model has seen these residuals already, so all of them would add more noise than they remove.
CORRECTION = 0.4
# A correction of more standard errors than this shows that the model is wrong, and counts for more.
TELLING = 2.0


def shares_from(
    design: Design, masses: Array, chances: Array, left_out: Array, met: Array, level: float
) -> Array:
    """(3, conditions): the shares, and their intervals' ends.

    `chances` has a row for each of `masses`. `left_out` and `met` have one for each selected
    molecule, and `met` has NaN where a value is missing.
    """
    used = ~np.isnan(met[:, 0])
    apart = design.certainty & used
    estimator = design.estimator(used & ~apart, apart)
    system, used = estimator.system, used & ~apart
    if design.system.subset(used | apart).is_census:
        return np.tile(design.system.own_masses[used | apart] @ met[used | apart], (3, 1))
    loads, residuals = estimator.weights - system.own_masses, (met - left_out)[used]
    noise, correction = system.noise_variance(estimator.weights), loads @ residuals
    seen = noise * loads**2 @ residuals**2 / (loads @ loads or 1.0)
    by_chance = TELLING**2 * seen
    doubt = (1 - CORRECTION) * by_chance / np.maximum(by_chance, correction**2 + 1e-300)
    # The model knows nothing of a group that a column defines.
    shares = masses @ chances + correction * (1 - doubt * (OWN_LEVEL not in system.covariate_names))
    variance = np.maximum(seen, noise * masses @ (chances * (1 - chances)))
    # As in Wilson's interval, a share near 0 or 1 leaves room for what no selected molecule shows.
    quantile = student_quantile(max((loads @ loads) ** 2 / (np.sum(loads**4) or 1.0), 3), level)
    lean = quantile**2 * noise / 2 * (1 - 2 * np.clip(shares, 0, 1))
    half = np.sqrt(quantile**2 * variance + (quantile**2 * noise / 2) ** 2)
    return np.clip([shares, shares + lean / 2 - half, shares + lean / 2 + half], 0, 1)


@dataclass(frozen=True, eq=False)
class Condition:
    """A share whose comparisons of results are each modelled by their margin."""

    whole: FullDataset
    estimand: Estimand

    @cached_property
    def _predictors(self) -> dict[Any, Predictor]:
        found, missing = self.estimand.evaluation, np.isnan(self.estimand.values)
        assert found is not None
        return {
            key: Predictor.of(self.whole, np.where(missing, np.nan, found.margins[key]))
            for key, names in found.compared.items()
            if set(names) & set(self.estimand.computed)
        }

    def _chances(
        self, columns: Callable[[str], Quantity], model: Callable[[Predictor], Any]
    ) -> Array:
        assert self.estimand.evaluation is not None
        formula, predictors = self.estimand.evaluation.formula, self._predictors
        rows = np.flatnonzero(~np.isnan(self.estimand.values))
        for first in list(predictors.values())[:1]:  # the draws are molecules, so errors stay joint
            rows = rows[np.argsort(first.scores[rows])]
        total: Any = 0.0
        for row in rows[((np.arange(DRAWS) + 0.5) * len(rows) / DRAWS).astype(int)]:
            margins = {
                key: model(each)[0] + each.scores[row] * model(each)[1]
                for key, each in predictors.items()
            }
            total = total + formula.on(columns, margins).result.values / DRAWS
        return total

    @cached_property
    def chances(self) -> tuple[Array, Array] | None:
        """Of every molecule, and of each selected one when it is left out.

        None if the condition is not made of such comparisons, or the set lacks a value for it.
        """
        evaluation, scales, known = self.estimand.evaluation, self.estimand.scales or {}, {}
        assert evaluation is not None
        for name in set(evaluation.formula.names()) - set(self.estimand.computed):
            column = column_of(self.whole.molecules, name)
            assert column is not None
            known[name] = (
                Quantity(scales[name].values * column.values, scales[name].unit)
                if name in scales
                else column
            )
        if not evaluation.formula.only_orders(self.estimand.computed):
            return None
        everywhere = self._chances(known.__getitem__, lambda each: each.everywhere)
        left_out = self._chances(evaluation.columns, lambda each: each.left_out)
        return None if np.isnan(everywhere).any() else (everywhere, left_out)

    def share(self, design: Design, masses: Array, level: float) -> Array:
        assert self.chances is not None
        columns = (each[:, None] for each in (*self.chances, self.estimand.values))
        everywhere, left_out, met = columns
        return shares_from(design, masses, everywhere, left_out, met, level)[:, 0]


@dataclass(frozen=True, eq=False)
class Distribution:
    thresholds: Array
    below: Array
    """(3, thresholds): the share at or below each, and its interval's ends. All rise."""

    @classmethod
    def of(
        cls, predictor: Predictor, design: Design, masses: Array, level: float
    ) -> "Distribution":
        return cls._over(predictor, design, *_thinned(*predictor.everywhere, masses), level)

    @classmethod
    def sketched(cls, design: Design, values: Array, level: float) -> "Distribution":
        """From the folder's own sample of the data set, whose noise widens the band."""
        assert design.error_model is not None
        predictor, sample = Predictor.of(design, values), design.error_model.reference
        centres, spreads = predictor.at(sample.points)
        places = {row: place for place, row in enumerate(sample.indices.tolist())}
        for row, value in zip(
            design.indices[predictor.used].tolist(), values[predictor.used], strict=True
        ):
            if row in places:
                centres[places[row]], spreads[places[row]] = value, 0
        found = cls._over(predictor, design, centres, spreads, sample.design_weights, level)
        share, excess = (
            found.below[0],
            sample.design_weights @ np.maximum(sample.design_weights - sample.masses, 0),
        )
        noise = NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(excess * share * (1 - share))
        low, high = share + [[-1], [1]] * np.hypot(found.below[1:] - share, noise)
        return cls(found.thresholds, np.sort(np.clip([share, low, high], 0, 1), axis=1))

    @classmethod
    def _over(
        cls,
        predictor: Predictor,
        design: Design,
        centres: Array,
        spreads: Array,
        masses: Array,
        level: float,
    ) -> "Distribution":
        values, scores = predictor.values, np.sort(predictor.scores[predictor.used])
        order, known = np.argsort(centres), np.unique(values[predictor.used])
        spots = np.interp(np.linspace(0, 1, THRESHOLDS), np.cumsum(masses[order]), centres[order])
        ends = np.append((centres + np.outer(scores[[0, -1]], spreads)).ravel(), known)
        # A value that several share is a step in the distribution, with a threshold on each side.
        steps = (
            known
            if len(known) < THRESHOLDS and (len(known) < predictor.used.sum() or not spreads.any())
            else known[:0]
        )
        even = np.linspace(ends.min(), ends.max(), THRESHOLDS)
        thresholds = np.unique(np.concatenate([spots, even, steps, np.nextafter(steps, -np.inf)]))

        if thresholds[0] < predictor.floor:
            thresholds = np.append([np.nextafter(0, -1), 0], thresholds[thresholds > 0])

        def chances(centres: Array, spreads: Array) -> Array:
            gaps = thresholds - centres[:, None]
            scaled = gaps / np.where(spreads > 0, spreads, 1)[:, None]
            smooth = np.interp(scaled, scores, np.linspace(0, 1, len(scores)), 0, 1)
            return np.where(spreads[:, None] > 0, smooth, gaps >= 0) * (
                thresholds >= predictor.floor
            )

        met = np.where(predictor.used[:, None], values[:, None] <= thresholds, np.nan)
        left_out = chances(*predictor.left_out)
        share, low, high = shares_from(
            design, masses, chances(centres, spreads), left_out, met, level
        )
        return cls(thresholds, np.sort([share, low, high], axis=1))

    def quantiles(self, shares: Sequence[float]) -> Array:
        """(shares, 3): the value and its interval, which is open where nothing closes it."""
        found = np.array(
            [[self._crossing(each, q) for each in self.below[[0, 2, 1]]] for q in shares]
        )
        found[:, 0] = np.clip(found[:, 0], self.thresholds[0], self.thresholds[-1])
        return found

    def _crossing(self, curve: Array, share: float) -> float:
        at = int(np.searchsorted(curve, share - 1e-12))
        if at == 0 and self.below[2, 0] == self.below[1, 0]:  # a census
            return float(self.thresholds[0])
        if not 0 < at < len(curve):
            return np.inf if at else -np.inf
        ends = self.thresholds[at - 1 : at + 1]
        is_step = np.nextafter(ends[0], np.inf) == ends[1]
        return float(ends[1] if is_step else np.interp(share, curve[at - 1 : at + 1], ends))


def _thinned(centres: Array, spreads: Array, masses: Array) -> tuple[Array, Array, Array]:
    """At most MOST_POINTS molecules, at equal steps of mass along the predictions."""
    rows = np.flatnonzero(masses)
    if len(rows) <= MOST_POINTS:
        return centres[rows], spreads[rows], masses[rows]
    rows = rows[np.argsort(centres[rows])]
    rows = rows[
        np.searchsorted(np.cumsum(masses[rows]), (np.arange(MOST_POINTS) + 0.5) / MOST_POINTS)
    ]
    return centres[rows], spreads[rows], np.full(MOST_POINTS, 1 / MOST_POINTS)
