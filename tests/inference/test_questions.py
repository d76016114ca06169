import shutil
from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
import pytest
from helpers import census, told

import qm9quad
from qm9quad import InputError, Selection

HARTREE = 27.211386245988
TABLE = pd.DataFrame(
    {
        "gap (eV)": [3.0, 4, 6, 7],
        "model (Ha)": np.array([2, 4, 9, 7]) / HARTREE,
        "mu (D)": 1.0,
        "a - b": 5.0,
    },
    list("abcd"),
)


@pytest.fixture(scope="module")
def four():
    return census(list("abcd"))


@pytest.fixture(scope="module")
def many(molecules):
    return qm9quad.select(molecules, 128)


@pytest.mark.parametrize(
    ("text", "mean", "unit"),
    [
        ("gap < 5", 0.5, ""),
        ("3 < gap <= 6 and not mu > 2 or gap > 6.5", 0.75, ""),
        ("gap < 0.2 Ha", 0.5, ""),
        ("abs(gap - model)", 1.0, "eV"),
        ("(gap - model)**2", 2.5, "eV^2"),
        ("max(gap, model, 5) / 2", 3.25, "eV"),
        ("gap * 23.06", 115.3, ""),
        ("a - b", 5.0, ""),
        ("`a - b` + n_H - atoms", 4.0, ""),
    ],
)
def test_expressions(four, text, mean, unit):
    row = four.estimate(TABLE, properties=text).loc[text]
    assert (row["mean"], row["unit"]) == (pytest.approx(mean), unit)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gap + mu", "mixes the units eV and D"),
        ("(gap).real", "not allowed"),
        ("open('x')", "not allowed"),
        ("[gap][0]", "not allowed"),
        ("gap +", "no expression"),
        ("gap + " * 200 + "1", "shorten"),
        ("gap / (gap - 4)", "not finite for b"),
        ("gap ** 9 ** 9 ** 9", "not finite"),
        ("homo < 1", "no property 'homo'"),
    ],
)
def test_unsound_expressions(four, text, message):
    with pytest.raises(InputError, match=message):
        four.estimate(TABLE, properties=text)


def test_a_threshold_is_in_the_unit_that_is_shown(four):
    row = four.estimate(TABLE, properties="model < 5", units="eV").iloc[0]
    assert (row["mean"], row["threshold_unit"]) == (0.5, "eV")
    stated = four.estimate({"gap (Ha)": dict.fromkeys(four.ids, 0.2)}, properties="gap < 6 eV")
    assert stated.iloc[0][["mean", "threshold_unit"]].tolist() == [1, "eV"]


def test_a_census_answers_exactly(four):
    assert list(four.quantiles(TABLE, [0.25, 0.6], properties="gap")["high"]) == pytest.approx(
        [3, 6]
    )
    groups = four.estimate(TABLE, properties="gap", by=pd.Series(list("xxyy"), list("abcd")))
    assert groups["mean"].to_dict() == pytest.approx({("x", "gap"): 3.5, ("y", "gap"): 6.5})
    assert four.predict(TABLE, properties="gap")["gap_low"].to_dict() == TABLE["gap (eV)"].to_dict()


def test_shares_and_quantiles_hold_the_truth(many, molecules):
    alpha, values = molecules.properties["alpha"], many.molecules.properties[5:]
    for threshold in (alpha.median(), 1000):
        row = many.estimate(values, properties=f"alpha < {threshold}").iloc[0]
        assert 0 <= row.low <= (alpha < threshold).mean() <= row.high <= 1
        assert 0 < row.high - row.low < 0.12  # random picks would give 0.17 at the median
    table = many.quantiles(values, [0.1, 0.5, 0.9], properties="alpha").loc["alpha"]
    assert alpha.quantile(table.index).between(table["low"], table["high"]).all()


def test_groups_hold_the_truth_or_say_why_not(many, molecules):
    labels = molecules.properties
    nitrogens = pd.Series(
        molecules.structures.sums(molecules.structures.numbers == 7), labels.index
    )
    table = many.estimate(properties="alpha", by="n_N").xs("alpha", level="property")
    truth, given = labels["alpha"].groupby(nitrogens).mean(), table["n_used"] >= 3
    assert truth.between(table["low"], table["high"])[given].all()
    assert table["reason"][~given].str.contains("too few").all()
    assert (table["high"] - table["low"])[0] < 0.2 * labels["alpha"].std()


def test_a_family_that_no_structure_shows_keeps_its_own_level(many, molecules):
    family = pd.Series(np.random.default_rng(0).random(len(molecules)) < 0.15, molecules.ids)
    values = (molecules.properties["alpha"] + 20 * family).rename("alpha")
    table = many.estimate(values, by=family).xs("alpha", level="property")
    assert values.groupby(family).mean().between(table["low"], table["high"]).all()


def test_predictions_beat_the_mean_and_cover(many, molecules):
    table, truth = many.predict(properties="alpha"), molecules.properties["alpha"]
    error = (table["alpha"] - truth).abs().mean()
    assert error < (truth - truth.mean()).abs().mean() / 4
    assert 0.5 < table.attrs["errors"]["alpha"] / error < 2
    assert truth.between(table["alpha_low"], table["alpha_high"]).mean() > 0.9
    assert table["alpha"][many.ids].equals(truth[many.ids])


def test_the_commands_follow_a_moved_data_set(cli, molecules):
    frames = list(molecules[:300])
    for atoms, gap in zip(frames, molecules.labels["gap"], strict=False):
        atoms.info |= {"gap": gap, "family": "<b>big" if len(atoms) > 18 else "small"}
    ase.io.write("a.xyz", frames)
    cli("select", "a.xyz", "-n", 48, "-o", "out")
    Path("a.xyz").rename("b.xyz")
    assert "--dataset" in cli.error("estimate", "out", "--by", "family")
    assert "wider than need be" in cli("estimate", "out", "-p", "gap < 0.25").stderr
    asked = "--by", "family", "--quantile", "0.25,0.5", "--dataset", "b.xyz"
    found = cli.json("estimate", "out", "-p", "gap", "-p", "family == 'small'", *asked)
    assert [each["mean"] for each in found["groups"][1::2]] == pytest.approx([0, 1])
    assert len(found["quantiles"]) == 4
    cli("report", "out", *asked)
    assert "&lt;b&gt;big" in Path("out/report.html").read_text()
    assert "leave-one-out" in cli("predict", "out", "-o", "all.csv", "--dataset", "b.xyz").stdout
    assert list(pd.read_csv("all.csv")) == ["id", "gap", "gap_low", "gap_high"]
    assert "--force" in cli.error("predict", "out", "-o", "out/selection.csv", "--dataset", "b.xyz")


def test_a_folder_of_version_1_answers_too(tmp_path):
    old = Selection.load(
        shutil.copytree(
            Path(__file__).parents[1] / "study" / "released" / "version-1", tmp_path / "a"
        )
    )
    table, _ = told(old.estimate, properties="alpha", by="atoms > 17")
    assert table["mean"][False, "alpha"] < table["mean"][True, "alpha"]
    assert len(old.predict(properties="gap")) == old.population.size


def test_a_label_never_stands_in_for_a_missing_result(many):
    results = many.molecules.properties[["gap"]]
    with pytest.raises(InputError, match="no property 'alpha' in the results"):
        many.estimate(results, properties="alpha")
    with pytest.raises(InputError, match=r"write dataset\.alpha"):
        many.estimate(results, properties="2 * alpha")
    assert many.estimate(results, properties="2 * dataset.alpha")["n_used"].item() == len(many)


def test_values_that_pile_up_at_zero_are_not_predicted_below_it(many, molecules):
    mu = molecules.properties["mu"]
    values = {"excess": (mu - mu.quantile(0.3)).clip(lower=0).to_dict()}
    shares = many.estimate(values, properties=["excess < 0", "excess <= 0"])
    assert shares["low"].iloc[0] == 0
    assert shares["low"].iloc[1] < 0.3 < shares["high"].iloc[1]
    assert many.quantiles(values, [0.1])[["value", "low", "high"]].to_numpy().tolist() == [[0] * 3]


def test_shares_of_values_that_lie_on_the_threshold_add_up(chosen, molecules):
    mu = molecules.properties["mu"]
    excess = (mu - mu.quantile(0.9)).clip(lower=0).rename("excess")
    table = chosen.estimate(excess, properties=["excess < 0", "excess > 0", "excess == 0"])
    assert table["mean"].iloc[0] == 0
    assert table["mean"].sum() == pytest.approx(1)
    assert table["low"].iloc[1] >= (excess[chosen.ids] > 0).sum() / len(mu) * (1 - 1e-9) > 0


def test_predictions_of_values_that_are_mostly_zero_have_the_estimated_mean(chosen, molecules):
    mu = molecules.properties["mu"]
    values = {"excess": (mu - mu.quantile(0.8)).clip(lower=0).to_dict()}
    table = chosen.predict(values)
    assert table["excess"].mean() == pytest.approx(chosen.estimate(values)["mean"].item())
    assert table["excess"].between(table["excess_low"], table["excess_high"]).all()
    assert table["excess_low"].min() == 0


def test_predictions_of_a_nearly_noiseless_property_cover_and_do_not_depend_on_the_unit(molecules):
    """The formula nearly fixes an energy per atom, so the model's matrix is ill-conditioned."""
    selection = qm9quad.select(molecules, 300)
    truth = molecules.properties["U0"] / np.diff(molecules.structures.offsets)
    in_hartree, in_ev = (
        selection.predict(properties="U0", per_atom=True, units=unit) for unit in ("Ha", "eV")
    )
    widths = [(each["U0_high"] - each["U0_low"]).to_numpy() for each in (in_hartree, in_ev)]
    # A condition number of 1e11 leaves about five digits of the variances.
    np.testing.assert_allclose(widths[1] / HARTREE, widths[0], rtol=1e-2)
    assert truth.between(in_hartree["U0_low"], in_hartree["U0_high"]).mean() > 0.9


def test_a_share_of_a_whole_set_with_one_gap_spans_its_two_possible_values(molecules):
    selection = qm9quad.select(molecules[:30], 30)
    dipoles = selection.molecules.properties[["mu"]]
    for left_out in (3, 20):
        known = dipoles.drop(dipoles.index[left_out])
        found = selection.estimate(known, properties="mu > 2").iloc[0]
        count = (known["mu"] > 2).sum()
        assert [found["low"], found["high"]] == pytest.approx([count / 30, (count + 1) / 30])
        assert found["low"] <= found["mean"] <= found["high"]


def test_a_weighted_mean_names_its_weights(cli, molecules, tmp_path):
    qm9quad.select(molecules[:200], 20, weight_column="alpha").save(tmp_path / "out")
    assert "weighted by the column alpha" in cli("estimate", "out", "-p", "mu").stdout
    cli("report", "out")
    assert "weighted by the column <b>alpha</b>" in (tmp_path / "out/report.html").read_text(
        "utf-8"
    )
