"""The batch systems that submit.sh can be written for: their directives and variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Needs(NamedTuple):
    """What one job needs. None leaves it to the site's default."""

    cores: int | None
    megabytes: int | None
    uses_mpi: bool


Options = dict[str, str]
"""Directives without their prefix. A site's header replaces those whose key it contains."""


@dataclass(frozen=True, kw_only=True)
class Queue:
    """One batch system."""

    submit: str
    """The command that submits the script."""
    prefix: str = ""
    """Starts each directive."""
    fixed: tuple[str, ...] = ()
    array: str = ""
    """The directive of a job array, in which {} stands for the range of its indices."""
    first_index: int = 1
    smallest_array: int = 1
    index: str
    """The shell's expression for the array index, which is empty outside an array."""
    resources: Callable[[Needs], Options] = lambda _: {}
    launcher: str = "mpirun -np {}"


def _slurm(needs: Needs) -> Options:
    options: Options = {}
    if needs.cores:
        option = "--ntasks" if needs.uses_mpi else "--cpus-per-task"
        options |= {"--nodes": "--nodes=1", option: f"{option}={needs.cores}"}
    if needs.megabytes:
        options["--mem"] = f"--mem={needs.megabytes}M"
    return options


def _pbs_pro(needs: Needs) -> Options:
    chunk = ""
    if needs.cores:
        chunk += f":ncpus={needs.cores}"
        if needs.uses_mpi:
            chunk += f":mpiprocs={needs.cores}"
    if needs.megabytes:
        chunk += f":mem={needs.megabytes}mb"
    return {"select=": f"-l select=1{chunk}"} if chunk else {}


def _torque(needs: Needs) -> Options:
    options: Options = {}
    if needs.cores:
        options["nodes="] = f"-l nodes=1:ppn={needs.cores}"
    if needs.megabytes:
        options["mem="] = f"-l mem={needs.megabytes}mb"
    return options


def _grid_engine(needs: Needs) -> Options:
    options: Options = {}
    if needs.cores and needs.cores > 1:
        options["-pe "] = f"-pe smp {needs.cores}"
    if needs.megabytes:  # Grid Engine counts memory for each slot.
        options["mem"] = f"-l h_vmem={-(-needs.megabytes // (needs.cores or 1))}M"
    return options


def _lsf(needs: Needs) -> Options:
    options: Options = {}
    if needs.cores:
        options |= {"-n ": f"-n {needs.cores}", "span[": '-R "span[hosts=1]"'}
    if needs.megabytes:  # In MB for the whole job, unless the site has changed LSF's defaults.
        options["rusage["] = f'-R "rusage[mem={needs.megabytes}]"'
    return options


# Slurm and LSF pass the environment on by themselves. The others do so with -V.
PBS_OPTIONS = ("-N qm9quad", "-j oe", "-S /bin/bash", "-V")
PBS_INDEX = "${PBS_ARRAY_INDEX:-${PBS_ARRAYID:-}}"

QUEUES = {
    "slurm": Queue(
        submit="sbatch submit.sh",
        prefix="#SBATCH",
        fixed=("--job-name=qm9quad", "--output=slurm-%A_%a.txt"),
        array="--array={}",
        first_index=0,
        index="${SLURM_ARRAY_TASK_ID:-}",
        resources=_slurm,
        launcher="srun",
    ),
    "pbs": Queue(
        submit="qsub submit.sh",
        prefix="#PBS",
        fixed=(*PBS_OPTIONS, "-r y"),
        array="-J {}",
        smallest_array=2,  # PBS Pro refuses an array of one subjob.
        index=PBS_INDEX,
        resources=_pbs_pro,
    ),
    "torque": Queue(
        submit="qsub submit.sh",
        prefix="#PBS",
        fixed=PBS_OPTIONS,
        array="-t {}",
        index=PBS_INDEX,
        resources=_torque,
    ),
    "sge": Queue(
        submit="qsub submit.sh",
        prefix="#$",
        fixed=("-N qm9quad", "-j y", "-S /bin/bash", "-V", "-cwd"),
        array="-t {}",
        index="${SGE_TASK_ID:-}",
        resources=_grid_engine,
    ),
    "lsf": Queue(
        submit="bsub < submit.sh",
        prefix="#BSUB",
        fixed=("-o lsf-%J_%I.txt",),
        array='-J "qm9quad[{}]"',
        index="${LSB_JOBINDEX:-}",
        resources=_lsf,
    ),
    "local": Queue(submit="bash submit.sh", first_index=0, index="${1:-}"),
}
DEFAULT_QUEUE = "slurm"
