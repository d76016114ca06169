"""Weights against general solvers, and the intervals of `Rule.estimate` against known laws."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

from qm9quad import quadrature as kq

RNG = np.random.default_rng(0)
POINTS = RNG.normal(size=(1000, 3))
VALUES = np.sin(POINTS[:, 0]) + POINTS[:, 1] ** 2 + 0.3 * RNG.normal(size=1000)
KERNEL, MEASURE = kq.Gaussian(2.0), kq.Empirical(POINTS)
LINEAR = kq.Covariates(["x", "y", "z"], lambda points: points)


def test_optimal_weights_solve_the_papers_system_with_masses_and_g():
    masses, g = RNG.random(1000), RNG.normal(size=1000)
    rule = kq.build_rule(KERNEL, kq.Empirical(POINTS, masses), 20, g=g, rng=0)
    matrix = KERNEL(rule.nodes, rule.nodes)
    matrix += 10 * np.finfo(float).eps * np.trace(matrix) * np.eye(20)
    means = KERNEL(rule.nodes, POINTS) @ (masses * g) / masses.sum()
    np.testing.assert_allclose(rule.weights, np.linalg.solve(matrix, means), atol=1e-9)


@pytest.mark.parametrize("weights", ["optimal", "positive"])
def test_constrained_weights_match_a_general_optimizer(weights):
    rule = kq.build_rule(KERNEL, MEASURE, 24, ridge=1e-2, covariates=LINEAR, weights=weights, rng=3)
    matrix = KERNEL(rule.nodes, rule.nodes) + 1e-2 * np.eye(24)
    means = KERNEL(rule.nodes, POINTS).mean(axis=1) + 1e-2 / 1000
    exact = {"type": "eq", "fun": lambda w: np.append(w.sum() - 1, w @ rule.nodes - POINTS.mean(0))}
    best = minimize(
        lambda w: 1e3 * w @ (matrix @ w - 2 * means),
        np.full(24, 1 / 24),
        jac=lambda w: 2e3 * (matrix @ w - means),
        constraints=exact,
        bounds=[(0 if weights == "positive" else None, None)] * 24,
        tol=1e-12,
    )
    np.testing.assert_allclose(rule.weights, best.x, atol=1e-4)
    assert rule.weights.sum() == pytest.approx(1, abs=1e-12)
    assert rule.dropped_covariates == ()


def test_too_few_nodes_drop_the_last_covariates_and_say_so():
    rule = kq.build_rule(KERNEL, MEASURE, 7, covariates=LINEAR, rng=0)
    assert rule.dropped_covariates == ("y", "z")
    assert rule.weights @ rule.nodes[:, 0] == pytest.approx(POINTS[:, 0].mean())


def test_refinement_evens_the_weights_and_keeps_included_nodes():
    options = {"ridge": 1e-3, "include": [5, 9], "rng": 0}
    plain = kq.build_rule(KERNEL, MEASURE, 40, **options)
    refined = kq.build_rule(KERNEL, MEASURE, 40, refine=True, **options)
    assert list(refined.indices[:2]) == [5, 9]
    assert refined.worst_case_error < plain.worst_case_error / 2
    assert refined.effective_size > plain.effective_size


def test_the_estimated_worst_case_error_is_close():
    points = np.random.default_rng(1).normal(size=(6000, 12))
    rule = kq.build_rule(kq.Gaussian(4.0), kq.Empirical(points), 100, rng=0)
    assert rule.estimate_worst_case_error() == pytest.approx(rule.worst_case_error, rel=0.1)


def test_predictions_are_those_of_refitting_without_each_node():
    rule = kq.build_rule(KERNEL, MEASURE, 30, ridge=1e-2, covariates=LINEAR, rng=0)
    values, design = VALUES[rule.indices], np.column_stack([np.ones(30), rule.nodes])
    matrix = KERNEL(rule.nodes, rule.nodes) + 1e-2 * np.eye(30)
    whole = np.block([[matrix, design], [design.T, np.zeros((4, 4))]])
    for node, predicted in enumerate(rule.estimate(values).predictions):
        rest = np.delete(np.arange(34), node)
        fit = np.linalg.solve(whole[np.ix_(rest, rest)], np.append(values, np.zeros(4))[rest])
        assert predicted == pytest.approx(whole[node, rest] @ fit)


def test_missing_values_give_the_rule_on_the_other_nodes():
    options = {"ridge": 1e-2, "covariates": LINEAR, "rng": 0}
    rule = kq.build_rule(KERNEL, MEASURE, 40, **options)
    rest = kq.build_rule(KERNEL, MEASURE, 35, include=rule.indices[5:], **options)
    estimate = rule.estimate(np.where(np.arange(40) < 5, np.nan, VALUES[rule.indices]))
    assert (estimate.n_used, estimate.mean) == (
        35,
        pytest.approx(rest.weights @ VALUES[rest.indices]),
    )
    with pytest.raises(ValueError, match="too few"):
        rule.estimate(np.where(np.arange(40) < 35, np.nan, 1.0))


def test_monte_carlo_has_the_textbook_interval():
    rule = kq.build_rule(KERNEL, MEASURE, 100, method="monte-carlo", rng=0)
    values = VALUES[rule.indices]
    expected = stats.t.interval(0.9, 99, values.mean(), stats.sem(values) * np.sqrt(1 - 100 / 1000))
    estimate = rule.estimate(values, level=0.9)
    assert (estimate.low, estimate.high) == pytest.approx(expected)


def test_a_census_is_exact():
    rule = kq.build_rule(KERNEL, kq.Empirical(POINTS[:12]), 12, ridge=0.1, rng=0)
    estimate = rule.estimate(VALUES[rule.indices])
    assert estimate.low == estimate.high == pytest.approx(VALUES[:12].mean())


@pytest.mark.parametrize("weights", ["optimal", "positive", "equal"])
def test_intervals_cover(weights):
    options = {"ridge": 1e-2, "covariates": LINEAR, "weights": weights}
    rules = (kq.build_rule(KERNEL, MEASURE, 60, rng=seed, **options) for seed in range(100))
    estimates = [rule.estimate(VALUES[rule.indices]) for rule in rules]
    assert np.mean([each.low < VALUES.mean() < each.high for each in estimates]) >= 0.9
