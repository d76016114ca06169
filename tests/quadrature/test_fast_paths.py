import numpy as np
import pytest
import scipy.linalg
from scipy.spatial.distance import cdist

from qm9quad import quadrature as kq
from qm9quad.quadrature import arrays
from qm9quad.quadrature.expansion import SAMPLE_SIZE, Expansion
from qm9quad.quadrature.integrals import TargetIntegral


@pytest.mark.parametrize("size", [1, 5, 64, 150])
@pytest.mark.parametrize("order", ["C", "F"])
def test_factors_solutions_and_inverses_fit_their_matrix(size, order):
    rng = np.random.default_rng(size)
    root = rng.normal(size=(size, 2 * size + 3))
    matrix, right = np.array(root @ root.T, order=order), rng.normal(size=(size, 3))
    right = np.array(right, order=order)
    before = matrix.copy(), right.copy()
    factor = arrays.cholesky(matrix)
    # The condition number is about 35, and the stabilizing shift is 10 eps times the trace.
    close = {"rtol": 0, "atol": 1e-9}
    np.testing.assert_allclose(factor, scipy.linalg.cholesky(matrix, lower=True), **close)
    for each in (right, right[:, 0], right[:, :0], right.astype(np.float32)):
        np.testing.assert_allclose(factor @ arrays.forward(factor, each), each, **close)
        np.testing.assert_allclose(factor.T @ arrays.backward(factor, each), each, **close)
    np.testing.assert_allclose(arrays.invert(factor) @ matrix, np.eye(size), **close)
    assert np.array_equal(matrix, before[0]) and np.array_equal(right, before[1])


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(ValueError, match="not positive definite"):
        arrays.cholesky(np.array([[1.0, 2.0], [2.0, 1.0]]))


def test_refinement_stays_stable_over_many_updates_with_any_number_of_threads():
    """Each group of nodes updates an ill-conditioned inverse, in which an error could grow."""
    points = np.random.default_rng(0).normal(size=(2000, 30))
    options = {"rng": 0, "ridge": 2e-4, "covariates": kq.Covariates()}

    def rule(workers, refine):
        measure = kq.Empirical(points, workers=workers)
        return kq.build_rule(kq.Gaussian(24.0), measure, 320, refine=refine, **options)

    plain, serial, threaded = rule(1, False), rule(1, True), rule(3, True)
    assert np.array_equal(serial.indices, threaded.indices)
    assert serial.worst_case_error < 0.5 * plain.worst_case_error


@pytest.fixture(scope="module")
def large_set():
    rng = np.random.default_rng(0)
    points = rng.standard_t(8, size=(45_000, 13)).astype(np.float32)
    return kq.Empirical(points, rng.exponential(size=len(points)))


def test_the_expansion_is_far_more_accurate_than_its_sample(large_set):
    kernel, rng = kq.OnColumns(kq.Gaussian(16.0), slice(0, 12)), np.random.default_rng(1)
    everything = large_set.at(np.arange(large_set.size)).points
    points, target = everything[:100], TargetIntegral(kernel, large_set)
    values = np.exp(-cdist(everything[:, :12], points[:, :12], "sqeuclidean") / (2 * 16**2))
    found = Expansion.if_worthwhile(target, points, 10).kernel_means(points, rng)
    of_a_sample = values.std(axis=0).mean() / np.sqrt(SAMPLE_SIZE)
    assert np.abs(found - large_set.masses @ values).mean() < of_a_sample / 100
    narrow = TargetIntegral(kq.OnColumns(kq.Gaussian(4.0), slice(0, 12)), large_set)
    assert Expansion.if_worthwhile(narrow, points, 10) is None


def test_nodes_ranked_by_the_expansion_get_exact_kernel_means(large_set):
    kernel = kq.OnColumns(kq.Gaussian(16.0), slice(0, 12))
    last = kq.Covariates(["last"], lambda points: points[:, 12])
    options = {"rng": 0, "ridge": 2e-4, "covariates": last}
    plain, rule = (kq.build_rule(kernel, large_set, 40, refine=each, **options) for each in (0, 1))
    everything = large_set.at(np.arange(large_set.size)).points
    values = np.exp(-cdist(everything[:, :12], rule.nodes[:, :12], "sqeuclidean") / (2 * 16**2))
    # Single precision leaves errors of about 1e-9, and the expansion would leave 1e-6.
    np.testing.assert_allclose(rule.system.kernel_means, large_set.masses @ values, 0, 1e-8)
    assert rule.weights @ rule.nodes[:, 12] == pytest.approx(large_set.masses @ everything[:, 12])
    assert rule.estimate_worst_case_error() < 0.7 * plain.estimate_worst_case_error()
