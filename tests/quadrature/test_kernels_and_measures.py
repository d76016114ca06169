"""Kernels, measures and their integrals, against scikit-learn, SciPy and known values."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial.distance import pdist
from sklearn.gaussian_process import kernels as sk

from qm9quad import quadrature as kq
from qm9quad.quadrature.closed_forms import closed_form
from qm9quad.quadrature.exponential import add_exponentials
from qm9quad.quadrature.kernels import as_kernel

X, Y = np.random.default_rng(0).normal(size=(2, 7, 3))


def crescent():
    def inside(x):
        return (np.hypot(*x.T) <= 2) & (np.hypot(x[:, 0] - 1, x[:, 1]) >= 1)

    return kq.Domain([-2, -2], [2, 2], contains=inside, density=lambda x: (x**2).sum(axis=1))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (kq.Gaussian(0.8), sk.RBF(0.8)),
        (kq.Laplace(0.8), sk.Matern(0.8, nu=0.5)),
        *((kq.Matern(0.8, nu), sk.Matern(0.8, nu=nu)) for nu in (1.5, 2.5, 3.2)),
        (kq.Gaussian(2) * sk.DotProduct(), sk.RBF(2) * sk.DotProduct()),
        (as_kernel(lambda a, b: 1 + np.dot(a, b)), sk.DotProduct()),
    ],
)
def test_kernels_match_scikit_learn(ours, theirs):
    np.testing.assert_allclose(ours(X, Y), theirs(X, Y), rtol=1e-9)
    np.testing.assert_allclose(ours.diagonal(X), theirs.diag(X), rtol=1e-9)


@pytest.mark.parametrize("smoothness", [1, 2, 3, 7, 40])
def test_sobolev_is_its_fourier_series(smoothness):
    m = np.arange(1.0, 20_000)
    waves = np.cos(2 * np.pi * (X[:, None] - Y)[..., None] * m) @ m ** (-2.0 * smoothness)
    expected = (1 + 2 * waves).prod(axis=2)
    np.testing.assert_allclose(kq.PeriodicSobolev(smoothness)(X, Y), expected, atol=1e-5)


def test_median_distance():
    assert kq.median_distance(X) == pytest.approx(np.median(pdist(X)))


@pytest.mark.parametrize(
    "kernel", [kq.Gaussian(0.4), kq.Laplace(0.4), kq.Matern(0.4), kq.PeriodicSobolev(2)]
)
def test_closed_forms_on_an_interval(kernel):
    known = closed_form(kernel, kq.UniformBox(-1, 1))
    mean = quad(lambda t: kernel(np.array([[t]]), np.array([[0.3]]))[0, 0] / 2, -1, 1, points=[0.3])
    assert known.mean(np.array([[0.3]]))[0] == pytest.approx(mean[0])
    assert known.energy == pytest.approx(
        quad(lambda t: known.mean(np.array([[t]]))[0] / 2, -1, 1)[0]
    )


def test_a_numerical_kernel_mean_is_within_its_stated_error_of_the_closed_form():
    normal = kq.Normal([1, -1], [[1, 0.3], [0.3, 0.5]])
    exact = kq.build_rule(kq.Gaussian(1.0), normal, 20, rng=0)
    numeric = kq.build_rule(sk.RBF(1.0), normal, 20, rng=0)
    np.testing.assert_allclose(exact.nodes, numeric.nodes)
    difference = np.abs(exact.system.kernel_means - numeric.system.kernel_means).max()
    assert exact.kernel_mean_error == 0 < difference < 5 * numeric.kernel_mean_error < 1e-3


def test_the_crescent_has_its_known_mass_and_integral():
    domain = crescent()
    rule = kq.build_rule(kq.Matern(2.0), domain, 100, method="rpcholesky-optimized", rng=0)
    assert domain.mass == pytest.approx(20.4203522483, rel=1e-3)
    assert domain.contains(rule.nodes).all()
    value = rule.integrate(lambda x: np.sin(x[:, 0]) * np.exp(x[:, 1]))
    assert value == pytest.approx(-4.81404347354, rel=5e-3)


def test_g_and_a_given_kernel_mean():
    def wave(x):
        return np.cos(2 * np.pi * x[:, 0])

    # The wave is an eigenfunction of this kernel, with eigenvalue 1.
    for known in (None, wave):
        box = kq.UniformBox.unit(1)
        rule = kq.build_rule(kq.PeriodicSobolev(3), box, 24, g=wave, kernel_mean=known, rng=0)
        assert rule.integrate(wave) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("method", "expected"), [("rpcholesky", 1.5e-3), ("iid", 8.7e-3), ("monte-carlo", 0.32)]
)
def test_sobolev_errors_match_the_reference(method, expected):
    arguments = kq.PeriodicSobolev(3), kq.UniformBox.unit(1), 16
    errors = [kq.build_rule(*arguments, method=method, rng=s).worst_case_error for s in range(100)]
    assert np.mean(errors) == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize("error", [0.3, 0.1, 0.03])
def test_the_bound_on_nodes_holds_and_is_not_vacuous(error):
    eigenvalues = np.append(1, np.repeat(np.arange(1.0, 5000) ** -4, 2))
    n = kq.nodes_needed(eigenvalues, error)
    arguments = kq.PeriodicSobolev(2), kq.UniformBox.unit(1)

    def measured(count):
        rules = (
            kq.build_rule(*arguments, count, method="rpcholesky-optimized", rng=s) for s in range(5)
        )
        return np.sqrt(np.mean([rule.worst_case_error**2 for rule in rules]))

    assert measured(n) < error < measured(n // 30 + 1)


def test_the_selector_is_a_scikit_learn_estimator():
    from sklearn.base import clone

    points = np.random.default_rng(0).normal(size=(500, 2))
    selector = clone(kq.QuadratureSelector(n_to_select=0.1)).fit(points)
    assert selector.get_support().sum() == len(selector.selected_idx_) == 50
    np.testing.assert_allclose(
        selector.weights_ @ points[selector.selected_idx_], points.mean(0), atol=1e-3
    )


def test_the_compiled_exponential_is_numpys():
    values = np.append(-np.geomspace(1e-20, 707, 20_000), [0, 1e-9, -750, -1e300, -np.inf, np.nan])
    sums, zeros = np.zeros(len(values)), np.zeros(len(values))
    add_exponentials(sums, np.ones(1), values[None], 1.0, zeros[:1], zeros)
    np.testing.assert_allclose(sums, np.exp(values), rtol=4 * np.finfo(float).eps)


@pytest.mark.parametrize(("ridge", "offset"), [(1e-4, 0), (1e-4, 100), (0, 0)])
def test_single_precision_moves_no_weight_by_a_thousandth(ridge, offset):
    """Without a ridge, or far from the origin, it must not be used at all."""
    points = np.random.default_rng(0).normal(offset, 1, (3000, 60)).astype(np.float32)
    single, double = (
        kq.build_rule(kq.Gaussian(30.0), kq.Empirical(each), 256, rng=0, ridge=ridge).weights
        for each in (points, points.astype(float))
    )
    assert np.abs(single - double).max() < (1e-3 if ridge and not offset else 1e-7) / 256


@pytest.mark.parametrize("constant_columns", [0, 1, 3])
def test_compiled_sums_are_those_of_the_matrix(constant_columns):
    y = np.random.default_rng(0).normal(size=(400, 3))
    x = y.copy()
    x[:, :constant_columns] = 0.5
    weights, kernel = np.linspace(1, 2, 400), kq.Gaussian(0.7)
    np.testing.assert_allclose(
        kernel.weighted_sums(weights, x, y), weights @ kernel(x, y), rtol=1e-12
    )
