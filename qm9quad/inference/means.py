"""One property's mean with its interval, and the doubts that its values raise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import Caution, listing
from ..molecules.structures import Array
from ..quadrature.arrays import serial_blas
from ..quadrature.rule import effective_size
from ..quadrature.uncertainty.gaussian_process import GaussianProcess
from ..quadrature.uncertainty.intervals import FEWEST_VALUES, Estimate, spread_over
from .design import Design

# The included molecules shift the mean by this many standard deviations before that is told.
PICKED = 2.5
# Tails are heavy at this kurtosis of the values; a Gaussian has 3, and an exponential 9.
HEAVY = 18.0
# Weights are extreme at this effective size, as a share of n.
EXTREME = 0.1
# With fewer than this many of the rarer of two values, a binomial interval is taken too.
FEW = 10


@dataclass(frozen=True, eq=False)
class MeanFit:
    estimate: Estimate
    fitted: GaussianProcess | None
    used: Array
    """(n,): the molecules that the model was fitted on."""
    cautions: list[Caution]


def mean_of(
    design: Design, values: Array, level: float, like: GaussianProcess | None = None
) -> MeanFit:
    """`values` has NaN where one is missing. `like` is a model that need not be fitted again."""
    present, cautions = ~np.isnan(values), list[Caution]()
    with serial_blas():
        apart = design.certainty & present
        apart &= (present & ~apart).sum() >= FEWEST_VALUES
        found, fitted = _estimate(design, values, apart, level, like)
        included = present & (np.arange(len(values)) < design.included)
        if (included & ~apart).any() and found.high > found.low:
            found = _allowing_for_picks(design, values, included, found, level, cautions)
    found = _allowing_for_rarity(design, values, found, level, cautions)
    return MeanFit(found, fitted, present & ~apart, cautions + _doubts(design, values, found))


def _estimate(
    design: Design, values: Array, apart: Array, level: float, like: GaussianProcess | None = None
) -> tuple[Estimate, GaussianProcess | None]:
    used = ~np.isnan(values) & ~apart
    estimator = design.estimator(used, apart)
    fitted = estimator.fit(values[used], like)
    found = spread_over(estimator.estimate(values[used], level, fitted), used)
    own = design.system.own_masses * apart
    known = float(own[apart] @ values[apart])
    ends = {name: getattr(found, name) + known for name in ("mean", "low", "high")}
    return replace(
        found, **ends, n_used=int((used | apart).sum()), weights=found.weights + own
    ), fitted


def _allowing_for_picks(
    design: Design,
    values: Array,
    included: Array,
    found: Estimate,
    level: float,
    cautions: list[Caution],
) -> Estimate:
    """Compare with the estimate in which the included molecules stand for themselves (Hausman)."""
    ids = tuple(design.molecules.ids_at(np.flatnonzero(included)))
    if found.n_used - len(ids) < FEWEST_VALUES:
        message = (
            "nearly all values are of included molecules. If those were picked for their values, "
            "the interval is wrong; add others to check that"
        )
        cautions.append(Caution("included", message, ids))
        return found
    other = _estimate(design, values, included, level)[0]
    shift = other.mean - found.mean
    usual = math.sqrt(
        max(
            other.standard_error**2 - found.standard_error**2,
            other.standard_error**2 * len(ids) / found.n_used / 2,
        )
    )
    if abs(shift) > PICKED * usual:
        message = (
            "the included molecules seem to have been picked for their values. Without them the "
            "mean differs, and the interval is widened to hold both"
        )
        cautions.append(Caution("included", message, ids))
        return replace(found, low=min(found.low, other.low), high=max(found.high, other.high))
    excess = math.copysign(max(abs(shift) - usual, 0), shift)
    return replace(found, low=found.low + min(excess, 0), high=found.high + max(excess, 0))


def _allowing_for_rarity(
    design: Design, values: Array, found: Estimate, level: float, cautions: list[Caution]
) -> Estimate:
    """Values that are all or nearly all equal get at least Clopper and Pearson's interval."""
    from scipy.special import betaincinv

    kinds, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    is_share, usual = bool(np.isin(kinds, (0, 1)).all()), kinds[counts.argmax()]
    others, low, high = counts.sum() - counts.max(), found.low, found.high
    unseen = 1 - design.system.own_masses[~np.isnan(values)].sum()
    if unseen > 1e-9 and (not others or (len(kinds) == 2 and others < min(FEW, counts.sum() / 4))):
        bound = betaincinv(others + 1, counts.max(), (1 + level) / 2) - others / counts.sum()
        step = kinds.sum() - 2 * usual if others else 1 - 2 * usual if is_share else abs(usual)
        reach = found.mean + unseen * bound * step * np.array([1, 0 if others or is_share else -1])
        low, high = min(low, reach.min()), max(high, reach.max())
        if not others:
            size = "1" if is_share else "that much again"
            message = (
                f"all values are {usual:g}, which is no proof of a constant. Up to {bound:.1%} of "
                f"the set may differ, and the interval takes them to differ by {size}"
            )
            cautions.append(Caution("constant", message))
    if is_share:
        low, high = min(max(low, 0.0), 1.0), max(min(high, 1.0), 0.0)
    return replace(found, low=float(low), high=float(high))


def _doubts(design: Design, values: Array, found: Estimate) -> list[Caution]:
    doubts, ids = [], design.molecules.ids
    if missing := tuple(ids[row] for row in np.flatnonzero(np.isnan(values))):
        message = (
            f"re-weighted without {len(missing):,} missing value(s): {listing(missing, 20)}. "
            "Failures may not be random, and the interval cannot see that"
        )
        doubts.append(Caution("missing", message, missing))
        if lost := sorted(set(found.dropped_covariates) - set(design.dropped)):
            doubts.append(
                Caution("inexact", f"the weights are no longer exact for {listing(lost)}")
            )
    if found.n_used < 20 or found.high == found.low:
        return doubts
    if len(np.unique(values[~np.isnan(values)])) > 2 and _has_heavy_tails(values, found):
        message = (
            "a few values dominate, so the data set may hold larger ones that were not selected, "
            "and the interval may be far too narrow"
        )
        doubts.append(
            Caution("heavy_tails", message, (ids[np.nanargmax(abs(values - found.mean))],))
        )
    usual = min(found.n_used, 1 / design.system.mass_squares)  # less in a weighted mean
    if (size := effective_size(found.weights)) < EXTREME * usual:
        message = (
            f"the weights are extreme (effective size {size:.0f} of {found.n_used}), which "
            "magnifies noise in the values; a larger --ridge evens them"
        )
        doubts.append(Caution("extreme_weights", message))
    return doubts


def _has_heavy_tails(values: Array, found: Estimate) -> bool:
    """In the values, and in what the structures do not explain of them."""

    def kurtosis(column: Array) -> float:
        squares = np.square(column[~np.isnan(column)] - np.nanmean(column))
        return float(np.mean(squares**2) / np.mean(squares) ** 2) if squares.any() else 0.0

    residuals = values - found.predictions
    if np.isnan(residuals).all() or np.nanstd(residuals) < 0.1 * np.nanstd(values):
        return False
    limit = min(HEAVY, 0.35 * found.n_used)  # a sample's kurtosis is below its size
    return kurtosis(values) > limit and kurtosis(residuals) > limit / 2
