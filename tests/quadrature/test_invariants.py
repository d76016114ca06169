"""Properties that hold for every sampler, on a finite set and on a continuous measure."""

import numpy as np
import pytest
from helpers import every_method
from threadpoolctl import threadpool_limits

from qm9quad import quadrature as kq
from qm9quad.quadrature.samplers import METHODS

POINTS = np.random.default_rng(0).random((1600, 2))
KERNEL = kq.Matern(0.5)
MEASURES = {"finite": kq.Empirical(POINTS), "box": kq.UniformBox.unit(2)}


@every_method
@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("n", [1, 12])
def test_rules_are_complete_distinct_and_repeatable(method, measure, n):
    rule = kq.build_rule(KERNEL, MEASURES[measure], n, method=method, rng=1)
    with threadpool_limits(1):
        again = kq.build_rule(KERNEL, MEASURES[measure], n, method=method, rng=1)
    assert rule.stop_reason == "complete"
    assert len(np.unique(rule.nodes, axis=0)) == len(rule.weights) == n
    assert ((rule.nodes >= 0) & (rule.nodes <= 1)).all()
    np.testing.assert_array_equal(rule.nodes, again.nodes)
    np.testing.assert_array_equal(rule.weights, again.weights)


@every_method
def test_worst_case_error_is_the_dense_formula_and_bounds_real_errors(method):
    rule = kq.build_rule(KERNEL, MEASURES["finite"], 16, method=method, rng=0)
    np.testing.assert_array_equal(rule.nodes, POINTS[rule.indices])
    signed = np.full(len(POINTS), 1 / len(POINTS))
    signed[rule.indices] -= rule.weights
    matrix = KERNEL(POINTS, POINTS)
    assert rule.worst_case_error == pytest.approx(np.sqrt(signed @ matrix @ signed), rel=1e-6)
    assert np.abs(matrix @ signed).max() <= rule.worst_case_error  # each k(., x) has norm 1


@every_method
def test_duplicates_give_no_repeated_node_and_still_count(method):
    points = np.repeat(POINTS[:5], [1, 2, 3, 4, 30], axis=0)
    rule = kq.build_rule(KERNEL, kq.Empirical(points), 8, method=method, rng=0)
    assert len(rule) == len(np.unique(rule.nodes, axis=0)) == 5
    assert rule.stop_reason in ("points exhausted", "rank exhausted")
    assert rule.integrate(lambda x: x[:, 0]) == pytest.approx(points[:, 0].mean(), rel=1e-5)


@every_method
def test_points_without_mass_are_never_chosen(method):
    masses = np.arange(len(POINTS)) % 2
    rule = kq.build_rule(KERNEL, kq.Empirical(POINTS, masses), 16, method=method, rng=0)
    assert masses[rule.indices].all()


@pytest.mark.parametrize("method", ["rpcholesky", "greedy"])
def test_a_kernel_of_low_rank_stops_at_its_rank(method):
    rule = kq.build_rule(lambda x, y: 1 + x @ y.T, MEASURES["finite"], 10, method=method, rng=0)
    assert (len(rule), rule.stop_reason) == (3, "rank exhausted")
    np.testing.assert_allclose(rule.weights @ rule.nodes, POINTS.mean(axis=0), rtol=1e-8)


@pytest.mark.parametrize("method", ["rpcholesky", "rpcholesky-optimized"])
def test_a_very_smooth_kernel_stops_at_machine_precision(method):
    rule = kq.build_rule(kq.Gaussian(2.0), kq.UniformBox.unit(1), 100, method=method, rng=0)
    assert rule.stop_reason == "machine precision"
    assert rule.integrate(lambda x: np.exp(x[:, 0])) == pytest.approx(np.e - 1, rel=1e-5)


def test_a_bound_that_is_exceeded_is_reported(monkeypatch):
    namespace = METHODS["rpcholesky"].sample.__globals__
    search = namespace["largest_residual"]
    monkeypatch.setitem(namespace, "largest_residual", lambda *given: search(*given) / 20)
    arguments = kq.PeriodicSobolev(3), kq.UniformBox.unit(1), 40
    rule = kq.build_rule(*arguments, method="rpcholesky-optimized", rng=0)
    assert rule.bound_exceeded > 0
    assert not rule.exact_law


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n is 0"),
        ({"method": "best"}, "choose from rpcholesky"),
        ({"ridge": -1}, "ridge"),
        ({"resolution": 2}, "resolution is 2"),
        ({"g": [1, 2]}, "one value per point"),
        ({"include": [0, 0]}, "different rows"),
        ({"method": "iid", "refine": True}, "need rpcholesky"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        kq.build_rule(KERNEL, MEASURES["finite"], **{"n": 4, **options})


def test_an_argument_that_does_not_apply_is_refused():
    with pytest.raises(ValueError, match="rows of a finite set"):
        kq.build_rule(KERNEL, MEASURES["box"], 4, identical=lambda first, second: True)
    with pytest.raises(ValueError, match="have no values"):
        kq.Covariates(["x"])


def test_nan_points_are_refused():
    with pytest.raises(ValueError, match="row 1"):
        kq.Empirical([[0.0], [np.nan]])
