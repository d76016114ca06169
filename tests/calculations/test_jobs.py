import os
import re
import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms
from helpers import census, named, told, values_of
from hypothesis import given
from hypothesis import strategies as st

import qm9quad
from qm9quad import InputError
from qm9quad.calculations.job import job_names


@pytest.fixture
def ion(tmp_path):
    (atoms,) = named(["w"])
    atoms.info["charge"] = 1
    selection = qm9quad.select([atoms], 1, recipe="paper")
    selection.save(tmp_path)
    return selection


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("orca", ["! PBE0 def2-TZVP TightSCF Opt\n", "%elprop\n  Polar 1\nend\n", "* xyz 1 2\nO "]),
        ("gaussian", ["#P PBE1PBE/Def2TZVP Opt Freq\n\nw\n\n1 2\nO "]),
        ("psi4", ["{\n1 2\nO ", "reference uks", "optimize('PBE0')", "DIPOLE_POLARIZABILITIES"]),
    ],
)
def test_decks(ion, program, expected):
    (path,) = ion.jobs(program, level_of_theory="PBE0/def2-TZVP", optimize=True)
    for text in expected:
        assert text in path.read_text()


@pytest.mark.parametrize(
    ("program", "level", "expected"),
    [
        ("gaussian", "PBE/def2-SV(P)", "#P PBEPBE/Def2SVPP "),
        ("gaussian", "M06-2X/6-31G*", "#P M062X/6-31G* "),
        ("gaussian", "\u03c9B97X-D/cc-pVTZ", "#P wB97XD/cc-pVTZ "),
        ("gaussian", "b3lyp-d3(bj)/def2-SVP", "#P B3LYP/Def2SVP EmpiricalDispersion=GD3BJ "),
        ("gaussian", "MP2/cc-pVDZ", "#P MP2/cc-pVDZ Density=Current\n"),
        ("orca", "PBE1PBE-D3/Def2TZVP", "! PBE0 D3ZERO def2-TZVP "),
        ("orca", "r2SCAN-3c", "! r2SCAN-3c TightSCF"),
        ("psi4", "CCSD/cc-pVDZ", "reference uhf\n\nenergy('CCSD')"),
    ],
)
def test_each_program_gets_its_own_names(ion, program, level, expected):
    paths, warnings = told(ion.jobs, program, level_of_theory=level)
    assert expected in paths[0].read_text()
    assert not warnings


@pytest.mark.parametrize(
    ("program", "level"),
    [
        ("gaussian", "B3LYP-D4/def2-SVP"),
        ("gaussian", "B3LYP/def2-TZVPD"),
        ("gaussian", "r2SCAN/def2-SVP"),
        ("orca", "wB97X-D/def2-SVP"),
        ("pyscf", "wB97X-D/def2-SVP"),
        ("pyscf", "B3LPY/def2-SVP"),
        ("pyscf", "B3LYP/def3-SVP"),
        ("psi4", "DLPNO-CCSD(T)/def2-SVP"),
    ],
)
def test_what_a_program_lacks_is_refused_before_anything_is_written(ion, program, level):
    with pytest.raises(InputError, match="--template"):
        ion.jobs(program, level_of_theory=level)
    assert not (ion.folder / "jobs").exists()


def test_doubtful_requests_are_told(ion):
    assert "APFD is not known" in told(ion.jobs, "gaussian", level_of_theory="APFD/6-31G")[1]


def test_the_folder_remembers_the_level_and_the_resources(ion):
    asked = {"solvent": "DCM", "cores": 4, "job_memory": "8GiB", "states": 3}
    ion.jobs("gaussian", level_of_theory="PBE0/def2-TZVP", **asked)
    gaussian, orca = (ion.jobs(each)[0].read_text() for each in ("gaussian", "orca"))
    assert gaussian.startswith("%NProcShared=4\n%Mem=6963MB\n#P PBE1PBE/Def2TZVP SCRF=(CPCM,")
    assert "Solvent=Dichloromethane) TD(NStates=3)" in gaussian
    for text in ("PBE0 def2-TZVP CPCM(CH2Cl2)", "nprocs 4", "%maxcore 1536", "nroots 3"):
        assert text in orca
    assert "--ntasks=4\n#SBATCH --mem=8192M" in (ion.folder / "jobs" / "submit.sh").read_text()
    assert "CPCM" not in ion.jobs("orca", level_of_theory="HF/STO-3G")[0].read_text()


def test_ase_reads_our_gaussian_input(ion):
    (path,) = ion.jobs("gaussian", properties=["gap"])
    assert "Polar" not in path.read_text()
    np.testing.assert_allclose(ase.io.read(path).positions, ion.molecules[0].positions)


def test_templates(ion, tmp_path):
    template = tmp_path / "mine.inp"
    template.write_text("$x {a} {{name}} {{ charge }} {{ multiplicity }}\n{{ coordinates }}\n")
    assert ion.jobs("orca", template=template)[0].read_text().startswith("$x {a} w 1 2\nO ")
    for text, message in (
        ("{{ coordinates }}", "has charge 1"),
        ("\n{{ xyz }}", "line 2: unknown"),
    ):
        template.write_text(text)
        with pytest.raises(InputError, match=message):
            ion.jobs("orca", template=template)


def test_a_level_of_theory_cannot_break_out_of_its_place(ion):
    with pytest.raises(InputError, match="METHOD/BASIS"):
        ion.jobs("psi4", level_of_theory="hf')\nprint('/sto-3g")


@given(st.lists(st.text(min_size=1) | st.sampled_from(["a", "A", "con", "-a"]), unique=True))
def test_job_names_are_harmless_distinct_and_stable(ids):
    names = job_names(ids)
    assert all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name) for name in names)
    assert len({name.lower() for name in names} - {"con"}) == len(ids)
    assert job_names(ids[:2]) == names[:2]


def test_pyscf_jobs_run_through_the_slurm_script_and_are_read_back(tmp_path):
    ids = ["../$(touch x) 'w'", "json"]
    selection = census(ids, tmp_path, ["H2O", "H2"])
    assert len(selection.jobs("pyscf", level_of_theory="HF/STO-3G")) == 2
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for task in (0, 1):
        environment = os.environ | {"SLURM_ARRAY_TASK_ID": "0", "PATH": path}
        subprocess.run(["bash", "submit.sh"], cwd=tmp_path / "jobs", env=environment, check=True)
        assert len(selection.jobs("pyscf", level_of_theory="HF/STO-3G")) == 1 - task
    assert not list(tmp_path.rglob("x"))
    values = values_of(selection)
    # In a minimal basis H2 polarizes only along its bond, by about 3.06.
    row = selection.ids.index("json")
    assert values.columns["energy"][row] == pytest.approx(-1.117, abs=1e-3)
    assert values.columns["alpha"][row] == pytest.approx(3.06 / 3, rel=0.03)
    assert values.columns["energy"][1 - row] == pytest.approx(-74.964, abs=1e-3)


@pytest.mark.parametrize(
    ("program", "level", "options", "cause"),
    [
        ("orca", "B3LYP/6-31G(2df,p)", {}, "not built into it"),
        ("psi4", "B3LYP/6-31G(2df,p)", {}, "not built into it"),
        ("pyscf", "B3LYP/def2-SV(P)", {}, "does not know"),
        ("gaussian", "CCSD(T)/cc-pVDZ", {"optimize": True}, "no gradients"),
    ],
)
def test_an_input_that_could_not_run_is_refused(ion, program, level, options, cause):
    with pytest.raises(InputError, match=cause):
        ion.jobs(program, level_of_theory=level, **options)


@pytest.mark.parametrize(("method", "keyword"), [("wB97X-V", "NumFreq"), ("B3LYP", "Freq")])
def test_orca_gets_numerical_frequencies_where_it_has_no_others(ion, method, keyword):
    (path,) = ion.jobs("orca", level_of_theory=f"{method}/def2-SVP", optimize=True, properties="G")
    assert f" Opt {keyword}\n" in path.read_text()


def test_vasp_gets_a_right_handed_cell_and_potentials_that_the_user_can_change(tmp_path):
    crystal = Atoms("KCl", [(0, 0, 0), (2, 2, 2)], cell=[(0, 4, 0), (4, 0, 0), (0, 0, 4)], pbc=True)
    crystal.info["id"] = "salt"
    selection, jobs = qm9quad.select([crystal], 1), tmp_path / "jobs"
    selection.save(tmp_path)
    (tmp_path / "INCAR").write_text("KSPACING = 0.3\n")
    (poscar,) = selection.jobs("vasp", template=tmp_path / "INCAR")
    assert np.linalg.det(ase.io.read(poscar).cell) == pytest.approx(64)
    potentials = jobs / "potentials.txt"
    assert potentials.read_text().endswith("Cl Cl\nK K_sv\n")
    potentials.write_text(potentials.read_text().replace("K_sv", "K_pv"))
    selection.jobs("vasp")
    for name in ("Cl", "K_pv"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "POTCAR").write_text(f"{name}\n")
    (tmp_path / "vasp_std").write_text("#!/bin/sh\n")
    (tmp_path / "vasp_std").chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    environment = {"SLURM_ARRAY_TASK_ID": "0", "PATH": path, "POTCARS": str(tmp_path)}
    subprocess.run(["bash", "submit.sh"], cwd=jobs, env=environment, check=True)
    assert poscar.with_name("POTCAR").read_text() == "Cl\nK_pv\n"


@pytest.mark.parametrize(
    ("typed", "keyword"),
    [("RPBE", "RPBE"), ("RPBE-D3BJ", "RPBE"), ("rSCAN", "rSCAN"), ("RB3LYP", "B3LYP")],
)
def test_the_r_of_a_revised_functional_does_not_mean_restricted(ion, typed, keyword):
    path = ion.jobs("orca", level_of_theory=f"{typed}/def2-SVP")[0]
    assert f"! {keyword} " in path.read_text()


def test_a_charged_structure_needs_vasps_number_of_electrons(ion, tmp_path):
    template = tmp_path / "INCAR"
    template.write_text("ENCUT = 400 # charge {{ charge }} {{ multiplicity }}\n")
    with pytest.raises(InputError, match="NELECT"):
        ion.jobs("vasp", template=template)
    template.write_text("NELECT = 7\nNUPDOWN = 1\n")
    assert len(ion.jobs("vasp", template=template)) == 1
    with pytest.raises(InputError, match="sets one NELECT"):
        census(["a", "b"], tmp_path / "two").jobs("vasp", template=template)


def test_a_basis_set_without_an_element_is_refused_before_anything_is_written(tmp_path):
    selection = qm9quad.select([Atoms("HI", [(0, 0, 0), (0, 0, 1.6)])], 1)
    selection.save(tmp_path)
    with pytest.raises(InputError, match="no functions for I"):
        selection.jobs("gaussian", level_of_theory="HF/6-31G")
    assert not (tmp_path / "jobs").exists()
