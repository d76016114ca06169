"""An output gives one reading, as a result and as a data set. Its numbers here are made up."""

import re
import shutil

import numpy as np
import pytest
from helpers import CASES, census, values_of

import qm9quad
from qm9quad import InputError
from qm9quad.calculations.programs import VASP
from qm9quad.calculations.programs.registry import jobs_in, read_jobs, read_output

PROGRAMS = CASES / "programs"


def all_of(path):
    molecules = qm9quad.load(path)
    return qm9quad.select(molecules, len(molecules))


def estimate(case, structures="waters.xyz", **options):
    return all_of(PROGRAMS / case / structures).estimate(PROGRAMS / case / "out", **options)


def orca(*parts):
    """An output whose jobs are each an input and what it prints."""
    job_input = "\n$new_job\n".join(part[0] for part in parts)
    bodies = (f"JOB NUMBER  {at} $$$\n{part[1]}" for at, part in enumerate(parts, start=1))
    echo = re.sub("(?m)^", "|  1> ", job_input)
    return "\n".join(["O   R   C   A", echo, *bodies, "ORCA TERMINATED NORMALLY"])


def hydrogen(length, energy, charge=0):
    return (
        f"CARTESIAN COORDINATES (ANGSTROEM)\n---\n H 0.0 0.0 0.0\n H 0.0 0.0 {length}\n\n"
        f"Total Charge  Charge .... {charge}\n Multiplicity  Mult .... {1 + charge}\n"
        f"FINAL SINGLE POINT ENERGY {energy}\n"
    )


OPTIMIZATION = "GEOMETRY OPTIMIZATION CYCLE\n" + hydrogen(0.8, -1.1)
FREQUENCIES = (
    "VIBRATIONAL FREQUENCIES\n 4: 0.00 cm**-1\n 5: 4400.00 cm**-1\nTHERMOCHEMISTRY AT 298.15K\n"
    "Total Enthalpy ... -1.0867 Eh\nFinal Gibbs free energy ... -1.1016 Eh\n"
)


def test_a_numerical_polarizability_gives_the_point_without_a_field():
    means = estimate("gaussian_finite_field")["mean"]
    assert (means["energy"], means["mu"]) == pytest.approx((-76.24, 2.0))


def test_a_frequency_job_at_a_minimum_is_no_optimization():
    case = PROGRAMS / "gaussian_freq_optimized"
    values = values_of(all_of(case / "waters.xyz"), case / "out")
    assert (len(values.finished), values.label) == (8, "Gaussian B3LYP/def2-SVP")


def test_the_orbitals_beside_a_correlated_density():
    assert estimate("gaussian_mp2_orbitals")["mean"]["gap"] == pytest.approx(0.66, abs=0.02)


def test_the_manuals_nmr_jobs_count_as_finished(tmp_path):
    selection = all_of(PROGRAMS / "orca_pcsseg" / "waters.xyz")
    selection.save(tmp_path)
    asked = {"level_of_theory": "PBE0/pcSseg-2", "solvent": "chloroform", "properties": "nmr"}
    assert len(selection.jobs("orca", **asked)) == 8
    shutil.copytree(PROGRAMS / "orca_pcsseg" / "out", tmp_path / "jobs", dirs_exist_ok=True)
    assert selection.jobs("orca", **asked) == []


def test_timers_after_vasps_ending_do_not_hide_it():
    assert VASP.has_ended(PROGRAMS / "vasp_profile" / "OUTCAR")


def test_keywords_for_convergence_are_no_part_of_a_level():
    mean = estimate("orca_keyword_splits_level", "ens.xyz")["mean"]["energy"]
    assert mean == pytest.approx(-307.098185, abs=1e-6)


def test_chained_jobs_at_one_level_are_merged():
    table = estimate("chained_jobs_lose_G", "ens.xyz", properties=["G"])
    assert table["mean"]["G"] == pytest.approx(-307.513409, abs=1e-6)
    (job,) = read_jobs(PROGRAMS / "chained_jobs_lose_G" / "out" / "conf_1.log")
    assert job.arrays["nmr"][0] == 30


def test_a_g_that_cannot_be_brought_to_the_temperature_is_refused():
    selection = qm9quad.select(PROGRAMS / "logs_as_dataset_energy" / "logs", 4, temperature=195)
    with pytest.raises(InputError, match=r"for 298\.15 K.*at 195 K"):
        selection.estimate(PROGRAMS / "chained_jobs_lose_G" / "out", properties=["G"])


def test_a_data_set_of_outputs_has_the_values_of_their_last_jobs():
    logs = PROGRAMS / "logs_as_dataset_energy" / "logs"
    molecules = qm9quad.load(logs)
    values = values_of(qm9quad.select(molecules, 4), logs)
    energies = dict(zip(values.ids, values.columns["energy"], strict=True))
    assert dict(zip(molecules.ids, molecules.labels["energy"][:], strict=True)) == energies
    factors = np.exp(-(molecules.labels["energy"][:] + 307.58) / (3.166811563e-6 * 298.15))
    assert factors[molecules.ids.index("conf_1")] / factors.sum() == pytest.approx(0.045, abs=1e-3)
    assert values.label == "Gaussian M06-2X/def2-TZVP//B3LYP/6-31G(d)"
    earlier = qm9quad.select(molecules, 4).estimate(logs, properties=["b3lyp.G"])
    assert earlier["mean"]["b3lyp.G"] == pytest.approx(-307.5089255, abs=1e-7)


def test_a_data_sets_g_serves_only_at_its_own_temperature(tmp_path):
    logs, refusal = PROGRAMS / "chained_jobs_lose_G" / "out", r"298\.15 K.* 350 K"
    own = qm9quad.select(logs, 8, temperature=298.15, energy="G")
    assert own.estimate(properties=["G"])["mean"]["G"] == pytest.approx(-307.514, abs=1e-3)
    for asked in ({}, {"reweight_by": "G"}, {"reweight_by": "none"}):
        with pytest.raises(InputError, match=refusal):
            own.estimate(properties=["mu"], temperature=350, **asked)
    with pytest.raises(InputError, match=refusal):
        qm9quad.select(logs, 8, temperature=350, energy="G")
    with pytest.raises(InputError, match=refusal):
        qm9quad.run(logs, 8, temperature=350, properties=["G"])
    assert "G" not in qm9quad.select(logs, 8, temperature=350).estimate().index


def test_the_outputs_of_a_data_set_are_its_results_while_they_are_there(tmp_path):
    (logs := tmp_path / "logs").mkdir()
    for name, length in (("a", 0.8), ("b", 0.9)):
        steps = ("! PBE Opt Freq", OPTIMIZATION + FREQUENCIES), ("! MP2", hydrogen(0.8, -1.2))
        (logs / f"{name}.out").write_text(orca(*steps).replace(" 0.8\n", f" {length}\n"))
    selection = qm9quad.select(logs, 2)
    selection.save(tmp_path / "s")
    for each in (selection, qm9quad.Selection.load(tmp_path / "s")):
        assert each.estimate(properties=["pbe.G"])["mean"]["pbe.G"] == pytest.approx(-1.1016)
    shutil.rmtree(logs)
    assert selection.estimate()["mean"]["energy"] == pytest.approx(-1.2)


def test_a_failed_job_is_no_conformer():
    with pytest.raises(InputError, match=r"conf_1\.log.*cut off"):
        qm9quad.load(PROGRAMS / "logs_as_dataset_failed" / "logs")


def test_each_job_of_orcas_chain_keeps_its_own_level_and_state(tmp_path):
    text = orca(
        ("! PBE def2-SVP Opt", OPTIMIZATION),
        ("! Freq", hydrogen(0.8, -1.1) + FREQUENCIES),
        ("! MP2 def2-TZVP", hydrogen(0.8, -1.2)),
        ("! MP2 def2-TZVP", hydrogen(0.8, -0.6, charge=1)),
    )
    selection = census(["a"], formulas=["H2"])
    (tmp_path / "a.out").write_text(text)
    table = selection.estimate(tmp_path)
    assert table.attrs["level_of_theory"] == "ORCA MP2/def2-TZVP//PBE/def2-SVP"
    assert table["mean"].to_dict() == {"energy": -1.2}
    means = selection.estimate(tmp_path, properties=["pbe.G", "mp2_cation.energy"])["mean"]
    assert means.tolist() == pytest.approx([-1.1016, -0.6])


def test_the_steps_of_a_compound_job_print_their_own_inputs(tmp_path):
    steps = (("PBE Opt", OPTIMIZATION), ("PBE Freq", hydrogen(0.8, -1.1) + FREQUENCIES))
    bodies = (f"COMPOUND JOB  1\n|  1>   ! {words}\n{body}" for words, body in steps)
    text = "\n".join(["O   R   C   A\n|  1> ! HF", *bodies, "ORCA TERMINATED NORMALLY"])
    (job,) = jobs_in(text, tmp_path)
    assert (str(job.calculation), job.at_temperature().values["G"]) == (
        "ORCA PBE, optimized",
        -1.1016,
    )


def test_a_single_point_after_psi4s_frequencies_does_not_inherit_their_g(tmp_path):
    def scf(basis, energy):
        return (
            "==> Geometry <==\nGeometry (in Angstrom), charge = 0, multiplicity = 1:\n\n"
            "   Center  X Y Z\n  H  0.0 0.0 0.0\n  H  0.0 0.0 0.7\n\n"
            f"=> Primary Basis <==\n Basis Set: {basis}\n@RHF Final Energy: {energy}\n"
        )

    job_input = "optimize('scf')\nfrequency('scf')\nset basis 6-31G\nenergy('scf')"
    text = (
        f"Psi4: An Open-Source\n==> Input File <==\n{'-' * 74}\n{job_input}\n{'-' * 74}\n"
        f"{scf('STO-3G', -1.1)}Optimization complete\nTotal G, Gibbs energy at 298.15 [K] -1.11\n"
        f"{scf('6-31G', -1.2)}Psi4 exiting successfully"
    )
    first, last = (job.at_temperature() for job in jobs_in(text, tmp_path))
    assert first.values == {"energy": -1.1, "G": -1.11}
    assert (last.values, str(last.calculation)) == ({"energy": -1.2}, "Psi4 HF/6-31G//HF/STO-3G")


def test_a_casscf_block_names_the_level_and_the_triples_have_no_dipole(tmp_path):
    body = hydrogen(0.8, -1.1) + "Method : MDCI\nMagnitude (Debye) : 1.5\n"
    (active,) = jobs_in(orca(("! def2-SVP\n%casscf nel 2\n norb 2 end", body)), tmp_path)
    assert active.calculation.label == "ORCA CASSCF(2,2)/def2-SVP"
    (triples,) = jobs_in(orca(("! CCSD(T) def2-SVP", body)), tmp_path)
    assert "mu" not in triples.values
    assert "triples" in triples.missing["mu"]


def test_only_a_search_for_a_transition_state_gives_a_saddle_points_g(tmp_path):
    body = OPTIMIZATION + FREQUENCIES.replace("4400", "-900")
    for keyword, has_g in (("Opt", False), ("OptTS", True)):
        (tmp_path / "a.out").write_text(orca((f"! PBE def2-SVP {keyword} Freq", body)))
        assert ("G" in read_output(tmp_path / "a.out").values) == has_g


def test_our_own_optimization_has_failed_if_it_ends_at_a_saddle_point(tmp_path):
    selection = census(["a"], tmp_path, ["H2"])
    selection.jobs("orca", level_of_theory="PBE/def2-SVP", properties="G")
    for wavenumber, finished in (("-900", 0), ("4400", 1)):
        body = OPTIMIZATION + FREQUENCIES.replace("4400", wavenumber)
        (tmp_path / "jobs" / "a.out").write_text(orca(("! PBE def2-SVP Opt Freq", body)))
        (level,) = selection.status().levels
        assert (level.finished, len(level.failures)) == (finished, 1 - finished)


def test_a_real_gaussian_job_at_another_temperature(samples):
    output = read_jobs(samples / "qc" / "g16_dvb_ir.out")[-1]
    assert output.at_temperature().values["G"] == -382.164915
    assert output.calculation.version == "16, Revision A.03"
    # GoodVibes 4.4 gives these, with unscaled frequencies.
    cold = output.at_temperature(195).values
    assert (cold["G"], cold["qh_G"]) == pytest.approx((-382.150851, -382.150571), abs=2e-6)


@pytest.mark.parametrize(("shift", "ending"), [(0.01, "//PBE/def2-SVP"), (0, "")])
def test_a_single_point_is_at_the_nearer_of_two_close_geometries(shift, ending, tmp_path):
    selection = census(["a"], formulas=["H2"])
    length = selection.molecules[0].get_distance(0, 1)
    optimization = OPTIMIZATION.replace(" 0.8\n", f" {length + 0.01:.6f}\n")
    single_point = hydrogen(f"{length + shift:.6f}", -1.2)
    for folder, job in (
        ("opt", ("! PBE def2-SVP Opt", optimization)),
        ("sp", ("! MP2 def2-TZVP", single_point)),
    ):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.out").write_text(orca(job))
    table = selection.estimate(tmp_path, level_of_theory="MP2")
    assert table.attrs["level_of_theory"] == f"ORCA MP2/def2-TZVP{ending}"
