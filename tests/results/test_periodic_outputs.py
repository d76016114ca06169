"""VASP, Quantum ESPRESSO and CP2K. The outputs have the programs' layout and made-up numbers."""

import itertools

import numpy as np
import pytest
from ase.io import read, write
from helpers import CASES, values_of

import qm9quad
from qm9quad import InputError
from qm9quad.calculations.programs.cp2k import read_cp2k
from qm9quad.calculations.programs.espresso import read_espresso
from qm9quad.calculations.programs.output import (
    CUT_OFF,
    MANY_GEOMETRIES,
    NOT_SELF_CONSISTENT,
    OPTIMIZATION_NOT_CONVERGED,
    SCF_NOT_CONVERGED,
)
from qm9quad.calculations.programs.periodic_level import shared_levels
from qm9quad.calculations.programs.vasp import read_vasp

OUTPUTS = CASES / "outputs"
HARTREE, BOHR = 27.211386245988, 0.529177210903
OUTCAR = (OUTPUTS / "vasp_label/out/f0/OUTCAR").read_text()
PWSCF = (OUTPUTS / "qe_d3_mixed/out/f0.out").read_text()
CP2K_MD = (OUTPUTS / "cp2k_md_output/out/f0.out").read_text()


def vasp(*lines, metal="Na", end=""):
    text = OUTCAR.replace(" Na ", f" {metal} ").replace(" General", f"{end}\n General")
    return text.replace("\n k-points in rec", "\n".join(["", *lines, " k-points in rec"]))


def vasp_u(u, metal="Fe"):
    return vasp(
        " LDA+U is selected, type is set to LDAUTYPE =  2",
        f"   angular momentum for each species LDAUL = {2 if u else -1:5}   -1",
        f"   U (eV)           for each species LDAUU = {u:5.1f}  0.0",
        "   J (eV)           for each species LDAUJ =   0.0  0.0",
        metal=metal,
    )


def espresso(*lines, metal="Na"):
    return PWSCF.replace(" Na ", f" {metal} ").replace("   JOB", "\n".join([*lines, "   JOB"]))


def cp2k(*lines, run_type="ENERGY", metal="Na", basis="DZVP-MOLOPT-SR-GTH", u=0):
    start = CP2K_MD.partition(" MD| Step")[0].replace(" MD\n", f" {run_type}\n")
    kinds = [f"  1. Atomic kind: {metal}1  Number of atoms: 1", f"   Orbital Basis Set   {basis}"]
    if u:
        kinds.append(f"       U(eff) = (U - J) value in [eV]:      {u:.3f}")
    kinds += ["  2. Atomic kind: Cl  Number of atoms: 1", "   Orbital Basis Set   TZVP-GTH-q7"]
    start = start.replace(" Na ", f" {metal} ").replace(" MODULE", "\n".join([*kinds, " MODULE"]))
    return "\n".join([start, *lines, " PROGRAM ENDED AT\n"])


def select(case):
    return qm9quad.select(OUTPUTS / case / "frames.xyz", 2)


@pytest.mark.parametrize(
    ("case", "energy", "level"),
    [
        ("qe_hybrid", -60.001, "Quantum ESPRESSO HSE/40Ry"),
        ("qe_hubbard", -60.0, "Quantum ESPRESSO PBE+U/40Ry, U(Na)=unstated"),
        ("vasp_label", -6.8 / HARTREE, "VASP PBE/400eV"),
        ("vasp_11_species", -6.8 / HARTREE, "VASP PBE/400eV"),
    ],
)
def test_energies_and_levels(case, energy, level):
    selection = select(case)
    table = selection.estimate(OUTPUTS / case / "out")
    assert table["mean"]["energy"] == pytest.approx(energy, abs=1e-9)
    assert table.attrs["level_of_theory"] == level
    assert not values_of(selection, OUTPUTS / case / "out").cautions


@pytest.mark.parametrize(
    ("case", "cause"), [("cp2k_md_output", MANY_GEOMETRIES), ("vasp_nelm1", SCF_NOT_CONVERGED)]
)
def test_jobs_without_a_result_are_listed(case, cause):
    values = values_of(select(case), OUTPUTS / case / "out")
    assert not values.finished
    assert [values.failures[name].startswith(cause) for name in ("f0", "f1")] == [True, True]


def test_dispersion_makes_another_level():
    with pytest.raises(InputError, match=r"(?s)several levels.*PBE/40Ry.*PBE-D3/40Ry"):
        select("qe_d3_mixed").estimate(OUTPUTS / "qe_d3_mixed" / "out")


BFGS = "     BFGS Geometry Optimization"
RELAX = ("   NSW    =     50", "   IBRION =      2")


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        (read_espresso, espresso(BFGS, "Maximum CPU time exceeded"), CUT_OFF),
        (read_espresso, espresso(BFGS), CUT_OFF),
        (read_espresso, espresso("Program stopped by user request"), CUT_OFF),
        (read_espresso, espresso("Damped Dynamics Calculation", "Entering Dynamics:"), CUT_OFF),
        (
            read_espresso,
            espresso(BFGS, "bfgs failed", "End of BFGS Geometry"),
            OPTIMIZATION_NOT_CONVERGED,
        ),
        (read_espresso, espresso("Molecular Dynamics Calculation"), MANY_GEOMETRIES),
        (read_espresso, espresso("Entering Dynamics;  it = 1"), MANY_GEOMETRIES),
        (read_espresso, espresso("!    total energy    =   -1.0 Ry"), MANY_GEOMETRIES),
        (read_espresso, "Program NEB v.7.3\nJOB DONE", MANY_GEOMETRIES),
        (read_espresso, espresso("convergence NOT achieved after 100"), SCF_NOT_CONVERGED),
        (read_espresso, espresso("EXX: now go back to refine"), SCF_NOT_CONVERGED),
        (read_espresso, espresso("Band Structure Calculation"), NOT_SELF_CONSISTENT),
        (read_vasp, vasp("   NSW    =     50", "   IBRION =      0"), MANY_GEOMETRIES),
        (
            read_vasp,
            vasp(*RELAX, "   IMAGES = 5", end="reached required accuracy"),
            MANY_GEOMETRIES,
        ),
        (read_vasp, vasp(*RELAX), OPTIMIZATION_NOT_CONVERGED),
        (read_vasp, vasp("   ICHARG =     11"), NOT_SELF_CONSISTENT),
        (read_vasp, vasp("   NELM   =      9;"), SCF_NOT_CONVERGED),
        (read_cp2k, cp2k(run_type="BAND"), MANY_GEOMETRIES),
        (read_cp2k, cp2k(run_type="GEO_OPT"), CUT_OFF),
        (read_cp2k, cp2k(run_type="CELL_OPT"), CUT_OFF),
        (read_cp2k, cp2k("Leaving inner SCF loop after reaching 50 steps."), SCF_NOT_CONVERGED),
        (read_cp2k, cp2k("outer SCF loop FAILED to converge"), SCF_NOT_CONVERGED),
        (read_cp2k, cp2k("*** SCF run terminated by external request ***"), CUT_OFF),
        (read_cp2k, cp2k() + cp2k()[:-30], CUT_OFF),
    ],
    ids=itertools.count(),
)
def test_what_is_no_single_point(reader, text, cause):
    output = reader(text)
    assert (output.failure, output.values) == (cause, {})


def test_a_relaxation_that_starts_at_the_minimum_is_optimized():
    assert read_vasp(vasp(*RELAX, end=" reached required accuracy")).calculation.label.endswith(
        ", optimized"
    )
    assert read_cp2k(cp2k("GEOMETRY OPTIMIZATION COMPLETED", run_type="GEO_OPT")).relaxed


def test_a_phonon_run_gives_its_undisplaced_step():
    step = OUTCAR[OUTCAR.index("---- Iteration") : OUTCAR.index(" General")]
    displaced = step.replace("1(", "2(").replace("2.50000", "2.51500").replace("-6.8", "-6.7")
    output = read_vasp(vasp("   NSW    =      1", "   IBRION =      5", end=displaced))
    assert output.values["energy"] == pytest.approx(-6.8 / HARTREE)
    assert output.positions[1, 0] == 2.5


def test_vasp_may_converge_at_its_last_allowed_step():
    text = vasp("   NELM   =      9;", "   EDIFF  = 0.1E-03").replace(
        "      direct", " total energy-change (2. order) :-0.2E-04  (-0.1E-05)\n      direct"
    )
    assert not read_vasp(text).failure
    assert read_vasp(text.replace("-0.2E-04", "-0.2E-03")).failure == SCF_NOT_CONVERGED


def test_a_relaxed_cell_is_read_and_a_single_point_may_use_it(tmp_path):
    final = "CELL_PARAMETERS (alat= 10.0)\n 1.1 0.0 0.0\n 0.0 1.0 0.0\n 0.0 0.0 1.0\n\n"
    final += "ATOMIC_POSITIONS (crystal)\nNa 0.0 0.0 0.0 0 0 0\nCl 0.5 0.0 0.0\n"
    relaxation = espresso(BFGS, "bfgs converged", final)
    assert read_espresso(relaxation).positions[1] == pytest.approx([5.5 * BOHR, 0, 0])
    single = espresso().replace("a(1) = (   1.0", "a(1) = (   1.1").replace("0.4724317", "0.55")
    (tmp_path / "f0").mkdir()
    (tmp_path / "f0" / "relax.out").write_text(relaxation)
    (tmp_path / "f0" / "scf.out").write_text(single)
    assert values_of(select("qe_hybrid"), tmp_path).label == "Quantum ESPRESSO PBE/40Ry, optimized"


def test_a_verbose_run_does_not_have_twice_the_atoms():
    again = "\n   Crystallographic axes\n\n     site n.  atom  positions (cryst. coord.)\n"
    again += "  1  Na  tau(   1) = (  0.0  0.0  0.0  )\n  2  Cl  tau(   2) = (  0.5  0.0  0.0  )\n"
    output = read_espresso(espresso(again))
    assert output.numbers == [11, 17]
    np.testing.assert_array_equal(output.positions, read_espresso(PWSCF).positions)


QE_U = "Hubbard parameters of DFT+U (Dudarev formulation) in eV:\n U(Fe1-3d) =  {:.4f}"
OLD_QE_U = "Simplified LDA+U calculation\n atomic species L U alpha\n  Fe1  2  {:.4f}  0.0000\n"
D3 = " vdW POTENTIAL|   DFT-D3 (Version 3.1)"


def labels(reader, *texts):
    levels = [reader(text).periodic_level for text in texts]
    return [list(map(str, each)) for each in shared_levels(levels, [False] * len(levels))]


@pytest.mark.parametrize(
    ("reader", "first", "second"),
    [
        (read_vasp, vasp(), vasp("   IVDW    = 12")),
        (read_vasp, vasp("   IVDW    = 11"), vasp("   IVDW    = 12")),
        (read_vasp, vasp(), vasp("   METAGGA = SCAN")),
        (read_vasp, vasp(), vasp("   GGA     =    PS")),
        (read_vasp, vasp(), vasp("   LSORBIT =      T")),
        (
            read_vasp,
            vasp("LHFCALC = T", "AEXX = 0.25"),
            vasp("LHFCALC = T", "AEXX = 0.25", "HFSCREEN= 0.2"),
        ),
        (read_vasp, vasp(), vasp(metal="Na_pv")),
        (read_vasp, vasp(metal="Fe"), vasp_u(4)),
        (read_vasp, vasp_u(5.3), vasp_u(4)),
        (read_espresso, espresso(metal="Fe1"), espresso(QE_U.format(4), metal="Fe1")),
        (
            read_espresso,
            espresso(QE_U.format(5), metal="Fe1"),
            espresso(QE_U.format(4), metal="Fe1"),
        ),
        (read_espresso, espresso(), espresso("Hubbard energy = 0.1 Ry")),
        (read_espresso, espresso(), espresso("Dispersion Correction = -0.1 Ry")),
        (
            read_espresso,
            *(espresso(f"PseudoPot. # 1 for Na read from file:\n {name}.UPF") for name in "ab"),
        ),
        (read_cp2k, cp2k(), cp2k(basis="TZV2P-MOLOPT-GTH")),
        (read_cp2k, cp2k(), cp2k(u=3)),
        (read_cp2k, cp2k(), cp2k(D3)),
        (read_cp2k, cp2k(D3), cp2k(D3, " vdW POTENTIAL|   BJ Damping")),
        (read_cp2k, cp2k(), cp2k("  HFX_INFO| FRACTION:    0.25")),
    ],
    ids=itertools.count(),
)
def test_settings_that_move_the_energy_make_two_levels(reader, first, second):
    (one,), (other,) = labels(reader, first, second)
    assert one != other


@pytest.mark.parametrize(
    ("reader", "texts", "label"),
    [
        (read_vasp, [vasp_u(4), vasp_u(0, "Na"), vasp(metal="K_sv")], "VASP PBE+U/400eV, U(Fe)=4"),
        (read_vasp, [vasp(), vasp("   #IVDW = 12", "   METAGGA=      F")], "VASP PBE/400eV"),
        (
            read_vasp,
            [
                vasp("ENMAX = 400.0;"),
                vasp("ENMAX = 262.472;", metal="K").replace("400.0 eV", "262.5 eV"),
            ],
            "VASP PBE/default cutoffs",
        ),
        (read_vasp, [vasp("ENMAX = 400.0;"), vasp("ENMAX = 262.5;", metal="K")], "VASP PBE/400eV"),
        (
            read_espresso,
            [espresso(each.format(4), metal="Fe1") for each in (QE_U, OLD_QE_U)] + [espresso()],
            "Quantum ESPRESSO PBE+U/40Ry, U(Fe)=4",
        ),
        (
            read_espresso,
            [espresso(), espresso().replace("= PBE", "=  SLA  PW   PBX  PBC\n ( 1 4 3 4 0 0 0)")],
            "Quantum ESPRESSO PBE/40Ry",
        ),
        (
            read_cp2k,
            [cp2k(), cp2k(basis="DZVP-MOLOPT-SR-GTH-q9"), cp2k(metal="Fe", basis="TZVP-GTH", u=3)],
            "CP2K PBE+U/400Ry, DZVP-MOLOPT-SR-GTH+TZVP-GTH, U(Fe)=3",
        ),
    ],
    ids=itertools.count(),
)
def test_other_elements_or_spellings_make_no_other_level(reader, texts, label):
    for order in itertools.permutations(texts):
        assert labels(reader, *order) == [[label]] * len(texts)


def test_a_structure_without_iron_counts_at_either_u_for_iron(tmp_path):
    frames = read(OUTPUTS / "vasp_label" / "frames.xyz", ":1") * 2
    frames[1] = frames[1].copy()
    frames[1].symbols[0], frames[1].info["id"] = "Fe", "f1"
    write(tmp_path / "frames.xyz", frames)
    (tmp_path / "f0.out").write_text(vasp())
    (tmp_path / "f1.out").write_text(vasp_u(4).replace("-6.8", "-5.8"))
    (tmp_path / "f1.log").write_text(vasp_u(5).replace("-6.8", "-4.8"))
    selection = qm9quad.select(tmp_path / "frames.xyz", 2)
    with pytest.raises(InputError, match="several levels"):
        selection.estimate(tmp_path)
    means = [selection.estimate(tmp_path, level_of_theory=f"U(Fe)={u}")["mean"] for u in (4, 5)]
    assert [each["energy"] for each in means] == pytest.approx(np.array([-6.3, -5.8]) / HARTREE)
