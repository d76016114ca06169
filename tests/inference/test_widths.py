"""The width of each kind of interval, against the closed form of a case that has one.

Most values here are independent noise, which no model can predict, so the textbook formulas for a
random sample apply (Cochran, Sampling Techniques, 1977). Only the public interface is used.
"""

import numpy as np
import pandas as pd
import pytest
from ase.build import molecule
from scipy import constants, stats
from scipy.signal import lfilter

import qm9quad
from scripts.data.make_ensemble import conformers

Z = stats.norm.ppf(0.975)
SIZE, N = 600, 200
TOLERANCE = 0.09
"""A width that is within this of its closed form is outside it once it changes by a fifth."""
KT = constants.R * 298.15 / (1000 * constants.calorie)
"""In kcal/mol."""
WIDENING = 1.25
"""The manual says that the intervals of a reweighted ensemble are widened by a quarter."""


def half_widths(table, prefix=""):
    return (table[f"{prefix}high"] - table[f"{prefix}low"]) / 2


def assert_width(found, expected):
    """Several widths are compared on average, since each is itself an estimate."""
    assert np.mean(np.asarray(found / expected)) == pytest.approx(1, abs=TOLERANCE)


def noise(ids, columns=("a", "b", "c"), seed=0):
    """Each column holds the quantiles of the standard normal distribution, in a random order."""
    rng, scores = (
        np.random.default_rng(seed),
        stats.norm.ppf((np.arange(len(ids)) + 0.5) / len(ids)),
    )
    return pd.DataFrame({name: rng.permutation(scores) for name in columns}, list(ids))


def of_random_sample(n=N, size=SIZE):
    """The half-width for the mean of values of unit variance, drawn without replacement."""
    return Z * np.sqrt(1 / n - 1 / size)


def of_weights(selection, masses):
    """The same for any weights, where `masses` are those of the true mean, by id."""
    weights = pd.Series(selection.weights, selection.ids)
    return Z * np.linalg.norm((masses / masses.sum()).sub(weights, fill_value=0))


@pytest.fixture(scope="module")
def library(_private_cache):
    """The columns have nothing to do with the structures."""
    molecules = qm9quad.load("qm9-sample")[:SIZE]
    columns = noise(molecules.ids, ["cheap"], seed=1).assign(
        family=np.resize(["first", "second"], SIZE), weight=np.resize([1.0, 1.0, 4.0], SIZE)
    )
    return qm9quad.load(list(molecules), labels=columns.rename_axis("id"))


@pytest.fixture(scope="module")
def selection(library):
    """A simple random sample, with equal weights."""
    features = np.random.default_rng(2).uniform(size=(SIZE, 1))
    return qm9quad.select(library, N, features=features, method="monte-carlo")


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_a_mean(selection, level):
    found = selection.estimate(noise(selection.ids), level=level)
    assert_width(half_widths(found), of_random_sample() * stats.norm.ppf((1 + level) / 2) / Z)


@pytest.mark.parametrize("weight_column", [None, "weight"])
def test_a_mean_with_the_default_recipes_weights(library, weight_column):
    selection = qm9quad.select(library, N, weight_column=weight_column)
    masses = library.properties["weight"] ** (weight_column is not None)
    found = selection.estimate(noise(selection.ids))
    assert_width(half_widths(found), of_weights(selection, masses))


def test_a_mean_with_missing_values(selection):
    found = selection.estimate(noise(selection.ids[:120]))
    assert_width(half_widths(found), of_random_sample(120))


def test_a_proxy_leaves_the_error_of_the_residuals(library):
    selection = qm9quad.select(library, N, proxy="cheap")
    values = noise(selection.ids).add(5 * library.properties["cheap"][selection.ids], axis=0)
    assert_width(
        half_widths(selection.estimate(values)), of_weights(selection, pd.Series(1, library.ids))
    )


def test_a_pool_adds_the_error_of_two_phase_sampling(library):
    cheap, pool = library.properties["cheap"].to_dict(), 400
    selection = qm9quad.select(
        library, N, proxy=lambda atoms: {"model": cheap[atoms.info["id"]]}, pool=pool
    )
    values = noise(selection.ids).add([3 * cheap[name] for name in selection.ids], axis=0)
    expected = np.hypot(
        of_weights(selection, pd.Series(1, library.ids)), 3 * of_random_sample(pool)
    )
    assert_width(half_widths(selection.estimate(values)), expected)


def test_the_means_of_groups(selection):
    found = selection.estimate(noise(selection.ids, "abcdef"), by="family").loc[["first", "second"]]
    counts = found["n_used"]
    expected = of_random_sample(counts, SIZE / 2) * stats.t.ppf(0.975, counts) / Z
    assert_width(half_widths(found), expected)


@pytest.mark.parametrize("share", [0.25, 0.5])
def test_a_share_has_the_binomial_error(selection, share):
    conditions = [f"{name} < {stats.norm.ppf(share):.4f}" for name in "abc"]
    found = selection.estimate(noise(selection.ids), properties=conditions)
    assert_width(half_widths(found), np.sqrt(share * (1 - share)) * of_random_sample())


def test_quantiles_have_the_error_of_their_share_over_the_density(selection):
    shares = np.array([0.25, 0.5, 0.75])
    found = selection.quantiles(noise(selection.ids), list(shares))
    deviations = np.sqrt(shares * (1 - shares)) / stats.norm.pdf(stats.norm.ppf(shares))
    assert_width(half_widths(found), np.tile(deviations, 3) * of_random_sample())


@pytest.mark.parametrize(
    ("summary", "deviation"),
    [("std", np.sqrt(0.5)), ("rmse", np.sqrt(0.5)), ("mae", np.sqrt(1 - 2 / np.pi))],
)
def test_summaries_of_normal_values(selection, summary, deviation):
    found = selection.estimate(noise(selection.ids), properties=[f"{summary}({x})" for x in "abc"])
    assert_width(half_widths(found), deviation * of_random_sample())


def test_predictions_span_the_noise(selection):
    found = selection.predict(noise(selection.ids, "a")).drop(selection.ids)
    assert_width(half_widths(found, "a_"), Z)


def test_the_mean_of_a_vector(selection):
    scales = np.array([1, 10, 100])
    found = selection.average(noise(selection.ids) * scales)
    assert_width(half_widths(found), scales * of_random_sample())


def test_a_spectrum_has_the_error_of_its_lines_strength(selection):
    strengths, grid = 0.5 + 0.1 * noise(selection.ids)["a"], np.array([4.8, 5.0, 5.1])
    found = selection.spectrum(pd.DataFrame({"e1 (eV)": 5.0, "f1": strengths}), 0.2, grid)
    assert_width(half_widths(found), 0.1 * stats.norm.pdf(grid, 5, 0.2) * of_random_sample())


def test_the_overall_interval_of_a_sample_is_that_of_its_own_mean(molecules, chosen):
    found = chosen.estimate(properties="U0")
    expected = molecules.properties["U0"].std() * of_random_sample(len(molecules), 10_000)
    assert_width(half_widths(found, "overall_"), expected)


def test_the_overall_interval_of_a_trajectory_is_that_of_an_autoregressive_series():
    """The mean's variance is the values' times (1 + r) / (1 - r), over the number of frames."""
    count, r = 2000, 0.5
    series = lfilter([np.sqrt(1 - r * r)], [1, -r], noise(range(count)), axis=0)
    water, frames = molecule("H2O"), []
    for time, (a, b, c) in enumerate(series):
        frames.append(water.copy())
        frames[-1].info = {"time": 0.5 * time, "a": a, "b": b, "c": c}
        frames[-1].positions[1] += 0.02 * np.array([a, b, c])
    selection = qm9quad.select(frames, 48, features=series)
    found = selection.estimate(properties=list("abc"))
    assert_width(half_widths(found, "overall_"), Z * np.sqrt((1 + r) / (1 - r) / count))


class Ensemble:
    """Conformers whose costly energies differ by so little that populations are linear in them."""

    SPREAD = 0.15 * KT
    UNEXPLAINED = 0.93 * SPREAD
    """The model takes a little of the energies' noise for order. `WIDENING` more than repays it."""

    def __init__(self):
        frames = conformers("CCCCOCCO", 250)
        for row, atoms in enumerate(frames):
            atoms.info = {"id": f"c{row}", "side": (-1.0) ** row}
        self.size, self.n = len(frames), len(frames) // 2
        self.selection = qm9quad.select(frames, self.n, temperature=298.15, reweight_by="energy")
        # In any one draw of so few energies, the model may find some order by chance.
        columns = ["a", "b", "c", "energy (kcal/mol)"]
        scales = [1, 1, 1, self.SPREAD]
        self.draws = [noise(self.selection.ids, columns, seed) * scales for seed in range(6)]
        self.results = self.draws[0]
        self.of_mean = WIDENING * of_random_sample(self.n, self.size)

    def estimates(self, name):
        found = (self.selection.estimate(each, properties=name) for each in self.draws)
        return pd.concat(found).loc[name]


@pytest.fixture(scope="module")
def ensemble(_private_cache):
    return Ensemble()


def test_a_reweighted_mean_has_the_error_of_its_values(ensemble):
    found = ensemble.selection.estimate(ensemble.results).loc[list("abc")]
    assert_width(half_widths(found), ensemble.of_mean)


def test_a_reweighted_mean_of_known_values_has_the_error_of_the_populations(ensemble):
    found = ensemble.estimates("dataset.side")
    unknown = np.sqrt(ensemble.size - ensemble.n) / ensemble.size
    assert_width(half_widths(found), WIDENING * Z * unknown * ensemble.UNEXPLAINED / KT)


def test_a_reweighted_vector(ensemble):
    found = ensemble.selection.average(ensemble.results[list("abc")], values=ensemble.results)
    assert_width(half_widths(found), ensemble.of_mean)


def test_the_free_energy_has_the_error_of_the_mean_energy(ensemble):
    found = ensemble.estimates("ensemble_free_energy")
    assert_width(half_widths(found), ensemble.UNEXPLAINED * ensemble.of_mean)


def test_a_population_has_the_error_of_its_boltzmann_factor(ensemble):
    found = pd.concat(map(ensemble.selection.populations, ensemble.draws)).drop(
        ensemble.selection.ids
    )
    assert_width(half_widths(found) / found["population"], WIDENING * Z * ensemble.UNEXPLAINED / KT)
