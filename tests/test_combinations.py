"""Random combinations of features, against a few lines of NumPy.

Each draw makes a small data set, selects every distinct structure, and asks random questions with
random options. With every structure computed, each answer must be exact, or be one of the refusals
that the test expects. `pytest tests/test_combinations.py --draws 500` runs more draws.
"""

from dataclasses import dataclass
from random import Random

import numpy as np
import pandas as pd
import pytest
from ase.build import molecule
from ase.optimize import BFGS
from helpers import SMALL
from tblite.ase import TBLite

import qm9quad
from qm9quad import InputError, Selection

# CODATA 2018. Rounding in these and in the files' text stays far below the tolerance.
IN_EV = {"eV": 1.0, "Ha": 27.211386245988, "kcal/mol": 0.0433641042418, "kJ/mol": 0.0103642696562}
BOLTZMANN_IN_EV = 8.617333262e-5
TOLERANCE = {"rel": 1e-7, "abs": 1e-9}
LEVELS = ("PBE0/def2-TZVP", "HF/STO-3G")
NONSENSE = 4321.0


def draw_structures(rng, is_ensemble):
    """A row for each structure, with its true values in eV. Duplicates share `twin`."""
    rows = []
    formula = rng.choice(["H2O", "CH3OH", "NH3"])
    for twin in range(rng.randint(12, 18)):
        atoms = molecule(formula if is_ensemble else rng.choice(SMALL))
        # Conformers' bonds differ less than those of a thermal simulation's frames.
        atoms.rattle(0.007 if is_ensemble else 0.04, seed=rng.randrange(10**6))
        charge = 0 if is_ensemble else rng.choice([0, 0, 0, 1, -1])
        gap = rng.uniform(3, 9)
        row = {"atoms": atoms, "charge": charge, "size": len(atoms), "twin": twin, "gap": gap}
        rows.append(row | {"mu": rng.uniform(0, 4), "model": gap + rng.gauss(0, 0.5)})
    rows += [dict(rng.choice(rows)) for _ in range(rng.choice([0, 0, 2, 4]))]
    rng.shuffle(rows)
    for row in rows:
        row |= {"w": rng.uniform(0.1, 3), "cheap": rng.uniform(0, 0.1), "vendor": rng.choice("AB")}
        row["degeneracy"] = rng.choice([1, 2, 3])
    return pd.DataFrame(rows, [f"m{number}" for number in range(len(rows))])


def write_dataset(rng, truth, folder, may_be_frames=False):
    """Write the structures, with their labels in the same file or in a table."""
    unit = rng.choice(list(IN_EV))
    labels = truth[["w", "vendor", "degeneracy"]].copy()
    for name in ("model", "cheap"):
        labels[f"{name}[{unit}]"] = truth[name] / IN_EV[unit]
    in_a_table = rng.random() < 0.5
    lines = []
    has_times = rng.random() < 0.4 and may_be_frames  # Structures of one molecule are then frames.
    for time, (name, row) in enumerate(truth.iterrows()):
        fields = {} if in_a_table else labels.loc[name].to_dict()
        fields |= {"time": time} if has_times else {}
        pairs = " ".join(f'"{key}"={value}' for key, value in fields.items())
        lines += [str(row["size"]), f"id={name} charge={row['charge']} {pairs}"]
        lines += [f"{atom.symbol} {atom.x:.8f} {atom.y:.8f} {atom.z:.8f}" for atom in row["atoms"]]
    (folder / "set.xyz").write_text("\n".join(lines) + "\n")
    if not in_a_table:
        return {}
    labels.iloc[::-1].to_csv(folder / "labels.csv", index_label="id")
    return {"labels": folder / "labels.csv"}


def corrected(rng, truth):
    """Other labels, weights and degeneracies for the same structures."""
    scales = {name: rng.uniform(0.5, 1.5) for name in truth.index}
    changed = truth.assign(degeneracy=[rng.choice([1, 2, 3]) for _ in truth.index])
    changed[["w", "cheap"]] = truth[["w", "cheap"]].mul(pd.Series(scales), axis=0)
    return changed.assign(model=truth["model"] + 0.25)


def draw_weighting(rng, is_ensemble):
    """The options to select with, and those to estimate with."""
    kind = rng.choice(["plain", "column", *["boltzmann"] * 4 * is_ensemble])
    if kind != "boltzmann":
        return {"weight_column": "w"} if kind == "column" else {}, {}
    selecting = {"temperature": rng.choice([200, 298.15, 900]), "energy": "cheap"}
    estimating = rng.choice([{}, {"temperature": 500}])
    if rng.random() < 0.6:  # Any energy among the results will do.
        rng.choice([selecting, estimating])["reweight_by"] = "gap / 50"
    return selecting, estimating


def masses_of(truth, options):
    """The mass of each structure in the mean that these options ask for."""
    if "temperature" not in options:
        return truth["w"] if "weight_column" in options else pd.Series(1.0, truth.index)
    energies = truth["gap"] / 50 if "reweight_by" in options else truth["cheap"]
    return truth["degeneracy"] * np.exp(-energies / (BOLTZMANN_IN_EV * options["temperature"]))


def select_everything(rng, dataset, size, options, folder):
    """Select all structures, at once, by extending or by reusing, and perhaps through a folder."""

    def perhaps_stored(selection):
        if rng.random() < 0.5:
            return selection
        selection.save(folder, overwrite=True)
        return Selection.load(folder)

    options |= {"recipe": rng.choice(["tuned", "tuned", "paper"]), "seed": rng.randrange(100)}
    options["by"] = rng.choice([None, None, "vendor"])
    if rng.random() < 0.25:
        options["proxy"] = "model"
    first = rng.choice([size, size, 4])
    if first < size and "temperature" not in options and rng.random() < 0.5:
        options |= {"proxy": "builtins:len", "pool": 6}  # `extend` must then enlarge the pool.
    selection = perhaps_stored(qm9quad.select(dataset, first, workers=1, **options))
    if first == size:
        return selection
    if "pool" not in options and rng.random() < 0.4:
        return perhaps_stored(qm9quad.select(dataset, size, workers=1, reuse=selection, **options))
    return perhaps_stored(selection.extend(size - first))


def write_results(rng, truth, path, levels, failed):
    """Write the true values at the first level, beside nonsense from other levels and failures."""
    rows, units = [], {level: rng.choice(list(IN_EV)) for level in levels}
    layout = rng.choice(["heading", "unit column", "unit in cells", "long"])
    for level in levels:
        for name, row in truth.iterrows():
            has_failed = name == failed or (level != levels[0] and rng.random() < 0.2)
            runs = [(not has_failed, level == levels[0] and not has_failed)]
            if rng.random() < 0.15:  # An earlier attempt failed, and left a value behind.
                runs.insert(0, (False, False))
            for succeeded, is_true in runs:
                unit = units[level] if layout == "heading" else rng.choice(list(IN_EV))
                gap = (row["gap"] if is_true else NONSENSE) / IN_EV[unit]
                mu = row["mu"] if is_true else NONSENSE
                run = {"id": name, "status": "ok" if succeeded else "failed"}
                if len(levels) > 1:
                    run["calculator"] = level
                if layout == "long":
                    rows.append(run | {"property": "gap", "value": gap, "unit": unit})
                    rows.append(run | {"property": "mu", "value": mu, "unit": "D"})
                elif layout == "unit column":
                    rows.append(run | {"gap": gap, "gap_unit": unit, "mu (D)": mu})
                elif layout == "unit in cells":
                    rows.append(run | {"gap": f"{gap!r} {unit}", "mu (D)": mu})
                else:
                    rows.append(run | {f"gap ({unit})": gap, "mu (D)": mu})
    rng.shuffle(rows)
    pd.DataFrame(rows).to_csv(path, index=False)


@dataclass
class Question:
    options: dict
    values: pd.Series
    groups: pd.Series | None
    is_share: bool


def draw_question(rng, truth):
    unit = rng.choice(list(IN_EV))
    gap, model, threshold = (
        truth["gap"] / IN_EV[unit],
        truth["model"] / IN_EV[unit],
        6 / IN_EV[unit],
    )
    expressions = {
        "gap": gap,
        "mu": truth["mu"],
        "abs(gap - 0.98 * model)": (gap - 0.98 * model).abs(),
        "gap / atoms": gap / truth["size"],
        "gap * mu + charge * gap * mu": gap * truth["mu"] * (1 + truth["charge"]),
        f"gap < {threshold!r}": gap < threshold,
        "gap > 1.5 * 4 eV and mu < 3": (truth["gap"] > 6) & (truth["mu"] < 3),
    }
    groupings = {"vendor": truth["vendor"], f"model < {threshold!r}": model < threshold}
    text, by = rng.choice(list(expressions)), rng.choice([None, None, *groupings])
    options = {
        "properties": [text, "gap"],
        "units": unit,
        "by": by,
        "per_atom": rng.random() < 0.25,
    }
    is_divided = options["per_atom"] and "charge" in text  # Nothing else here is extensive.
    values = expressions[text].astype(float) / (truth["size"] if is_divided else 1)
    return Question(options, values, groupings.get(by), expressions[text].dtype == bool)


def check_exact(rng, selection, results, level, question, masses):
    options, values = question.options | level, question.values
    text = options["properties"][0]
    everything = {None: values.index}
    parts = everything if question.groups is None else values.groupby(question.groups).groups
    means = selection.estimate(results, **options)
    for group, ids in parts.items():
        row = means.loc[text] if group is None else means.xs(text, level=1).T[group]
        expected = np.average(values[ids], weights=masses[ids])
        assert list(row[["mean", "low", "high"]]) == pytest.approx([expected] * 3, **TOLERANCE)
        check_overall(selection, row, values[ids], masses[ids], question)
    if question.groups is not None and len(parts) > 1:
        first, second = (np.average(values[ids], weights=masses[ids]) for ids in parts.values())
        found = selection.differences(results, versus=next(iter(parts)), **options)
        row = found.xs(text, level="property").iloc[0]
        assert list(row[["mean", "low", "high"]]) == pytest.approx(
            [second - first] * 3, **TOLERANCE
        )
    if question.is_share:
        return
    share = rng.uniform(0.05, 0.95)
    quantiles = selection.quantiles(results, share, **options).xs(text, level="property")
    for group, ids in parts.items():
        ordered = values[ids].sort_values()
        reached = masses[ordered.index].cumsum() >= share * masses[ids].sum()
        found = quantiles["value"].iloc[0] if group is None else quantiles["value"].T[group, share]
        assert found == pytest.approx(ordered[reached].iloc[0], **TOLERANCE)
    options = {name: options[name] for name in options.keys() - {"by"}}
    predicted = selection.predict(results, **options)[text]
    assert list(predicted[values.index]) == pytest.approx(list(values), **TOLERANCE)


def check_overall(selection, row, values, masses, question):
    """Frames and samples have an overall interval, at least that of independent structures."""
    parent = selection.record.design.parent
    if parent is None or selection.settings.temperature is not None:
        assert "overall_low" not in row
        return
    deviations = masses / masses.sum() * (values - row["mean"])
    unsampled = 1 if parent.frames else 1 - selection.population.size / parent.sampled_from
    reach = 1.95 * np.sqrt(unsampled * (deviations**2).sum())
    low, high = row["mean"] - reach, row["mean"] + reach
    assert row["overall_low"] <= row["low"] <= row["high"] <= row["overall_high"]
    if question.groups is not None or len(selection) == selection.population.size:
        assert row["overall_low"] == 0 or row["overall_low"] <= low + 1e-9 * (1 + abs(low))
        assert row["overall_high"] >= (min(high, 1) if question.is_share else high) - 1e-9 * (
            1 + abs(high)
        )


def summary_of(kind, values, masses):
    """`values` has a number or an array for each structure. All components of arrays are pooled."""
    weights = np.concatenate([np.full(np.size(v), m) for v, m in zip(values, masses, strict=True)])
    pooled = np.concatenate([np.ravel(each) for each in values])
    if kind == "std":
        pooled = pooled - np.average(pooled, weights=weights)
    if kind in ("std", "rmse"):
        return np.sqrt(np.average(pooled**2, weights=weights))
    return np.average(np.abs(pooled) if kind == "mae" else pooled, weights=weights)


def check_comparisons(rng, selection, results, options, truth, masses):
    """Add a named second level and per-atom results, and ask for summaries and atoms' means."""
    arrays = np.random.default_rng(rng.randrange(1000))
    first = truth.drop_duplicates("twin").set_index("twin")
    forces, errors = (
        truth["twin"].map(first["size"].map(lambda size: arrays.normal(0.2, 1, (size, 3))))
        for _ in range(2)
    )
    other = pd.DataFrame({"gap (Ha)": (truth["gap"] + truth["mu"]) / IN_EV["Ha"]})
    other["calculator"], other["forces (meV/A)"] = "GFN2-xTB, charge +1", 1000 * (forces + errors)
    own = pd.DataFrame({"forces (eV/A)": forces, "q": forces.map(lambda each: each[:, 0])})
    tables = [results, other.loc[selection.ids], own.loc[selection.ids]]
    unit, by = rng.choice(list(IN_EV)), rng.choice([None, "vendor"])
    per_atom = rng.random() < 0.3
    expressions = {
        "xtb_cation.gap - gap": truth["mu"] / IN_EV[unit],
        "gap - dataset.model": (truth["gap"] - truth["model"]) / IN_EV[unit],
        "forces - xtb_cation.forces": -errors,
        "norm(forces)": forces.map(lambda each: np.linalg.norm(each, axis=1)),
    }
    if "model" in selection.settings.proxies:
        expressions["gap - proxy.model"] = expressions["gap - dataset.model"]
    asked = [(rng.choice(["mean", "std", "mae", "rmse"]), text) for text in expressions]
    options = options | {"level_of_theory": "PBE0", "units": unit, "by": by, "per_atom": per_atom}
    texts = [f"{kind}({text})" for kind, text in asked]
    is_one_molecule = len({str(atoms.symbols) for atoms in truth["atoms"]}) == 1
    table = selection.estimate(tables, properties=texts + ["q"] * is_one_molecule, **options)
    for group, ids in (truth.groupby(by).groups if by else {None: truth.index}).items():
        rows = table.loc[group] if by else table
        for (kind, text), name in zip(asked, texts, strict=True):
            expected = summary_of(kind, expressions[text][ids], masses[ids])
            found = list(rows.loc[name, ["mean", "low", "high"]])
            assert found == pytest.approx([expected] * 3, **TOLERANCE), name
        if is_one_molecule:
            expected = np.average([each[0] for each in own["q"][ids]], weights=masses[ids])
            name = f"q at {truth['atoms'].iloc[0][0].symbol}1"
            assert rows.loc[name, "mean"] == pytest.approx(expected, **TOLERANCE)


def check_failure_counts_as_missing(selection, results, level, truth, failed):
    """There is no exact answer, but it must be that of a clean table without the failed run."""
    clean = truth.loc[selection.ids, ["gap"]].drop(failed).rename(columns={"gap": "gap (eV)"})
    expected = selection.estimate(clean).loc["gap"]
    table = selection.estimate(results, properties="gap", units="eV", **level)
    assert table.attrs["left_out"]["gap"] == [failed]
    assert failed in table.attrs["failures"]
    assert table.loc["gap", "mean"] == pytest.approx(expected["mean"], **TOLERANCE)
    assert table.loc["gap", "low"] < table.loc["gap", "high"]


def test_each_answer_is_exact_or_refused(draw, tmp_path):
    rng = Random(draw)
    is_ensemble = rng.random() < 0.5
    truth = draw_structures(rng, is_ensemble)
    weighting, target = draw_weighting(rng, is_ensemble)
    may_be_frames = "temperature" not in weighting
    whole, options = truth, write_dataset(Random(draw), truth, tmp_path, may_be_frames)
    frames, rows = rng.choice(
        [("", slice(None))] * 2 + [("@2:", slice(2, None)), ("@::-1", slice(None))]
    )
    truth = truth.iloc[rows]
    dataset = f"{tmp_path / 'set.xyz'}{frames}"
    if not is_ensemble and rng.random() < 0.3:
        dataset = qm9quad.load(dataset, sample=len(truth) - 1, **options)
        truth = truth.loc[dataset.ids]
        options = {}
    elif is_ensemble and rng.random() < 0.3:  # Cutting out the only molecule changes nothing.
        options |= {"atoms": "index 0", "shell": 0}
    masses = masses_of(truth, weighting | target)
    selection = select_everything(rng, dataset, len(truth), options | weighting, tmp_path / "s")
    assert sorted(truth.loc[selection.ids, "twin"]) == sorted(set(truth["twin"]))

    levels, results = LEVELS[: rng.choice([1, 2])], tmp_path / "results.csv"
    failed = rng.choice(selection.ids) if rng.random() < 0.15 else None
    write_results(rng, truth.loc[selection.ids], results, levels, failed)
    level = {}
    if len(levels) > 1:
        with pytest.raises(InputError, match="--level-of-theory"):
            selection.estimate(results)
        level = {"level_of_theory": "PBE0"}
    if failed is not None:
        check_failure_counts_as_missing(selection, results, level, truth, failed)
        return
    for _ in range(3):
        question = draw_question(rng, truth)
        if question.is_share and question.options["per_atom"]:
            with pytest.raises(InputError, match="--per-atom"):
                selection.estimate(results, **question.options, **level)
        else:
            check_exact(rng, selection, results, level | target, question, masses)
    if len(levels) > 1:
        check_comparisons(rng, selection, results, target, truth, masses)

    # The labels and weights are corrected, and the same selection answers for the new ones.
    if isinstance(dataset, str) and not selection.record.has_partial_pool:
        whole = corrected(rng, whole)
        write_dataset(Random(draw), whole, tmp_path, may_be_frames)
        truth = whole.iloc[rows]
        masses = masses_of(truth, weighting | target)
        question = draw_question(rng, truth)
        question.options["per_atom"] &= not question.is_share
        check_exact(rng, selection, results, level | target, question, masses)


def model_in(folder):
    """A calculator with a file of its own, as a trained model has. It logs each call."""

    def model(atoms):
        with open(folder / "calls.txt", "a") as log:
            log.write(f"{atoms.info['id']}\n")
        size = atoms.get_all_distances().sum()
        return {"gap (eV)": float((folder / "scale.txt").read_text()) * size}

    return model


@pytest.mark.parametrize("change", ["labels", "weights", "n", "seed", "model", "library"])
def test_a_repeated_run_answers_as_a_fresh_folder_does(change, tmp_path):
    rng = Random(change)
    truth = draw_structures(rng, is_ensemble=change == "weights")
    options = draw_weighting(rng, change == "weights")[0] | {"n": 9, "workers": 1}
    options |= {"calculator": model_in(tmp_path), "properties": ["gap", "mae(gap - model)"]}

    def run(folder, truth):
        (tmp_path / "calls.txt").write_text("")
        labels = write_dataset(Random(change), truth, tmp_path)
        table = qm9quad.run(tmp_path / "set.xyz", folder=folder, **labels, **options)
        return table, set((tmp_path / "calls.txt").read_text().split())

    (tmp_path / "scale.txt").write_text("0.1")
    first, computed = run("s", truth)
    if change in ("labels", "weights"):
        truth = corrected(rng, truth)
    elif change == "library":
        truth = truth.iloc[2:]
    elif change == "model":
        (tmp_path / "scale.txt").write_text("0.2")
    else:
        options[change] = 11
    repeated, again = run("s", truth)
    pd.testing.assert_frame_equal(repeated, run("fresh", truth)[0], rtol=TOLERANCE["rel"])
    assert not repeated.equals(first)
    # A few stored structures are computed again, to see whether the model has changed.
    assert change == "model" or not set(Selection.load("s").ids) & computed <= again


@pytest.mark.parametrize("way", ["default", "by name", "one command", "dataset"])
def test_a_second_step_is_at_the_geometries_of_the_first(way, tmp_path):
    """Two libraries from DataFrames are relaxed by xTB, and a function then measures them."""
    libraries = {"old": pd.Series(["O", "N"], ["a", "b"]), "new": pd.Series(["F", "C"], ["c", "d"])}
    selection = qm9quad.select(libraries, 4)
    selection.save(tmp_path / "s")
    (tmp_path / "scale.txt").write_text("1")
    if way == "one command":
        options = {"level_of_theory": "//xtb"}
    else:
        selection.compute("xtb", optimize=True, name="relaxed", workers=1)
        options = {"geometry": {"default": None, "by name": "relaxed", "dataset": "dataset"}[way]}
    selection.compute(model_in(tmp_path), workers=1, **options)

    sizes = {}
    for atoms in selection.to_atoms():
        if way != "dataset":
            atoms.calc = TBLite(method="GFN2-xTB", verbosity=0)
            BFGS(atoms, logfile=None).run(fmax=1e-3)
        sizes[atoms.get_chemical_formula()] = atoms.get_all_distances().sum()
    found = selection.differences(by="source", versus="old", properties="gap")["mean"].item()
    expected = (sizes["HF"] + sizes["CH4"] - sizes["H2O"] - sizes["H3N"]) / 2
    # Two optimizers agree on a bond to about 0.001 A, and the force field's differ by 0.02 A.
    assert found == pytest.approx(expected, abs=0.02)
