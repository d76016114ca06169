"""Two calculations on one selection: names, ions, proxies, and results stored with structures."""

import json

import ase.io
import numpy as np
import pandas as pd
import pytest
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.calculators.singlepoint import SinglePointCalculator
from helpers import frames_of, named, values_of

import qm9quad
from qm9quad import InputError, QuadratureWarning

EMT_NAME, LJ_NAME = "ase.calculators.emt:EMT", "ase.calculators.lj:LennardJones"
FORMULAS = ("H2O", "NH3", "CH4", "CH3OH")


def direct(calculator, structures):
    """Each structure's energy and forces, straight from ASE."""
    runs = [
        (calculator.get_potential_energy(each), calculator.get_forces(each)) for each in structures
    ]
    return np.array([energy for energy, _ in runs]), np.vstack([forces for _, forces in runs])


@pytest.fixture
def four(tmp_path):
    selection = qm9quad.select(named(list("abcd"), FORMULAS), 4, recipe="paper")
    selection.save(tmp_path / "s")
    return selection


def test_two_named_levels_are_compared_and_a_bare_name_is_the_latest(four, cli):
    cli("compute", "s", "--calculator", EMT_NAME, "--name", "ref", "-p", "forces", "--workers", 1)
    cli("compute", "s", "--calculator", LJ_NAME, "-p", "forces", "--workers", 1)
    (ref, ref_forces), (lj, lj_forces) = (
        direct(each, four.molecules) for each in (EMT(), LennardJones())
    )
    expected = {
        "std(ref.energy - lennardjones.energy)": np.std(ref - lj),
        "mae(REF.energy - lennardjones.energy)": np.abs(ref - lj).mean(),
        "rmse(ref.forces - lennardjones.forces)": np.sqrt(np.mean((ref_forces - lj_forces) ** 2)),
        "mean(norm(ref.forces))": np.linalg.norm(ref_forces, axis=1).mean(),
        "ref.energy": ref.mean(),
    }
    answer = cli.json("estimate", "s", *(word for text in expected for word in ("-p", text)))
    assert {k: v["mean"] for k, v in answer["estimates"].items()} == pytest.approx(expected)
    assert list(answer["names"]) == ["ref", "lennardjones"]
    assert not answer["cautions"]
    assert cli.json("estimate", "s")["estimates"]["energy"]["mean"] == pytest.approx(lj.mean())
    chosen = cli.json("estimate", "s", "--level-of-theory", "ref")
    assert chosen["estimates"]["energy"]["mean"] == pytest.approx(ref.mean())
    assert "choose from ref, lennardjones" in cli.error("estimate", "s", "-p", "dft.energy")
    assert pd.read_csv("s/results.csv")["mean_force (eV/A)"].notna().all()
    cli("report", "s", "-p", "rmse(ref.forces - lennardjones.forces)")
    assert (
        "Parity plot of ref.forces - lennardjones.forces"
        in (four.folder / "report.html").read_text()
    )


def test_forces_survive_an_interrupted_line_and_follow_their_row(four):
    four.compute(EMT_NAME, properties="forces", workers=1)
    arrays, table = four.folder / "arrays.jsonl", four.folder / "results.csv"
    whole = arrays.read_text()
    assert json.loads(whole.splitlines()[0]) == {"format_version": 1}
    arrays.write_text(whole[:-20])
    four.compute(EMT_NAME, properties="forces", workers=1)
    assert arrays.read_text() == whole
    table.write_text(table.read_text().replace(",ok,", ",failed,", 1))
    assert sum(each is None for each in values_of(four).arrays["forces"]) == 1
    arrays.write_text('{"format_version": 99}\n')
    with pytest.raises(InputError, match="newer qm9quad"):
        four.estimate()


def test_an_unsaved_selection_takes_names_and_forces_from_the_tables():
    selection = qm9quad.select(named(list("abcd"), FORMULAS), 4, recipe="paper")
    tables = [
        selection.compute(calculator, name=name, properties="forces", workers=1)
        for name, calculator in (("a", EMT()), ("b", LennardJones()))
    ]
    errors = direct(EMT(), selection.molecules)[1] - direct(LennardJones(), selection.molecules)[1]
    found = selection.estimate(tables, properties="mae(a.forces - b.forces)", units="meV/A")
    assert found["mean"].item() == pytest.approx(1000 * np.abs(errors).mean())


def test_ions_get_their_charge_and_lowest_multiplicity(four):
    def state(atoms):
        return {"state": 10 * atoms.info["charge"] + atoms.info["multiplicity"]}

    four.compute(state, name="cation", add_charge=1, workers=1)
    four.compute(state, name="quartet", add_charge=-1, multiplicity=4, workers=1)
    assert set(four.compute(state, name="cation", workers=1)["state"]) == {12}
    assert set(four.compute(state, workers=1)["state"]) == {1}
    texts = ["cation.state", "quartet.state", "state"]
    assert list(four.estimate(properties=texts)["mean"]) == pytest.approx([12, -6, 1])
    with pytest.raises(InputError, match="cannot have multiplicity 3"):
        four.compute(state, add_charge=1, multiplicity=3)
    with pytest.raises(InputError, match="reserved"):
        four.compute(state, name="proxy")


def orca_output(atoms, charge, multiplicity, energy):
    rows = "".join(f"  {each.symbol} {each.x:.6f} {each.y:.6f} {each.z:.6f}\n" for each in atoms)
    return (
        "* O   R   C   A *\n|  1> ! PBE def2-SVP\nCARTESIAN COORDINATES (ANGSTROEM)\n---\n"
        f"{rows}\nTotal Charge  Charge  ....  {charge}\nMultiplicity  Mult  ....  {multiplicity}\n"
        f"FINAL SINGLE POINT ENERGY {energy:.6f}\nORCA TERMINATED NORMALLY\n"
    )


def test_named_jobs_wait_together_and_their_outputs_are_checked(four):
    neutral = four.jobs("orca", level_of_theory="PBE/def2-SVP", properties="energy", name="neutral")
    ions = four.jobs("orca", name="cation", add_charge=1)
    for number, (atoms, *paths) in enumerate(zip(four.molecules, neutral, ions, strict=True)):
        for charge, path in enumerate(paths):
            assert f"* xyz {charge} {charge + 1}" in path.read_text()
            text = orca_output(atoms, charge, charge + 1, charge * number / 10 - 50)
            path.with_suffix(".out").write_text(text)
    assert four.jobs("orca", name="cation") == four.jobs("orca", name="neutral") == []
    texts = ["cation.energy - neutral.energy", "std(cation.energy - neutral.energy)"]
    assert list(four.estimate(properties=texts)["mean"]) == pytest.approx(
        [0.15, np.std([0, 0.1, 0.2, 0.3])]
    )
    with pytest.raises(InputError, match="another --name"):
        four.jobs("orca", name="cation", add_charge=-1)
    ions[0].with_suffix(".out").write_text(neutral[0].with_suffix(".out").read_text())
    with pytest.raises(InputError, match=r"has charge 0, but . was to be run with charge 1"):
        four.estimate(properties=texts)


def test_a_difference_uses_the_molecules_that_have_both_values(chosen):
    gap = pd.Series(chosen.molecules.labels["gap"], chosen.ids)
    rows = [
        pd.DataFrame({"method": method, "gap (Ha)": part})
        for method, part in (("B3LYP", gap[2:]), ("PBE0", gap[:-3] + 0.01))
    ]
    with pytest.warns(QuadratureWarning, match="without 5 missing"):
        found = chosen.estimate(rows, properties="pbe0.gap - b3lyp.gap").iloc[0]
    assert (found["mean"], found["n_used"]) == (pytest.approx(0.01), len(gap) - 5)


def test_the_proxy_and_the_data_set_keep_their_own_values(tmp_path, cli):
    frames = frames_of("CH3OH", 6)
    energies, forces = direct(LennardJones(), frames)
    for atoms, energy, each in zip(frames, energies, np.split(forces, 6), strict=True):
        atoms.info["REF_energy"], atoms.arrays["REF_forces"] = energy, each
    ase.io.write("set.xyz", frames)
    cli("select", "set.xyz", "-n", 6, "--proxy", EMT_NAME, "--workers", 1, "-o", "s")
    model_energies, model_forces = direct(EMT(), frames)
    expected = [np.std(energies - model_energies), np.sqrt(np.mean((forces - model_forces) ** 2))]
    for results, prefix in ((["set.xyz"], ""), ([], "dataset.")):
        texts = f"std({prefix}energy - proxy.energy)", f"rmse({prefix}forces - proxy.forces)"
        found = cli.json("estimate", "s", *results, "-p", texts[0], "-p", texts[1])["estimates"]
        # The file has eight decimals.
        assert [each["mean"] for each in found.values()] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("suffix", ["extxyz", "traj", "db"])
@pytest.mark.parametrize("periodic", [False, True])
def test_structures_are_matched_by_geometry_however_they_are_turned(tmp_path, suffix, periodic):
    frames = frames_of("CH3OH", 5)
    for atoms in frames if periodic else ():
        atoms.cell, atoms.pbc = [5, 6, 7], True
    selection = qm9quad.select(frames[:4], 4)
    moved = [atoms[[3, 1, 5, 0, 2, 4]] for atoms in frames[::-1]]
    for atoms in moved:
        atoms.rotate(70, (1, 2, 3), rotate_cell=True)
        atoms.wrap()
        (energy,), forces = direct(EMT(), [atoms])
        atoms.calc = SinglePointCalculator(atoms, energy=energy, forces=forces)
    ase.io.write(tmp_path / f"dft.{suffix}", moved)
    values = values_of(selection, tmp_path / f"dft.{suffix}")
    energies, forces = direct(EMT(), selection.molecules)
    assert values.units == {"energy": "eV", "forces": "eV/A"}
    np.testing.assert_allclose(values.columns["energy"], energies, atol=1e-6)
    np.testing.assert_allclose(np.vstack(values.arrays["forces"]), forces, atol=1e-5)


def test_files_without_a_level_are_named_by_their_stems_and_wrong_ids_are_refused(four, tmp_path):
    for name, calculator in (("dft", EMT()), ("mace", LennardJones())):
        frames = four.to_atoms()
        for atoms in frames:
            atoms.info["energy"] = calculator.get_potential_energy(atoms)
        ase.io.write(tmp_path / f"{name}.xyz", frames)
    found = four.estimate(
        [tmp_path / "dft.xyz", tmp_path / "mace.xyz"], properties="dft.energy - mace.energy"
    )
    errors = direct(EMT(), four.molecules)[0] - direct(LennardJones(), four.molecules)[0]
    assert found["mean"].item() == pytest.approx(errors.mean())
    frames[0].info["id"] = frames[1].info["id"]
    ase.io.write(tmp_path / "mace.xyz", frames)
    with pytest.raises(InputError, match="structure 1: it has the id"):
        four.estimate(tmp_path / "mace.xyz")


def with_results(selection, energy_factor=1.0, force_factor=1.0, **info):
    frames = selection.to_atoms()
    for atoms in frames:
        energy, forces = direct(EMT(), [atoms])
        atoms.info |= {"REF_energy": energy_factor * energy.item(), **info}
        atoms.arrays["REF_forces"] = force_factor * forces
    return frames


@pytest.mark.parametrize(
    "units",
    [
        {"energy_unit": "Ha", "force_unit": "Ha/bohr"},
        {"units": {"energy": "Ha", "forces": "Ha/bohr"}},
        {"REF_energy_units": "Ha", "REF_forces_units": "Ha/bohr"},
    ],
)
def test_each_frame_has_its_own_units_and_keys(four, tmp_path, units):
    frames = with_results(four, 1 / 27.211386246, 1 / 51.42206748, **units)
    frames[0] = with_results(four)[0]
    frames[0].info["energy"] = frames[0].info.pop("REF_energy")
    ase.io.write(tmp_path / "dft.xyz", frames)
    energies, forces = direct(EMT(), four.molecules)
    for results in (tmp_path / "dft.xyz", frames):
        found = four.estimate(results, properties=["energy", "mae(forces)"], units=["eV", "eV/A"])
        assert list(found["mean"]) == pytest.approx([energies.mean(), abs(forces).mean()], rel=1e-5)


def test_forces_beside_energies_in_hartree_are_not_taken_for_ev_per_angstrom(four):
    found = four.estimate(with_results(four, energy_unit="Ha"), properties="mae(forces)")
    assert found["unit"].item() == ""


def test_a_file_of_ions_is_a_level_of_its_own(four, tmp_path):
    paths = tmp_path / "PBE0-D3.xyz", tmp_path / "ions.xyz"
    ase.io.write(paths[0], with_results(four))
    ions = with_results(four, 2, charge=1, multiplicity=2)
    ase.io.write(paths[1], ions)
    four.compute(LJ_NAME, name="ions", workers=1)  # A file that is named comes before the folder.
    found = four.estimate(paths, properties="ions.energy - pbe0_d3.energy")
    assert found["mean"].item() == pytest.approx(direct(EMT(), four.molecules)[0].mean())
    with pytest.raises(InputError, match=r"choose from .*pbe0_d3"):
        four.estimate(paths, properties="pbe0.energy")
    ions[2].info |= {"charge": 0, "multiplicity": 1}
    with pytest.raises(InputError, match="not in that of every structure"):
        four.estimate(ions)


def test_the_data_sets_forces_are_its_own_and_unchanged(four, tmp_path):
    path, other = tmp_path / "set.xyz", tmp_path / "dataset.xyz"
    ase.io.write(path, with_results(four))
    ase.io.write(other, with_results(four, 2, 2))
    selection, expected = qm9quad.select(path, 4), abs(direct(EMT(), four.molecules)[1]).mean()
    assert selection.estimate(properties="mae(forces)")["mean"].item() == pytest.approx(expected)
    with pytest.raises(InputError, match="rename it"):
        selection.estimate(other, properties="mae(dataset.forces)")
    path.write_text(other.read_text())
    found = selection.estimate(properties="mae(dataset.forces)")
    assert found["mean"].item() == pytest.approx(2 * expected)


def test_a_name_whose_runs_all_failed_says_so(four):
    four.compute(lambda atoms: 1 / 0, name="broken", workers=1)
    with pytest.raises(InputError, match=r"4 run.* failed, such as .*ZeroDivisionError"):
        four.estimate(properties="broken.value")
