import math
from dataclasses import replace

import pytest

from qm9quad.inference.advice import Advice
from qm9quad.results.values import Values


@pytest.mark.parametrize("n", [32, 128])
@pytest.mark.parametrize("power", [0.65, 1.0])
def test_the_range_holds_what_a_power_law_needs(n, power):
    advice = Advice.of(n, 10**12, 0.2, 0.1)
    assert advice.least < n * (2 ** (1 / power) - 1) < advice.most
    assert advice.least < advice.more_runs < advice.most
    assert n + advice.most < 4.1 * (n + advice.least)
    assert advice.next_batch == n
    assert "core hours" not in advice.batch_text


def test_no_more_runs_are_advised_than_there_are_molecules():
    for allowed in (1e-9, 0):
        advice = Advice.of(100, 150, 0.2, allowed)
        assert (advice.least, advice.most, advice.next_batch) == (50, 50, 50)
    assert set(Advice.of(100, 150, 0.2, 0.3).row().values()) == {0}


def test_a_near_miss_gets_a_small_batch():
    advice = Advice.of(64, 10**6, 0.101, 0.1)
    assert (advice.least, advice.next_batch) == (1, 16)


def test_an_open_interval_is_doubled():
    advice = Advice.of(64, 1000, math.inf, 0.1)
    assert (advice.more_runs, advice.most, advice.next_batch) == (64, math.inf, 64)
    assert [key for key, each in advice.row().items() if not math.isnan(each)] == ["next_batch"]


def test_the_runs_times_give_the_core_hours(chosen):
    times = {(name, step): 3600.0 for name in chosen.ids[:9] for step in ("opt", "sp")}
    values = replace(Values.labels_of(chosen.molecules), core_seconds=times)
    row = chosen.estimate(values, properties="gap", tolerance="gap=0.1%").loc["gap"]
    assert (row["next_batch"], row["core_hours"]) == (64, 128)


def test_runs_that_are_still_to_come_are_the_next_batch(cli, saved):
    saved.molecules.properties[["gap"]][:40].to_csv("so_far.csv")
    text = cli("estimate", "out", "so_far.csv", "--tolerance", "gap=0.5%").stdout
    assert "First finish the 24 that" in " ".join(text.split())
    assert "extend" not in text


def test_the_command_gives_the_range_and_the_next_step(cli, saved):
    asked = "estimate", "out", "-p", "gap", "--tolerance", "gap=1%"
    found = cli.json(*asked)["estimates"]["gap"]
    text = cli(*asked).stdout
    assert f"likely {found['more_runs_low']} to {found['more_runs_high']}" in text
    assert f"qm9quad extend out -n {found['next_batch']}" in text
