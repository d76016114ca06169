"""The weighted mean of a property, with its interval and its cautions."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...errors import Caution, listing
from ...molecules.structures import Array
from ...quadrature.arrays import serial_blas
from ...quadrature.uncertainty.gaussian_process import GaussianProcess
from ...quadrature.uncertainty.intervals import FEWEST_VALUES, Estimate, spread_over
from ..design import Design
from ..interval import Interval

CRITICAL_SHIFT = 2.5
"""Included molecules that shift the mean by this many standard errors raise a caution (p = 1%)."""
FEWEST_OF_EACH_VALUE = 10
"""A property with two values needs this many of each for a normal approximation."""


@dataclass(frozen=True, eq=False)
class MeanFit:
    interval: Interval
    estimate: Estimate
    """The quadrature rule's own, before any widening."""
    fitted: GaussianProcess | None
    used: Array
    """(n,): the molecules that the model was fitted on."""

    @property
    def pool_share(self) -> float:
        """The share of the error's variance that comes from running a proxy on a pool only."""
        return (self.estimate.pool_error / (self.estimate.standard_error or 1.0)) ** 2


def mean_of(
    design: Design, values: Array, level: float, like: GaussianProcess | None = None
) -> MeanFit:
    """Estimate the mean of `values`, in which NaN marks a missing one.

    If `like` is given, its kernel variances are reused instead of being fitted.
    """
    present = ~np.isnan(values)
    with serial_blas():
        certain = design.certainty & present
        certain &= (present & ~certain).sum() >= FEWEST_VALUES
        found, fitted = _estimate(design, values, certain, level, like)
        interval = Interval(found.mean, found.low, found.high)
        included = present & (np.arange(len(values)) < design.included)
        if (included & ~certain).any() and interval.half_width:
            interval = _widened_for_included(design, values, included, found, level)
    interval = _widened_to_binomial(design, values, interval, level)
    if missing := tuple(design.molecules.ids_at(np.flatnonzero(~present))):
        message = (
            f"re-weighted without {len(missing):,} missing value(s): {listing(missing, 20)}. "
            "They may not be missing at random, and the interval cannot see that"
        )
        interval = interval.with_cautions(Caution("missing", message, missing))
    return MeanFit(interval, found, fitted, present & ~certain)


def _estimate(
    design: Design, values: Array, certain: Array, level: float, like: GaussianProcess | None = None
) -> tuple[Estimate, GaussianProcess | None]:
    """The `certain` molecules count only for themselves, and the others estimate the rest."""
    used = ~np.isnan(values) & ~certain
    estimator = design.estimator(used, certain)
    fitted = estimator.fit(values[used], like)
    rest = spread_over(estimator.estimate(values[used], level, fitted), used)
    own_masses = design.system.own_masses * certain
    known = float(own_masses[certain] @ values[certain])
    whole = replace(
        rest,
        mean=rest.mean + known,
        low=rest.low + known,
        high=rest.high + known,
        n_used=int((used | certain).sum()),
        weights=rest.weights + own_masses,
    )
    return whole, fitted


def _widened_for_included(
    design: Design, values: Array, included: Array, found: Estimate, level: float
) -> Interval:
    """Compare with the estimate in which the included molecules count only for themselves.

    This is Hausman's test (Econometrica 46, 1251, 1978): if they are representative, the variance
    of the difference between the two estimates is the difference of their variances.
    """
    ids = tuple(design.molecules.ids_at(np.flatnonzero(included)))
    interval = Interval(found.mean, found.low, found.high)
    if found.n_used - len(ids) < FEWEST_VALUES:
        message = (
            "nearly all values are of included molecules. If those were picked for their values, "
            "the interval is wrong; add others to check that"
        )
        return interval.with_cautions(Caution("included", message, ids))
    other = _estimate(design, values, included, level)[0]
    shift = other.mean - found.mean
    # Both variances are estimates, so their difference is at least half that of a random sample.
    least = other.standard_error**2 * len(ids) / found.n_used / 2
    by_chance = math.sqrt(max(other.standard_error**2 - found.standard_error**2, least))
    if abs(shift) > CRITICAL_SHIFT * by_chance:
        message = (
            "the included molecules seem to have been picked for their values. Without them the "
            "mean differs, and the interval is widened to hold both"
        )
        wider = interval.including(other.low, other.high)
        return wider.with_cautions(Caution("included", message, ids))
    excess = math.copysign(max(abs(shift) - by_chance, 0), shift)
    return interval.including(found.low + excess, found.high + excess)


def _widened_to_binomial(design: Design, values: Array, found: Interval, level: float) -> Interval:
    """Give values that are all or nearly all equal at least the Clopper-Pearson interval."""
    from scipy.special import betaincinv

    present = ~np.isnan(values)
    distinct, counts = np.unique(values[present], return_counts=True)
    is_share, usual = bool(np.isin(distinct, (0, 1)).all()), distinct[counts.argmax()]
    others = counts.sum() - counts.max()
    is_rare = len(distinct) == 2 and others < min(FEWEST_OF_EACH_VALUE, counts.sum() / 4)
    unselected = 1 - design.system.own_masses[present].sum()
    if unselected > 1e-9 and (is_rare or not others):
        # How much larger the share of the other value may be than it is among these molecules
        bound = betaincinv(others + 1, counts.max(), (1 + level) / 2) - others / counts.sum()
        if is_rare:
            steps = [0, distinct.sum() - 2 * usual]
        else:
            steps = [0, 1 - 2 * usual] if is_share else [-usual, usual]
            message = (
                f"all values are {usual:g}, which is no proof of a constant. Up to {bound:.1%} of "
                "the set may differ"
            )
            message += ", and the interval takes them to differ by that much again" if usual else ""
            found = found.with_cautions(Caution("constant", message))
        found = found.including(*(found.mean + unselected * bound * np.array(steps)).tolist())
    if is_share:
        return replace(found.clipped(0, 1), mean=found.mean)
    return found
