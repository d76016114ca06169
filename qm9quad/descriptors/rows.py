"""A data set's feature rows, as the engine reads them: by index or in blocks.

Rows come from the cache where the set is small enough to have an entry, and are otherwise
computed when they are asked for. Both give the same bits.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..molecules.structures import Array, blocks
from ..quadrature.arrays import serial_blas
from ..quadrature.finite import BLOCK
from ..support.cache import cached, digest, trim
from ..support.progress import track
from ..support.resources import Resources
from .features import TILE, FeatureMap, Layout, fit_sample
from .views.base import Block, View

T = TypeVar("T")

# Raise this when the same recipe would give other rows.
VERSION = 4
CACHE_BYTES = 4 * 2**30
BLOCKS_PER_CLUSTER_TASK = 8


@dataclass(frozen=True, eq=False)
class FeatureRows:
    whole: Block
    layout: Layout
    resources: Resources
    source: FeatureMap | Array
    """What computes the rows, or the rows themselves."""

    @classmethod
    def of(
        cls,
        whole: Block,
        fingerprint: str,
        views: Sequence[View],
        resources: Resources,
        most_bytes: int,
    ) -> "FeatureRows":
        """`most_bytes` is the size of the largest cache entry that may be mapped into memory."""
        columns = [
            hashlib.sha256(np.ascontiguousarray(x).data).digest() for x in whole.columns.values()
        ]
        key = digest(VERSION, fingerprint, views, columns)

        @cache
        def fitted() -> FeatureMap:
            with serial_blas():
                return FeatureMap.fitted(views, whole.take(fit_sample(len(whole))))

        def write_layout(path: Path) -> None:
            path.write_text(json.dumps(asdict(fitted().layout)) + "\n")

        def write_rows(path: Path) -> None:
            with path.open("wb") as file:
                rows = cls(whole, layout, resources, fitted())
                for block in rows.scan(np.ascontiguousarray, doing="Computing descriptors"):
                    file.write(block.data)

        entry = cached(f"layouts/{key}.json", write_layout)
        known = json.loads(entry.read_bytes().partition(b"\n")[0])
        spans = {name: (start, stop) for name, (start, stop) in known["views"].items()}
        layout = Layout(spans, tuple(known["covariates"]), known["median"])
        if resources.client is not None or 4 * len(whole) * layout.width > most_bytes:
            return cls(whole, layout, resources, fitted())
        path = cached(f"features/{key}.f32", write_rows)
        stored = np.asarray(np.memmap(path, np.float32, "r", shape=(len(whole), layout.width)))
        trim("features", CACHE_BYTES)
        return cls(whole, layout, resources, stored)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.whole), self.layout.width

    def take(self, indices: Array) -> Array:
        if not isinstance(self.source, FeatureMap):
            return self.source[indices]
        tiles = (self.whole.take(indices[rows]) for rows in blocks(len(indices), TILE))
        with serial_blas():
            return np.vstack(list(replace(self.resources, client=None).map(self.source, tiles)))

    def scan(
        self, function: Callable[..., T], *columns: Array, doing: str = "Comparing molecules"
    ) -> Iterator[T]:
        size = len(self.whole)
        step = BLOCK * (1 if self.resources.client is None else BLOCKS_PER_CLUSTER_TASK)

        def task(first: int) -> list[Any]:
            starts = range(first, min(first + step, size), BLOCK)
            spans = [slice(start, min(start + BLOCK, size)) for start in starts]
            return [(self._part(span), [column[span] for column in columns]) for span in spans]

        feature_map = self.source if isinstance(self.source, FeatureMap) else None
        visit = partial(_visit, feature_map, function, self.resources.client is not None)
        firsts = range(0, size, step)
        with serial_blas():
            results = self.resources.map(visit, map(task, firsts))
            yield from chain.from_iterable(track(results, doing, len(firsts)))

    def _part(self, rows: slice) -> Array | Block:
        if isinstance(self.source, FeatureMap):
            return self.whole.take(np.arange(rows.start, rows.stop))
        return self.source[rows]


def _visit(
    feature_map: FeatureMap | None, function: Callable[..., T], remote: bool, task: list[Any]
) -> list[T]:
    if remote:
        serial_blas()  # and it stays so: a worker's other threads may be in the midst of a block
    return [
        function(feature_map(part) if feature_map else part, *columns) for part, columns in task
    ]
