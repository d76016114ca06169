"""Choosing the quadrature nodes, which are the molecules to run, and solving for their weights."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .. import quadrature as kq
from ..descriptors.views.frames import UNBONDED_KINDS
from ..errors import InputError
from ..loading.duplicates import duplicates_of
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.arrays import serial_blas
from ..quadrature.samplers import METHODS
from ..quadrature.uncertainty.intervals import FEWEST_VALUES
from ..runtime.progress import announce
from .element_coverage import covariates_in_order, rows_covering_elements
from .feature_space import FeatureSpace
from .settings import Settings

MOST_NODES = 10_000
# Descriptors are in single precision, so the kernel cannot resolve a residual below this.
RESOLUTION = 1e-9
# The largest of some hundreds of standard normal scores exceeds this with a probability of 1%.
CRITICAL_SCORE = 4.2
# With fewer runs for each group, an equal share would spoil the whole set's mean for no gain.
FEWEST_FOR_A_GROUP = 4
# With fewer frames than this for each kind of unbonded distance, matching all their means favours
# the least displaced frames, and biases a mean energy low.
FRAMES_PER_DISTANCE = 5


def check_count(n: int) -> None:
    if not isinstance(n, int | np.integer) or not 1 <= n <= MOST_NODES:
        raise InputError(f"n is {n!r}; it must be a whole number from 1 to {MOST_NODES:,}")


def choose(
    molecules: Molecules,
    space: FeatureSpace,
    settings: Settings,
    n: int,
    start: Sequence[int] = (),
    certainty: int = 0,
    groups: Array | None = None,
) -> kq.Rule:
    """Build a quadrature rule of n molecules, of which the rows in `start` are the first.

    The first `certainty` of those form a certainty stratum: each keeps only its own mass, and the
    other molecules estimate the rest of the data set. With `groups`, a number from 0 for each
    molecule, each group first gets an equal number, chosen for its own mean.
    """
    recipe, measure = settings.recipe, space.measure
    sequential = METHODS[settings.method].sequential
    if start and not sequential:
        raise InputError(f"--include needs --method rpcholesky or greedy, not {settings.method}")
    rng = np.random.default_rng([settings.seed, len(start)])
    names = _covariates(molecules, space, n - certainty)
    values = partial(np.take, indices=space.columns_of(names), axis=1)

    def build(
        measure: kq.Empirical,
        n: int,
        rows: Sequence[int],
        refine: bool,
        identical: Callable[[int, int], bool] = molecules.structures.are_identical,
    ) -> kq.Rule:
        try:
            return kq.build_rule(
                space.kernel,
                measure,
                n,
                rng=rng,
                weights=recipe.weights,
                ridge=space.recipe.ridge,
                covariates=kq.Covariates(names, values) if names else None,
                include=np.array(rows, dtype=int),
                resolution=RESOLUTION,
                identical=identical,
                method=settings.method,
                refine=refine,
            )
        except (ValueError, ModuleNotFoundError) as error:
            # The engine does not know InputError, but its messages are written for users too.
            raise InputError(str(error)) from error

    rest, own, rows = measure, list(start[:certainty]), list(start[certainty:])
    pool = space.pool_sample
    if certainty or pool is not None:
        masses = np.where(np.isin(np.arange(measure.size), own), 0, space.candidate_masses)
        rest = kq.Empirical(measure.rows, masses, workers=measure.workers)

    def continued(part: kq.Empirical, n: int, rows: list[int]) -> tuple[kq.Rule, list[int]]:
        """A rule for this part of the data set that starts with these rows, and all its rows."""
        if pool is None:
            rule = build(part, n, rows, settings.refines)
            return rule, np.asarray(rule.indices).tolist()
        places = {row: place for place, row in enumerate(pool.indices.tolist())}
        rule = build(
            kq.Empirical(pool.points, part.masses[pool.indices], workers=measure.workers),
            n,
            [places[row] for row in rows],
            settings.refines,
            lambda a, b: molecules.structures.are_identical(pool.indices[a], pool.indices[b]),
        )
        return rule, pool.indices[rule.indices].tolist()

    if recipe.covariates and sequential:
        rows += rows_covering_elements(molecules, rest.masses, rows, n - certainty, rng)
    for members, more in _allocation(groups, rest.masses, rows, n - certainty):
        part = kq.Empirical(measure.rows, rest.masses * members, workers=measure.workers)
        inside = [row for row in rows if members[row]]
        rows = _without_copies(
            molecules, rows, continued(part, len(inside) + more, inside)[1][len(inside) :]
        )
    rule, rows = continued(rest, n - certainty, rows)
    rows = own + rows
    if sequential and not rule.system.is_census:
        rows += _unresolved_structures(molecules, rest, rows, n - len(rows), rng)
    if len(rows) == len(rule) and pool is None:
        return rule
    rule = build(measure, len(rows), rows, refine=False)
    system = replace(rule.system, certainty=np.arange(len(rows)) < certainty if certainty else None)
    with serial_blas():
        if pool is not None:
            system = pool.corrected(system, rule.nodes, space.error_model(names))
        weights = system.solve()
    return replace(rule, weights=weights, system=system, dropped_covariates=system.unmet(weights))


def _covariates(molecules: Molecules, space: FeatureSpace, n: int) -> tuple[str, ...]:
    """The names of the covariates that n molecules should match, the most important first."""
    names = covariates_in_order(space.layout.covariates, molecules, space.measure.masses, n)
    if not space.recipe.covariates:
        return names[: space.proxy_count]
    unbonded = [name for name in names if name.endswith(UNBONDED_KINDS)]
    if FRAMES_PER_DISTANCE * len(unbonded) > n:
        return tuple(name for name in names if name not in unbonded)
    return names


def _allocation(
    groups: Array | None, masses: Array, rows: list[int], n: int
) -> Iterator[tuple[Array, int]]:
    """Each group's mask, and how many more it gets so that all have as many as they can."""
    if groups is None:
        return
    sizes = np.bincount(groups, masses > 0)
    if n < FEWEST_FOR_A_GROUP * np.count_nonzero(sizes):
        announce(
            f"The choice is for the whole set, since {n:,} runs are too few for so many groups"
        )
        return
    before = np.bincount(groups[rows], minlength=len(sizes))
    counts = before.copy()
    for _ in range(n - len(rows)):
        counts[np.where(counts < sizes, counts, np.inf).argmin()] += 1
    for group in np.flatnonzero(np.minimum(counts, sizes) > before):
        yield groups == group, int(counts[group] - before[group])


def _without_copies(molecules: Molecules, rows: list[int], new: list[int]) -> list[int]:
    """Add the new rows, except those whose structure another group has brought already."""
    both = rows + new
    pairs = duplicates_of(molecules.take(np.array(both)), np.arange(len(rows))) if rows else ()
    copies = {both[place] for place, _ in pairs}
    return [row for row in both if row not in copies]


def _unresolved_structures(
    molecules: Molecules,
    measure: kq.Empirical,
    rows: list[int],
    count: int,
    rng: np.random.Generator,
) -> list[int]:
    """Draw more structures at random, once the descriptors can distinguish no further ones."""
    if not count:
        return []
    structures, times, taken = molecules.structures, measure.arrivals(rng), list(rows)
    sizes = structures.sums(structures.numbers[:])
    candidates = min(np.isfinite(times).sum(), 20 * (len(rows) + count))
    for row in np.argsort(times)[:candidates].tolist():
        alike = (each for each in taken if sizes[each] == sizes[row])
        if len(taken) < len(rows) + count and not any(
            structures.are_identical(row, each) for each in alike
        ):
            taken.append(row)
    return taken[len(rows) :]


def is_unrepresentative(space: FeatureSpace, rows: Array, n: int) -> bool:
    """Test whether these molecules' descriptors differ from a random sample's.

    This is a rank test on each descriptor, corrected for their number. The answer is False if the
    selection has too few other molecules to estimate the rest of the set without these.
    """
    if not 0 < len(rows) <= n - FEWEST_VALUES or n >= np.count_nonzero(space.measure.masses):
        return False
    points = space.measure.at(rows).points
    sample, masses = space.reference.points, space.reference.design_weights
    ranks = [masses @ np.sign(point - sample) for point in points[:256]]  # uniform in [-1, 1]
    return np.abs(np.mean(ranks, axis=0)).max() * np.sqrt(3 * len(ranks)) > CRITICAL_SCORE
