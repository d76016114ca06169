"""Each sampler's draws against its exact distribution, found by enumeration or integration."""

from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.stats import chisquare, kstest

from qm9quad import quadrature as kq
from qm9quad.quadrature.kernels import as_kernel
from qm9quad.quadrature.samplers import METHODS
from qm9quad.quadrature.samplers.base import SamplingTask
from qm9quad.quadrature.samplers.volume import volume

POINTS = np.array([[0.0], [0.3], [0.5], [1.4], [2.0]])
MASSES = np.array([1.0, 3.0, 2.0, 1.0, 2.0])


def varying(x, y):
    return np.exp(-((x - y.T) ** 2)) * (1 + x) * (1 + y.T)


def draws(method, kernel, measure, n, count):
    request = SamplingTask(
        as_kernel(kernel), measure, n, np.random.default_rng(0), measure.empty(), 1e-13
    )
    return [METHODS[method].sample(request).nodes for _ in range(count)]


def pivot_law(matrix, n):
    law = {}
    for order in permutations(range(len(matrix)), n):
        residual, law[order] = matrix.copy(), 1.0
        for pivot in order:
            shares = MASSES * residual.diagonal()
            law[order] *= shares[pivot] / shares.sum()
            residual -= np.outer(residual[pivot], residual[pivot]) / residual[pivot, pivot]
    return law


def p_value(outcomes, law):
    counts = Counter(outcomes)
    expected = np.array(list(law.values())) * len(outcomes) / sum(law.values())
    observed, rare = np.array([counts[key] for key in law]), expected < 5
    if rare.any():
        observed, expected = (np.append(a[~rare], a[rare].sum()) for a in (observed, expected))
    return chisquare(observed, expected).pvalue


@pytest.mark.parametrize("kernel", [kq.Gaussian(0.7), kq.Gaussian(4.0), varying])
def test_rpcholesky_has_the_pivot_law(kernel):
    sampled = draws("rpcholesky", kernel, kq.Empirical(POINTS, MASSES), 3, 2000)
    law = pivot_law(kernel(POINTS, POINTS), 3)
    assert p_value([tuple(each.indices) for each in sampled], law) > 1e-3


@pytest.mark.parametrize("wrong", ["iid", "volume", "without masses"])
def test_a_wrong_sampler_fails_that_test(wrong):
    kernel, masses = kq.Gaussian(0.7), MASSES if wrong in METHODS else None
    method = wrong if wrong in METHODS else "rpcholesky"
    sampled = draws(method, kernel, kq.Empirical(POINTS, masses), 3, 1000)
    law = pivot_law(kernel(POINTS, POINTS), 3)
    assert p_value([tuple(each.indices) for each in sampled], law) < 1e-6


def test_volume_sampling_follows_the_determinant():
    matrix = varying(POINTS, POINTS)
    law = {
        pair: np.linalg.det(matrix[np.ix_(pair, pair)]) * MASSES[list(pair)].prod()
        for pair in combinations(range(5), 2)
    }
    measure = kq.Empirical(POINTS, MASSES)
    request = SamplingTask(
        as_kernel(varying), measure, 2, np.random.default_rng(0), measure.empty(), 0
    )
    pairs = [tuple(sorted(volume(request, 40).nodes.indices)) for _ in range(600)]
    assert p_value(pairs, law) > 1e-3


def uniformity(method, n, count):
    """Under the right law, the last node's conditional distribution function is uniform."""
    kernel, grid = kq.Gaussian(0.3), np.linspace(0, 1, 2001)[:, None]
    measure = kq.Domain(0, 1, density=lambda x: 1 + x[:, 0], integration_points=1024)
    levels = []
    for nodes in draws(method, kernel, measure, n, count):
        earlier, last = nodes.points[:-1], nodes.points[-1, 0]
        across = kernel(earlier, grid)
        residual = 1 - (
            across * np.linalg.lstsq(kernel(earlier, earlier), across, rcond=None)[0]
        ).sum(0)
        cumulative = np.cumsum(residual * (1 + grid[:, 0]))
        levels.append(np.interp(last, grid[:, 0], cumulative / cumulative[-1]))
    return kstest(levels, "uniform").pvalue


@pytest.mark.parametrize(("method", "n"), [("rpcholesky", 3), ("rpcholesky-optimized", 8)])
def test_continuous_rpcholesky_has_its_law(method, n):
    assert uniformity(method, n, 400) > 1e-3


def test_independent_draws_fail_the_continuous_test():
    assert uniformity("iid", 4, 400) < 1e-6


def test_greedy_is_pivoted_cholesky():
    points = np.random.default_rng(0).normal(size=(3000, 4))
    rule = kq.build_rule(kq.Gaussian(2.0), kq.Empirical(points), 90, method="greedy", rng=0)
    residual, factor = np.ones(len(points)), np.zeros((0, len(points)))
    for pivot in rule.indices:
        assert residual[pivot] == pytest.approx(residual.max(), abs=1e-10)
        row = np.exp(-np.square(points - points[pivot]).sum(1) / 8) - factor[:, pivot] @ factor
        factor = np.vstack([factor, row / np.sqrt(row[pivot])])
        residual -= factor[-1] ** 2
