"""The feature map, which turns each structure into one row of numbers.

A row holds every view's centred and scaled features, followed by every view's covariates. The
scales, and the principal axes of wide views, are fitted on a sample of the data set.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..molecules.structures import Array, blocks, offsets_of
from ..quadrature.kernels import median_distance
from .block import FIT_SAMPLE, Block, fit_sample
from .projection import Projection
from .views.base import View

__all__ = ["FIT_SAMPLE", "TILE", "FeatureMap", "Layout", "fit_sample"]

BANDWIDTH_SAMPLE = 1000
"""How many structures the median distance is taken over, as in Epperly and Moreno (2023)."""
TILE = 192
"""How many structures a view sees at once, which bounds the memory of its raw features."""


@dataclass(frozen=True, eq=False)
class _ScaledView:
    """A fitted view, with the affine map that is applied to its features."""

    view: View
    scales: Array
    """Shaped (features,), or (features, components) if it includes the principal axes."""
    centre: Array
    covariate_origin: Array
    """Subtracted from the covariates, so that single precision resolves their variation."""

    @classmethod
    def fitted(
        cls, unfitted: View, sample: Block, tiles: list[Block]
    ) -> tuple["_ScaledView", Array]:
        """The scaled view, and the features that it gives the sample."""
        view = unfitted.fitted(sample)
        raw, covariates = map(np.vstack, zip(*map(view, tiles), strict=True))
        mean = raw.mean(axis=0, dtype=float)
        centred = (raw - mean.astype(raw.dtype)).astype(np.float32, copy=False)
        scales = view.scales(centred).astype(np.float32) if raw.size else np.zeros(0, np.float32)
        centred *= scales
        if 0 < view.components < raw.shape[1]:
            axes = _principal_axes(centred, view.components)
            scales, centred = np.ascontiguousarray(scales[:, None] * axes), centred @ axes
            mean = mean @ scales
        return cls(view, scales, mean, np.rint(np.median(covariates, axis=0))), centred

    def __call__(self, block: Block) -> tuple[Array, Array]:
        raw, covariates = self.view(block)
        if self.scales.ndim == 1:
            features = (raw - self.centre) * self.scales
        else:  # centring comes last here, so that the projection can skip the many zeros
            features = self._projection(raw) - self.centre
        return features, covariates - self.covariate_origin

    @cached_property
    def _projection(self) -> Callable[[Array], Array]:
        return Projection(self.scales)


@dataclass(frozen=True)
class Layout:
    """What the columns of a row hold."""

    views: dict[str, tuple[int, int]]
    """The columns at which each view's features start and stop, by the name of the view."""
    covariates: tuple[str, ...]
    """The names of the columns that follow the features."""
    median: float
    """The median distance between the features of two structures."""

    @property
    def feature_count(self) -> int:
        return max(stop for _, stop in self.views.values())

    @property
    def width(self) -> int:
        return self.feature_count + len(self.covariates)


@dataclass(frozen=True, eq=False)
class FeatureMap:
    """The function from a block of structures to their rows."""

    parts: tuple[_ScaledView, ...]
    layout: Layout

    @classmethod
    def fitted(cls, views: Sequence[View], sample: Block) -> "FeatureMap":
        """Fit each view and its scaling on a sample, whose structures are in random order."""
        tiles = [sample.take(rows) for rows in blocks(len(sample), TILE)]
        parts, points = [], []
        for view in views:
            part, features = _ScaledView.fitted(view, sample, tiles)
            parts.append(part)
            points.append(features[:BANDWIDTH_SAMPLE])

        spans = pairwise(offsets_of([each.shape[1] for each in points]).tolist())
        columns = {
            view.name: (start, stop)
            for view, (start, stop) in zip(views, spans, strict=True)
            if stop > start
        }
        names = tuple(name for part in parts for name in part.view.covariates)
        return cls(tuple(parts), Layout(columns, names, median_distance(np.hstack(points))))

    def __call__(self, block: Block) -> Array:
        """The rows of these structures, in single precision."""
        rows = np.empty((len(block), self.layout.width), np.float32)
        for places in blocks(len(block), TILE):
            tile = block.take(places)
            features, covariates = zip(*(part(tile) for part in self.parts), strict=True)
            np.concatenate([*features, *covariates], axis=1, out=rows[places[0] : places[-1] + 1])
        return rows


def _principal_axes(centred: Array, count: int) -> Array:
    """An orthonormal basis that approximately spans the leading principal components.

    This is randomized subspace iteration (Halko, Martinsson and Tropp, SIAM Rev. 53, 217, 2011).
    """
    if len(centred) <= count:
        return np.linalg.qr(centred.T)[0]
    sketch = np.random.default_rng(0).standard_normal((len(centred), count), np.float32)
    axes = np.linalg.qr(centred.T @ sketch)[0]
    return np.linalg.qr(centred.T @ (centred @ axes))[0]
