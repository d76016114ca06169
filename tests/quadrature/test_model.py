"""The fitted model, against plain sums and draws from a known process."""

from dataclasses import replace

import numpy as np
import pytest

from qm9quad import quadrature as kq
from qm9quad.quadrature.uncertainty.error_variance import ErrorModel, KernelFamily, ReferenceSample
from qm9quad.quadrature.uncertainty.gaussian_process import GaussianProcess, TrainingSet
from qm9quad.quadrature.uncertainty.intervals import Estimator
from qm9quad.quadrature.uncertainty.reml import Likelihood


def setting(size, n):
    points = np.random.default_rng(0).normal(size=(size, 4))
    kernel, measure = kq.Gaussian(3.0), kq.Empirical(points)
    rule = kq.build_rule(kernel, measure, n, rng=0, ridge=1e-3, covariates=kq.Covariates())
    family = KernelFamily.of(kernel, {"first": (0, 2), "second": (2, 4)}, points)
    error_model = ErrorModel(family, ReferenceSample.of(measure), np.zeros(0, int))
    return points, rule, TrainingSet(rule.system, rule.nodes, error_model)


@pytest.mark.parametrize(("size", "tolerance"), [(500, 1e-2), (3500, 0.5)], ids=["all", "sampled"])
def test_error_variances_are_sums_over_all_pairs(size, tolerance):
    points, rule, nodes = setting(size, 24)
    signed = np.full(size, -1 / size)
    signed[rule.indices] += rule.weights
    exact = [signed @ matrix @ signed for matrix in nodes.error_model.family(points, points)]
    found = nodes.error_model.error_variances(rule.system, rule.nodes)
    assert found == pytest.approx([*exact, signed @ signed], rel=tolerance, abs=1e-6)


def test_amplitudes_of_a_known_process_are_found():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 3))
    smooth = kq.Gaussian(1.0)(x, x)
    values = 1e4 + np.linalg.cholesky(4 * smooth + 0.1 * np.eye(400)) @ rng.normal(size=400)
    likelihood = Likelihood.of(np.array([smooth, np.eye(400)]), np.ones((400, 1)))
    amplitudes, covariance = likelihood.fit(values)
    assert (np.abs(np.log(amplitudes / [4, 0.1])) < 3 * np.sqrt(covariance.diagonal())).all()
    assert covariance.max() < 0.1


def test_the_view_that_matters_is_found_and_predicts():
    points, rule, nodes = setting(500, 100)
    values = np.sin(points[:, 0]) * points[:, 1]
    fitted = GaussianProcess.of(nodes, values[rule.indices])
    assert fitted.shares["first"] > 0.9
    assert np.abs(fitted.predict(points)[0] - values).mean() < 0.1 * values.std()


def test_a_kernel_that_the_trend_hides_gets_no_wild_amplitude():
    rng = np.random.default_rng(0)
    x = rng.normal(size=30)
    likelihood = Likelihood.of(np.array([np.outer(x, x), np.eye(30)]), np.column_stack([x**0, x]))
    assert likelihood.fit(3 * x + rng.normal(size=30))[0] == pytest.approx([1, 1], rel=0.7)


def test_a_model_with_other_views_is_fitted_anew():
    """An earlier release may have stored other views than the data set has today."""
    points, rule, nodes = setting(200, 24)
    family = KernelFamily.of(kq.Gaussian(3.0), {"only": (0, 4)}, points)
    other = replace(nodes, error_model=replace(nodes.error_model, family=family))
    values, estimator = np.sin(rule.nodes[:, 0]), Estimator(rule.system, nodes)
    found = estimator.fit(values, like=GaussianProcess.of(other, values))
    assert found.amplitudes == pytest.approx(estimator.fit(values).amplitudes)


@pytest.mark.parametrize("seed", range(8))
def test_the_interval_of_an_exact_linear_function_of_two_features_covers(seed):
    points = np.sin(1e4 * np.random.default_rng(0).normal(size=(200, 2)))
    kernel, measure = kq.Gaussian(4.0), kq.Empirical(points)
    rule = kq.build_rule(kernel, measure, 20, rng=seed, ridge=2e-4, covariates=kq.Covariates())
    family = KernelFamily.of(kernel, {"both": (0, 2)}, points)
    model = ErrorModel(family, ReferenceSample.of(measure), np.zeros(0, int))
    estimator = Estimator(rule.system, TrainingSet(rule.system, rule.nodes, model))
    values = rule.nodes[:, 0]
    found = estimator.estimate(values, 0.95, estimator.fit(values))
    assert found.low < points[:, 0].mean() < found.high < found.low + 0.05 * points[:, 0].std()
