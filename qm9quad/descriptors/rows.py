"""A data set's feature rows, which the quadrature engine reads by index or block by block.

If the rows fit in memory, they are computed once and kept in the cache on disk. Otherwise they are
computed each time they are read. Both ways give exactly the same numbers.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..molecules.structures import Array, Graphs, blocks
from ..quadrature.arrays import serial_blas
from ..quadrature.finite import BLOCK
from ..runtime.cache import cached, code_digest, digest, trim_cache
from ..runtime.progress import track
from ..runtime.resources import Resources
from .block import Block, fit_sample
from .features import TILE, FeatureMap, Layout
from .views.base import View

T = TypeVar("T")
Task = list[tuple[Array | Block, list[Array]]]
"""One worker's job: for each block, its rows or structures, and its part of any further columns."""

CACHE_BYTES = 4 * 2**30
BLOCKS_PER_CLUSTER_TASK = 8


@dataclass(frozen=True, eq=False)
class FeatureRows:
    """The rows of a whole data set."""

    whole: Block
    layout: Layout
    resources: Resources
    source: FeatureMap | Array
    """The function that computes the rows, or the cached rows themselves."""

    @classmethod
    def of(
        cls,
        whole: Block,
        fingerprint: str,
        views: Sequence[View],
        resources: Resources,
        most_bytes: int,
    ) -> "FeatureRows":
        """The rows by these views. `fingerprint` identifies the structures in the cache.

        `most_bytes` is the size of the largest cache entry that may be mapped into memory.
        """
        tables = list(whole.columns.values())
        if isinstance(whole.structures, Graphs):  # They may come from SMILES beside a geometry.
            tables.append(whole.structures.slots[:])
        hashes = [hashlib.sha256(np.ascontiguousarray(table).data).digest() for table in tables]
        key = digest(code_digest("descriptors", "molecules"), fingerprint, views, hashes)

        @cache
        def fitted() -> FeatureMap:
            with serial_blas():
                return FeatureMap.fitted(views, whole.take(fit_sample(len(whole))))

        def write_layout(path: Path) -> None:
            path.write_text(json.dumps(asdict(fitted().layout)))

        def write_rows(path: Path) -> None:
            with path.open("wb") as file:
                rows = cls(whole, layout, resources, fitted())
                for block in rows.scan(np.ascontiguousarray, doing="Computing descriptors"):
                    file.write(block.data)

        known = json.loads(cached(f"layouts/{key}.json", write_layout).read_bytes())
        spans = {name: (start, stop) for name, (start, stop) in known["views"].items()}
        layout = Layout(spans, tuple(known["covariates"]), known["median"])
        if resources.client is not None or 4 * len(whole) * layout.width > most_bytes:
            return cls(whole, layout, resources, fitted())
        path = cached(f"features/{key}.f32", write_rows)
        stored = np.asarray(np.memmap(path, np.float32, "r", shape=(len(whole), layout.width)))
        trim_cache("features", CACHE_BYTES)
        return cls(whole, layout, resources, stored)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.whole), self.layout.width

    def take(self, indices: Array) -> Array:
        """The rows with these indices. They are computed in this process, never on a cluster."""
        if not isinstance(self.source, FeatureMap):
            return self.source[indices]
        tiles = (self.whole.take(indices[rows]) for rows in blocks(len(indices), TILE))
        with serial_blas():
            return np.vstack(list(replace(self.resources, client=None).map(self.source, tiles)))

    def scan(
        self, function: Callable[..., T], *columns: Array, doing: str = "Comparing molecules"
    ) -> Iterator[T]:
        """Yield `function(rows, *columns)` for each block in order. `doing` labels the progress."""
        size = len(self.whole)
        step = BLOCK * (1 if self.resources.client is None else BLOCKS_PER_CLUSTER_TASK)

        def task(first: int) -> Task:
            starts = range(first, min(first + step, size), BLOCK)
            spans = [slice(start, min(start + BLOCK, size)) for start in starts]
            return [(self._part(span), [column[span] for column in columns]) for span in spans]

        feature_map = self.source if isinstance(self.source, FeatureMap) else None
        run_task = partial(_run_task, feature_map, function, self.resources.client is not None)
        firsts = range(0, size, step)
        with serial_blas():
            results = self.resources.map(run_task, map(task, firsts))
            yield from chain.from_iterable(track(results, doing, len(firsts)))

    def _part(self, rows: slice) -> Array | Block:
        """These cached rows, or the structures from which a worker will compute them."""
        if isinstance(self.source, FeatureMap):
            return self.whole.take(np.arange(rows.start, rows.stop))
        return self.source[rows]


def _run_task(
    feature_map: FeatureMap | None, function: Callable[..., T], is_remote: bool, task: Task
) -> list[T]:
    if is_remote:
        # The limit is never lifted, because the worker's other threads may be inside a block.
        serial_blas()
    results = []
    for part, columns in task:
        if isinstance(part, Block):
            assert feature_map is not None
            part = feature_map(part)
        results.append(function(part, *columns))
    return results
