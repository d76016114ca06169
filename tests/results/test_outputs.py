import itertools
import shutil

import pytest
from helpers import CASES, census, values_of

import qm9quad
from qm9quad import InputError
from qm9quad.calculations.programs.orca import read_orca
from qm9quad.calculations.programs.output import (
    MANY_GEOMETRIES,
    OPTIMIZATION_NOT_CONVERGED,
    SCF_NOT_CONVERGED,
)
from qm9quad.calculations.programs.psi4 import read_psi4
from qm9quad.calculations.programs.registry import read_output

# The parts of an ORCA 6 optimization that are read, with made-up numbers.
STEP = """
GEOMETRY OPTIMIZATION CYCLE
CARTESIAN COORDINATES (ANGSTROEM)
---------------------------------
  O      0.0    0.0    0.1
  H      0.0    0.7   -0.4
  H      0.0   -0.7   -0.4

ORBITAL ENERGIES
----------------

  NO   OCC          E(Eh)            E(eV)
   0   2.0000      -0.{0}00000      -1.0000
   1   0.0000       0.100000       2.7211

                    ********************************
FINAL SINGLE POINT ENERGY       -76.{0}00000
Magnitude (Debye)      :      1.{0}00000
"""
ORCA = (
    "* O   R   C   A *\nProgram Version 6.0.1\n|  1> ! PBE def2-SVP Opt\n"
    + STEP.format(2)
    + STEP.format(3)
    + "Isotropic polarizability :  5.50000\nFinal Gibbs free energy   ...   -76.29 Eh\n"
    + "****ORCA TERMINATED NORMALLY****\n"
)


@pytest.mark.parametrize(
    ("name", "alpha", "energy"),
    [
        ("orca5_Trp_polar.out", 74.12424, -673.590571115),
        ("orca6_Trp_polar.out", 74.12424, -673.590571115),
        ("g09_Trp_polar.log", 74.1242, -673.590571157),
        ("g16_Trp_polar.log", 74.1242, -673.590571157),
        ("g16_dvb_ir.out", 74.1998, -382.308266602),
        ("psi4_hf_polar.out", 10.18834, -76.003265306),
    ],
)
def test_real_outputs_whole_and_cut_off(samples, name, alpha, energy, tmp_path):
    values = read_output(samples / "qc" / name).values
    assert values["alpha"] == pytest.approx(alpha, abs=5e-5)
    assert values["energy"] == pytest.approx(energy, abs=1e-9)
    if "Trp" in name:
        assert (values["mu"], values["gap"]) == pytest.approx((2.711, 0.47325), abs=1e-4)
    (tmp_path / name).write_bytes((samples / "qc" / name).read_bytes()[:-400])
    assert read_output(tmp_path / name).failure == "the output is cut off"


@pytest.mark.parametrize(
    ("name", "cause"), [("FAILED_g09_scf.out", "cut off"), ("FAILED_orca3_opt.out", "not converge")]
)
def test_real_failures_give_no_value(samples, name, cause):
    output = read_output(samples / "qc" / name)
    assert cause in output.failure
    assert output.values == {}


def test_a_gaussian_job_cut_off_in_its_second_step_has_failed(samples, tmp_path):
    text = (samples / "qc" / "g16_Trp_polar.log").read_text()
    (tmp_path / "a.log").write_text(text + " Link1:  Proceeding to internal job step number  2.\n")
    assert read_output(tmp_path / "a.log").failure


def test_a_job_of_many_steps_gives_its_last_values(tmp_path):
    (tmp_path / "a.out").write_text(ORCA)
    expected = {
        "energy": -76.3,
        "mu": 1.3,
        "homo": -0.3,
        "lumo": 0.1,
        "gap": 0.4,
        "alpha": 5.5,
        "G": -76.29,
    }
    assert read_output(tmp_path / "a.out").values == pytest.approx(expected)


def test_a_folder_of_outputs(tmp_path):
    selection = census(["a", "b/c", "d"], formulas=["H2O", "H2O2", "NH3"])
    (tmp_path / "a.out").write_text(ORCA)
    (tmp_path / "d.out").write_text(ORCA[:-20])
    (tmp_path / "slurm-1.out").write_text("noise")
    values = values_of(selection, tmp_path)
    assert (values.finished, list(values.failures)) == ({"a"}, ["d"])
    shutil.copy(tmp_path / "a.out", tmp_path / "d.out")
    with pytest.raises(InputError, match="has the formula H2O, but d is H3N"):
        values_of(selection, tmp_path)


def test_two_levels_are_never_averaged_unawares(tmp_path):
    selection = census(["a"])
    for name, text in (
        ("a.out", ORCA),
        ("a.log", ORCA.replace("PBE", "B3LYP").replace("76.3", "76.4")),
    ):
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=r"(?s)several levels.*B3LYP.*PBE"):
        selection.estimate(tmp_path)
    table = selection.estimate(tmp_path, level_of_theory="b3lyp")
    assert table["mean"]["energy"] == pytest.approx(-76.4)
    assert table.attrs["level_of_theory"] == "ORCA B3LYP/def2-SVP, optimized"


def gaussian(route, *lines, charge=0):
    """The parts of an output that are read, with made-up numbers."""
    rule = " " + "-" * 30
    atoms = [" 1 8 0 0.000000 0.000000 1.000000", " 2 1 0 0.000000 0.000000 2.000000"]
    start = [" Entering Gaussian System", rule, f" #P {route}", rule]
    start += [f" Charge = {charge} Multiplicity = 1", " Input orientation:", rule, *atoms, rule]
    start += [" Standard basis: 6-31G(d) (6D, 7F)", " SCF Done:  E(RHF) =  -75.0 A.U."]
    return "\n".join([*start, *lines, " Normal termination of Gaussian 16\n"])


MP2 = " E2 =    -0.1D+00 EUMP2 =    -0.751D+02"


@pytest.mark.parametrize(
    ("route", "lines", "energy", "label"),
    [
        ("HF/6-31G*", [], -75.0, "HF/6-31G(d)"),
        ("MP2/6-31G*", [MP2], -75.1, "MP2/6-31G(d)"),
        ("CCSD(T)/6-31G*", [MP2, " E(Corr)= -75.2", " CCSD(T)= -0.753D+02"], -75.3, "CCSD(T)/"),
        ("B2PLYP/6-31G*", [" E2(B2PLYP) =  -0.1D+00 E(B2PLYP) =  -0.754D+02"], -75.4, "B2PLYP/"),
        (
            "G4",
            [
                " ----\n #N Geom=AllCheck MP2/GTLarge\n ----",
                MP2,
                " E(ZPE)= 0.02",
                " G4(0 K)=  -75.48 G4 Energy= -75.47",
            ],
            -75.5,
            "G4",
        ),
        ("ONIOM(HF/6-31G:UFF)", [" ONIOM: extrapolated energy = -75.6"], -75.6, "ONIOM"),
        ("HF Counterpoise=2", [" Counterpoise corrected energy = -75.7"], -75.7, "HF-counterpoise"),
        ("HF TD", [" Total Energy, E(TD-HF/TD-DFT) =  -74.7"], -75.0, "HF/"),
        ("HF SCRF=SMD", [" Solvent   : Water, Eps=  78.3"], -75.0, "HF/6-31G(d) in water (SMD)"),
        (
            "CASSCF(2,2)/6-31G*",
            [" Exact polarizability: 1.000 0.000 2.000 0.000 0.000 3.000"],
            None,
            "CAS",
        ),
    ],
)
def test_gaussians_final_energy(route, lines, energy, label, tmp_path):
    (tmp_path / "a.log").write_text(gaussian(route, *lines))
    output = read_output(tmp_path / "a.log")
    assert output.values.get("energy") == pytest.approx(energy)
    assert output.calculation.label.startswith(f"Gaussian {label}")
    assert ("energy" in output.missing) == (energy is None)


def test_gaussians_other_values(tmp_path):
    lines = [
        " Dipole moment (field-independent basis, Debye):\n X= 0.0000 Y= 0.0000 Z= -4.0000 Tot= "
        "4.0",
        " Isotropic polarizability for W=    0.000000       5.00 Bohr**3.",
        " Isotropic polarizability for W=    0.077000       6.00 Bohr**3.",
        " Harmonic frequencies\n Frequencies --  -300.1  -20.5  900.0",
        " Sum of electronic and thermal Free Energies= -74.9",
        " Excitation energies and oscillator strengths:",
        " Excited State   1:  Singlet-A  4.5000 eV  275.52 nm  f=0.0120  <S**2>=0.000",
    ]
    (tmp_path / "a.log").write_text(gaussian("HF", *lines, charge=-1))
    output = read_output(tmp_path / "a.log")
    # The centre of nuclear charge is at 10/9 angstrom, and e times an angstrom is 4.8032 D.
    expected = {"energy": -75, "mu": 4.8032 * 10 / 9 - 4, "alpha": 5, "e1": 4.5, "f1": 0.012}
    assert output.values == pytest.approx(expected, abs=1e-4)
    assert "saddle point, with 2 imaginary" in output.missing["G"]


def test_orcas_td_single_point_gives_the_ground_state(tmp_path):
    table = "  ABSORPTION SPECTRUM VIA TRANSITION ELECTRIC DIPOLE MOMENTS\n"
    table += "  0-1A  ->  1-1A    5.442277   43894.9   227.8   0.250000000   0.1\n\n"
    text = ORCA.replace(" Opt", "").replace("GEOMETRY OPTIMIZATION CYCLE", "")
    (tmp_path / "a.out").write_text(
        text.replace("Isotropic", f"{table}DE(CIS) = 0.2 Eh\nIsotropic")
    )
    values = read_output(tmp_path / "a.out").values
    assert [values[name] for name in ("energy", "e1", "f1")] == pytest.approx(
        [-76.5, 5.442277, 0.25]
    )


def test_xtbs_output(tmp_path):
    (tmp_path / "a.out").write_text(
        "| x T B |\n   ID    Z sym.   atoms\n    1    8 O      1\n    2    1 H      2-3\n\n"
        " :  Hamiltonian   GFN2-xTB  :\n 4  2.0000  -0.44  -12.1 (HOMO)\n 5  0.08  2.2 (LUMO)\n"
        " :: total charge  -0.000 e\n | TOTAL ENERGY  -5.07 Eh |\n * finished run on 2024\n"
    )
    output = read_output(tmp_path / "a.out")
    assert output.values == pytest.approx(
        {"energy": -5.07, "homo": -0.44, "lumo": 0.08, "gap": 0.52}
    )
    assert (output.numbers, output.charge, output.calculation.label) == (
        [8, 1, 1],
        0,
        "xtb GFN2-xTB",
    )


@pytest.mark.parametrize(
    ("folder", "expected"),
    [
        ("psi4_debian", {"energy": -74.96454, "mu": 1.7134, "alpha": 2.5444}),
        ("psi4_b2plyp", {"energy": -76.35386594}),
    ],
)
def test_psi4_outputs(folder, expected):
    table = qm9quad.select(CASES / "outputs" / "water.smi", 1).estimate(CASES / "outputs" / folder)
    assert table["mean"][list(expected)].to_dict() == pytest.approx(expected, abs=5e-5)


def test_an_output_must_be_of_its_own_structure(tmp_path):
    radical = qm9quad.select(CASES / "outputs" / "hydroxyl.smi", 1)
    with pytest.raises(InputError, match="charge and multiplicity"):
        radical.estimate(CASES / "outputs" / "wrong_charge")
    (tmp_path / "hydroxyl.log").write_text(gaussian("HF", charge=-1))
    with pytest.raises(InputError, match="has charge -1, but hydroxyl has charge 0"):
        radical.estimate(tmp_path)
    single = ORCA.replace(" Opt", "").replace("GEOMETRY OPTIMIZATION CYCLE", "")
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "single.out").write_text(single.replace("PBE", "MP2"))
    with pytest.raises(InputError, match="another geometry"):
        census(["a"]).estimate(tmp_path / "a")
    (tmp_path / "a" / "first.out").write_text(ORCA)
    table = census(["a"]).estimate(tmp_path / "a", level_of_theory="MP2")
    assert table.attrs["level_of_theory"] == "ORCA MP2/def2-SVP//PBE/def2-SVP"


@pytest.mark.parametrize("block", ["%rocis", "% rocis"])
def test_an_orca_rocis_job_gives_its_reference_energy(block):
    text = (
        f"|  1> ! HF STO-3G\n|  2> {block} nroots 3 end\n"
        "Total Energy       :  -74.96 Eh\nFINAL SINGLE POINT ENERGY  -75.01\n"
        "****ORCA TERMINATED NORMALLY****\n"
    )
    assert read_orca(text).values["energy"] == -74.96


def read_text(text, folder):
    (folder / "a.out").write_text(text)
    return read_output(folder / "a.out")


def orca(keywords, *lines):
    """A single point of water."""
    text = ORCA.replace("PBE def2-SVP Opt", keywords).replace("GEOMETRY OPTIMIZATION CYCLE", "")
    return text.replace("Isotropic", "\n".join([*lines, "Isotropic"]))


def psi4(job_input, *lines):
    echo = f"Psi4: An Open-Source\n==> Input File <==\n{'-' * 74}\n{job_input}\n{'-' * 74}"
    return "\n".join([echo, "@RHF Final Energy: -75.0", *lines, "Psi4 exiting successfully"])


def xtb(*lines):
    return "\n".join(["| x T B |", " | TOTAL ENERGY  -5.07 Eh |", *lines, " * finished run on"])


QCHEM = "Welcome to Q-Chem\nUser input:\n{}\nThank you very much for using Q-Chem"
NWCHEM = "Northwest Computational Chemistry\n{}\n Total times  cpu: 1.0s"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((orca(f"PBE {word}"), MANY_GEOMETRIES) for word in ("MD", "NEB-TS", "ZOOM-NEB", "GOAT")),
        (orca("PBE\n|  2> % md run 10 end"), MANY_GEOMETRIES),
        (orca("PBE Opt", "The optimization has not yet converged"), OPTIMIZATION_NOT_CONVERGED),
        (gaussian("HF BOMD"), MANY_GEOMETRIES),
        (gaussian("HF IRCMax"), MANY_GEOMETRIES),
        (gaussian("HF Opt", " Optimization stopped."), OPTIMIZATION_NOT_CONVERGED),
        (
            gaussian("HF", " Convergence criterion not met.", " SCF Done:  E(RHF) = -7.0"),
            SCF_NOT_CONVERGED,
        ),
        (xtb(" |   Molecular Dynamics   |"), MANY_GEOMETRIES),
        (xtb(" RELAXED SCAN"), MANY_GEOMETRIES),
        (xtb(" program call : xtb a.xyz --path b.xyz"), MANY_GEOMETRIES),
        (xtb(" *** convergence criteria cannot be satisfied within 2"), SCF_NOT_CONVERGED),
        (psi4("set opt_type irc\noptimize('hf')"), MANY_GEOMETRIES),
        (
            psi4(
                "for r in rs:\n    m.r = r\n    energy('hf')",
                *(f"Nuclear repulsion = {n}.00000" for n in (8, 9)),
            ),
            MANY_GEOMETRIES,
        ),
        (psi4("try:\n    optimize('hf')\nexcept: pass"), OPTIMIZATION_NOT_CONVERGED),
        (psi4("energy('hf')", "did not converge, but proceeding anyway."), SCF_NOT_CONVERGED),
        *((QCHEM.format(f"JOBTYPE {kind}"), MANY_GEOMETRIES) for kind in ("aimd", "fsm", "rpath")),
        (QCHEM.format("MAXIMUM OPTIMIZATION CYCLES REACHED"), OPTIMIZATION_NOT_CONVERGED),
        (QCHEM.format("SCF failed to converge"), SCF_NOT_CONVERGED),
        (NWCHEM.format("NWChem QMD Module"), MANY_GEOMETRIES),
        (NWCHEM.format("task dft neb ignore"), MANY_GEOMETRIES),
        (
            NWCHEM.format("Failed to converge in maximum number of steps"),
            OPTIMIZATION_NOT_CONVERGED,
        ),
        (NWCHEM.format("Calculation failed to converge"), SCF_NOT_CONVERGED),
    ],
    ids=itertools.count(),
)
def test_a_normal_end_does_not_make_a_single_point(text, cause, tmp_path):
    output = read_text(text, tmp_path)
    assert (output.failure, output.values) == (cause, {})


def test_what_only_looks_like_a_failure(tmp_path):
    rescued = [" Convergence criterion not met.", *(f" SCF Done:  E(RHF) = -7.{n}" for n in (1, 2))]
    assert read_text(gaussian("HF SCF=XQC", *rescued), tmp_path).values["energy"] == -7.2
    assert not read_text(orca("CCSD # from MD\n|  2> %mdci maxiter 9 end"), tmp_path).failure


def test_psi4_1_11s_optimization_and_dispersion():
    selection = qm9quad.select(CASES / "outputs" / "water.smi", 1)
    table = selection.estimate(CASES / "outputs" / "psi4_1.11_optimization")
    assert table["mean"]["energy"] == pytest.approx(-74.96599, abs=1e-6)
    assert table.attrs["level_of_theory"] == "Psi4 HF/STO-3G, optimized"
    text = (CASES / "outputs" / "psi4_1.11_d3" / "water.out").read_text()
    assert read_psi4(text).calculation.label == "Psi4 PBE-D3/STO-3G"
    assert read_psi4(text.replace("D3ZERO2B", "D3BJ2B")).calculation.label == "Psi4 PBE-D3BJ/STO-3G"
    assert (
        read_psi4(text.replace("D3ZERO2B", "D3BJATM")).calculation.label
        == "Psi4 PBE-D3BJATM/STO-3G"
    )


@pytest.mark.parametrize(
    ("method", "density", "is_reference"),
    [
        ("MP2", "Method             : SCF", True),
        ("B2PLYP", "Electron density file      ... a.scfp", True),
        ("DLPNO-CCSD(T)", "", True),
        ("RI-MP2", "Method             : MP2", False),
        ("MP2", "Electron density      ... a.pmp2re", False),
        ("B3LYP", "Method             : SCF", False),
    ],
)
def test_orcas_dipole_of_a_correlated_method(method, density, is_reference):
    output = read_orca(orca(f"{method} def2-SVP", density, "Magnitude (Debye) : 1.5"))
    assert output.values["scf_mu" if is_reference else "mu"] == 1.5
    assert ("mu" in output.values) != is_reference


@pytest.mark.parametrize(
    "origin", ["     0.000000     0.000000     1.000000", " (  0.0,  0.0,  1.0)"]
)
def test_orca_6_states_the_origin_of_an_ions_dipole(origin):
    lines = [
        " Total Charge   Charge  ....  1\n Multiplicity   Mult  ....  2",
        f"Position of electric origin   ...{origin}",
        "Position of magnetic origin   ...     0.000000     0.000000     0.000000",
        "Total Dipole Moment    :      0.0   0.0   0.5",
    ]
    output = read_orca(orca("PBE", *lines))
    # The centre of nuclear charge is at zero, so the dipole about it is 0.5 + 1 e bohr.
    assert output.values["mu"] == pytest.approx(1.5 * 2.541746473)


def test_triplets_do_not_pass_for_the_first_excitation(tmp_path):
    case = CASES / "outputs" / "orca6_triplets"
    table = qm9quad.select(case / "frames.xyz", 2).estimate(case / "out")
    assert table["mean"][["e1", "f1"]].tolist() == pytest.approx([13, 0.5])
    states = [
        " Excitation energies and oscillator strengths:",
        " Excited State   1:  Triplet-A  3.0000 eV  413.28 nm  f=0.0000  <S**2>=2.000",
        " Excited State   2:  Singlet-A  4.5000 eV  275.52 nm  f=0.0000  <S**2>=0.000",
    ]
    both = read_text(gaussian("HF TD=50-50", *states), tmp_path)
    assert (both.values["e1"], "e2" in both.values) == (4.5, False)
    triplets = read_text(gaussian("HF TD=Triplets", *states[:2]), tmp_path)
    assert triplets.values["e1"] == 3
    assert triplets.calculation.label == f"{both.calculation.label} with triplet states"


@pytest.mark.parametrize("title", ["SOC CORRECTED", "SPIN ORBIT CORRECTED"])
def test_orca_5s_triplets_and_a_spin_orbit_spectrum(title):
    heading = "ABSORPTION SPECTRUM VIA TRANSITION ELECTRIC DIPOLE MOMENTS"
    rows = "   1   80655.44  124.0   0.25   0.1\n   2   40000.0  250.0   spin forbidden (mult=3)\n"
    output = read_orca(orca("PBE", f"  {heading}", rows, f"{title} {heading}"))
    assert (output.values["e1"], output.values["f1"]) == pytest.approx((10, 0.25))


def test_xtb_6_2_states_the_charge_only_in_its_setup(tmp_path):
    assert read_text(xtb("     charge       :       -1"), tmp_path).charge == -1


def test_xtbs_solvent_is_not_its_mass(tmp_path):
    output = read_text(xtb("   Solvent      water", "   Solvent mass   1.8E+01 g/mol"), tmp_path)
    assert output.calculation.label.endswith("in water (ALPB)")


def test_logs_are_neither_outputs_nor_unknown_ids(tmp_path):
    selection = census(["a", "b"], formulas=["H2O", "NH3"])
    (tmp_path / "a.out").write_text(ORCA)
    (tmp_path / "b").mkdir()
    (tmp_path / "b" / "job.out").write_text(ORCA.replace("Isotropic", "SCF NOT CONVERGED"))
    for name in ("slurm-1_2.out", "slurm.3.out", "lsf.4.out", "job-5.log", "b/time.log"):
        (tmp_path / name).write_text("noise")
    for source in ([tmp_path], [*tmp_path.glob("*.*"), tmp_path / "b"]):
        values = values_of(selection, source)
        assert values.finished == {"a"}
        assert values.failures["b"].startswith(SCF_NOT_CONVERGED)
        assert not [each for each in values.cautions if each.kind == "unknown_ids"]


@pytest.mark.parametrize(
    "lines",
    [
        (
            " dipole moment from electron density (au)",
            "  X  Y  Z",
            "  -0.0000  0.6000  0.8000  total",
        ),
        ("molecular dipole:", "  x  y  z  tot (Debye)", " q only:  0.000  0.600  0.800  2.542"),
    ],
    ids=["GFN1-xTB", "GFN-FF"],
)
def test_the_dipoles_of_xtbs_other_methods(lines, tmp_path):
    assert read_text(xtb(*lines), tmp_path).values["mu"] == pytest.approx(2.541746, abs=1e-6)
