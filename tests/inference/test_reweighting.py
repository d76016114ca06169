"""Boltzmann means with the populations of the results, against sums written out in NumPy."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
import pytest
from ase.build import molecule
from helpers import CASES, told
from scipy import constants

import qm9quad
from qm9quad import InputError, Selection
from scripts.data.make_ensemble import conformers

HEXENAL = Path(__file__).parents[2] / "data" / "examples" / "hexenal.xyz"
R = constants.R / (1000 * constants.calorie)
HARTREE = constants.value("Hartree energy") * constants.N_A / (1000 * constants.calorie)
FREE = "ensemble_free_energy"
ENDS = ["mean", "low", "high"]


def results_for(molecules):
    """A costly level that favours folded conformers, and so reorders the cheap one."""
    rng, rows = np.random.default_rng(0), []
    for atoms, cheap in zip(molecules, molecules.properties["energy"], strict=True):
        heavy = atoms[atoms.numbers > 1]
        length = heavy.get_all_distances().max()
        energy = 0.2 * cheap + 1.5 * length + rng.normal(0, 0.15)
        rows.append((energy / HARTREE - 300, heavy.get_distance(0, -2) + rng.normal(0, 0.05)))
    return pd.DataFrame(rows, molecules.ids, ["energy (Ha)", "mu (D)"]).rename_axis("id")


def exact(results, degeneracies, kelvin=298.15):
    """The populations, and the free energy in hartree."""
    energies = results["energy (Ha)"]
    masses = degeneracies * np.exp(-(energies - energies.min()) * HARTREE / (R * kelvin))
    return masses / masses.sum(), energies.min() - R * kelvin * np.log(masses.sum()) / HARTREE


class Case:
    def __init__(self, molecules):
        self.molecules, self.results = molecules, results_for(molecules)
        self.degeneracies = molecules.properties["degeneracy"]
        self.populations, self.free_energy = exact(self.results, self.degeneracies)
        self.mu = self.populations @ self.results["mu (D)"]

    def select(self, n, **options):
        options = {"temperature": 298.15, "reweight_by": "energy", "workers": 1} | options
        return qm9quad.select(self.molecules, n, **options)

    def cheap_mu(self, kelvin=298.15):
        cheap = pd.DataFrame({"energy (Ha)": self.molecules.properties["energy"] / HARTREE})
        return exact(cheap, self.degeneracies, kelvin)[0] @ self.results["mu (D)"]

    def known(self, selection):
        return self.results.loc[selection.ids]


@pytest.fixture(scope="module")
def small(_private_cache):
    return Case(qm9quad.load(HEXENAL))


@pytest.fixture(scope="module")
def large(_private_cache):
    return Case(qm9quad.load(conformers("CCCCOCCO", 250)))


@pytest.mark.parametrize("kelvin", [298.15, 150])
def test_with_every_conformer_run_all_answers_are_exact(small, kelvin):
    selection, results = small.select(15), small.results
    populations, free_energy = exact(results, small.degeneracies, kelvin)
    mu, at = results["mu (D)"], {"temperature": kelvin}
    found = selection.estimate(results, properties=["mu", f"mu > {mu.median() + 1e-6}"], **at)
    expected = [populations @ mu, populations @ (mu > mu.median()), free_energy]
    np.testing.assert_allclose(found[ENDS].T, [expected] * 3, rtol=1e-9)
    assert found.attrs["ensemble"]["computed_share"] == 1
    assert found.attrs["ensemble"]["lowest_unfound"] == 0

    table = selection.populations(results, **at)
    np.testing.assert_allclose(table[["population", "low", "high"]].T, [populations] * 3, 1e-7)
    median = np.quantile(mu, 0.5, weights=populations, method="inverted_cdf")
    assert selection.quantiles(results, 0.5, properties="mu", **at)["value"].item() == median
    vectors = pd.DataFrame(np.outer(mu, np.arange(12)), results.index)
    means = selection.average(vectors, values=results, **at)["mean"]
    np.testing.assert_allclose(means, populations @ vectors, rtol=1e-7)
    lines = results.assign(**{"e1 (eV)": mu, "f1": 0.3})
    curve = selection.spectrum(lines, 0.2, [mu.mean()], **at)
    heights = 0.3 * np.exp(-0.5 * ((mu - mu.mean()) / 0.2) ** 2) / (0.2 * np.sqrt(2 * np.pi))
    assert curve["intensity"].item() == pytest.approx(populations @ heights)


def test_rounds_find_the_population_and_their_intervals_hold_the_truth(large):
    covered, shares = [], []
    for seed in range(6):
        selection = large.select(12, seed=seed)
        for _ in range(2):
            selection = selection.extend(8, values=large.known(selection))
        found = selection.estimate(large.known(selection))
        for name, truth in (("mu", large.mu), (FREE, large.free_energy)):
            covered.append(found.loc[name, "low"] <= truth <= found.loc[name, "high"])
        shares.append(large.populations[selection.ids].sum())
        assert found.attrs["ensemble"]["computed_share"] == pytest.approx(shares[-1], abs=0.1)
    assert sum(covered) >= 10  # At a true coverage of 95%, fewer has a chance of 2%.
    cheapest = large.molecules.properties["energy"].nsmallest(28).index
    assert np.mean(shares) > large.populations[cheapest].sum()


def test_a_vectors_components_agree_with_their_own_means(large):
    selection = large.select(24)
    known = large.known(selection)
    mean, low, high = selection.estimate(known).loc["mu", ENDS]
    for width in (1, 12):  # A short vector's components get models of their own.
        vectors = pd.DataFrame(np.outer(known["mu (D)"], np.ones(width)), known.index)
        found = selection.average(vectors, values=known).iloc[0]
        assert list(found) == pytest.approx([mean, low, high], abs=0.15 * (high - low))


def test_a_failed_run_is_predicted_and_not_dropped(large):
    selection = large.select(24)
    known = large.known(selection).assign(status="ok")
    lost = large.populations[selection.ids].idxmax()
    known.loc[lost, "status"] = "failed"
    table = selection.populations(known)
    assert not table.loc[lost, "computed"]
    assert table.loc[lost, "population"] > large.populations[lost] / 4
    assert table["population"].sum() == pytest.approx(1)
    assert lost in selection.estimate(known).attrs["failures"]
    assert selection.extend(4, values=known).ids.count(lost) == 1


def test_one_absurdly_high_energy_does_not_spoil_the_model(large):
    selection = large.select(24)
    known = large.known(selection)
    faulty = large.populations[selection.ids].idxmin()
    expected = selection.estimate(known.drop(faulty)).loc[FREE, ENDS]
    known.loc[faulty, "energy (Ha)"] += 1
    found, said = told(selection.estimate, known, properties="mu")
    assert list(found.loc[FREE, ENDS]) == pytest.approx(list(expected), abs=0.05 / HARTREE)
    assert faulty in said


def test_optimizations_into_one_minimum_count_once(small):
    selection, results = small.select(15), small.results.copy()
    lowest, other = results["energy (Ha)"].idxmin(), results["energy (Ha)"].idxmax()
    results.loc[other] = results.loc[lowest] + [1e-6, 5e-4]
    kept = small.degeneracies[[lowest, other]].idxmax()
    distinct = results.drop({lowest: other, other: lowest}[kept])
    once = exact(distinct, small.degeneracies[distinct.index])[1]
    twice = exact(results, small.degeneracies)[1]

    found, said = told(selection.estimate, results.assign(calculator="PBE0/def2-SVP, optimized"))
    assert found.loc[FREE, "mean"] == pytest.approx(once, abs=1e-9)
    assert "counts once" in said
    found, said = told(selection.estimate, results)
    assert found.loc[FREE, "mean"] == pytest.approx(twice, abs=1e-9)
    assert "both count" in said


def optimizations(folder, finals, energies):
    """Write the outputs of PySCF optimizations that ended in these geometries."""
    for name, atoms in finals.items():
        report = {
            "format_version": 2,
            "calculation": "PySCF PBE0/def2-SVP, optimized",
            "temperature": None,
            "numbers": atoms.numbers.tolist(),
            "final_positions": atoms.positions.tolist(),
            "values": {"energy (Ha)": energies[name]},
        } | {"charge": 0, "multiplicity": 1, "notes": {}}
        text = f"qm9quad PySCF job\nqm9quad result: {json.dumps(report)}\n"
        (folder / f"{name}.out").write_text(text)


def test_mirror_image_minima_both_count_and_mirror_image_starts_need_not(tmp_path):
    def ethanol(name, torsion):
        atoms = molecule("CH3CH2OH")
        atoms.set_dihedral(0, 1, 2, 3, torsion)
        atoms.info["id"] = name
        return atoms

    starts = {"g+": 70, "g+ again": 45, "g-": 295, "anti": 160, "anti again": 200}
    ends = dict(zip(starts, (60, 60.3, 300.2, 179.7, 180.3), strict=True))
    names = {name: f"c{place}" for place, name in enumerate(starts)}
    selection = qm9quad.select(
        [ethanol(names[name], starts[name]) for name in starts],
        5,
        temperature=298.15,
        reweight_by="energy",
    )
    finals = {names[name]: ethanol(names[name], ends[name]) for name in ends}
    optimizations(tmp_path, finals, dict.fromkeys(finals, -155.0))
    populations = selection.populations(tmp_path)["population"]
    by_minimum = populations.groupby(["g+", "g+", "g-", "anti", "anti"]).sum()
    assert list(by_minimum) == pytest.approx([1 / 3] * 3)


@pytest.mark.skipif(not shutil.which("xtb"), reason="needs the xtb program")
def test_three_xtb_optimizations_into_ethanols_anti_conformer_count_once(tmp_path):
    path = CASES / "ensembles" / "ethanol.xyz"
    selection = qm9quad.select(path, 4, temperature=298.15, reweight_by="G")
    for name, atoms in zip(selection.ids, selection.molecules, strict=True):
        (folder := tmp_path / name).mkdir()
        atoms.write(folder / f"{name}.xyz", format="xyz")
        with (folder / f"{name}.out").open("w") as output:
            command = ["xtb", f"{name}.xyz", "--ohess", "-P", "1"]
            subprocess.run(command, cwd=folder, stdout=output, stderr=output, check=True)
    table = selection.populations(tmp_path)
    assert table.loc["g", "population"] == pytest.approx(0.90, abs=0.01)
    assert [each["kind"] for each in table.attrs["cautions"]] == ["same_minimum"]
    cold = selection.populations(tmp_path, temperature=195, reweight_by="qh_G")
    assert cold.loc["g", "population"] == pytest.approx(0.97, abs=0.01)


def test_the_results_energies_give_the_populations_and_the_cheap_mean_is_shown(small, cli):
    small.results.to_csv("dft.csv")
    cli("select", HEXENAL, "-n", 15, "--temperature", 298.15, "-o", "out")
    for kelvin in (298.15, 400):
        mu, command = (
            small.results["mu (D)"],
            ("estimate", "out", "dft.csv", "--temperature", kelvin),
        )
        found = cli.json(*command)
        expected = exact(small.results, small.degeneracies, kelvin)[0] @ mu
        assert found["estimates"]["mu"]["mean"] == pytest.approx(expected)
        assert found["estimates"]["mu"]["cheap_mean"] == pytest.approx(small.cheap_mu(kelvin))
        assert found["ensemble"]["is_reweighted"] and not found["cautions"]
        kept = cli.json(*command, "--reweight-by", "none")
        assert kept["estimates"]["mu"]["mean"] == pytest.approx(small.cheap_mu(kelvin))
        stated = [kept["ensemble"][key] for key in ("temperature", "energies", "degeneracies")]
        assert stated == [kelvin, "energy", "degeneracy"]
    text = cli("estimate", "out", "dft.csv").stdout
    assert "298.15 K from the computed energy" in text
    assert f"{small.cheap_mu():.4f}"[:-1] in text and "with cheap populations" in text


@pytest.mark.parametrize(
    ("level", "is_kept"),
    [
        ("PBE0/def2-TZVP", True),
        ("DLPNO-CCSD(T)/cc-pVTZ", True),
        ("GFN2-xTB", False),
        ("HF/6-31G", False),
    ],
)
def test_populations_from_dft_or_better_are_kept(small, level, is_kept):
    labels = pd.DataFrame({"level_of_theory": level}, small.molecules.ids).rename_axis("id")
    selection = qm9quad.select(HEXENAL, 15, temperature=298.15, labels=labels)
    assert selection.settings.explores != is_kept
    found = selection.estimate(small.results)
    assert found.loc["mu", "mean"] == pytest.approx(small.cheap_mu() if is_kept else small.mu)
    assert (level in found.attrs["ensemble"]["statement"]) == is_kept
    named = selection.estimate(small.results, reweight_by="energy")
    assert named.loc["mu", "mean"] == pytest.approx(small.mu)


def test_results_without_other_energies_leave_the_populations(small):
    selection, mu = small.select(15, reweight_by=None), small.results[["mu (D)"]]
    again = mu.assign(**{"energy (kcal/mol)": small.molecules.properties["energy"] - 7})
    for results in (mu, again):
        found = selection.estimate(results)
        assert found.loc["mu", "mean"] == pytest.approx(small.cheap_mu())
        assert FREE not in found.index
    with pytest.raises(InputError, match=r"no stated unit.*reweight.by"):
        selection.estimate(small.results.rename(columns={"energy (Ha)": "energy"}))


def test_an_energy_with_a_name_of_the_users_own_gives_the_populations(small):
    selection = small.select(15, reweight_by=None)
    results = small.results.rename(columns={"energy (Ha)": "dft_energy (Ha)"})
    found = selection.estimate(results.assign(**{"zpve (Ha)": 0.1}), properties="mu")
    assert found.loc["mu", "mean"] == pytest.approx(small.mu)
    with pytest.raises(InputError, match="name one of dft_energy, scf_energy"):
        selection.estimate(results.assign(**{"scf_energy (Ha)": results.iloc[:, 0] - 1}))


@pytest.mark.parametrize("options", [{"energy": "G"}, {"reweight_by": "G"}])
def test_a_data_set_of_optimizations_counts_a_repeated_minimum_once(options):
    frames = ase.io.read(HEXENAL, ":3")
    frames.append(frames[0].copy())
    frames[3].rattle(0.002)
    frames[3].info["id"] = "again"
    energies, mu = np.array([0, 0.3, 0.8, 0.001]), np.array([1.0, 2, 4, 1])
    columns = {"energy (kcal/mol)": energies, "G (kcal/mol)": 2 * energies, "mu (D)": mu}
    labels = pd.DataFrame(columns, pd.Index([each.info["id"] for each in frames], name="id"))
    labels = labels.assign(degeneracy=1, calculator="PBE0/def2-SVP, optimized")
    found = qm9quad.run(frames, 4, labels=labels, temperature=298.15, properties="mu", **options)
    expected = np.average(mu[:3], weights=np.exp(-2 * energies[:3] / (R * 298.15)))
    assert list(found.loc["mu", ENDS]) == pytest.approx([expected] * 3)


def test_a_gibbs_energy_is_preferred_even_if_one_run_lacks_it(small):
    results = small.results.assign(**{"G (Ha)": small.results["energy (Ha)"][::-1].to_numpy()})
    results.iloc[0, -1] = np.nan
    found = small.select(15, reweight_by=None).estimate(results, properties="mu")
    assert found.attrs["ensemble"]["energies"] == "G"


def test_a_temperature_alone_chooses_as_reweighting_does(large):
    named, plain = large.select(12), large.select(12, reweight_by=None)
    assert plain.ids == named.ids != large.select(12, reweight_by="none").ids
    known = large.known(plain)
    assert plain.extend(8, values=known).ids == named.extend(8, values=known).ids
    kept = large.select(12, reweight_by="none")
    assert kept.extend(4, values=large.known(kept)).ids == kept.extend(4).ids


def test_thermal_frames_are_never_weighted_again():
    frames = CASES / "structures" / "langevin_300K.xyz"
    with pytest.raises(InputError, match="thermal simulation"):
        qm9quad.select(frames, 20, temperature=300, energy_unit="eV")
    with pytest.raises(InputError, match="thermal simulation"):
        qm9quad.select(frames, 20).estimate(temperature=300)
    shuffled = ase.io.read(frames, ":")
    np.random.default_rng(0).shuffle(order := np.arange(len(shuffled)))
    for atoms in shuffled:
        del atoms.info["time"]
    with pytest.raises(InputError, match="thermal simulation"):
        qm9quad.select([shuffled[at] for at in order], 20, temperature=300, energy_unit="eV")


def test_the_advised_command_turns_a_selection_into_a_reweighted_one(large, cli):
    ase.io.write("set.xyz", conformers("CCCCOCCO", 250))
    cli("select", "set.xyz", "-n", 8, "--temperature", 298.15, "-o", "out")
    large.known(Selection.load("out")).to_csv("dft.csv")
    text = cli("estimate", "out", "dft.csv", "--reweight-by", "energy", "--temperature", 320).stdout
    said = cli(*text.split("Next: qm9quad ")[1].split()).stderr
    settings = Selection.load("out").settings
    assert (settings.temperature, settings.reweight_by) == (320, "energy")
    assert "too few" not in said


def test_an_exact_copy_is_pointed_out_and_a_mirror_image_is_not(small):
    frames = ase.io.read(HEXENAL, ":4")
    copy, mirrored = frames[1].copy(), frames[2].copy()
    mirrored.positions *= -1
    copy.info["id"], mirrored.info["id"] = "copy", "mirrored"
    selection = Case(qm9quad.load([*frames, copy, mirrored])).select(6)
    results = pd.DataFrame({"energy (eV)": [0, 0.01, 0.03, 0.07]}, selection.ids)
    table, said = told(selection.populations, results)
    assert table.loc["copy", "population"] == table.loc["conf2", "population"]
    assert re.search("copy is conf2|conf2 is copy", said)
    assert "mirrored" not in said
    table = selection.populations(results.assign(calculator="HF/STO-3G, optimized"))
    assert table.loc[["copy", "conf2"], "population"].min() == 0
    assert table.loc["mirrored", "population"] == table.loc["conf3", "population"] > 0


def test_equal_weights_do_not_carry_over_to_another_temperature(small):
    selection = small.select(15, reweight_by=None, weights="equal")
    expected = small.cheap_mu(100)
    found = selection.estimate(small.results[["mu (D)"]], temperature=100)
    assert found.loc["mu", "mean"] == pytest.approx(expected)


def test_the_energy_may_come_from_other_named_results_than_the_property(small, tmp_path):
    def calculator(heading):
        column = small.results[heading].to_dict()
        return lambda atoms: {heading: column[atoms.info["id"]]}

    selection = small.select(8, reweight_by="fine.energy")
    selection.save(tmp_path)
    selection.compute(calculator("energy (Ha)"), name="fine", workers=1)
    selection, said = told(selection.extend, 7)
    assert "too few" not in said
    selection.save(tmp_path, overwrite=True)
    selection.compute(calculator("energy (Ha)"), name="fine", workers=1)
    selection.compute(calculator("mu (D)"), name="rough", workers=1)
    for name in (None, "fine.energy + 0 * dataset.energy"):
        found = selection.estimate(properties=["rough.mu", "std(rough.mu)"], reweight_by=name)
        spread = np.sqrt(small.populations @ (small.results["mu (D)"] - small.mu) ** 2)
        assert list(found["mean"][:2]) == pytest.approx([small.mu, spread])
        table = selection.populations(reweight_by=name)
        np.testing.assert_allclose(table["population"], small.populations, 1e-6)


def test_a_selection_without_a_temperature_can_be_reweighted(small):
    selection = qm9quad.select(small.molecules, 15)
    found = selection.estimate(small.results, temperature=298.15, reweight_by="energy")
    assert found.loc["mu", "mean"] == pytest.approx(small.mu)


def test_the_loop_on_a_cluster_needs_the_folder_alone_to_estimate(large, cli):
    ase.io.write("set.xyz", conformers("CCCCOCCO", 250))
    cli(
        "select",
        "set.xyz",
        "-n",
        8,
        "--temperature",
        298.15,
        "--reweight-by",
        "energy",
        "-o",
        "out",
    )
    assert "no results yet" in cli.error("estimate", "out")
    cli("report", "out")
    large.known(Selection.load("out")).to_csv("out/results.csv")
    assert "Next: qm9quad extend out -n 8" in cli("estimate", "out").stdout
    cli("extend", "out", "-n", 8)
    Path("set.xyz").unlink()
    assert "8 selected conformer(s) have no result yet" in cli("estimate", "out").stdout
    large.known(Selection.load("out")).to_csv("out/results.csv")
    found = cli.json("estimate", "out", "--unit", "kcal/mol", "--temperature", 350)
    assert found["estimates"][FREE]["unit"] == "kcal/mol"
    assert len(found["ensemble"]["populations"]) == len(large.molecules)

    cli("report", "out", "--chemiscope")
    page = Path("out/report.html").read_text()
    assert "298.15 K from the computed energy" in page
    assert len(set(re.findall(r"data:image/svg[^\"]*", page.split('id="gallery"')[1]))) == 16
    viewed = json.loads(Path("out/chemiscope.json").read_text())
    populations = Selection.load("out").populations()["population"]
    ids, shown = (viewed["properties"][name]["values"] for name in ("id", "population"))
    np.testing.assert_allclose(shown, populations[ids], rtol=1e-5)


def test_run_does_the_rounds_until_the_tolerance_is_met(large):
    labels = large.results.rename(columns={"energy (Ha)": "dft (Ha)"})
    molecules = qm9quad.load(conformers("CCCCOCCO", 250), labels=labels)
    options = {"temperature": 298.15, "energy": "energy", "reweight_by": "dft", "workers": 1}
    found = qm9quad.run(molecules, 24, properties="mu", **options)
    selection = large.select(12)
    for step in (8, 4):
        selection = selection.extend(step, values=large.known(selection))
    by_hand = selection.estimate(large.known(selection), properties="mu")
    np.testing.assert_allclose(found[ENDS], by_hand[ENDS], rtol=1e-6)

    found = qm9quad.run(molecules, 16, tolerance=f"{FREE}=0.02kcal/mol", **options).loc[FREE]
    assert 16 < found["n_used"] < len(molecules)
    assert (found["high"] - found["low"]) / 2 * HARTREE <= 0.02


def test_jobs_ask_for_the_frequencies_that_a_free_energy_needs(small, tmp_path):
    selection = small.select(2, reweight_by="G")
    selection.save(tmp_path)
    assert "freq" in selection.jobs("orca", optimize=True)[0].read_text().lower()


def test_a_conformer_far_above_the_rest_changes_nothing(small):
    cheap = small.molecules.properties[["energy"]].rename(columns={"energy": "cheap (kcal/mol)"})
    cheap.iloc[3] += 2000
    molecules = qm9quad.load(HEXENAL, labels=cheap)
    selection = qm9quad.select(
        molecules, 15, temperature=298.15, energy="cheap", reweight_by="energy"
    )
    assert selection.estimate(small.results).loc["mu", "mean"] == pytest.approx(small.mu)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"temperature": None}, "add --temperature"),
        ({"method": "greedy"}, "--method would have no effect"),
        ({"pool": 10, "proxy": "xtb"}, "--pool would have no effect"),
        ({"energy": "atoms", "energy_unit": "K"}, "unit of energy"),
    ],
)
def test_options_that_cannot_apply_are_refused(small, options, cause):
    with pytest.raises(InputError, match=cause):
        small.select(4, **options)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("G", "needs a result"), ("mu", "is in D"), ("degeneracy", "needs a result")],
)
def test_what_is_no_computed_energy_is_refused(small, name, cause):
    with pytest.raises(InputError, match=cause):
        small.select(15).estimate(small.results, reweight_by=name)


def test_results_do_not_reach_a_selection_that_is_not_reweighted(small):
    with pytest.raises(InputError, match=r"without .*temperature"):
        qm9quad.select(small.molecules, 4).extend(2, values=small.results)


@pytest.mark.parametrize("reweight_by", ["energy", "none"])
def test_two_groups_of_conformers_differ_in_free_energy_and_population(small, reweight_by):
    is_folded = small.results["mu (D)"] < small.results["mu (D)"].median()
    cheap = pd.DataFrame({"energy (Ha)": small.molecules.properties["energy"] / HARTREE})
    populations = exact(cheap if reweight_by == "none" else small.results, small.degeneracies)[0]
    ratio = populations[is_folded].sum() / populations[~is_folded].sum()
    found = small.select(15, reweight_by=reweight_by).differences(
        small.results, by=is_folded, versus=False, units="kcal/mol"
    )
    expected = [-R * 298.15 * np.log(ratio), ratio]
    np.testing.assert_allclose(
        found.loc[True].loc[[FREE, "population_ratio"], ENDS].T, [expected] * 3, 1e-6
    )


def test_the_difference_of_two_free_energies_holds_the_truth(large):
    mu, covered = large.results["mu (D)"], []
    is_folded = mu < mu[large.populations.nlargest(20).index].median()
    ratio = large.populations[is_folded].sum() / large.populations[~is_folded].sum()
    for seed in range(8):
        selection = large.select(24, seed=seed)
        found = selection.differences(large.known(selection), by=is_folded, versus=False)
        low, high = found.loc[(True, "population_ratio"), ["low", "high"]]
        if not np.isnan(low):  # A group with under three results gets no estimate.
            covered.append(0 < low <= ratio <= high < np.inf)
    assert len(covered) >= 6
    assert covered.count(False) <= 2  # At a true coverage of 95%, more has a chance under 1%.


def test_predictions_agree_with_the_populations_and_hold_the_truth(large):
    selection = large.select(12)
    selection = selection.extend(12, values=large.known(selection), workers=1)
    results = large.known(selection)
    table, populations = selection.predict(results), selection.populations(results)
    assert list(table.loc[selection.ids, "mu"]) == list(results["mu (D)"])
    relative = (table["energy"] - results["energy (Ha)"].min()) * HARTREE
    assert list(relative) == pytest.approx(list(populations["energy"]), abs=0.01)
    truth = large.results["mu (D)"]
    assert truth.between(table["mu_low"], table["mu_high"]).mean() > 0.9
    with pytest.raises(InputError, match="one number"):
        selection.predict(results, properties=FREE)


def test_select_begins_with_one_round_and_offers_no_cheap_weights_unasked(large, cli):
    options = ("select", HEXENAL, "--temperature", 298.15, "--reweight-by", "G", "--workers", 1)
    text = cli(*options, "-o", "out").stdout
    assert len(large.select(None)) == 16
    assert "Next: qm9quad jobs out --program orca --optimize" in text
    assert "do not average your results with them" in text
    assert cli.json("status", "out")["next"].endswith("--calculator pyscf --optimize")
    found = cli.json(*options, "-n", 8, "-o", "other")
    assert 0 < found["effective_size"] <= found["n"]  # Scripts may rely on a number here.
    selection = Selection.load("out")
    assert "weight" not in selection._repr_html_()
    assert "not for those of the computed G" in told(selection.to_frame)[1]


@pytest.mark.parametrize("reweight_by", ["energy", "pbe0.energy"])
@pytest.mark.parametrize("is_one_minimum", [True, False])
def test_the_geometries_in_outputs_decide_which_minima_are_the_same(
    small, tmp_path, reweight_by, is_one_minimum
):
    selection, energies = small.select(15, reweight_by=reweight_by), small.results["energy (Ha)"]
    first, second = energies.idxmin(), energies.idxmax()
    final = dict(zip(small.molecules.ids, small.molecules, strict=True))
    energies = energies.copy()
    # The energies alone would suggest the opposite of what the geometries show.
    energies[second] = energies[first] + (0.04 / HARTREE if is_one_minimum else 0)
    if is_one_minimum:
        final[second] = final[first]
    optimizations(tmp_path, final, energies)
    same_as = selection.populations(tmp_path)["same_as"]
    assert set(same_as[same_as != ""].items()) <= {(first, second), (second, first)}
    assert (same_as != "").any() == is_one_minimum
