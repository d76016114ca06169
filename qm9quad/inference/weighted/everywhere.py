"""A quantity's value for every molecule: known for duplicates, and else predicted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...molecules.structures import Array
from ...runtime.progress import announce
from ..estimands import Estimand
from ..fit import Fit
from ..full_dataset import DatasetUnavailable
from ..interval import Interval
from .predictions import Predictor

FEWEST_FOR_ASSISTANCE = 16
"""With fewer values, a share or a mean loss is the plain weighted mean."""


@dataclass(frozen=True, eq=False)
class Everywhere:
    """It reads the data set only when it is first asked, and a plain mean never asks."""

    fit: Fit
    estimand: Estimand

    @cached_property
    def known(self) -> Array:
        """The value of each molecule that was computed or duplicates one that was; else NaN."""
        return self.estimand.known_values(self.fit.full_dataset())

    def exact_mean(self, masses: Array) -> Interval | None:
        """The mean with these masses, if every molecule that has any of them is known."""
        values = self.known[masses > 0]
        if not len(values) or np.isnan(values).any():
            return None
        return Interval.exactly(float(masses[masses > 0] @ values))

    @cached_property
    def predictor(self) -> Predictor:
        full, estimand = self.fit.full_dataset(), self.estimand
        return Predictor.of(full, estimand.values, self.known, floor=estimand.bounds[0])

    @cached_property
    def can_assist(self) -> bool:
        """Whether every molecule can be predicted. If not, the plain weighted mean is valid too."""
        if np.isfinite(self.estimand.values).sum() < FEWEST_FOR_ASSISTANCE:
            return False
        try:
            full = self.fit.full_dataset()
            if self.estimand.is_share:
                self.estimand.evaluate_on(full)
        except DatasetUnavailable as cause:
            announce(f"The interval of {self.estimand.name} is wider than need be, since {cause}")
            return False
        return True
