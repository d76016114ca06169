"""The pool: the structures on which a model given as --proxy is run.

The pool is a random sample in proportion to the structures' weights in the mean. The n selected
structures are chosen within it. `quadrature/uncertainty/two_phase.py` has the estimator.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.finite import Empirical
from ..quadrature.samplers import METHODS
from .settings import Settings

POOL_PER_SELECTED = 48
"""The default size for each selected structure. docs/benchmarks/accuracy.md compares others."""
SMALLEST_DEFAULT = 2048
WHOLE_SET_WITHIN = 2
"""By default, a set of at most this many times the pool's size is taken whole."""
GROWS_BELOW = 16
"""`extend` enlarges a pool once it has fewer structures than this for each selected one."""
HOLDERS_PER_ELEMENT = 2


@dataclass(frozen=True, eq=False)
class Pool:
    """The structures on which the proxy models were run, and what the models gave."""

    rows: Array
    """The structures' rows in the data set."""
    design_weights: Array
    """Each one's weight in the mean, over its probability of being in the pool."""
    values: dict[str, dict[str, Array]] = field(default_factory=dict)
    """By model, and then by a heading such as "gap (Ha)". A failed run has NaN."""

    def __len__(self) -> int:
        return len(self.rows)


def default_pool_size(n: int, set_size: int) -> int:
    size = max(POOL_PER_SELECTED * n, SMALLEST_DEFAULT)
    return set_size if set_size <= WHOLE_SET_WITHIN * size else size


def pool_size(settings: Settings, n: int, masses: Array) -> int:
    """How many structures to run the models on, for a new selection of n."""
    weighted = int(np.count_nonzero(masses))
    is_sequential = METHODS[settings.method].sequential
    if isinstance(settings.pool, int):
        if not is_sequential:
            raise InputError(
                f"--pool N needs --method rpcholesky or greedy, not {settings.method}; leave it out"
            )
        if settings.pool < min(n, weighted):
            raise InputError(
                f"the {n:,} molecules are selected within the pool, and --pool is only "
                f"{settings.pool:,}; raise it, or leave it out"
            )
        return settings.pool if settings.pool < weighted else len(masses)
    size = default_pool_size(n, len(masses))
    if settings.pool == "all" or settings.in_rounds or not is_sequential or size == len(masses):
        return len(masses)
    return min(size, weighted)


def extended_size(settings: Settings, pool: Pool, before: int, n: int, masses: Array) -> int:
    """The pool's size when a selection grows from `before` structures to n."""
    if len(pool) >= GROWS_BELOW * n:
        return len(pool)
    if isinstance(settings.pool, int):  # The user's ratio of the two sizes is kept.
        size = -(-len(pool) * n // before)
        return size if size < np.count_nonzero(masses) else len(masses)
    return max(pool_size(settings, n, masses), len(pool))


def draw_pool(
    molecules: Molecules, measure: Empirical, size: int, seed: int, included: Sequence[int]
) -> Pool:
    """Draw a pool with the `included` rows. It contains any smaller pool of the same seed."""
    masses = measure.masses
    if size >= len(masses):
        return Pool(np.arange(len(masses)), masses)
    rng = np.random.default_rng([seed, 0, 1])
    times = measure.arrivals(rng)
    holders = _element_holders(molecules, masses, rng)[: max(size - len(included), 0) // 4]
    certain = np.unique(np.array([*included, *holders], int))
    times[certain] = np.inf
    count = min(size - len(certain), np.isfinite(times).sum())
    drawn = np.argsort(times)[: count + 1]
    weights = measure.design_weights(drawn[:-1], times[drawn[-1]])
    return Pool(np.append(drawn[:-1], certain), np.append(weights, masses[certain]))


def _element_holders(molecules: Molecules, masses: Array, rng: np.random.Generator) -> list[int]:
    """A few structures with each element, the rarest first, so that each can be selected."""
    holders = []
    for rows in sorted(molecules.rows_by_element.values(), key=len):
        weighted = rows[masses[rows] > 0]
        holders += rng.permutation(weighted)[:HOLDERS_PER_ELEMENT].tolist()
    return holders
