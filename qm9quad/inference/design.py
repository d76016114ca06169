"""What a selection must have stored for its values to give answers."""

from dataclasses import dataclass, field

import numpy as np

from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.uncertainty.error_variance import ErrorModel
from ..quadrature.uncertainty.gaussian_process import TrainingSet
from ..quadrature.uncertainty.intervals import Estimator
from ..quadrature.weights import WeightSystem


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    molecules: Molecules
    """The selected ones."""
    weights: Array
    indices: Array
    """Their places in the data set."""
    system: WeightSystem
    points: Array | None
    """Their rows of descriptors. Folders of version 1 have none, and no landscape."""
    error_model: ErrorModel | None
    included: int
    """How many of the first molecules the user picked."""
    size: int
    """Of the data set."""
    true_means: dict[str, float]
    _last: dict[bytes, Estimator] = field(default_factory=dict, init=False, repr=False)

    @property
    def dropped(self) -> tuple[str, ...]:
        """The covariates for which the stored weights are not exact."""
        return self.system.unmet(self.weights)

    @property
    def certainty(self) -> Array:
        return (
            np.zeros(len(self.weights), bool)
            if self.system.certainty is None
            else self.system.certainty
        )

    def estimator(self, used: Array, apart: Array) -> Estimator:
        """From the `used` molecules, for the whole set less those `apart`."""
        key = used.tobytes() + apart.tobytes()
        if key not in self._last:
            if len(self._last) >= 3:
                del self._last[next(iter(self._last))]
            self._last[key] = self._estimator(used, apart)
        return self._last[key]

    def _estimator(self, used: Array, apart: Array) -> Estimator:
        system, error_model = self.system.subset(used | apart), self.error_model
        if apart.any() or system.certainty is not None:
            system = system.without(apart[used | apart])
            error_model = error_model and error_model.without(self.indices[apart], system.total)
        stored = (used | apart).all() and (apart == self.certainty).all()
        nodes = None
        if error_model is not None and self.points is not None:
            nodes = TrainingSet(system, self.points[used].astype(float), error_model)
        return Estimator(system, nodes, given=self.weights[used] if stored else None)
