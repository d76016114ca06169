"""Running the engine on a space of molecules."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import quadrature as kq
from ..errors import InputError
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.samplers import METHODS
from ..quadrature.uncertainty.intervals import FEWEST_VALUES
from .element_coverage import covariates_in_order, holders_to_add
from .feature_space import FeatureSpace
from .settings import Settings

MOST_NODES = 10_000
# Features are in single precision. Molecules that the kernel puts closer than this look the same.
RESOLUTION = 1e-9
# Of some hundreds of standard normal scores, the largest passes this once in a hundred times.
UNUSUAL = 4.2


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
) -> kq.Rule:
    """A rule of n molecules, of which `start` are the first.

    The first `aside` of those stand for themselves alone, and the others for the rest of the set.
    """
    recipe, measure, sequential = (
        settings.recipe,
        space.measure,
        METHODS[settings.method].sequential,
    )
    if start and not sequential:
        raise InputError(f"--include needs --method rpcholesky or greedy, not {settings.method}")
    rng = np.random.default_rng([settings.seed, len(start)])
    names = covariates_in_order(space.layout.covariates, molecules, measure.masses, n - certainty)
    names = names if recipe.covariates else names[: space.proxy_count]
    values = partial(np.take, indices=space.columns_of(names), axis=1)

    def build(measure: kq.Empirical, n: int, rows: Sequence[int], **changes: Any) -> kq.Rule:
        options: Any = {"method": settings.method, "refine": settings.refines} | changes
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
                identical=molecules.structures.are_identical,
                **options,
            )
        except (
            ValueError,
            ModuleNotFoundError,
        ) as error:  # the engine's messages are for users too
            raise InputError(str(error)) from error

    rest, own, rows = measure, list(start[:certainty]), list(start[certainty:])
    if certainty:
        masses = np.where(np.isin(np.arange(measure.size), own), 0, measure.masses)
        rest = kq.Empirical(measure.rows, masses, workers=measure.workers)
    if recipe.covariates and sequential:
        rows += holders_to_add(molecules, rest.masses, rows, n - certainty, rng)
    rule = build(rest, n - certainty, rows)
    assert rule.indices is not None
    rows = own + rule.indices.tolist()
    if sequential and not rule.system.is_census:
        rows += _lookalikes(molecules, rest, rows, n - len(rows), rng)
    if len(rows) == len(rule):
        return rule
    rule = build(measure, len(rows), rows, refine=False)
    system = replace(rule.system, certainty=np.arange(len(rows)) < certainty if certainty else None)
    return replace(rule, weights=system.solve(), system=system)


def _lookalikes(
    molecules: Molecules,
    measure: kq.Empirical,
    rows: list[int],
    count: int,
    rng: np.random.Generator,
) -> list[int]:
    """Random further structures, for when the descriptors tell no more apart."""
    if not count:
        return []
    structures, times, taken = molecules.structures, measure.arrivals(rng), list(rows)
    sizes = structures.sums(structures.numbers[:])
    for row in np.argsort(times)[
        : min(np.isfinite(times).sum(), 20 * (len(rows) + count))
    ].tolist():
        alike = (each for each in taken if sizes[each] == sizes[row])
        if len(taken) < len(rows) + count and not any(
            structures.are_identical(row, each) for each in alike
        ):
            taken.append(row)
    return taken[len(rows) :]


def is_unrepresentative(space: FeatureSpace, rows: Array, n: int) -> bool:
    """Whether these molecules' descriptors show that they were not picked at random.

    That needs enough others in the selection to stand for the set without them.
    """
    if not 0 < len(rows) <= n - FEWEST_VALUES or n >= np.count_nonzero(space.measure.masses):
        return False
    points, sample, masses = (
        space.measure.at(rows).points,
        space.reference.points,
        space.reference.design_weights,
    )
    ranks = [masses @ np.sign(point - sample) for point in points[:256]]  # uniform in [-1, 1]
    return np.abs(np.mean(ranks, axis=0)).max() * np.sqrt(3 * len(ranks)) > UNUSUAL
