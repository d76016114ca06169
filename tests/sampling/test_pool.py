"""A proxy model that is run on a pool only, with a cheap function in place of xTB."""

import numpy as np
import pytest

import qm9quad
from qm9quad import InputError, Selection
from qm9quad.cli.printing.estimates import format_estimates
from qm9quad.inference.request import Request
from qm9quad.quadrature import Empirical
from qm9quad.sampling import proxy_models
from qm9quad.sampling.imputation import Imputation
from qm9quad.sampling.pool import draw_pool, pool_size
from qm9quad.sampling.recipe import Recipe
from qm9quad.sampling.settings import Settings
from qm9quad.study.question import Question, Sources


def cheap(atoms):
    return {"level (eV)": 0.0}


@pytest.fixture
def runs(molecules, monkeypatch):
    """Makes any model give the true dipole and gap, and lists the ids that it was run on."""
    rows, ids = {name: row for row, name in enumerate(molecules.ids)}, []

    def values_of(structures, calculator, resources):
        ids.extend(structures.ids)
        places = [rows[name] for name in structures.ids]
        return {name: molecules.labels[name][:][places] for name in ("mu", "gap")}

    monkeypatch.setattr(proxy_models, "proxy_values", values_of)
    return ids


def test_the_default_size():
    def size(n, count, **options):
        return pool_size(Settings(Recipe(), **options), n, np.ones(count))

    assert size(128, 130_000) == 6144 <= 130_000 / 20
    assert size(8, 130_000) == 2048
    assert size(128, 12_000) == 12_000
    assert size(128, 130_000, pool="all") == size(128, 130_000, method="iid") == 130_000
    assert size(128, 500, pool=1000) == 500


def test_the_pools_weights_are_unbiased_and_pools_are_nested(molecules):
    masses = np.random.default_rng(0).lognormal(size=len(molecules))
    measure, gap = Empirical(np.zeros(len(masses)), masses), molecules.labels["gap"][:]
    pools = [draw_pool(molecules, measure, 100, seed, [3, 4]) for seed in range(400)]
    totals = np.array([pool.design_weights @ gap[pool.rows] for pool in pools])
    assert totals.mean() == pytest.approx(measure.masses @ gap, abs=3.5 * totals.std() / 20)
    assert len(set(pools[0].rows)) == 100
    assert {3, 4} < set(pools[0].rows) < set(draw_pool(molecules, measure, 130, 0, [3, 4]).rows)
    assert all(np.isin(rows, pools[0].rows).any() for rows in molecules.rows_by_element.values())


def test_leave_one_out_imputations_err_as_new_points_do():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(1600, 3))
    targets = (np.sin(points[:, 0]) + 5 * points[:, 2] + rng.normal(0, 0.3, 1600))[:, None]
    model, left_out = Imputation.fitted(Recipe().kernel_on(2, 1.0), points[:800], 2, targets[:800])
    # The standard error of a root mean square of 800 normal values is 2.5%.
    assert np.std(targets[:800] - left_out) == pytest.approx(0.3, rel=0.1)
    assert np.std(targets[800:] - model(points[800:])) == pytest.approx(0.3, rel=0.1)


def test_the_model_runs_on_the_pool_only_and_covariates_stay_exact(molecules, runs):
    selection = qm9quad.select(molecules, 48, proxy=cheap, pool=300, include=molecules.ids[:2])
    assert len(runs) == len(set(runs)) == 300
    assert set(selection.ids) < set(runs)
    assert selection.ids[:2] == molecules.ids[:2]
    sizes = np.diff(molecules.structures.offsets)
    assert selection.weights @ sizes[selection.indices] == pytest.approx(sizes.mean(), rel=1e-6)


def test_intervals_cover_the_pools_own_error(molecules, runs):
    """The proxy is the property itself, so that the pool's error is the only one."""
    labels, scores = {name: molecules.labels[name][:] for name in ("mu", "gap")}, []
    is_small = np.diff(molecules.structures.offsets) < 18
    for seed in range(12):
        selection = qm9quad.select(molecules, 32, proxy=cheap, pool=200, seed=seed, refine=False)
        whole = selection.estimate(properties=list(labels))
        groups = selection.estimate(properties=list(labels), by="atoms < 18")
        for name, values in labels.items():
            cases = [(whole.loc[name], values.mean())]
            for key, row in groups.xs(name, level="property").iterrows():
                cases.append((row, values[is_small == (str(key) == "True")].mean()))
            scores += [(row["mean"] - true) / (row["high"] - row["low"]) for row, true in cases]
    found = Question(selection, Request(properties=list(labels)), Sources()).estimates()
    assert "larger --pool" in format_estimates(found)
    # In units of the stated standard error. Of 72 normal scores, the RMS is within 35% of 1.
    assert np.sqrt(np.mean(np.square(scores))) * 2 * 1.96 == pytest.approx(1, abs=0.35)


def test_a_pool_that_the_nodes_were_fitted_to_does_not_hide_their_error(molecules, runs):
    """The error's variance under each kernel is checked against a sum over all pairs."""
    found, exact = [], []
    for seed in range(12):
        selection = qm9quad.select(molecules, 48, proxy=cheap, pool=150, seed=seed)
        design = selection.record.design
        model = design.error_model
        points = (
            Question(selection, Request(), Sources(dataset=molecules))
            .fit.full_dataset()
            .measure.at(np.arange(len(molecules)))
            .points
        )
        signed = np.bincount(design.indices, design.weights, len(points)) - 1 / len(points)
        exact.append([signed @ matrix @ signed for matrix in model.family(points, points)][-1])
        found.append(model.error_variances(design.system, design.points.astype(float))[-2])
    # That is the rough kernel on MBTR, which no proxy affects. A mean of 12 varies by about 10%.
    assert np.mean(found) == pytest.approx(np.mean(exact), rel=0.3)


def test_shares_quantiles_and_predictions_allow_for_the_pool(molecules, runs):
    selection, mu = qm9quad.select(molecules, 48, proxy=cheap, pool=300), molecules.labels["mu"][:]
    share = selection.estimate(properties="mu < 1.5", level=0.999).iloc[0]
    assert share["low"] < (mu < 1.5).mean() < share["high"]
    tail = selection.quantiles(quantile=0.9, properties="mu", level=0.999).iloc[0]
    assert tail["low"] < np.quantile(mu, 0.9) < tail["high"]
    predicted = selection.predict(properties="mu")
    in_pool = predicted.index.isin(runs)
    assert list(predicted["mu"][in_pool]) == pytest.approx(mu[in_pool], abs=1e-3)
    is_covered = (predicted["mu_low"] <= mu) & (mu <= predicted["mu_high"])
    assert 0.9 < is_covered[~in_pool].mean() < 0.99


def test_a_folder_stores_the_pool_and_extend_grows_it_only_when_it_must(molecules, runs, tmp_path):
    selection = qm9quad.select(molecules, 16, proxy=cheap, pool=300)
    selection.save(tmp_path)
    stored, first = Selection.load(tmp_path), set(runs)
    assert stored.estimate().equals(selection.estimate())
    runs.clear()
    stored.estimate(by="atoms < 18", dataset=molecules)
    assert len(stored.extend(2, molecules)) == 18
    assert not runs
    with pytest.raises(InputError, match="pass it again"):
        stored.extend(32, molecules)
    larger = stored.extend(32, molecules, proxy=cheap)
    assert larger.ids[:16] == selection.ids
    assert len(larger.record.pool) == 900
    assert len(set(runs) - first) == 600
    assert first < set(runs)  # The cache, which this test bypasses, has those already.
    expected = molecules.labels["mu"][:][larger.record.pool.rows]
    assert list(next(iter(larger.record.pool.values.values()))["mu"]) == list(expected)


def test_a_pool_without_enough_distinct_structures_grows(molecules):
    structures = [atoms.copy() for atoms in [molecules[0]] * 80 + list(molecules[1:20])]
    for atoms in structures:
        atoms.info.clear()
    assert len(qm9quad.select(structures, 16, proxy=len, pool=20, workers=1)) == 16


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pool": 100}, "no --proxy is a model"),
        ({"pool": 100, "proxy": "mu"}, "no --proxy is a model"),
        ({"pool": 10, "proxy": cheap}, "selected within the pool"),
        ({"pool": "most", "proxy": cheap}, "whole number above 1, or all"),
        ({"pool": 100, "proxy": cheap, "method": "iid"}, "needs --method rpcholesky"),
    ],
)
def test_a_pool_that_cannot_apply_is_refused(molecules, options, message):
    with pytest.raises(InputError, match=message):
        qm9quad.select(molecules, 16, **options)


def test_the_graph_recipe_runs_xtb_on_the_pool_alone(molecules, cli, tmp_path):
    pytest.importorskip("tblite")
    (tmp_path / "set.smi").write_text("\n".join(molecules.smiles[:200]))
    options = ["--recipe", "graph", "--proxy", "xtb", "--pool", 24, "--workers", 1]
    summary = cli.json("select", "set.smi", "-n", 12, "-o", "out", *options)
    assert summary["pool"] == 24
    assert {"proxies", "electronic"} < set(summary["views"])
    selection = Selection.load("out")
    pool, computed = selection.record.pool, selection.compute("xtb", workers=1)
    gaps = dict(zip(pool.rows, pool.values["xtb"]["gap (Ha)"], strict=True))
    assert list(computed["gap (Ha)"]) == pytest.approx([gaps[row] for row in selection.indices])
