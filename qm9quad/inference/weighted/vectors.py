"""The weighted mean of a vector, such as a spectrum, with an interval for each component.

To fit a model to each of hundreds of components would be slow. Models are fitted to some, and every
other component blends the intervals under the models of the two that it resembles most. A curve's
band is therefore smooth, and is that of `estimate` wherever a model was fitted.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...molecules.structures import Array
from ...quadrature.arrays import serial_blas
from ..design import Design
from ..full_dataset import FullDataset
from ..interval import Interval
from ..overall import Draws
from .means import mean_of
from .sampling_error import SamplingModel

ALIKE = 0.001
"""A component needs no model of its own if its correlation with one that has is this near 1."""
FEWEST_MODELS, MODELS_TIMES_VALUES = 8, 8192
"""A fit takes longer for more values, so a large selection gets fewer models."""


def vector_mean(
    design: Design, vectors: Array, level: float, full_dataset: Callable[[], FullDataset]
) -> Array:
    """A row for each component: its mean, its interval's ends and any overall interval's."""
    used = ~np.isnan(vectors[:, 0])
    # Each component is scaled to at most 1, because the squares of a far tail would underflow.
    largest = np.abs(vectors[used]).max(axis=0)
    scales = np.where(largest > 0, largest, 1)
    columns, rows = (vectors / scales).T, np.zeros((len(scales), 3 if design.parent is None else 5))
    totals = np.zeros(len(scales))
    blends = partial(_blends, columns[:, used], largest)
    most = 1 if design.is_census(used) else max(FEWEST_MODELS, MODELS_TIMES_VALUES // used.sum())
    with serial_blas():
        for fitted, others in blends(most):
            model = mean_of(design, columns[fitted], level).fitted
            for place, share in others.items():
                found = mean_of(design, columns[place], level, model).interval
                # A model that suits these values badly gives a wide interval, and counts less.
                weight = share / (found.half_width + 1e-12) ** 2
                rows[place, :3] += weight * np.array([found.mean, found.low, found.high])
                totals[place] += weight
        rows /= totals[:, None]
        if design.parent is not None:
            shares = np.abs(design.weights[used]) / np.abs(design.weights[used]).sum()
            masses = design.system.own_masses[used]
            # How the frames are correlated is found for a few components, from their predictions.
            for fitted, others in blends(FEWEST_MODELS):
                error = SamplingModel(design, columns[fitted], level, full_dataset).of_whole_set
                for place, share in others.items():
                    draws = Draws.of(columns[place, used], masses, shares)
                    found = replace(error, draws=draws).added_to(Interval.of(rows[place, :3]))
                    rows[place, 3:] += share * np.array([found.low, found.high])
    return rows * scales[:, None]


def _blends(columns: Array, sizes: Array, most: int) -> Iterator[tuple[int, dict[int, float]]]:
    """At most this many components to fit, each with its share in those that resemble it.

    The next to be fitted is the one whose variation, at its true size, the others explain least.
    """
    centred = columns - columns.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1)
    directions = centred / np.where(lengths > 0, lengths, 1)[:, None]
    fitted: list[int] = []
    distances, nearest = [], np.where(lengths > 0, 1.0, 0.0)
    while not fitted or (len(fitted) < most and nearest.max() > ALIKE):
        fitted.append(int(np.argmax(np.where(nearest > ALIKE, nearest * lengths * sizes, -1))))
        distances.append(1 - np.abs(directions @ directions[fitted[-1]]))
        nearest = np.minimum(nearest, distances[-1])
    closeness = 1 / np.maximum(distances, 1e-12)
    closeness *= closeness.argsort(axis=0).argsort(axis=0) >= len(fitted) - 2
    for place, shares in zip(fitted, closeness / closeness.sum(axis=0), strict=True):
        yield place, {other: shares[other] for other in np.flatnonzero(shares).tolist()}
