"""The methods that choose nodes. Each has its own module and an entry in `METHODS`."""

from collections.abc import Callable
from dataclasses import dataclass

from .base import Draw, SamplingTask
from .greedy import greedy
from .independent import independent
from .recombination import recombination
from .rpcholesky import rpcholesky, rpcholesky_optimized
from .thinning import thinning
from .volume import volume


@dataclass(frozen=True)
class Method:
    """A sampler, the weights that it uses by default, and what it supports."""

    sample: Callable[[SamplingTask], Draw]
    weighting: str = "optimal"
    sequential: bool = False
    """Whether it can continue from given nodes."""
    finite_only: bool = False
    """Whether a continuous measure must first be replaced by a pool of draws."""


METHODS = {
    "rpcholesky": Method(rpcholesky, sequential=True),
    "rpcholesky-optimized": Method(rpcholesky_optimized, sequential=True),
    "greedy": Method(greedy, sequential=True, finite_only=True),
    "iid": Method(independent),
    "monte-carlo": Method(independent, weighting="sampling"),
    "volume": Method(volume),
    "thinning": Method(thinning),
    "pwkq": Method(recombination, weighting="positive"),
}
