import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from ase import Atoms
from ase.calculators.emt import EMT
from helpers import CASES, census, named, told, values_of

import qm9quad
from qm9quad import InputError, QuadratureWarning
from qm9quad.calculations.local import proxies
from qm9quad.calculations.local.calculators import calculator_for
from qm9quad.calculations.local.code_hash import identity
from qm9quad.calculations.local.xtb import xtb
from qm9quad.calculations.options import CalculationOptions
from qm9quad.calculations.programs import pyscf_job
from qm9quad.runtime.resources import Resources

IDS = list("abcdef")


def test_a_crash_a_time_out_and_an_exception_spare_the_rest(tmp_path):
    def count(atoms):
        name = atoms.info["id"]
        print("noise")
        if name == "a":
            print("no licence in /home/kim/licence.dat", file=sys.stderr)
            os._exit(3)
        time.sleep(600 if name == "b" else 0)
        return {"atoms (1/cm)": len(atoms) / (name != "c")}

    selection = census(IDS, tmp_path)
    status = selection.compute(count, timeout=8)["status"]
    assert status["a"] == "failed: crashed with exit code 3: noise no licence in licence.dat"
    assert status["b"] == "failed: timed out after 8 s"
    assert "ZeroDivisionError" in status["c"]
    values = values_of(selection)
    assert (values.finished, set(values.failures)) == (set("def"), set("abc"))

    assert selection.compute(count, timeout=8)["status"].equals(status)

    def count(atoms):
        return {"atoms (1/cm)": -1}

    assert set(selection.compute(count)["atoms (1/cm)"]) == {-1}
    assert selection.estimate()["mean"]["atoms"] == pytest.approx(-1)


SCRIPT = """
import os, signal, time, qm9quad
signal.signal(signal.SIGINT, signal.default_int_handler)
def size(atoms):
    with open("calls", "a") as file:
        file.write(atoms.info["id"])
    while os.path.getsize("calls") > 3 and not os.path.exists("go"):
        time.sleep(0.05)
    return len(atoms)
qm9quad.Selection.load(".").compute(size, workers=1)
"""


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=["kill", "Ctrl-C"])
def test_after_an_interruption_nothing_is_lost_or_repeated(how, tmp_path):
    selection, calls = census(IDS, tmp_path), tmp_path / "calls"
    process = subprocess.Popen([sys.executable, "-c", SCRIPT], cwd=tmp_path)
    while process.poll() is None and not (calls.exists() and len(calls.read_text()) == 4):
        time.sleep(0.05)
    with pytest.raises(InputError, match="another compute"):
        selection.compute("xtb")
    process.send_signal(how)
    process.wait(60)
    assert len(pd.read_csv(tmp_path / "results.csv")) == 3
    (tmp_path / "go").touch()
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, check=True)
    made = list(calls.read_text())
    assert (made[:4], made[-3:]) == (selection.ids[:4], selection.ids[3:])
    # In between, the model is checked on stored structures that have all their elements.
    assert 0 < len(made[4:-3]) == len(set(made[4:-3]) & set(selection.ids[:3]))
    assert selection.estimate()["mean"]["value"] == pytest.approx(
        np.mean(list(map(len, named(IDS))))
    )


def test_a_users_own_results_file_is_not_overwritten(tmp_path):
    (tmp_path / "results.csv").write_text("id,gap\na,1\n")
    with pytest.raises(InputError, match="not written by compute"):
        census(IDS, tmp_path).compute("xtb")


def test_an_ase_calculator():
    table = census(["a", "b"]).compute(EMT())
    expected = [EMT().get_potential_energy(atoms) for atoms in named(["a", "b"])]
    assert list(table["energy (eV)"][["a", "b"]]) == pytest.approx(expected)


def test_xtb_agrees_with_tblites_own_ase_calculator():
    from ase.units import Debye, Hartree
    from tblite.ase import TBLite

    (water,) = named(["a"])
    water.calc = TBLite(verbosity=0)
    row = census(["a"]).compute("xtb").loc["a"]
    assert row["energy (Ha)"] == pytest.approx(water.get_potential_energy() / Hartree)
    assert row["mu (D)"] == pytest.approx(
        np.linalg.norm(water.get_dipole_moment()) / Debye, rel=1e-4
    )
    assert 0.45 < row["gap (Ha)"] < 0.6


def test_pyscf_optimizes_and_gives_thermochemistry():
    options = {"level_of_theory": "HF/STO-3G", "optimize": True, "properties": ["zpve"]}
    row = census(["a"]).compute("pyscf", **options).loc["a"]
    # Water at its HF/STO-3G minimum, with its three harmonic frequencies in 1/cm.
    assert row["energy (Ha)"] == pytest.approx(-74.965901, abs=2e-6)
    assert row["zpve (Ha)"] == pytest.approx((2170 + 4140 + 4391) / 2 / 219474.6, rel=1e-3)


def test_a_property_that_an_earlier_run_did_without_is_computed(tmp_path):
    selection, level = census(["a"], tmp_path, ["H2"]), {"level_of_theory": "HF/STO-3G"}
    assert "alpha (bohr^3)" not in selection.compute("pyscf", properties=["gap"], **level)
    assert "alpha (bohr^3)" not in selection.compute("pyscf", **level)  # It keeps its properties.
    assert selection.compute("pyscf", **level, properties="alpha")["alpha (bohr^3)"]["a"] > 0.9


def test_when_every_run_fails_the_reasons_are_shown():
    with pytest.raises(InputError, match="ZeroDivision"):
        qm9quad.run(named(IDS), 3, calculator=lambda _: 1 / 0)


def test_xtb_proxies_cope_with_failures_and_serve_another_sample(molecules, cache, monkeypatch):
    mixed = qm9quad.load([*molecules[:40], Atoms("Og", info={"id": "beyond xtb"})])
    with pytest.warns(QuadratureWarning, match="xTB failed on 1 .*beyond xtb"):
        selection = qm9quad.select(mixed, 24, proxy="xtb")
    assert np.isfinite(selection.weights).all()
    assert "xtb mu" in selection.record.design.system.covariate_names
    ran, tried = [], proxies.attempt
    monkeypatch.setattr(proxies, "attempt", lambda *given: ran.append(given) or tried(*given))
    columns = proxies.proxy_values(
        molecules[30:43], proxies.proxy_calculator("xtb"), Resources.of()
    )
    assert len(ran) == 3
    assert columns["energy (Ha)"][0] == pytest.approx(xtb(molecules[30]).values["energy (Ha)"])


def test_a_functions_identity_follows_its_code_and_what_it_refers_to():
    def made(source, **names):
        exec(source, names)
        return identity(names["f"])

    source = "def g(): return 1\ndef f(atoms): return g() * SCALE"
    assert made(source, SCALE=2) == made("\n\n" + source, SCALE=2, other=1)
    assert made(source, SCALE=2) not in (
        made(source, SCALE=3),
        made(source.replace("1", "4"), SCALE=2),
    )
    assert identity(EMT()) == identity(EMT()) != identity(EMT(asap_cutoff=True))


def test_core_potentials_come_with_their_basis_set():
    selection = qm9quad.select(CASES / "outputs" / "hcl.smi", 1)
    row = selection.compute("pyscf", level_of_theory="B3LYP/LANL2DZ", properties=["gap"]).iloc[0]
    assert row["energy (Ha)"] == pytest.approx(-15.538, abs=2e-3)
    assert (row["mu (D)"], row["gap (Ha)"]) == pytest.approx((1.81, 0.317), rel=0.02)


def test_a_step_that_fails_spares_the_other_properties(monkeypatch):
    monkeypatch.setattr(pyscf_job, "_polarizability", lambda *_: 1 / 0)
    radical = Atoms("OH", [(0, 0, 0), (0, 0, 0.97)], info={"charge": 0, "multiplicity": 2})
    found = calculator_for("pyscf", CalculationOptions(level_of_theory="HF/STO-3G")).function(
        radical
    )
    assert found.values["energy (Ha)"] == pytest.approx(-74.3626, abs=1e-3)
    assert "gap (Ha)" in found.values
    assert list(found.missing) == ["alpha"]


def test_a_solvent_lowers_an_ions_energy_as_born_says(tmp_path):
    selection = qm9quad.select([Atoms("F", info={"charge": -1})], 1)
    gas, wet = (
        selection.compute("pyscf", level_of_theory="HF/6-31G", properties=["mu"], solvent=name)
        for name in (None, "water")
    )
    # PySCF's sphere for fluorine has 1.2 times Bondi's radius of 1.47 angstrom.
    born = -0.5 * (1 - 1 / 78.36) / (1.2 * 1.47 / 0.529177)
    assert (wet["energy (Ha)"] - gas["energy (Ha)"]).item() == pytest.approx(born, rel=0.05)
    assert wet["calculator"].item() == "PySCF HF/6-31G in water"


def test_rows_of_the_first_release_still_count(tmp_path):
    selection = census(["a"], tmp_path)
    old = "id,calculator,status,energy (Ha)\na,PySCF HF/DEF2-SVP optimized,ok,-1.5\n"
    (tmp_path / "results.csv").write_text(old)
    table = selection.compute(
        "pyscf", level_of_theory="hf/def2-SVP", optimize=True, properties="mu"
    )
    assert table["energy (Ha)"].item() == selection.estimate()["mean"].item() == -1.5


def test_a_property_that_the_calculator_lacks_is_refused():
    with pytest.raises(InputError, match="alpha"):
        census(["a"]).compute("xtb", properties="alpha")
    with pytest.raises(InputError, match="gave no 'gap'"):
        census(["a"]).compute(len, properties="gap")


def test_the_calculator_that_ran_last_gives_the_estimate(tmp_path):
    selection = census(["a", "b"], tmp_path)
    selection.compute("xtb", workers=1)
    selection.compute("ase.calculators.emt:EMT", workers=1)
    table = told(selection.estimate, properties="energy")[0]
    expected = np.mean([EMT().get_potential_energy(atoms) for atoms in named(["a", "b"])])
    assert (table["mean"].item(), table["unit"].item()) == (pytest.approx(expected), "eV")
