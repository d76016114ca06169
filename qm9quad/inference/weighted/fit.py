"""The estimator whose weights are those of the quadrature rule."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

from ...molecules.structures import Array
from ...runtime.resources import Resources
from ..answers import GroupDifference
from ..ensemble import ENERGY_UNIT, GAS_CONSTANT
from ..ensemble_summary import FREE_ENERGY, POPULATION_RATIO, EnsembleSummary
from ..estimands import Estimand
from ..fit import Analysis, Fit, PredictedProperty, T
from ..groups import Group
from .analysis import WeightedAnalysis
from .means import mean_of
from .predictions import Predictor
from .vector_means import vector_mean

THREADED_SIZES, MOST_THREADS = range(200, 1025), 4
"""Properties are fitted side by side for selections of these sizes. A smaller one is too quick to
gain, and a larger one would need too much memory."""


@dataclass(frozen=True, eq=False)
class WeightedFit(Fit):
    populations: EnsembleSummary | None = None
    """Given if the weights are for a Boltzmann mean with the data set's own energies."""

    def analysis(self, estimand: Estimand, level: float) -> Analysis:
        return WeightedAnalysis(self, estimand, level, mean_of(self.design, estimand.values, level))

    def predicted(self, estimand: Estimand, level: float) -> PredictedProperty:
        full = self.full_dataset()
        predictor = Predictor.of(full, estimand.values, estimand.known_values(full))
        return PredictedProperty(predictor.error, partial(predictor.with_intervals, level))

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

    def side_by_side(
        self, analyse: Callable[[Estimand], T], estimands: list[Estimand], workers: int | None
    ) -> Iterator[T]:
        error_model = self.design.error_model
        if (
            len(estimands) < 2
            or error_model is None
            or len(self.design.weights) not in THREADED_SIZES
        ):
            return map(analyse, estimands)
        threads = Resources.of(min(Resources.of(workers).workers, MOST_THREADS))
        # The first analysis computes the matrices that the others share. Meanwhile another thread
        # fills the error model's cache of kernel sums over all pairs, which that analysis needs.
        energies = partial(getattr, error_model, "energies")
        _, first = threads.map(operator.call, [energies, partial(analyse, estimands[0])])
        return chain([first], threads.map(analyse, estimands[1:]))

    def _vector_mean(self, vectors: Array, level: float) -> Array:
        return vector_mean(self.design, vectors, level)
