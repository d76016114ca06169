"""Replicas, umbrella windows, biased runs and Wigner ensembles, as users would run them."""

import shutil

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from ase import Atoms
from helpers import CASES, frames_of, told
from scipy import stats

import qm9quad
from qm9quad.inference.interval import Interval
from qm9quad.inference.overall import Draws, SamplingError

WIDTH = 0.05


def half_width(row):
    return (row["overall_high"] - row["overall_low"]) / 2


def torsion_estimate(frames, **options):
    frames = qm9quad.load(frames, labels=options.pop("labels", None))
    torsions = np.radians([atoms.get_dihedral(2, 0, 1, 3) for atoms in frames])
    values = pd.Series(3 * abs(np.cos(torsions / 2)), frames.ids, name="t")
    selection = qm9quad.select(frames, 64, **options)
    table, said = told(selection.estimate, values[selection.ids])
    return table.loc["t"], said


def test_each_replica_is_trimmed(cli):
    shutil.copy(CASES / "simulations/geometry.py", ".")
    replicas = f"{CASES}/structures/replicas@60:"
    found = cli.json("run", replicas, "-n", 32, "--calculator", "geometry:bond", "-o", "out")
    assert found["estimates"]["r"]["mean"] == pytest.approx(0.9580, abs=2e-4)
    assert "drift" not in [each["kind"] for each in found["cautions"]]


def test_umbrella_windows_are_no_replicas_that_disagree():
    """The means of 100 such simulations scatter by 0.55 at 95%. The weights make most of that."""
    found, said = torsion_estimate(CASES / "simulations/windows", weight_column="w")
    assert found["mean"] == pytest.approx(1.30, abs=0.05)
    assert half_width(found) == pytest.approx(0.55, rel=0.2)
    assert "continue the simulation" not in said


def test_a_biased_run_has_the_error_of_a_weighted_mean():
    folder = CASES / "structures/metadynamics"
    options = {"labels": folder / "COLVAR", "bias": "metad.rbias", "temperature": 298.15}
    found, _ = torsion_estimate(folder / "metad.xyz", **options)
    _, torsions, _, bias = np.loadtxt(folder / "COLVAR").T
    weights, values = np.exp(bias / (0.00831446 * 298.15)), 3 * abs(np.cos(torsions / 2))
    assert found["effective_sample_size"] == pytest.approx(weights.sum() ** 2 / (weights @ weights))
    # The means of 20 blocks give the error too, and are themselves uncertain by 16%.
    blocks = (weights * (values - 1.284) / weights.sum()).reshape(20, -1).sum(axis=1)
    assert half_width(found) == pytest.approx(1.96 * np.linalg.norm(blocks), rel=0.3)


def test_weighted_replicas_that_disagree_are_worth_a_few_frames(cli):
    rng, frames = np.random.default_rng(0), []
    for run, time in np.ndindex(4, 100):
        length = 0.9 + 0.03 * run + 0.02 * rng.normal()
        info = {"time": time, "w": rng.uniform(0.2, 1), "r": length}
        frames.append(Atoms("OH2", [[0, 0, 0], [length, 0, 0], [-0.23, 0.94, 0]], info=info))
    qm9quad.select(frames, 16, weight_column="w").save("out")
    assert cli.json("estimate", "out", "-p", "r")["estimates"]["r"]["effective_frames"] < 10
    assert "effective sample size: 3" in cli("estimate", "out", "-p", "r").stdout


@pytest.mark.parametrize("events", [1, 3, 20])
def test_a_few_events_have_the_upper_end_of_wilsons_interval(events):
    size = 10_000
    masses, values = np.full(size, 1 / size), size * (np.arange(size) < events)
    found = SamplingError(Draws.of(values, masses, masses), 0.95).added_to(Interval.exactly(events))
    wilson = stats.binomtest(events, size).proportion_ci(method="wilson")
    assert found.high == pytest.approx(size * wilson.high, rel=0.01)
    assert found.mean - found.low == pytest.approx(1.96 * events**0.5, rel=0.01)


@pytest.fixture(scope="module")
def wigner():
    """Formaldehyde, shaken at random, with a line that follows its C=O bond, and all such lines."""
    frames = qm9quad.load(frames_of("H2CO", 200))
    bonds = pd.Series([atoms.get_distance(0, 1) for atoms in frames], frames.ids)
    bends = [atoms.get_angle(2, 1, 3) for atoms in frames]
    return frames, pd.DataFrame({"e1 (eV)": 10 - 3 * bonds, "f1": np.divide(bends, 1000)})


def curves(lines, grid):
    energies, strengths = lines.to_numpy().T[..., None]
    return strengths * stats.norm.pdf(grid, energies, WIDTH)


def test_a_wigner_sample_that_is_all_computed_has_an_overall_band(wigner, cli):
    frames, lines = wigner
    qm9quad.select(frames[:100], 100).save("out")
    lines[:100].to_csv("out/results.csv", index_label="id")
    for _ in range(2):  # It replaces its own table.
        assert "overall band adds" in cli("spectrum", "out", "--width", WIDTH).stdout
    table = pd.read_csv("out/spectrum.csv")
    assert (table["high"] - table["low"]).max() < 1e-9
    assert (table["overall_low"] >= 0).all()
    peak, wing = table["intensity"].idxmax(), table.iloc[10]
    error = stats.sem(curves(lines[:100], table["energy"][peak])).item()
    assert half_width(table.loc[peak]) == pytest.approx(1.98 * error, rel=0.15)
    assert wing["overall_high"] > 3 * wing["intensity"]
    assert len(qm9quad.report.plot_spectrum(table).collections) == 2
    plt.close("all")


def test_a_band_says_what_it_covers_if_no_sample_is_evident(wigner, cli):
    lines = wigner[1]
    qm9quad.select(frames_of("H2CO", 12), 12).save("out")
    lines[:12].to_csv("out/results.csv", index_label="id")
    assert "If they are a sample of something larger" in cli("spectrum", "out").stdout


def test_a_band_is_that_of_the_same_sum_at_every_point(wigner):
    frames, lines = wigner
    selection, grid = qm9quad.select(frames, 48), np.arange(6.1, 6.6, WIDTH / 4)
    table = selection.spectrum(lines, WIDTH, grid)[::5]
    sums = pd.DataFrame(curves(lines, grid[::5]), lines.index).add_prefix("s").loc[selection.ids]
    expected, _ = told(selection.estimate, sums, keep=selection.ids)
    np.testing.assert_allclose(table["intensity"], expected["mean"], rtol=1e-6)
    # Between the points that have models of their own, the band is a blend.
    np.testing.assert_allclose(table["high"], expected["high"], rtol=0.05)


def test_the_quantiles_of_a_sample_have_the_intervals_of_order_statistics(wigner):
    frames, lines = wigner
    table = qm9quad.select(frames, 200).quantiles(lines, [0.5, 0.995], properties="e1")
    ordered, (median, extreme) = np.sort(lines["e1 (eV)"]), table.itertuples()
    exact = stats.quantile_test(ordered, p=0.5).confidence_interval()
    places = np.searchsorted(ordered, [[median.overall_low, median.overall_high], list(exact)])
    np.testing.assert_allclose(*places, atol=3)
    assert extreme.overall_low < extreme.value < extreme.overall_high == np.inf


@pytest.mark.parametrize("reweight_by", ["none", "fine"])
def test_a_boltzmann_mean_of_random_structures_has_an_overall_interval(reweight_by):
    """Half of the structures lie too high to count, and the others share one energy."""
    frames, values = frames_of("H2CO", 80), np.random.default_rng(0).normal(size=80)
    results = pd.DataFrame({"fine (kcal/mol)": 55 * (np.arange(80) % 2), "x": values})
    for row, atoms in enumerate(frames):
        atoms.info |= {"id": str(row), "energy": 50.0 * (row % 2)}
    options = {"temperature": 300, "energy_unit": "kcal/mol", "reweight_by": reweight_by}
    selection = qm9quad.select(frames, 80, **options)
    table, _ = told(selection.estimate, results.rename(index=str), properties="x")
    assert half_width(table.loc["x"]) == pytest.approx(2.02 * stats.sem(values[::2]), rel=0.1)


@pytest.mark.parametrize("reweight_by", ["none", "fine"])
def test_a_boltzmann_mean_of_a_sample_of_conformers_has_an_overall_interval(reweight_by):
    rng = np.random.default_rng(0)
    energies, values = rng.normal(0, 0.2, 120), rng.normal(size=120)
    conformers = [
        Atoms("OH2", [[0, 0, 0], [0.96, 0, 0], [0.96 * np.cos(x), 0.96 * np.sin(x), 0]])
        for x in rng.permutation(np.linspace(1.5, 2.9, 120))
    ]
    for row, atoms in enumerate(conformers):
        atoms.info = {"id": str(row), "energy": energies[row]}
    options = {"temperature": 300, "energy_unit": "kcal/mol", "reweight_by": reweight_by}
    sample = qm9quad.load(conformers, sample=60)
    results = pd.DataFrame({"fine (kcal/mol)": 1.2 * energies, "x": values}).rename(index=str)
    selection = qm9quad.select(sample, 60, **options)
    table, _ = told(selection.estimate, results.loc[sample.ids], properties="x")
    weights = np.exp(-results["fine (kcal/mol)"][sample.ids] / 0.596)
    terms = weights / weights.sum() * (results["x"][sample.ids] - table["mean"]["x"])
    expected = 2.0 * np.linalg.norm(terms) * np.sqrt(1 - 60 / 120)
    assert half_width(table.loc["x"]) == pytest.approx(expected, rel=0.15)
    vectors = selection.average(results[["x"]], values=results)
    assert half_width(vectors.loc["x"]) == pytest.approx(half_width(table.loc["x"]))


def test_a_small_groups_median_is_no_less_certain_than_that_of_random_values(wigner):
    frames = wigner[0]
    selection, noise = qm9quad.select(frames, 32), np.random.default_rng(0).normal(size=200)
    values = pd.DataFrame({"x": noise}, frames.ids).loc[selection.ids]
    frames = qm9quad.load(frames, labels=pd.DataFrame({"part": np.arange(200) % 3}, frames.ids))
    table = selection.quantiles(values, 0.5, by="part", dataset=frames)
    # The median of ten normal values has a standard error of 0.37.
    assert ((table["high"] - table["low"]) / 2).between(0.3, 1.8).all()
