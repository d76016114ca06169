"""Overall intervals, against the laws of autoregressive series and of simple random sampling."""

import json

import ase.io
import numpy as np
import pandas as pd
import pytest
from ase.build import molecule
from helpers import told
from scipy.signal import lfilter
from typer.testing import CliRunner

import qm9quad
from qm9quad.cli import app
from qm9quad.inference import design
from qm9quad.inference.weighted.time_series import statistical_inefficiency, unsettled_frames


def autoregressive(count, inefficiency, seed=0):
    """A stationary series of unit variance, whose inefficiency is (1 + r) / (1 - r)."""
    r = (inefficiency - 1) / (inefficiency + 1)
    noise = np.random.default_rng(seed).normal(size=count + 500)
    return lfilter([np.sqrt(1 - r * r)], [1, -r], noise)[500:]


def trajectory(series, path=None):
    """Water whose bond length follows the series, which is its label `x`."""
    frames = []
    for time, value in enumerate(series):
        atoms = molecule("H2O")
        atoms.set_distance(0, 1, 0.97 + 0.02 * value, fix=0)
        atoms.info = {"id": f"f{time}", "time": 0.5 * time, "x": value, "half": time % 2}
        frames.append(atoms)
    if path is not None:
        ase.io.write(path, frames)
    return path or frames


def overall_half_width(table):
    return ((table["overall_high"] - table["overall_low"]) / 2).iloc[0]


@pytest.mark.parametrize("inefficiency", [1, 5, 40])
def test_the_inefficiency_of_a_long_series(inefficiency):
    runs = np.split(autoregressive(200_000, inefficiency), 4)
    # Its relative standard error is about sqrt(10 g / N), or 4.5% at most.
    assert statistical_inefficiency(runs) == pytest.approx(inefficiency, rel=0.14)


def test_runs_that_disagree_are_worth_one_frame_each():
    runs = [np.full(100, offset) for offset in (-1.0, 0.5, 0.5)]
    assert statistical_inefficiency(runs) == pytest.approx(100)


def test_drift_is_found_and_rarely_imagined():
    times = np.arange(1000)
    assert sum(unsettled_frames(autoregressive(1000, 10, seed)) > 0 for seed in range(60)) <= 4
    assert 80 < unsettled_frames(autoregressive(1000, 10) + 8 * np.exp(-times / 50)) < 500
    assert unsettled_frames(autoregressive(1000, 10) + times / 100) == 1000


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("overall")
    path = trajectory(autoregressive(1500, 15), folder / "md.xyz")
    qm9quad.select(path, 24, recipe="paper").save(folder / "out")
    path.unlink()  # The folder is enough.
    return folder / "out"


def test_frames_have_the_error_of_their_series(saved):
    table, said = told(qm9quad.Selection.load(saved).estimate, properties="x")
    # An estimated inefficiency is uncertain by 30% here, and so a half-width by 15%.
    assert overall_half_width(table) == pytest.approx(1.96 * np.sqrt(15 / 1500), rel=0.3)
    assert table["effective_frames"]["x"] == pytest.approx(100, rel=0.5)
    assert (table["limited_by"]["x"], said) == ("simulation", "")


def test_what_the_model_cannot_explain_is_added():
    noise = np.random.default_rng(1).normal(size=400)
    selection = qm9quad.select(trajectory(autoregressive(400, 1)), 64, recipe="paper")
    values = pd.Series(3 * noise, [f"f{time}" for time in range(400)], name="y")
    table = selection.estimate(values[selection.ids])
    own = (table["high"] - table["low"])["y"] / 2
    added = np.sqrt(overall_half_width(table) ** 2 - own**2)
    assert added == pytest.approx(1.96 * 3 / 20, rel=0.3)


def test_the_command_line_says_which_interval_is_which(saved):
    def run(*options):
        return CliRunner().invoke(app, ["estimate", str(saved), "-p", "x", *options]).stdout

    text = run("--tolerance", "x=0.02")
    for phrase in ("1,500 frames", "overall interval: for the long-run", "times as long"):
        assert phrase in text
    assert "x is met" in run("--tolerance", "x=0.5")
    found = json.loads(run("--json", "--tolerance", "x=0.02"))["estimates"]["x"]
    assert found["overall_low"] < found["low"] <= found["high"] < found["overall_high"]
    half_width = (found["overall_high"] - found["overall_low"]) / 2
    assert found["times_more_data"] == pytest.approx((half_width / 0.02) ** 2, rel=0.01)
    assert found["more_runs"] == 0


def test_the_report_plots_against_time(saved):
    page = qm9quad.report.write_report(qm9quad.Selection.load(saved), properties="x").read_text()
    for phrase in ("x against time", "overall interval", "1,500 frames", "Geyer"):
        assert phrase in page


def test_a_drift_names_a_slice_of_the_whole_file(tmp_path):
    series = autoregressive(600, 3) + 8 * np.exp(-np.arange(600) / 40)
    path = trajectory(series, tmp_path / "md.xyz")
    said = told(qm9quad.run, f"{path}@20::2", 24, properties="x", recipe="paper")[1]
    first = int(said.split("FILE@")[1].split(":")[0])
    assert 70 < first < 350
    assert told(qm9quad.run, f"{path}@{first}:", 24, properties="x", recipe="paper")[1] == ""


def test_a_long_trajectory_is_read_again_if_its_stored_frames_are_uncorrelated(monkeypatch):
    monkeypatch.setattr(design, "MOST_STORED_FRAMES", 100)
    table = qm9quad.run(trajectory(autoregressive(900, 1)), 24, properties="x", recipe="paper")
    assert table["effective_frames"]["x"] > 600


def test_a_sample_has_the_error_of_simple_random_sampling():
    sample = qm9quad.load("qm9-sample", sample=2000)
    selection = qm9quad.select(sample, 64)
    table, energies = selection.estimate(properties="U0"), sample.properties["U0"]
    expected = 1.96 * energies.std() * np.sqrt((1 - 2000 / 10_000) / 2000)
    assert overall_half_width(table) == pytest.approx(expected, rel=0.1)
    assert table["limited_by"]["U0"] == "sample"
    growth = selection.estimate(properties="U0", tolerance="U0=0.5")["times_more_data"]["U0"]
    grown = 1.96 * energies.std() * np.sqrt(1 / (2000 * growth) - 1 / 10_000)
    assert grown == pytest.approx(0.5, rel=0.1)
    groups = selection.estimate(properties="U0", by="n_O > 1").iloc[1:]
    rich = energies[sample.structures.sums(sample.structures.numbers == 8) > 1]
    expected = 1.96 * rich.std() * np.sqrt(0.8 / len(rich))
    assert overall_half_width(groups) == pytest.approx(expected, rel=0.05)


def test_a_whole_set_has_no_overall_interval():
    assert "overall_low" not in qm9quad.run(qm9quad.load("qm9-sample")[:100], 16, recipe="paper")


@pytest.mark.parametrize("has_run_column", [False, True])
def test_frames_out_of_order_are_sorted_by_their_times_and_runs(has_run_column):
    frames = trajectory(autoregressive(400, 15))
    for seed, atoms in enumerate(frames):
        atoms.rattle(0.03, seed=seed)
    shuffled = qm9quad.load([frames[row] for row in np.random.default_rng(0).permutation(400)])
    (rows,) = shuffled.timeline.series()
    assert shuffled.ids_at(rows) == [atoms.info["id"] for atoms in frames]
    for row, atoms in enumerate(frames):
        atoms.info |= {"time": row % 100} | ({"run": row // 100} if has_run_column else {})
    in_turns = qm9quad.load(sorted(frames, key=lambda atoms: atoms.info["time"]))
    runs = [in_turns.ids_at(rows) for rows in in_turns.timeline.series()]
    assert runs == [[f"f{100 * run + time}" for time in range(100)] for run in range(4)]
