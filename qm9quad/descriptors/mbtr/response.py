"""MBTR in batched form.

A term is a weighted sum of one response curve over all pairs or triples of atoms. DScribe's own
output on probe dimers and trimers fills a table of that curve, and a compiled loop sums it. The
curve spans few dimensions, so the table is kept in an orthonormal basis of that span, which
keeps all distances between molecules.
"""

import math
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np

from ...molecules.structures import Array, Structures
from ...support.cache import cached, digest
from ...support.progress import announce
from . import loops
from .dscribe_backend import dscribe_mbtr
from .simd import LANES
from .terms import Term

WEIGHTINGS = {
    "unity": loops.UNITY,
    "exp": loops.EXP,
    "inverse_square": loops.INVERSE_SQUARE,
    "smooth_cutoff": loops.SMOOTH_CUTOFF,
}
KNOTS_PER_SIGMA = 40
# The share of any one response that the basis may miss. H2 lies past the paper's grid and has
# only a faint response, which normalization then magnifies; fainter ones than that may lose more.
TRUNCATION = 7e-7
FAINT = 1e-4


@dataclass(frozen=True, eq=False)
class Response:
    term: Term
    start: float
    step: float
    table: Array
    """(knots, rank): the response at start, start + step, ... in the basis. LANES divides rank."""
    basis: Array
    """(grid points, rank)."""

    def summed(self, structures: Structures, channel: Array, channels: int) -> Array:
        """The term before normalization, shaped (molecules, blocks, rank)."""
        term = self.term
        return (loops.sum_pairs if term.bodies == 2 else loops.sum_triples)(
            structures.positions,
            channel,
            structures.offsets,
            channels,
            self.table,
            self.start,
            self.step,
            term.geometry in ("inverse_distance", "angle"),
            WEIGHTINGS[term.weighting],
            term.scale,
            term.reach,
        )


@cache
def _announce() -> None:
    """Once, however many terms a recipe has."""
    announce("Tabulating DScribe's terms, which is needed only once")


@cache
def response_of(term: Term) -> Response:
    low, high = term.support
    count = int(KNOTS_PER_SIGMA * max((high - low) / term.sigma, 25))
    # No probe can have a distance of zero, or of infinity.
    knots = np.linspace(low, high, count + 1)[int(term.bodies == 2 and low == 0) :]
    bare = Term(term.geometry, term.min, term.max, term.n, term.sigma)

    def build(path: Path) -> None:
        _announce()
        curves = _probed(bare, knots)
        norms = np.linalg.norm(curves, axis=1, keepdims=True)
        shapes = curves / np.maximum(norms, FAINT * norms.max())
        vectors = np.linalg.svd(shapes, full_matrices=False)[2].T
        missed = np.cumsum(np.square(shapes @ vectors)[:, ::-1], axis=1).max(axis=0)
        rank = LANES * math.ceil(np.count_nonzero(missed > TRUNCATION**2) / LANES)
        basis = np.pad(vectors, ((0, 0), (0, LANES)))[:, :rank]
        path.write_bytes(np.vstack([curves @ basis, basis]).tobytes())

    key = digest(bare, count, TRUNCATION, LANES, metadata.version("dscribe"))
    stored = np.fromfile(cached(f"responses/{key}.f64", build)).reshape(len(knots) + term.n, -1)
    table, basis = np.ascontiguousarray(stored[: -term.n]), stored[-term.n :]
    return Response(term, float(knots[0]), (high - low) / count, table, basis)


def _probed(term: Term, values: Array) -> Array:
    if term.bodies == 2:
        lengths = 1 / values if term.geometry == "inverse_distance" else values
        dimers = ((np.array([1, 1]), np.array([[0, 0, 0], [r, 0, 0]])) for r in lengths)
        return dscribe_mbtr(term, [1], dimers)[:, 0]
    cosines = values if term.geometry == "cosine" else np.cos(np.radians(values))
    trimers = (
        (np.array([1, 2, 2]), np.array([[0, 0, 0], [1, 0, 0], [2 * c, 2 * np.sqrt(1 - c * c), 0]]))
        for c in cosines
    )
    return dscribe_mbtr(term, [1, 2], trimers)[:, 2]  # the block He-H-He
