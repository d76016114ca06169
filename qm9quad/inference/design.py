"""What a selection must have stored for its values to give answers."""

from dataclasses import dataclass, field

import numpy as np

from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.uncertainty.error_variance import Landscape
from ..quadrature.uncertainty.gaussian_process import Nodes
from ..quadrature.uncertainty.intervals import Estimator
from ..quadrature.weights import System


@dataclass(frozen=True, eq=False, kw_only=True)
class Basis:
    molecules: Molecules
    """The selected ones."""
    weights: Array
    indices: Array
    """Their places in the data set."""
    system: System
    points: Array | None
    """Their rows of descriptors. Folders of version 1 have none, and no landscape."""
    landscape: Landscape | None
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
    def aside(self) -> Array:
        return np.zeros(len(self.weights), bool) if self.system.aside is None else self.system.aside

    def estimator(self, used: Array, apart: Array) -> Estimator:
        """From the `used` molecules, for the whole set less those `apart`."""
        key = used.tobytes() + apart.tobytes()
        if key not in self._last:
            if len(self._last) >= 3:
                del self._last[next(iter(self._last))]
            self._last[key] = self._estimator(used, apart)
        return self._last[key]

    def _estimator(self, used: Array, apart: Array) -> Estimator:
        system, landscape = self.system.subset(used | apart), self.landscape
        if apart.any() or system.aside is not None:
            system = system.without(apart[used | apart])
            landscape = landscape and landscape.without(self.indices[apart], system.total)
        stored = (used | apart).all() and (apart == self.aside).all()
        nodes = None
        if landscape is not None and self.points is not None:
            nodes = Nodes(system, self.points[used].astype(float), landscape)
        return Estimator(system, nodes, given=self.weights[used] if stored else None)
