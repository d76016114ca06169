"""Runs that fail for one kind of molecule. The oracle is the plain mean of the others' labels."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import told

import qm9quad
from qm9quad import InputError
from qm9quad.study.dataset import SelectionInputs


@pytest.fixture(scope="module")
def labels(molecules):
    structures = molecules.structures
    return molecules.properties[["U0", "gap"]].assign(
        fluorine=structures.sums(structures.numbers == 9) > 0, size=np.diff(structures.offsets)
    )


def kinds(table):
    return {each["kind"]: each["ids"] for each in table.attrs["cautions"]}


def holds(row, truth):
    return row["low"] <= truth <= row["high"]


def without_its_data_set(selection):
    population = replace(selection.population, source=None)
    record = replace(selection.record, population=population)
    return replace(selection, record=record, inputs=SelectionInputs(), shown=set())


@pytest.mark.parametrize("is_alone", [False, True])
def test_an_element_without_values_is_left_out(chosen, labels, is_alone):
    rest = labels.loc[~labels.fluorine, ["U0"]]
    selection = without_its_data_set(chosen) if is_alone else chosen
    table, said = told(selection.estimate, rest.filter(chosen.ids, axis=0))
    row = table.loc["U0"]
    # The folder stores all of so small a set, so the count is exact even without it.
    assert (row["population"], row["without"]) == (len(rest), "those with F")
    assert holds(row, rest["U0"].mean())
    assert not holds(row, labels["U0"].mean())
    assert "true_mean" not in row
    assert f"the other {len(rest):,} only" in said


def test_the_stored_sample_adds_its_own_error():
    molecules = qm9quad.load("qm9-sample", sample=3000)
    selection, sizes = qm9quad.select(molecules, 32), np.diff(molecules.structures.offsets)
    most = np.sort(sizes[selection.indices])[-6]
    rest = molecules.properties.loc[sizes <= most, ["U0"]]
    values = rest.filter(selection.ids, axis=0)
    row = without_its_data_set(selection).estimate(values).loc["U0"]
    assert row["without"] == f"those with more than {most} atoms"
    assert row["population"] == pytest.approx(len(rest), rel=0.02)  # three standard errors
    # That of 2,048 random picks from 3,000. The spread is estimated from under 30 values.
    expected = 1.96 * rest["U0"].std() * np.sqrt((3000 / 2048 - 1) / len(rest))
    assert (row["high"] - row["low"]) / 2 == pytest.approx(expected, rel=0.35)
    assert holds(row, rest["U0"].mean())


@pytest.mark.parametrize("n", [14, 48])  # Too few to reproduce each element's count, and enough
def test_one_selected_molecule_of_a_kind_is_enough(molecules, labels, n):
    kept = ~labels.fluorine.to_numpy()
    kept[np.flatnonzero(~kept)[0]] = True
    selection = qm9quad.select(molecules[np.flatnonzero(kept)], n)
    rest = labels.loc[~labels.fluorine, ["U0"]]
    row = selection.estimate(rest.filter(selection.ids, axis=0)).loc["U0"]
    assert (row["n_used"], row["population"]) == (n - 1, len(rest))
    assert holds(row, rest["U0"].mean())

    values = labels.loc[selection.ids, ["gap"]]
    values[labels.fluorine[selection.ids]] += 0.9
    assert "outlier" not in kinds(selection.estimate(values))


def test_one_late_result_does_not_speak_for_its_kind(chosen, molecules, labels):
    has_nitrogen = pd.Series(["N" in each for each in molecules.formulas], labels.index)
    late = next(name for name in chosen.ids if has_nitrogen[name])
    rest = labels.loc[~has_nitrogen, ["gap"]]
    table = chosen.estimate(labels.loc[[*rest.index.intersection(chosen.ids), late], ["gap"]])
    assert "those with N" in table["without"].item()
    assert late not in kinds(table)["clustered_failures"]
    left = rest[~labels.fluorine[rest.index]] if "F" in table["without"].item() else rest
    assert table["population"].item() == len(left)
    assert holds(table.iloc[0], left["gap"].mean())


def test_every_question_is_about_the_same_part(chosen, labels):
    rest = labels[labels["size"] <= 21]
    values, odd = rest[["gap"]].filter(chosen.ids, axis=0), labels["size"] % 2 == 1
    table = chosen.estimate(values, properties=["gap < 0.25", "std(gap)"])
    assert table["population"].tolist() == [len(rest)] * 2
    assert holds(table.iloc[0], (rest["gap"] < 0.25).mean())
    assert holds(table.iloc[1], rest["gap"].std())
    assert holds(chosen.quantiles(values, [0.5]).iloc[0], rest["gap"].median())

    curve, said = told(replace(chosen, shown=set()).average, values)
    assert holds(curve.loc["gap"], rest["gap"].mean())
    assert "more than 21 atoms" in said

    names = pd.Series(np.where(labels["size"] > 21, "large", odd), labels.index)
    groups = chosen.estimate(values, by=names).xs("gap", level="property")
    assert holds(groups.loc["True"], rest["gap"][odd].mean())
    assert np.isnan(groups.loc["large", "mean"])
    assert "more than 21 atoms" in groups.loc["large", "reason"]
    assert chosen.predict(values)["gap"].dropna().index.tolist() == rest.index.tolist()


def test_the_table_and_the_json_say_what_is_left_out(cli, saved, labels):
    rest = labels.loc[~labels.fluorine, ["gap"]]
    rest.filter(saved.ids, axis=0).to_csv("gaps.csv")
    text = " ".join(cli("estimate", "out", "gaps.csv").stdout.split())
    assert f"gap is for {len(rest):,} of the 1,500 molecules, without those with F" in text
    found = json.loads(cli("estimate", "out", "gaps.csv", "--json").stdout)["estimates"]["gap"]
    assert (found["population"], found["without"]) == (len(rest), "those with F")


def test_a_folder_that_cannot_tell_the_kinds_asks_for_the_data_set(molecules, labels):
    selection = qm9quad.select(molecules[np.arange(200)], 32, recipe="paper")
    values = labels.loc[selection.ids].nsmallest(24, "size", keep="all")[["gap"]]
    with pytest.raises(InputError, match=r"more than .* atoms.*dataset"):
        without_its_data_set(selection).estimate(values)


def test_random_failures_leave_the_mean_for_the_whole_set(chosen, labels):
    table = chosen.estimate(labels.loc[chosen.ids, ["gap"]].sample(56, random_state=0))
    assert "population" not in table
    assert "clustered_failures" not in kinds(table)


def test_random_failures_leave_every_elements_count_exact(molecules):
    """Five elements and the constant take all the constraints that 18 molecules have room for."""
    selection, structures = qm9quad.select(molecules, 18), molecules.structures
    sums = pd.Series(structures.sums(structures.numbers**2.4), molecules.ids, name="atoms_sum")
    row = selection.estimate(sums[selection.ids[:-2]]).iloc[0]
    assert "population" not in row
    assert row["mean"] == pytest.approx(sums.mean(), rel=1e-6)  # Covariates are single precision.


def test_failures_that_only_cluster_get_a_caution(chosen, labels):
    by_size = labels.loc[chosen.ids].sort_values("size")[["gap"]]
    table, said = told(chosen.estimate, by_size.drop(by_size.index[-13:-3]))
    assert "population" not in table
    assert "among the largest" in said
