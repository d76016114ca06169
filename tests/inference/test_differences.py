"""Differences between groups, against exact sums and the laws of independent noise."""

import ase.io
import numpy as np
import pandas as pd
import pytest
from helpers import frames_of
from scipy import stats

import qm9quad
from qm9quad import InputError
from qm9quad.inference.interval import Interval

ENDS = ["mean", "low", "high"]
SIZE = 400


@pytest.fixture(scope="module")
def library(_private_cache):
    molecules = qm9quad.load("qm9-sample", sample=SIZE)
    sources = np.where(np.arange(SIZE) % 2, "new", "train")
    return molecules, pd.Series(sources, molecules.ids)


def test_the_ends_are_those_of_a_correlated_normal_difference():
    first, second = Interval(5, 2, 8), Interval(1, -3, 5)
    for correlation, half_width in ((0, 5), (1, 1), (-1, 7), (0.5, 13**0.5)):
        found = first.minus(second, correlation)
        assert [found.mean, found.low, found.high] == pytest.approx(
            [4, 4 - half_width, 4 + half_width]
        )


def test_the_ends_for_two_shares_are_newcombes():
    """Example (a) of Newcombe, Statist. Med. 17, 873 (1998), method 10."""
    first, second = (
        Interval(count / n, *stats.binomtest(count, n).proportion_ci(method="wilson"))
        for count, n in ((56, 70), (48, 80))
    )
    found = first.minus(second, 0)
    assert [found.low, found.high] == pytest.approx([0.0524, 0.3339], abs=1e-4)


def test_with_every_molecule_run_all_differences_are_exact(cli):
    frames = frames_of("CH3OH", 12, spread=0.1)
    x = np.random.default_rng(0).normal(size=12)
    for place, atoms in enumerate(frames):
        atoms.info |= {"x": x[place], "batch": place % 3}
    ase.io.write("set.xyz", frames)
    cli("select", "set.xyz", "-n", 12, "-o", "out")
    command = ("estimate", "out", "-p", "x", "-p", "x > 0", "-p", "std(x)", "--by", "batch")
    found = cli.json(*command, "--versus", 1)["differences"]
    summaries = {"x": np.mean, "x > 0": lambda part: np.mean(part > 0), "std(x)": np.std}
    assert [(row["group"], row["property"]) for row in found] == [
        (group, name) for group in (0, 2) for name in summaries
    ]
    for row in found:
        summary = summaries[row["property"]]
        expected = summary(x[row["group"] :: 3]) - summary(x[1::3])
        assert [row[end] for end in ENDS] == pytest.approx([expected] * 3, abs=1e-7)
    assert "Each group minus 1" in cli(*command, "--versus", 1).stdout
    assert "choose from 0, 1, 2" in cli.error(*command, "--versus", 3)
    assert "add --by" in cli.error("estimate", "out", "--versus", 1)


def test_the_correlation_is_that_of_the_errors(library, monkeypatch):
    """The estimates are linear in the values, so pure noise gives their errors' covariance."""
    molecules, _ = library
    selection, seen = qm9quad.select(molecules, 48), []
    is_large = pd.Series([len(atoms) % 2 == 0 for atoms in molecules], molecules.ids)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(SIZE, 40)), molecules.ids)
    noise = noise.add_prefix("x")
    minus = Interval.minus
    monkeypatch.setattr(Interval, "minus", lambda a, b, r: seen.append(r) or minus(a, b, r))
    found = selection.differences(noise, by="atoms % 2 == 0", versus=False).loc[True]
    truth = noise[is_large].mean() - noise[~is_large].mean()
    errors = selection.estimate(noise, by="atoms % 2 == 0")["mean"].unstack(0)
    errors -= noise.groupby(is_large).mean().T
    # A correlation from 40 pairs has a standard error of at most 0.16.
    assert np.mean(seen) == pytest.approx(errors.corr().iloc[0, 1], abs=0.32)
    assert truth.between(found["low"], found["high"]).mean() > 0.85
    half_widths = (found["high"] - found["low"]) / 2
    assert 0.9 < half_widths.median() / (1.96 * (found["mean"] - truth).std()) < 1.6


def test_a_shift_that_no_structure_shows_is_found(library):
    molecules, sources = library
    gaps = molecules.properties["gap"] + 0.05 * (sources == "new")
    gaps.name = "gap"
    truth = gaps[sources == "new"].mean() - gaps[sources == "train"].mean()
    found = qm9quad.select(molecules, 64).differences(gaps, by=sources, versus="Train")
    low, high = found.loc[("new", "gap"), ["low", "high"]]
    assert 0 < low < truth < high
    assert found.loc[("new", "gap"), "overall_low"] < low


def test_a_group_with_too_few_values_has_no_difference(library):
    molecules, sources = library
    selection = qm9quad.select(molecules, 32)
    sources = sources.copy()
    sources[[name for name in molecules.ids if name not in selection.ids][:5]] = "rare"
    row = selection.differences(properties="gap", by=sources, versus="train").loc[("rare", "gap")]
    assert np.isnan(row["mean"]) and "too few" in row["reason"]
    with pytest.raises(InputError, match="only group"):
        selection.differences(properties="gap", by="atoms > 0", versus=True)
