"""Long tails widen one end of an interval, or leave it open."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from qm9quad.inference.interval import Interval
from qm9quad.inference.weighted.tails import Tail, l_moments


def typical(law, count=128):
    """Values at evenly spaced probabilities, in a fixed random order."""
    return np.random.default_rng(0).permutation(law.ppf((np.arange(count) + 0.5) / count))


def tail_of(values):
    return Tail.of(values, values - values.mean(), values - values.mean())


@pytest.mark.parametrize(
    ("law", "scale", "skewness"),
    [(stats.norm, np.pi**-0.5, 0), (stats.expon, 1 / 2, 1 / 3), (stats.gumbel_r, 0.6931, 0.1699)],
)
def test_l_moments_are_those_of_known_laws(law, scale, skewness):
    assert l_moments(typical(law, 5000)) == pytest.approx((scale, skewness), abs=1e-3)


@pytest.mark.parametrize("law", [stats.norm, stats.norm(-500), stats.uniform, stats.expon])
def test_an_ordinary_tail_adds_nothing(law):
    assert tail_of(typical(law, 1000)).evidence < 0.02


def test_a_few_values_that_are_long_at_both_ends_are_no_evidence():
    gaps = [12.6, 15.4, 16.4, 16.7, 16.7, 17.4, 17.4, 17.4, 17.4, 17.9, 18.0, 18.7, 18.8, 19.1]
    values = np.array([*gaps, 19.3, 19.9, 21.3, 23.6, 23.7, 24.0])
    assert Tail.of(values, values - values.mean(), typical(stats.norm, 20)).evidence < 0.1


@pytest.mark.parametrize("side", [1, -1])
def test_a_power_law_widens_its_own_end_alone(side):
    tail = tail_of(side * typical(stats.invweibull(2)))
    found = tail.widened(Interval(0, -0.2, 0.2), 1 / 128, 0.95).mapped(lambda x: side * x)
    assert found.low == -0.2
    assert 0.4 < found.high < inf


def test_the_width_follows_the_unit():
    values = typical(stats.lognorm(1))
    assert tail_of(27.2 * values).reach(0.95) == pytest.approx(27.2 * tail_of(values).reach(0.95))


def test_a_normal_variance_gets_the_end_of_the_chi_square_law():
    error = stats.norm.ppf(0.975) * np.sqrt(2 / 64)
    found = Tail().widened_square(Interval(1, 1 - error, 1 + error), spread=1)
    assert found.high == pytest.approx(64 / stats.chi2.ppf(0.025, 64), rel=0.02)


def test_a_law_without_a_mean_leaves_every_answer_open(chosen):
    values = pd.Series(typical(stats.invweibull(0.9), len(chosen)), chosen.ids, name="x")
    options = {"keep": chosen.ids, "tolerance": "x=0.1"}
    table = chosen.estimate(values, properties=["x", "-x", "std(x)", "mae(-x)"], **options)
    assert table["high"].eq(inf).tolist() == [True, False, True, True]
    assert table["low"].eq(-inf).tolist() == [False, True, False, False]
    assert table["random_equivalent"].isna().all()
    assert "heavy_tails" in [each["kind"] for each in table.attrs["cautions"]]
    assert chosen.estimate(values, by="n_O > 0", keep=chosen.ids)["high"].eq(inf).all()
    found = chosen.differences(values, by="n_O > 0", versus=False, keep=chosen.ids)
    assert found[["low", "high"]].values.tolist() == [[-inf, inf]]


def test_a_standard_deviation_is_open_before_the_mean_is(chosen):
    values = pd.Series(typical(stats.invweibull(2), len(chosen)), chosen.ids, name="x")
    table = chosen.estimate(values, properties=["x", "std(x)", "rmse(x + 1000)"], keep=chosen.ids)
    assert table["high"].eq(inf).tolist() == [False, True, False]
