from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
import pytest
from ase import units
from ase.build import bulk, fcc111
from ase.calculators.emt import EMT
from helpers import CASES, frames_of, named, values_of

import qm9quad
from qm9quad import InputError, Selection

EXAMPLES = Path(__file__).parents[2] / "data" / "examples"


def ensemble(energies, **more):
    frames = frames_of("CH3OH", len(energies))
    for place, atoms in enumerate(frames):
        atoms.info |= {"energy": energies[place]} | {key: each[place] for key, each in more.items()}
    return frames


def test_boltzmann_weights_with_degeneracies():
    energies, counts = np.array([0.0, 0.02, 0.05]), np.array([1, 2, 2])
    frames = ensemble(energies, degeneracy=counts)
    with pytest.raises(InputError, match="--energy-unit"):
        qm9quad.select(frames, 3, temperature=300)
    selection = qm9quad.select(frames, 3, temperature=300, energy_unit="eV")
    expected = counts * np.exp(-energies / (units.kB * 300))
    # ASE's constants are of 2014.
    np.testing.assert_allclose(
        selection.weights, (expected / expected.sum())[selection.indices], 1e-5
    )
    with pytest.raises(InputError, match="over one formula"):
        qm9quad.select([*frames, *named(["a"])], 2, temperature=300, energy_unit="eV")


def test_a_few_heavy_conformers_are_chosen(cli):
    ase.io.write("set.xyz", ensemble([*np.linspace(0.3, 9, 37), 0.0, 0.01, 0.02]))
    options = "--temperature", 298.15, "--energy-unit", "eV", "--reweight-by", "none"
    cli("select", "set.xyz", "-n", 3, *options, "-o", "out")
    assert set(Selection.load("out").indices) == {37, 38, 39}


def test_a_crest_ensemble_is_one_command(cli):
    crest = CASES / "structures" / "crest_energies.xyz"
    found = cli.json("run", crest, "--temperature", 298.15, "--calculator", "xtb", "-o", "out")
    table = pd.read_csv("out/results.csv").merge(pd.read_csv("out/selection.csv"))
    factors = np.exp(
        -(table["energy (Ha)"] - table["energy (Ha)"].min()) * units.Ha / units.kB / 298.15
    )
    mu = found["estimates"]["mu"]
    assert mu["mean"] == pytest.approx(np.average(table["mu (D)"], weights=factors), 1e-5)
    assert mu["cheap_mean"] == pytest.approx(table["weight"] @ table["mu (D)"])
    assert table["weight"].nunique() == 3


def emt_energy(atoms):
    return EMT().get_potential_energy(atoms)


def test_a_periodic_trajectory_from_start_to_end(cli):
    dataset = f"{EXAMPLES / 'copper.xyz.gz'}@100::4"
    cli("select", dataset, "-n", 20, "-o", "out")
    cli("extend", "out", "-n", 4)
    cli("compute", "out", "--calculator", "ase.calculators.emt:EMT")
    found = cli.json("estimate", "out", "--per-atom")["estimates"]["energy"]
    energies = np.array(list(map(emt_energy, qm9quad.load(dataset)))) / 16
    assert found["low"] < energies.mean() < found["high"]
    assert (found["unit"], found["random_equivalent"] > 48) == ("eV/atom", True)
    frames = ase.io.read("out/molecules.extxyz", ":")
    assert all(atoms.pbc.all() and int(atoms.info["id"][6:]) % 4 == 0 for atoms in frames)
    cli("report", "out")
    assert "periodic" in cli.error("jobs", "out", "--program", "orca")
    assert "periodic" in cli.error("compute", "out", "--calculator", "pyscf")


def test_any_model_is_a_proxy_whose_mean_becomes_exact(tmp_path):
    molecules = qm9quad.load(f"{EXAMPLES / 'copper.xyz.gz'}@::10")
    energies = np.array(list(map(emt_energy, molecules)))
    for proxy in ("ase.calculators.emt:EMT", EMT()):
        selection = qm9quad.select(molecules, 12, proxy=proxy)
        assert selection.weights @ energies[selection.indices] == pytest.approx(
            energies.mean(), 1e-5
        )
    selection.save(tmp_path)
    assert len(Selection.load(tmp_path).extend(2)) == 14  # The folder stores the proxy's values.


def test_ase_reads_our_periodic_inputs(tmp_path):
    slab = fcc111("Pt", (1, 1, 3), vacuum=5)
    slab.numbers[1] = 28
    selection = qm9quad.select([slab], 1)
    selection.save(tmp_path)
    (tmp_path / "INCAR").write_text("ENCUT = 400\n")
    (poscar,) = selection.jobs("vasp", template=tmp_path / "INCAR")
    assert poscar.with_name("INCAR").read_text().startswith("ENCUT = 400")
    from_poscar = ase.io.read(poscar)
    text = (EXAMPLES / "espresso.in").read_text().replace("Si 28", "Ni 1 a\nPt 1")
    (tmp_path / "pw.in").write_text(text.replace("ntyp = 1", "ntyp = {{ species }}"))
    (pw,) = selection.jobs("espresso", template=tmp_path / "pw.in")
    for atoms in (from_poscar, ase.io.read(pw, format="espresso-in")):
        order = np.argsort(atoms.positions[:, 2])
        assert list(atoms.numbers[order]) == list(slab.numbers)
        np.testing.assert_allclose(
            [*atoms.positions[order], *atoms.cell], [*slab.positions, *slab.cell], atol=1e-9
        )
    (tmp_path / "bare").write_text("{{ coordinates }}")
    with pytest.raises(InputError, match="has a cell"):
        selection.jobs("cp2k", template=tmp_path / "bare")


OUTCAR = """ vasp.6.3.0 made-up numbers
 POTCAR:    PAW_PBE Cu 22Jun2005
 POTCAR:    PAW_PBE Cu 22Jun2005
   LEXCH  = PE
   ions per type =               1
   ENCUT  =  400.0 eV
   NELM   =     60;
--------- Iteration      1(  {steps})  ---------
      direct lattice vectors                 reciprocal lattice vectors
     0.000000000  1.805000000  1.805000000    0 0 0
     1.805000000  0.000000000  1.805000000    0 0 0
     1.805000000  1.805000000  0.000000000    0 0 0
 POSITION                                       TOTAL-FORCE (eV/Angst)
 -----------------------------------------------------------------------------------
      0.00000      0.00000      0.00000         0.000000      0.000000      0.000000
  FREE ENERGIE OF THE ION-ELECTRON SYSTEM (eV)
  ---------------------------------------------------
  free  energy   TOTEN  =        -3.71000000 eV

  energy  without entropy=       -3.69000000  energy(sigma->0) =       -3.70000000
 General timing and accounting informations for this job:
"""


def test_vasps_energy_counts_only_if_it_converged(tmp_path):
    selection, path = qm9quad.select([bulk("Cu")], 1), tmp_path / "frame_0" / "OUTCAR"
    path.parent.mkdir()
    path.write_text(OUTCAR.format(steps=12))
    assert selection.estimate(tmp_path, units="eV")["mean"]["energy"] == pytest.approx(-3.7)
    path.write_text(OUTCAR.format(steps=60))
    assert "did not converge" in values_of(selection, tmp_path).failures["frame_0"]


def test_a_spectrum_is_the_mean_of_each_frames_curve(cli):
    molecules = qm9quad.load(frames_of("H2CO", 300))
    stretch = pd.Series([atoms.get_distance(0, 1) for atoms in molecules], molecules.ids)
    values = pd.DataFrame({"e1 (eV)": 8 - 3 * stretch, "f1": 0.1, "e2 (eV)": 7.0, "f2": stretch**2})
    selection, grid = qm9quad.select(molecules, 40), np.arange(3, 8, 0.1)
    selection.save("out")
    found = selection.spectrum(values, width=0.1, grid=grid)
    lines = (
        values[f"f{k}"].to_numpy()[:, None]
        * np.exp(-50 * (grid - values[[f"e{k} (eV)"]].to_numpy()) ** 2)
        for k in "12"
    )
    curves = pd.DataFrame(sum(lines) / np.sqrt(0.02 * np.pi), molecules.ids)
    np.testing.assert_allclose(
        found["intensity"], selection.weights @ curves.loc[selection.ids], atol=1e-12
    )
    assert 0.1 * found["intensity"].sum() == pytest.approx(0.1 + values["f2"].mean(), rel=1e-3)
    truth = curves.mean()
    bands = (
        qm9quad.select(molecules, 40, seed=seed).spectrum(values, 0.1, grid) for seed in range(10)
    )
    # Neighbouring points miss together, so ten bands are some thirty trials.
    assert np.mean([truth.between(x["low"], x["high"])[truth > 0.02] for x in bands]) > 0.75
    assert (found["high"] - found["low"] < 4 * curves.std().to_numpy() / 40**0.5 + 0.01).all()
    # Rounding can change the model of a far tail that has no noise.
    np.testing.assert_allclose(selection.average(curves)["high"], found["high"], 0.05, 1e-12)
    shifts = {name: [1.0, stretch[name]] for name in selection.ids}
    assert list(selection.average(shifts)["mean"]) == pytest.approx([1, stretch.mean()], rel=1e-3)
    values.to_csv("states.csv", index_label="id")
    assert cli.json("spectrum", "out", "states.csv")["peak"]["energy"] == pytest.approx(7.0)
    assert list(pd.read_csv("out/spectrum.csv"))[:4] == ["energy", "intensity", "low", "high"]
    cli("report", "out", "states.csv")
    assert "Absorption spectrum" in Path("out/report.html").read_text()
