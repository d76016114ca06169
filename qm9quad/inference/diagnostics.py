"""Finding the values that are far from what the others predict."""

from dataclasses import dataclass

import numpy as np

from ..errors import Caution, listing
from ..molecules.structures import Array
from .design import Design
from .failures import lacks_peers

FAR, NEAR = 14.0, 3.0
"""In standard deviations of a prediction. Real residuals have heavy tails, so an outlier must be
very far out."""
FEWEST_SPARE = 3
"""With fewer values beyond those that fix the trend, nothing is predicted."""
MOST_TAKEN_OUT = 24


@dataclass(frozen=True, eq=False)
class Expectations:
    """What the other molecules predict for each value that is in doubt."""

    means: Array
    """Any other value is its own mean."""
    deviations: Array
    """Infinite for any other value, and for one that cannot be predicted."""

    def distances(self, values: Array) -> Array:
        return np.abs(values - self.means) / self.deviations


def expectations(design: Design, values: Array, suspects: Array) -> Expectations:
    """Predict the `suspects`, which is a mask, and any other values that fit badly, from the rest.

    The worst are taken out in turn, so that they can neither hide nor accuse others. Those that
    then turn out to be near their predictions are put back.
    """
    present = ~np.isnan(values)
    estimator = design.estimator(present, np.zeros(len(present), bool))
    known, out = values[present], suspects[present]
    freedom = len(known) - len(estimator.system.exact_covariates)
    means, deviations = values.copy(), np.full(len(values), np.inf)
    if (spare := freedom - int(out.sum())) < FEWEST_SPARE:
        return Expectations(means, deviations)
    # A suspect's own value plays no part, and a huge one would swamp the others in rounding.
    centre = np.median(known[~out])
    centred, precision = np.where(out, 0, known - centre), estimator.precision
    pulled, diagonal = precision @ centred, precision.diagonal()
    negligible = 1e-4 * np.median(diagonal)

    def held_out() -> tuple[Array, Array, Array]:
        """The errors of those that are out, their spreads, and the others' squared residuals."""
        across = precision[out]
        covariance = np.linalg.inv(across[:, out] + 1e-6 * negligible * np.eye(len(across)))
        errors = covariance @ pulled[out]
        left = diagonal - np.einsum("ij,ij->j", covariance @ across, across)
        usable = ~out & (left > negligible)
        residuals = np.where(usable, pulled - errors @ across, 0) / np.maximum(left, negligible)
        squares = residuals**2 * left
        spreads = np.sqrt(covariance.diagonal() * squares.sum() / max(usable.sum(), 1))
        spreads[covariance.diagonal() * negligible > 1] = np.inf
        # A spread that rests on few residuals is itself uncertain.
        spreads *= 1 + 12 / (freedom - len(across))
        return errors, np.maximum(spreads, 1e-6 * np.abs(known[~out]).max() + 1e-300), squares

    for _ in range(min(spare // 4, MOST_TAKEN_OUT)):
        out[held_out()[2].argmax()] = True
    errors, spreads, _ = held_out()
    out[out] = suspects[present][out] | (np.abs(errors) > NEAR * spreads)
    places = np.flatnonzero(present)[out]
    errors, deviations[places], _ = held_out()
    means[places] = centre + centred[out] - errors
    return Expectations(means, deviations)


def has_many_ties(values: Array) -> bool:
    """Whether they are like counts or shares, among which an odd value is no surprise."""
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return bool(counts.max(initial=0) > max(counts.sum() / 4, 1))


def outliers(design: Design, values: Array) -> list[Caution]:
    """Name the values that are far from what the others predict. They stay as they are."""
    if has_many_ties(values):
        return []
    expected, ids = expectations(design, values, np.zeros(len(values), bool)), design.molecules.ids
    is_far = expected.distances(values) > FAR
    if is_far.any():  # The others say nothing about the only molecule with some element.
        is_far &= ~lacks_peers(design, ~is_far & ~np.isnan(values))
    if not len(far := np.flatnonzero(is_far)):
        return []
    found = (f"{ids[at]} ({values[at]:.6g}, not about {expected.means[at]:.4g})" for at in far)
    message = (
        f"far from what the others predict: {listing(found)}. Such a value may be real, and "
        "counts; if its run went wrong, remove it from the results"
    )
    return [Caution("outlier", message, tuple(design.molecules.ids_at(far)))]
