"""Each batch system's script, run with that system's variables and a stand-in for ORCA."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from helpers import census, told

from qm9quad import InputError

# It notes each call. The job b crashes the first time, and c ends normally without converging.
ORCA = """#!/bin/bash
echo "${1%.inp}" >> calls
printf '* O   R   C   A *\\n|  1> ! HF STO-3G\\n'
[[ $1 == b.inp && ! -f crashed ]] && touch crashed && exit 1
[[ $1 == c.inp ]] && echo SCF NOT CONVERGED
printf 'FINAL SINGLE POINT ENERGY -1.5\\nORCA TERMINATED NORMALLY\\n'
"""
OPTIONS = {"level_of_theory": "HF/STO-3G", "properties": "energy"}


@pytest.fixture
def selection(tmp_path, monkeypatch):
    (tmp_path / "orca").write_text(ORCA)
    (tmp_path / "orca").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("QM9QUAD_CONFIG", str(tmp_path / "config"))
    return census(list("abc"), tmp_path / "s")


def calls_after(folder, script="submit.sh", cwd=None, **variables):
    subprocess.run(["bash", script], cwd=cwd or folder, env=os.environ | variables, check=False)
    calls = folder / "calls"
    return sorted(calls.read_text().split()) if calls.exists() else []


@pytest.mark.parametrize(
    ("queue", "array", "variable", "resources"),
    [
        ("slurm", "#SBATCH --array=", "SLURM_ARRAY_TASK_ID", "--ntasks=4\n#SBATCH --mem=8192M"),
        ("pbs", "#PBS -J ", "PBS_ARRAY_INDEX", "-l select=1:ncpus=4:mpiprocs=4:mem=8192mb"),
        ("torque", "#PBS -t ", "PBS_ARRAYID", "-l nodes=1:ppn=4\n#PBS -l mem=8192mb"),
        ("sge", "#$ -t ", "SGE_TASK_ID", "-pe smp 4\n#$ -l h_vmem=2048M"),
        ("lsf", '#BSUB -J "qm9quad[', "LSB_JOBINDEX", '-n 4\n#BSUB -R "span[hosts=1]"'),
    ],
)
def test_each_task_runs_one_job_and_resubmitting_repeats_only_the_crashed(
    selection, tmp_path, queue, array, variable, resources
):
    selection.jobs("orca", **OPTIONS, queue=queue, cores=4, job_memory="8GiB")
    jobs = selection.folder / "jobs"
    text = (jobs / "submit.sh").read_text()
    assert resources in text
    first, last = map(int, re.search(re.escape(array) + r"(\d+)-(\d+)", text).groups())
    # A batch system runs a copy of the script, and PBS does so in another folder.
    copy = shutil.copy(jobs / "submit.sh", tmp_path / "spooled")
    place = {"cwd": tmp_path, "PBS_O_WORKDIR": str(jobs)} if "PBS" in array else {}
    for count, task in enumerate(range(first, last + 1), start=1):
        assert len(calls_after(jobs, copy, **place, **{variable: str(task)})) == count
    for task in range(first, last + 1):
        calls = calls_after(jobs, copy, **place, **{variable: str(task)})
    assert calls == list("abbc")


@pytest.mark.parametrize("queue", ["local", "slurm", "sge"])
def test_without_a_batch_system_every_job_runs(selection, tmp_path, queue):
    selection.jobs("orca", **OPTIONS, queue=queue)
    jobs = selection.folder / "jobs"
    assert calls_after(jobs, "s/jobs/submit.sh", tmp_path, SGE_TASK_ID="undefined") == list("abc")


def test_no_job_is_skipped_if_the_script_is_rewritten_while_it_runs(selection, tmp_path):
    selection.jobs("orca", **OPTIONS, queue="local")
    jobs = selection.folder / "jobs"
    (jobs / "later").write_text((jobs / "submit.sh").read_text().replace("  a\n", ""))
    (tmp_path / "orca").write_text(ORCA + "[[ ! -f later ]] || mv later submit.sh\n")
    assert calls_after(jobs, AT_ONCE="1") == list("abc")


@pytest.mark.skipif(not shutil.which("flock"), reason="needs the flock command")
def test_a_job_that_is_running_is_not_started_again(selection):
    selection.jobs("orca", **OPTIONS)
    jobs = selection.folder / "jobs"
    subprocess.run(["flock", "a.inp", "bash", "submit.sh"], cwd=jobs, check=False)
    assert sorted((jobs / "calls").read_text().split()) == list("bc")


@pytest.mark.skipif(not shutil.which("flock"), reason="needs the flock command")
def test_status_counts_a_running_job_as_waiting(selection, cli):
    selection.jobs("orca", **OPTIONS)
    jobs = selection.folder / "jobs"
    (jobs / "a.out").touch()
    status = ["flock", jobs / "a.inp", sys.executable, "-m", "qm9quad", "status", "s", "--json"]
    assert json.loads(subprocess.check_output(status))["waiting"] == 3
    assert cli.json("status", "s")["failed"] == 1


def test_status_counts_the_jobs_and_leads_to_the_estimate(selection, cli):
    def counts():
        found = cli.json("status", "s")
        return found["finished"], found["failed"], found["waiting"], found["next"]

    assert counts() == (0, 0, 3, "qm9quad compute s --calculator xtb")
    selection.jobs("orca", **OPTIONS, queue="lsf", name="hf")
    jobs = selection.folder / "jobs" / "hf"
    assert counts() == (0, 0, 3, "cd s/jobs/hf && bsub < submit.sh")
    calls_after(jobs)
    assert counts() == (1, 2, 0, "qm9quad jobs s --program orca --name hf")
    assert "1: the SCF did not converge (c)" in cli("status", "s").stdout
    assert "bsub" in cli("jobs", "s", "--program", "orca", "--name", "hf").stdout
    assert counts()[:3] == (1, 1, 1)
    (jobs.parents[2] / "orca").write_text(ORCA.replace("c.inp", "none"))
    assert calls_after(jobs) == list("abbcc")
    assert counts() == (3, 0, 0, "qm9quad estimate s")


def test_the_next_command_names_the_script_that_is_up_to_date(selection, cli):
    selection.jobs("orca", **OPTIONS, queue="pbs")
    script = selection.folder / "jobs" / "submit.sh"
    script.write_text("#!/bin/bash\nmy own loop\n")
    assert "qsub submit-new.sh" in cli("jobs", "s", "--program", "orca", "--queue", "sge").stdout
    assert cli.json("status", "s")["next"].endswith("qsub submit-new.sh")
    script.unlink()
    assert "qsub submit.sh" in cli("jobs", "s", "--program", "orca").stdout


def test_status_of_compute_groups_the_failures(selection, cli):
    def fussy(atoms):
        return 1 / (len(atoms) == 3)

    selection.jobs("orca", **OPTIONS)
    told(selection.compute, fussy, workers=1)
    found = cli.json("status", "s")
    assert [each["waiting"] for each in found["other_levels"]] == [3]
    assert (found["finished"], found["failed"], found["waiting"]) == (1, 2, 0)
    assert [sorted(ids) for ids in found["failures"].values()] == [["b", "c"]]
    # Jobs that have not been tried come before those that have failed.
    assert found["next"].endswith("sbatch submit.sh")
    assert selection.status().levels[0].next_command.endswith("--retry-failed")


def test_a_sites_header_is_given_once(selection, tmp_path):
    header = tmp_path / "site.sh"
    header.write_bytes(b"#!/bin/bash\r\nmodule load orca\r\n#$ -P chem\r\n#$ -pe mpi 4\r\n")
    with pytest.raises(InputError, match="which slurm would ignore"):
        selection.jobs("orca", header=header)
    selection.jobs("orca", queue="sge", header=header)
    other = census(["d"], tmp_path / "other")
    other.jobs("orca", cores=4)
    text = (other.folder / "jobs" / "submit.sh").read_bytes().decode()
    assert text.index("#$ -P chem\n#$ -pe mpi 4\n") < text.index("module load orca\n")
    assert "smp" not in text
    header.write_text("")
    other.jobs("orca", header=header)
    other.jobs("orca")
    assert "chem" not in (other.folder / "jobs" / "submit.sh").read_text()


def directives(selection, tmp_path, queue, header, program="orca", **options):
    (tmp_path / "site.sh").write_text(header)
    selection.jobs(program, **OPTIONS, queue=queue, header=tmp_path / "site.sh", **options)
    lines = (selection.folder / "jobs" / "submit.sh").read_text().splitlines()
    return [line for line in lines if re.match(r"#\S+ .*(task|mem|cpu|node|-pe)", line)]


@pytest.mark.parametrize(
    ("queue", "header", "options", "expected"),
    [
        ("slurm", "#SBATCH --cpus-per-task=8", {"cores": 8}, "--nodes=1 --ntasks=8"),
        ("slurm", "#SBATCH -c 8", {}, "--nodes=1 --ntasks=8"),
        ("slurm", "#SBATCH -n 8", {"program": "gaussian"}, "--nodes=1 --cpus-per-task=8"),
        (
            "slurm",
            "#SBATCH --nodes=2\n#SBATCH --ntasks-per-node=4",
            {"cores": 8},
            "--nodes=2 --ntasks-per-node=4",
        ),
        ("pbs", "#PBS -l mem=16gb", {"cores": 8}, "-l select=1:ncpus=8:mpiprocs=8:mem=16384mb"),
        ("pbs", "#PBS -l walltime=1:00:00,mem=1gb", {}, "-l select=1:mem=1024mb"),
        ("sge", "# remember this\n#$ -P x # remember", {"job_memory": "1GiB"}, "-l h_vmem=1024M"),
    ],
)
def test_a_header_and_our_directives_are_one_request(
    selection, tmp_path, queue, header, options, expected
):
    found = directives(selection, tmp_path, queue, header, **options)
    assert " ".join(line.partition(" ")[2] for line in found if "-P" not in line) == expected


@pytest.mark.parametrize(
    ("queue", "header"),
    [
        ("slurm", "#SBATCH --ntasks=16"),
        ("slurm", "#SBATCH --mem=1G"),
        ("torque", "#PBS -l nodes=1:ppn=16"),
        ("sge", "#$ -pe mpi 16"),
        ("lsf", "#BSUB -n 16"),
    ],
)
def test_a_header_that_contradicts_the_options_is_refused(selection, tmp_path, queue, header):
    with pytest.raises(InputError, match="the header asks for"):
        directives(selection, tmp_path, queue, header, cores=8, job_memory="8GB")


def test_each_folder_keeps_its_own_header(selection, tmp_path):
    directives(selection, tmp_path, "slurm", "#SBATCH --account=a")
    directives(census(["d"], tmp_path / "other"), tmp_path, "slurm", "#SBATCH --account=b")
    for options, place in (({}, "."), ({"name": "ion", "add_charge": 1}, "ion")):
        selection.jobs("orca", **options)
        assert "--account=a\n" in (selection.folder / "jobs" / place / "submit.sh").read_text()


def test_a_header_is_remembered_for_its_program_and_gives_its_memory(selection, tmp_path):
    directives(selection, tmp_path, "slurm", "#SBATCH --mem=4G\nmodule load orca")
    directives(census(["d"], tmp_path / "g"), tmp_path, "slurm", "module load g16", "gaussian")
    (path,) = census(["d"], tmp_path / "new").jobs("orca", **OPTIONS)
    assert "%maxcore 3072" in path.read_text()
    assert "module load orca" in path.with_name("submit.sh").read_text()
