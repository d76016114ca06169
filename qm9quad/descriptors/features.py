"""The map from structures to rows of [each view's features | covariates], fitted on a sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..molecules.structures import Array, blocks, offsets_of
from ..quadrature.kernels import median_distance
from .mbtr.loops import projected
from .views.base import Block, View
from .views.supplied import Proxies

FIT_SAMPLE, BANDWIDTH_SAMPLE = 2000, 1000
TILE = 192


@dataclass(frozen=True, eq=False)
class _Scaled:
    view: View
    scales: Array
    """(features,), or (features, components) with the principal axes folded in."""
    centre: Array
    origin: Array
    """Taken from the covariates, so that single precision keeps what varies."""

    @classmethod
    def of(cls, unfitted: View, sample: Block, tiles: list[Block]) -> tuple["_Scaled", Array]:
        """The view with its scaling, and the sample's features."""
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
            return (raw - self.centre) * self.scales, covariates - self.origin
        sparse = np.ascontiguousarray(raw, np.float32)
        return projected(sparse, self.scales) - self.centre, covariates - self.origin


@dataclass(frozen=True)
class Layout:
    """What the columns of a row are."""

    views: dict[str, tuple[int, int]]
    """Where each view's features start and stop."""
    covariates: tuple[str, ...]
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
    parts: tuple[_Scaled, ...]
    layout: Layout

    @classmethod
    def fitted(cls, views: Sequence[View], sample: Block) -> "FeatureMap":
        tiles = [sample.take(rows) for rows in blocks(len(sample), TILE)]
        parts, points = map(
            list, zip(*(_Scaled.of(view, sample, tiles) for view in views), strict=True)
        )
        points = [each[:BANDWIDTH_SAMPLE] for each in points]
        if isinstance(views[0], Proxies):
            usual = np.float32(median_distance(np.hstack(points[1:])))
            parts[0], points[0] = (
                replace(parts[0], scales=usual * parts[0].scales),
                usual * points[0],
            )
        edges = pairwise(offsets_of([each.shape[1] for each in points]).tolist())
        columns = {view.name: (a, b) for view, (a, b) in zip(views, edges, strict=True) if b > a}
        names = tuple(name for part in parts for name in part.view.covariates)
        return cls(tuple(parts), Layout(columns, names, median_distance(np.hstack(points))))

    def __call__(self, block: Block) -> Array:
        """Rows in single precision."""
        rows = np.empty((len(block), self.layout.width), np.float32)
        for places in blocks(len(block), TILE):
            tile = block.take(places)
            features, covariates = zip(*(part(tile) for part in self.parts), strict=True)
            np.concatenate([*features, *covariates], axis=1, out=rows[places[0] : places[-1] + 1])
        return rows


def fit_sample(size: int) -> Array:
    """The rows that scalings are fitted on. They are the same for every seed, in random order."""
    return np.random.default_rng(0).choice(size, min(size, FIT_SAMPLE), replace=False)


def _principal_axes(centred: Array, count: int) -> Array:
    """An orthonormal basis of nearly the top components' span, by subspace iteration."""
    if len(centred) <= count:
        return np.linalg.qr(centred.T)[0]
    sketch = np.random.default_rng(0).standard_normal((len(centred), count), np.float32)
    axes = np.linalg.qr(centred.T @ sketch)[0]
    return np.linalg.qr(centred.T @ (centred @ axes))[0]
