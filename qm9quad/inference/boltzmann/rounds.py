"""Choosing the conformers of the next round.

This is randomly pivoted Cholesky on the covariance of the model, with each conformer weighted by
its expected population. That expectation is large for a conformer that is probably low, and also
for one that may be very low. Of a few pivots drawn in this way, the one is taken that lowers the
population-weighted variance most.
"""

from collections.abc import Sequence

import numpy as np

from ...constants import GAS_CONSTANT
from ...molecules.structures import Array
from ..ensemble import Ensemble
from .populations import Populations

CHEAP_ERROR = 1.2
"""In kcal/mol. Until there are results, this is added to kT, so that the selection explores the
conformers that a force field or xTB may have ranked too high."""
CANDIDATES = 4
"""How many pivots are drawn for each that is taken. More would make the choice nearly greedy."""
TEMPERING = 0.8
"""Expected populations are raised to this power. Some runs then go to conformers that the model
takes for minor, where it would otherwise never be corrected."""
LEAST_IN_A_GROUP = 4
SMALLEST_ROUND, LARGEST_FIRST_ROUND = 8, 16


def first_round(n: int) -> int:
    """How many of n conformers to choose before there are any results."""
    return min(n, max(SMALLEST_ROUND, min(n // 2, LARGEST_FIRST_ROUND)))


def next_round(size: int) -> int:
    """How many conformers to add to a selection of this size before the next look at results."""
    return max(SMALLEST_ROUND, size // 3)


def choose_conformers(
    ensemble: Ensemble,
    temperature: float,
    start: Sequence[int],
    n: int,
    seed: int,
    populations: Populations | None,
    groups: Array | None = None,
) -> list[int]:
    """Continue the rows in `start` to n, or until no distinct conformer is left.

    `groups` gives each conformer's group as a number. The populations are then taken within each
    group, so that every group gets its share of the runs however high it lies.
    """
    prior, rows = ensemble.prior, list(start)
    is_free = ~np.isin(ensemble.originals, ensemble.originals[rows])
    if len(rows) >= n or not is_free.any():
        return rows
    groups = np.zeros(len(ensemble), int) if groups is None else groups
    parts = [groups == code for code in np.unique(groups)]
    if populations is None and (cheap := ensemble.cheap_energies) is not None:
        lowest = (np.argmin(np.where(part, cheap, np.inf)) for part in parts)
        rows += [int(row) for row in lowest if is_free[row]][: n - len(rows)]
    variances = np.full(len(prior.diagonals), 1 / len(prior.diagonals))
    if populations is not None and len(populations.energies) > 1:
        # The other half keeps the choice good for properties unlike the energy.
        variances = (variances + populations.energy_model.variances.mean(axis=0)) / 2
    importance = np.maximum(_importance(ensemble, temperature, populations, parts), 1e-100)
    rng = np.random.default_rng([seed, len(start)])
    residuals, factor = variances @ prior.diagonals, np.zeros((n, len(ensemble)))
    for step in range(n):
        if step < len(rows):
            candidates = np.array([rows[step]])
        elif is_free.any():
            # The first runs of each group come before any others.
            counts = np.bincount(groups[rows] + 1, minlength=groups.max() + 2)[groups + 1]
            fewest = counts[is_free].min()
            odds = importance * residuals * is_free
            odds *= counts == fewest if fewest < LEAST_IN_A_GROUP else 1
            candidates = rng.choice(len(odds), CANDIDATES, p=odds / odds.sum())
        else:
            break
        columns = np.tensordot(variances, prior.matrices(candidates, slice(None)), 1)
        columns -= factor[:step, candidates].T @ factor[:step]
        columns /= np.sqrt(residuals[candidates])[:, None]
        best = np.argmax(np.square(columns) @ importance)
        if step == len(rows):
            rows.append(int(candidates[best]))
        factor[step] = columns[best]
        residuals = np.maximum(residuals - np.square(columns[best]), 1e-12)
        is_free &= ensemble.originals != ensemble.originals[rows[step]]
    return rows


def _importance(
    ensemble: Ensemble, temperature: float, populations: Populations | None, parts: list[Array]
) -> Array:
    """Each conformer's expected population within its part, flattened to allow for errors."""
    if populations is None:
        thermal_energy = GAS_CONSTANT * temperature + CHEAP_ERROR
        return np.sum([ensemble.cheap_populations(thermal_energy, part) for part in parts], axis=0)
    expected = sum(populations.within(part)[0].mean(axis=0) for part in parts)
    # Draws are too few to rank the unlikely conformers, which their predicted energies do.
    predicted = populations.energies.mean(axis=0)
    return (expected + 1e-9 / (1 + predicted - predicted.min()) ** 8) ** TEMPERING
