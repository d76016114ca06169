"""The input (`SamplingTask`) and the output (`Draw`) that all samplers share."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ..arrays import Array
from ..kernels import Kernel
from ..measures import Measure, Sample
from ..pivots import Pivots


class Stop(StrEnum):
    """The reason why a method stopped adding nodes. Each member is also a string.

    Attributes
    ----------
    COMPLETE
        The rule has all n nodes.
    POINTS_EXHAUSTED
        The finite set has no further distinct point.
    RANK_EXHAUSTED
        Every other point of the finite set duplicates a node, or the nodes determine its value.
    MACHINE_PRECISION
        The residual kernel is below rounding error everywhere that was searched.
    WORK_LIMIT
        The rejection sampler gave up, although the residual is not yet zero.
    """

    COMPLETE = "complete"
    POINTS_EXHAUSTED = "points exhausted"
    RANK_EXHAUSTED = "rank exhausted"
    MACHINE_PRECISION = "machine precision"
    WORK_LIMIT = "work limit"


@dataclass(frozen=True)
class SamplingTask:
    """The arguments of a sampler. `build_rule` describes them."""

    kernel: Kernel
    measure: Measure
    n: int
    rng: np.random.Generator
    start: Sample
    """Nodes that are already chosen. They count towards n."""
    resolution: float

    def pivots(self) -> Pivots:
        return Pivots(self.kernel, self.start, self.n, self.resolution)


@dataclass(frozen=True)
class Draw:
    """The nodes that a sampler chose, and how the sampling went."""

    nodes: Sample
    stop: Stop = Stop.COMPLETE
    masses: Array | None = None
    """The nodes' design weights, if the sampler draws from the measure itself."""
    exact_law: bool = True
    """False if the sampler relied on a numerically found bound, or on a Markov chain."""
    bound_exceeded: int = 0
    """How many proposals had a residual above the bound, so that the draw is not exact."""
    notes: tuple[str, ...] = ()
