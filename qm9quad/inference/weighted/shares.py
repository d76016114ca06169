"""The share of molecules that meet a condition such as `gap < 5 and mu > 2`.

Each comparison of results has a margin, its left side minus its right side, which is predicted for
every molecule. The margins' errors are drawn from the leave-one-out residuals, which gives each
molecule a probability of meeting the whole condition. `assisted.py` does the rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...expressions.evaluation import Comparison, Evaluation
from ...expressions.sources import Origin
from ...molecules.structures import Array
from ..design import Design
from ..diagnostics import has_many_ties
from ..estimands import Estimand
from ..full_dataset import FullDataset
from ..interval import Interval
from .assisted import assisted_shares
from .predictions import Predictions, Predictor

DRAWS = 64
"""How many residuals, at evenly spaced ranks, stand for the distribution of the errors."""


@dataclass(frozen=True, eq=False)
class ShareModel:
    """The probabilities with which molecules meet one condition."""

    probabilities: Array
    """Of every molecule of the data set."""
    leave_one_out: Array
    """Of each selected molecule, predicted from the others."""
    outcomes: Array
    """Of each selected molecule: 1, 0, or NaN if a value is missing."""
    without_pool: Array | None
    """Of every molecule, if the proxies of those in the pool were imputed like the others'."""

    @classmethod
    def of(cls, full: FullDataset, estimand: Estimand) -> "ShareModel | None":
        """None if results occur outside inequalities, or the data set lacks a needed value.

        It is None too if many results are equal, as the zero gaps of metals are, or lie right on
        the threshold. A smooth model would put some of those on its wrong side.
        """
        selected = estimand.evaluation
        assert selected is not None
        results = set(selected.names_from(Origin.RESULT))
        if not selected.expression.uses_only_in_inequalities(results):
            return None
        everywhere, is_missing = estimand.evaluate_on(full), np.isnan(estimand.values)
        predictors = {}
        for comparison, names in selected.names_compared.items():
            if results.intersection(names):
                margins = np.where(is_missing, np.nan, selected.margins[comparison])
                if has_many_ties(margins) or np.count_nonzero(margins == 0) > 1:
                    return None
                known = np.where(everywhere.is_missing, np.nan, everywhere.margins[comparison])
                predictors[comparison] = Predictor.of(full, margins, known)
        errors = _drawn_errors(predictors, np.flatnonzero(~is_missing))
        probabilities = _probabilities(
            everywhere, {key: each.everywhere for key, each in predictors.items()}, errors
        )
        if np.isnan(probabilities).any():
            return None
        leave_one_out = _probabilities(
            selected, {key: each.leave_one_out for key, each in predictors.items()}, errors
        )
        without_pool = None
        if full.design.pool_sample is not None:
            imputed = {key: each.without_pool for key, each in predictors.items()}
            without_pool = _probabilities(everywhere, imputed, errors)
        return cls(probabilities, leave_one_out, estimand.values, without_pool)

    def share(self, design: Design, masses: Array, level: float) -> Interval:
        """The share for the whole set or for a group."""
        columns = (self.probabilities[:, None], self.leave_one_out[:, None], self.outcomes[:, None])
        differences = None
        if design.pool_sample is not None and self.without_pool is not None:
            differences = (self.probabilities - self.without_pool)[design.pool_sample.indices, None]
        return Interval.of(assisted_shares(design, masses, *columns, level, differences)[:, 0])


def _drawn_errors(
    predictors: Mapping[Comparison, Predictor], rows: Array
) -> dict[Comparison, Array]:
    """Standardized errors of each margin. All use the same molecules, to keep correlations."""
    if not predictors:
        return {}
    first = next(iter(predictors.values()))
    ranked = rows[np.argsort(first.standardized_residuals[rows])]
    drawn = ranked[((np.arange(DRAWS) + 0.5) * len(rows) / DRAWS).astype(int)]
    return {key: each.standardized_residuals[drawn] for key, each in predictors.items()}


def _probabilities(
    evaluation: Evaluation,
    margins: Mapping[Comparison, Predictions],
    errors: Mapping[Comparison, Array],
) -> Array:
    """For each molecule, the share of the draws in which the condition holds."""
    if not margins:
        return evaluation.values
    total = np.zeros(len(evaluation.values))
    for draw in range(DRAWS):
        drawn = {
            key: means + errors[key][draw] * deviations
            for key, (means, deviations) in margins.items()
        }
        total += Evaluation(evaluation.expression, evaluation.columns, drawn).values / DRAWS
    return total
