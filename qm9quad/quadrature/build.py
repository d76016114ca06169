"""`build_rule`: choose the nodes, optionally refine them, and solve for their weights."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from . import refinement
from .arrays import Array, serial_blas
from .expansion import Expansion
from .finite import Empirical
from .integrals import SINGLE_PRECISION_RIDGE, Covariates, Integrals, TargetIntegral
from .kernels import KernelLike, as_kernel
from .measures import Measure, Sample
from .rule import Rule
from .samplers import METHODS, Method
from .samplers.base import Draw, SamplingTask, Stop
from .weights import WEIGHTINGS, WeightSystem

# A method that needs a finite set is given this many random draws from a continuous measure.
CONTINUOUS_POOL_SIZE = 8192
# Refinement looks for better nodes among this many random points.
REFINEMENT_POOL_SIZE = 2048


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
    """Build a quadrature rule of up to n nodes for the integral of f g dmu.

    The rule depends on the kernel, the measure mu and the fixed function g, but not on f. It is
    accurate for every f that is smooth in the sense of the kernel.

    Parameters
    ----------
    kernel : Kernel or callable
        A positive definite kernel: a `Kernel`, a scikit-learn kernel, or a function of two
        points or of two arrays of points.
    measure : Empirical, UniformBox, Normal or Domain
        The measure mu to integrate against.
    n : int
        The number of nodes. The rule has fewer if no further point adds information; see
        `Rule.stop_reason`.
    method : str, default "rpcholesky"
        How to choose the nodes: "rpcholesky", "rpcholesky-optimized", "greedy", "iid",
        "monte-carlo", "volume", "thinning" or "pwkq".
    rng : int, sequence of int or numpy.random.Generator, optional
        A seed or a random generator. By default each call gives a different rule.
    g : callable or array_like, optional
        A fixed factor of the integrand: a function of an array of points or, on a finite set,
        one value for each point. The default is 1.
    kernel_mean : callable, optional
        The kernel mean Tg(s), the integral of k(s, x) g(x) dmu(x), as a function of an array of
        points. By default it comes from a closed form or from numerical integration.
    weights : {"optimal", "positive", "equal"}, optional
        Which weights to use. "optimal" minimizes the worst-case error, and "positive" does so
        among non-negative weights. The default is "optimal", except that "pwkq" uses positive
        weights and "monte-carlo" uses its sampling weights.
    ridge : float, default 0.0
        A number added to the diagonal of the kernel matrix. It is the variance of the part of f
        that is treated as independent noise.
    covariates : Covariates, optional
        Control variates. The weights then integrate the constant and these functions exactly.
    refine : bool, default False
        Whether to exchange the drawn nodes for others that lower the worst-case error. Only for
        the RPCholesky methods and "greedy".
    pool : int, optional
        Choose the nodes among this many random points, instead of among all. Only for the
        RPCholesky methods and "greedy". With `refine`, the default is the larger of 2,048 and 2n.
    include : array_like, optional
        Nodes that the rule must contain, which count towards n: row numbers for a finite set,
        and points otherwise. Only for the RPCholesky methods and "greedy".
    resolution : float, default 1e-13
        A point whose residual variance, given the nodes, is below this fraction of k(x, x)
        counts as fully explained and is never chosen.
    identical : callable, optional
        Only for a finite set. Given the numbers of two rows that the kernel cannot tell apart,
        it returns whether f is equal on them too. By default it is assumed to be.

    Returns
    -------
    Rule
        The nodes, their weights, and methods to integrate and to estimate the error.
    """
    _check_options(measure, n, method, weights, ridge, pool)
    if not 0 <= resolution < 1:
        raise ValueError(f"resolution is {resolution}; it must be at least 0 and below 1")
    if identical is not None and not isinstance(measure, Empirical):
        raise ValueError("identical compares rows of a finite set; leave it out for this measure")
    if covariates is not None and not isinstance(covariates, Covariates):
        raise TypeError("covariates must be a Covariates; pass Covariates(names, function)")
    sampler = METHODS[method]
    target = TargetIntegral(as_kernel(kernel), measure, _checked_g(g, measure), kernel_mean)
    start = _included_nodes(measure, include, n)
    if not sampler.sequential and (len(start) or refine or pool):
        raise ValueError(f"include, refine and pool need rpcholesky or greedy, not {method}")
    if refine and pool is None:
        pool = max(REFINEMENT_POOL_SIZE, 2 * n)
    if sampler.finite_only and pool is None and not isinstance(measure, Empirical):
        pool = max(CONTINUOUS_POOL_SIZE, 8 * n)
    task = SamplingTask(target.kernel, measure, n, np.random.default_rng(rng), start, resolution)
    exact = covariates or Covariates()

    with serial_blas():
        if pool is None:
            draw = sampler.sample(task)
            candidates, rows = draw.nodes, np.arange(len(draw.nodes))
        else:
            draw, candidates, rows = _sample_from_pool(sampler, task, pool)
        if not len(rows):
            raise ValueError("k(x, x) is zero wherever the measure has mass; check the kernel")
        if refine:
            rows, integrals = _refine_and_integrate(
                task, target, candidates, rows, covariates, ridge
            )
        else:
            integrals = target.integrate(candidates[rows].points, exact, ridge)
        nodes = candidates[rows]
        own_masses, mass_squares = target.own_masses(
            nodes, resolution, draw.stop != Stop.COMPLETE, identical
        )
        sampling_weights = draw.masses
        if sampling_weights is None:
            sampling_weights = np.full(len(rows), measure.mass / len(rows))
        system = WeightSystem(
            kernel_matrix=target.kernel(nodes.points, nodes.points),
            kernel_means=integrals.kernel_means,
            own_masses=own_masses,
            mass_squares=mass_squares,
            covariates=exact(nodes.points),
            covariate_integrals=integrals.covariates,
            covariate_spreads=integrals.spreads,
            covariate_names=("constant", *exact.names),
            constrained=covariates is not None,
            ridge=ridge,
            weighting=weights or sampler.weighting,
            sampling_weights=sampling_weights,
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
        target=target,
    )


def _check_options(
    measure: Measure, n: int, method: str, weights: str | None, ridge: float, pool: int | None
) -> None:
    if not isinstance(measure, Measure):
        raise TypeError(f"measure is a {type(measure).__name__}; for an array X pass Empirical(X)")
    if not isinstance(n, int | np.integer) or n < 1:
        raise ValueError(f"n is {n!r}; it must be a whole number, 1 or more")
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
        raise ValueError("g must be a function of points, or one value per point of a finite set")
    if not np.isfinite(values).all():
        raise ValueError(f"g is not finite at point {np.argmin(np.isfinite(values))}")
    return values


def _included_nodes(measure: Measure, include: ArrayLike | None, n: int) -> Sample:
    given = np.asarray([] if include is None else include)
    if len(given) > n:
        raise ValueError(f"include has {len(given)} nodes, more than n = {n}; raise n")
    if not isinstance(measure, Empirical):
        return Sample.of(given.astype(float).reshape(-1, measure.dimension))
    valid = given.dtype.kind in "iu" and ((given >= 0) & (given < measure.size)).all()
    if len(given) and not (valid and len(np.unique(given)) == len(given)):
        raise ValueError(f"include must list different rows from 0 to {measure.size - 1}")
    return measure.at(given)


def _sample_from_pool(method: Method, task: SamplingTask, size: int) -> tuple[Draw, Sample, Array]:
    """Choose nodes within a random pool. Return the draw, the pool, and the nodes' rows in it."""
    start = task.start
    drawn, masses = task.measure.distinct(size, task.rng)
    new = (drawn.indices < 0) | ~np.isin(drawn.indices, start.indices)
    candidates = Sample.join([start, drawn[new]])
    masses = np.append(np.full(len(start), masses.min()), masses[new])
    finite = Empirical(candidates.points, masses, workers=task.measure.workers)
    inner = method.sample(replace(task, measure=finite, start=finite.at(np.arange(len(start)))))
    rows = inner.nodes.indices
    draw = replace(inner, nodes=candidates[rows], exact_law=False)
    if isinstance(task.measure, Empirical):
        draw = replace(draw, exact_law=len(drawn) == np.count_nonzero(task.measure.masses))
        if draw.stop != Stop.COMPLETE and not draw.exact_law:
            # The pool ran out of distinct points, so continue in the whole set.
            draw = replace(method.sample(replace(task, start=draw.nodes)), exact_law=False)
            extra = draw.nodes[len(rows) :]
            rows = np.append(rows, len(candidates) + np.arange(len(extra)))
            candidates = Sample.join([candidates, extra])
    return draw, candidates, rows


def _refine_and_integrate(
    task: SamplingTask,
    target: TargetIntegral,
    candidates: Sample,
    rows: Array,
    covariates: Covariates | None,
    ridge: float,
) -> tuple[Array, Integrals]:
    """Return the refined nodes' rows among the candidates, and the exact integrals for them."""
    points, exact = candidates.points, covariates or Covariates()
    # The ridge is what makes the ranking of the candidates insensitive to small errors.
    has_ridge = ridge >= SINGLE_PRECISION_RIDGE
    expansion = Expansion.if_worthwhile(target, points, len(rows)) if has_ridge else None
    for_ranking = target
    if expansion is not None:
        for_ranking = replace(target, kernel_mean=partial(expansion.kernel_means, rng=task.rng))
    integrals = for_ranking.integrate(points, exact, ridge)
    rows = _refined_rows(task, target, candidates, rows, integrals, covariates, ridge)
    if expansion is None:
        return rows, replace(integrals, kernel_means=integrals.kernel_means[rows])
    return rows, target.integrate(points[rows], exact, ridge)


def _refined_rows(
    task: SamplingTask,
    target: TargetIntegral,
    candidates: Sample,
    rows: Array,
    integrals: Integrals,
    covariates: Covariates | None,
    ridge: float,
) -> Array:
    """Set up the objective of `refinement.refine`, and return the refined nodes' rows.

    The covariates enter as an added linear kernel, a soft version of the weights' constraints.
    """
    linear, means = np.zeros((len(candidates), 0)), integrals.kernel_means
    if isinstance(target.measure, Empirical):
        # A point's noise is part of the integral in proportion to its mass, so computing a
        # point with more than the usual mass removes more error.
        shares = target.weighted(target.measure)[candidates.indices]
        means = means + ridge * (shares - np.median(shares))
    if covariates is not None:
        values = covariates(candidates.points)
        centre = np.append(0.0, values[:, 1:].mean(axis=0))
        # If a few points hold nearly all the mass, the standard deviations under the measure are
        # tiny, and dividing by them would make the pool's covariates huge.
        spreads = np.maximum(integrals.spreads, 0.1 * values.std(axis=0))
        scale = np.where(np.ptp(values, axis=0) > 0, spreads, 0.0)
        scale = np.where(scale > 0, scale, 1.0) * np.sqrt(len(centre))
        linear = (values - centre) / scale
        means = means + linear @ ((integrals.covariates - centre * integrals.covariates[0]) / scale)
    fixed, rng = len(task.start), task.rng
    return refinement.refine(
        task.kernel,
        candidates.points,
        means,
        linear,
        rows,
        fixed=fixed,
        ridge=ridge,
        rng=rng,
        workers=task.measure.workers,
    )
