"""Lookup tables that let a compiled loop reproduce DScribe's MBTR.

The *response* of a term is the broadened peak that one pair or triple of atoms adds to the term's
grid. The term is a weighted sum of responses over all pairs or triples. We tabulate the response by
running DScribe on dimers or trimers, and interpolate in that table. The responses span a subspace
of few dimensions, so the table is stored in an orthonormal basis of it, from a truncated singular
value decomposition. This preserves the distances between molecules.
"""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np

from ...molecules.structures import Array, Structures
from ...runtime.cache import cached, code_digest, digest
from ...runtime.progress import announce
from ..simd import DOUBLES, aligned
from . import loops
from .terms import EXP, INVERSE_SQUARE, SMOOTH_CUTOFF, UNITY, Term

WEIGHTINGS = {
    "unity": UNITY,
    "exp": EXP,
    "inverse_square": INVERSE_SQUARE,
    "smooth_cutoff": SMOOTH_CUTOFF,
}
KNOTS_PER_SIGMA = 40
TRUNCATION = 7e-7
"""The largest relative error that truncating the basis may cause in any one response."""
FAINT = 1e-4
"""Responses weaker than this share of the strongest may have a larger relative error. It is small
because the bond of H2 lies beyond the paper's grid, and normalization magnifies its response."""


@dataclass(frozen=True, eq=False)
class Response:
    """The tabulated response of one term."""

    term: Term
    start: float
    step: float
    table: Array
    """The response at start, start + step, ..., shaped (knots, rank). DOUBLES divides the rank."""
    basis: Array
    """The orthonormal basis in which the table is given, shaped (grid points, rank)."""

    def summed(self, structures: Structures, channel: Array, channels: int) -> Array:
        """The term before normalization, shaped (molecules, blocks, rank)."""
        term = self.term
        loop = loops.sum_pairs if term.bodies == 2 else loops.sum_triples
        return loop(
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
            term.cutoff,
        )


@cache
def _announce() -> None:
    """Print the message only once, however many terms a recipe has."""
    announce("Tabulating DScribe's terms, which is needed only once")


@cache
def response_of(term: Term) -> Response:
    """The term's table, from the cache if it has been computed before."""
    low, high = term.support
    count = int(KNOTS_PER_SIGMA * max((high - low) / term.sigma, 25))
    knots = np.linspace(low, high, count + 1)
    if term.bodies == 2 and low == 0:  # no dimer has a distance, or an inverse distance, of zero
        knots = knots[1:]
    unweighted = Term(term.geometry, term.min, term.max, term.n, term.sigma)

    def build(path: Path) -> None:
        _announce()
        curves = _responses_by_dscribe(unweighted, knots)
        norms = np.linalg.norm(curves, axis=1, keepdims=True)
        shapes = curves / np.maximum(norms, FAINT * norms.max())
        vectors = np.linalg.svd(shapes, full_matrices=False)[2].T
        missed = np.cumsum(np.square(shapes @ vectors)[:, ::-1], axis=1).max(axis=0)
        rank = DOUBLES * math.ceil(np.count_nonzero(missed > TRUNCATION**2) / DOUBLES)
        basis = np.pad(vectors, ((0, 0), (0, DOUBLES)))[:, :rank]
        path.write_bytes(np.vstack([curves @ basis, basis]).tobytes())

    key = digest(code_digest("descriptors/mbtr"), metadata.version("dscribe"), unweighted, count)
    stored = np.fromfile(cached(f"responses/{key}.f64", build)).reshape(len(knots) + term.n, -1)
    table, basis = aligned(stored[: -term.n]), stored[-term.n :]
    return Response(term, float(knots[0]), (high - low) / count, table, basis)


def _responses_by_dscribe(term: Term, values: Array) -> Array:
    """The response to a dimer or trimer that has each of these values of the geometry function."""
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


def dscribe_mbtr(
    term: Term, species: Sequence[int], molecules: Iterable[tuple[Array, Array]]
) -> Array:
    """DScribe's own term before normalization, shaped (molecules, blocks, grid points)."""
    from ase import Atoms
    from dscribe.descriptors import MBTR

    descriptor = MBTR(species=list(species), **term.for_dscribe())
    with warnings.catch_warnings(action="ignore"):  # DScribe uses calls that ASE has deprecated
        rows = [descriptor.create(Atoms(numbers, positions)) for numbers, positions in molecules]
    return np.reshape(rows, (len(rows), -1, term.n))
