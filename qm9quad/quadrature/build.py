"""From a kernel and a measure to a rule: choose nodes, refine them, weight them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from . import refinement
from .arrays import Array, serial_blas
from .finite import Empirical
from .integrals import Covariates, Integrals, Target
from .kernels import KernelLike, as_kernel
from .measures import Measure, Sample
from .rule import Rule
from .samplers import METHODS, Method
from .samplers.base import Draw, Request, Stop
from .weights import WEIGHTINGS, WeightSystem

# Stands in for a continuous measure where a method needs a finite set.
CONTINUOUS_POOL = 8192
REFINEMENT_POOL = 2048


def build_rule(
    kernel: KernelLike,
    measure: Measure,
    n: int,
    *,
    method: str = "rpcholesky",
    rng: int | Sequence[int] | np.random.Generator | None = None,
    g: Callable[[Array], Array] | ArrayLike | None = None,
    kernel_mean: Callable[[Array], Array] | None = None,
    weights: str | None = None,
    ridge: float = 0.0,
    covariates: Covariates | None = None,
    refine: bool = False,
    pool: int | None = None,
    include: ArrayLike | None = None,
    resolution: float = 1e-13,
    identical: Callable[[int, int], bool] | None = None,
) -> Rule:
    """A rule of up to n nodes for the integral of f g dmu, for f in the kernel's space.

    Args:
        method: how to choose the nodes; one of METHODS.
        rng: a seed or a generator.
        g: a function of points or, on a finite set, one value a point. The default is 1.
        kernel_mean: Tg as a function of points, if you know it.
        weights: "optimal", "positive" or "equal". The default is the method's own.
        ridge: added to the kernel matrix's diagonal, for functions that are partly noise.
        covariates: make the weights exact for the constant and for these.
        refine: exchange nodes for better ones after drawing them.
        pool: let RPCholesky or greedy choose among this many random points, not among all.
        include: nodes to start from and keep: rows of a finite set, or else points.
        resolution: a residual below this share of k(x, x) counts as zero.
        identical: whether two rows that the kernel cannot tell apart have equal values too.
            The default is that they do.
    """
    _check(measure, n, method, weights, ridge, pool)
    chosen = METHODS[method]
    target = Target(as_kernel(kernel), measure, _checked_g(g, measure), kernel_mean)
    start = _start(measure, include, n)
    if not chosen.sequential and (len(start) or refine or pool):
        raise ValueError(f"include, refine and pool need rpcholesky or greedy, not {method}")
    if refine and pool is None:
        pool = max(REFINEMENT_POOL, 2 * n)
    if chosen.finite_only and pool is None and not isinstance(measure, Empirical):
        pool = max(CONTINUOUS_POOL, 8 * n)
    request = Request(target.kernel, measure, n, np.random.default_rng(rng), start, resolution)
    exact = covariates or Covariates()

    with serial_blas():
        if pool is None:
            draw = chosen.sample(request)
            field, rows = draw.nodes, np.arange(len(draw.nodes))
        else:
            draw, field, rows = _sample_from_pool(chosen, request, pool)
        if not len(rows):
            raise ValueError("k(x, x) is zero wherever the measure has mass; check the kernel")
        if not refine:
            field, rows = field[rows], np.arange(len(rows))
        integrals = target.integrate(field.points, exact)
        if refine:
            rows = _refined(request, target, field, rows, integrals, covariates, ridge)
        nodes = field[rows]
        own_masses, mass_squares = target.own_masses(
            nodes, resolution, draw.stop != Stop.COMPLETE, identical
        )
        shares = (
            np.full(len(rows), measure.mass / len(rows)) if draw.masses is None else draw.masses
        )
        system = WeightSystem(
            kernel_matrix=target.kernel(nodes.points, nodes.points),
            kernel_means=integrals.kernel_means[rows],
            own_masses=own_masses,
            mass_squares=mass_squares,
            covariates=exact(nodes.points),
            covariate_integrals=integrals.covariates,
            covariate_spreads=integrals.spreads,
            covariate_names=("constant", *exact.names),
            constrained=covariates is not None,
            ridge=ridge,
            weighting=weights or chosen.weighting,
            sampling_weights=shares,
            node_g=target.g_at(nodes),
        )
        solved = system.solve()
    whole_set = isinstance(measure, Empirical) and len(rows) == np.count_nonzero(measure.masses)
    return Rule(
        nodes=nodes.points,
        indices=nodes.indices if isinstance(measure, Empirical) else None,
        weights=solved,
        method=method,
        stop_reason=Stop.POINTS_EXHAUSTED if whole_set and len(rows) < n else draw.stop,
        exact_law=draw.exact_law,
        bound_exceeded=draw.bound_exceeded,
        kernel_mean_error=integrals.error,
        dropped_covariates=system.unmet(solved),
        notes=draw.notes,
        system=system,
        _target=target,
    )


def _check(
    measure: Measure, n: int, method: str, weights: str | None, ridge: float, pool: int | None
) -> None:
    if not isinstance(measure, Measure):
        raise TypeError(f"measure is a {type(measure).__name__}; for an array X pass Empirical(X)")
    if not isinstance(n, int | np.integer) or n < 1:
        raise ValueError(f"n is {n!r}; it must be a whole number from 1")
    if method not in METHODS:
        raise ValueError(f"method is {method!r}; choose from {', '.join(METHODS)}")
    if weights is not None and weights not in WEIGHTINGS:
        raise ValueError(f"weights is {weights!r}; choose from {', '.join(WEIGHTINGS)}")
    if not 0 <= ridge < np.inf:
        raise ValueError(f"ridge is {ridge}; it must be finite and not negative")
    if pool is not None and pool < n:
        raise ValueError(f"pool is {pool}; it must be at least n = {n}")


def _checked_g(
    g: Callable[[Array], Array] | ArrayLike | None, measure: Measure
) -> Callable[[Array], Array] | Array | None:
    if g is None or callable(g):
        return g
    values = np.asarray(g, dtype=float)
    if not isinstance(measure, Empirical) or values.shape != (measure.size,):
        raise ValueError("g must be a function of points, or one value a point of a finite set")
    if not np.isfinite(values).all():
        raise ValueError(f"g is not finite at point {np.argmin(np.isfinite(values))}")
    return values


def _start(measure: Measure, include: ArrayLike | None, n: int) -> Sample:
    given = np.asarray([] if include is None else include)
    if len(given) > n:
        raise ValueError(f"include has {len(given)} nodes, more than n = {n}; raise n")
    if not isinstance(measure, Empirical):
        return Sample.of(given.astype(float).reshape(-1, measure.dimension))
    valid = given.dtype.kind in "iu" and ((given >= 0) & (given < measure.size)).all()
    if len(given) and not (valid and len(np.unique(given)) == len(given)):
        raise ValueError(f"include must list different rows from 0 to {measure.size - 1}")
    return measure.at(given)


def _sample_from_pool(method: Method, request: Request, size: int) -> tuple[Draw, Sample, Array]:
    """The draw, the pool, and the nodes' rows in the pool."""
    start = request.start
    drawn, masses = request.measure.distinct(size, request.rng)
    new = (drawn.indices < 0) | ~np.isin(drawn.indices, start.indices)
    field = Sample.join([start, drawn[new]])
    masses = np.append(np.full(len(start), masses.min()), masses[new])
    finite = Empirical(field.points, masses, workers=request.measure.workers)
    inner = method.sample(replace(request, measure=finite, start=finite.at(np.arange(len(start)))))
    rows = inner.nodes.indices
    draw = replace(inner, nodes=field[rows], exact_law=False)
    if isinstance(request.measure, Empirical):
        draw = replace(draw, exact_law=len(drawn) == np.count_nonzero(request.measure.masses))
        if draw.stop != Stop.COMPLETE and not draw.exact_law:  # the rest of the set may hold more
            draw = replace(method.sample(replace(request, start=draw.nodes)), exact_law=False)
            extra = draw.nodes[len(rows) :]
            rows = np.append(rows, len(field) + np.arange(len(extra)))
            field = Sample.join([field, extra])
    return draw, field, rows


def _refined(
    request: Request,
    target: Target,
    field: Sample,
    rows: Array,
    integrals: Integrals,
    covariates: Covariates | None,
    ridge: float,
) -> Array:
    linear, means = np.zeros((len(field), 0)), integrals.kernel_means
    if isinstance(target.measure, Empirical):
        # A point that is heavier than the rest is worth its own noise too.
        shares = target.weighted(target.measure)[field.indices]
        means = means + ridge * (shares - np.median(shares))
    if covariates is not None:
        values = covariates(field.points)
        centre = np.append(0.0, values[:, 1:].mean(axis=0))
        # Where a few points hold nearly all the mass, the spreads are far below the pool's.
        spreads = np.maximum(integrals.spreads, 0.1 * values.std(axis=0))
        scale = np.where(np.ptp(values, axis=0) > 0, spreads, 0.0)
        scale = np.where(scale > 0, scale, 1.0) * np.sqrt(len(centre))
        linear = (values - centre) / scale
        means = means + linear @ ((integrals.covariates - centre * integrals.covariates[0]) / scale)
    fixed, rng = len(request.start), request.rng
    return refinement.refine(
        request.kernel,
        field.points,
        means,
        linear,
        rows,
        fixed=fixed,
        ridge=ridge,
        rng=rng,
        workers=request.measure.workers,
    )
