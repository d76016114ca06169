"""The batch systems that submit.sh can be written for: their directives and variables."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Needs(NamedTuple):
    """What one job needs. None leaves it to the site's default."""

    cores: int | None
    megabytes: int | None
    uses_mpi: bool


Options = dict[str, str]
"""Directives without their prefix, each by a pattern for a site's own, which replaces it."""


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
    array_option: str = ""
    """A pattern for the option that asks for an array."""
    counts: tuple[str, ...] = ()
    """Patterns for the numbers in a site's directives whose product is the number of cores."""
    memory: str = ""
    """A pattern for a site's option that is followed by the memory of the whole job."""
    misfits: Callable[[Needs, str], str] = lambda _, __: ""
    """A pattern for those of a site's options that ask for the right thing in the wrong form."""

    def directives(self, header: str) -> str:
        """The options in a header's directives, without comments, each after a space."""
        lines = re.findall(rf"(?m)^{re.escape(self.prefix)}(?=\s)(.*?)(?:[ \t]#.*)?$", header)
        return " ".join(lines) if self.prefix else ""

    def stated_counts(self, header: str) -> list[int]:
        found = (re.findall(pattern, self.directives(header)) for pattern in self.counts)
        return [int(numbers[-1]) for numbers in found if numbers]

    def stated_megabytes(self, header: str) -> int | None:
        pattern = rf"(?i){self.memory}(\d+)([kmgt])"
        found = re.findall(pattern, self.directives(header)) if self.memory else []
        if not found or not int(found[-1][0]):  # 0 means all of a node's memory.
            return None
        return math.ceil(int(found[-1][0]) * 1024.0 ** ("kmgt".index(found[-1][1].lower()) - 1))

    def reconciled(self, needs: Needs, header: str) -> tuple[list[str], str]:
        """Our options and the site's header, so changed that together they are one request."""
        if misfit := self.misfits(needs, self.directives(header)):
            needs = needs._replace(megabytes=self.stated_megabytes(header) or needs.megabytes)
            lines = []
            for line in header.splitlines(keepends=True):
                rest = re.sub(misfit, "", line) if line.startswith(self.prefix) else line
                if rest == line or self.directives(rest).strip() not in ("", "-l"):
                    lines.append(rest.replace("-l ,", "-l "))
            header = "".join(lines)
        stated = self.directives(header)
        options = self.resources(needs).items()
        return [option for own, option in options if not re.search(own, stated)], header


SLURM_TASKS = r"\s(?:--ntasks(?:-per-node)?[= ]|-n) *"
SLURM_THREADS = r"\s(?:--cpus-per-task[= ]|-c) *"
SLURM_NODES = r"\s(?:--nodes[= ]|-N) *"


def _slurm_misfits(needs: Needs, stated: str) -> str:
    """An MPI program needs its cores as tasks, and any other as the CPUs of one task."""
    right, wrong = (SLURM_TASKS, SLURM_THREADS)[:: 1 if needs.uses_mpi else -1]
    if not needs.cores or re.search(rf"{right}(?!1\b)\d", stated):
        return ""
    return rf"{wrong}\d+|{right}1\b" if re.search(rf"{wrong}(?!1\b)\d", stated) else ""


def _pbs_pro_misfits(needs: Needs, stated: str) -> str:
    """PBS Pro rejects the cores or the memory of a whole job beside a `select` statement."""
    return "" if "select=" in stated else r",?\b(?:mem|ncpus|mpiprocs)=\w+|,?\bnodes=1:ppn=\d+"


def _slurm(needs: Needs) -> Options:
    options: Options = {}
    if needs.cores:
        own, option = (
            (SLURM_TASKS, "ntasks") if needs.uses_mpi else (SLURM_THREADS, "cpus-per-task")
        )
        options |= {SLURM_NODES: "--nodes=1", own: f"--{option}={needs.cores}"}
    if needs.megabytes:
        options[r"\s--mem(-per-cpu)?[= ]"] = f"--mem={needs.megabytes}M"
    return options


def _pbs_pro(needs: Needs) -> Options:
    chunk = ""
    if needs.cores:
        chunk += f":ncpus={needs.cores}"
        if needs.uses_mpi:
            chunk += f":mpiprocs={needs.cores}"
    if needs.megabytes:
        chunk += f":mem={needs.megabytes}mb"
    return {"select=|nodes=": f"-l select=1{chunk}"} if chunk else {}


def _torque(needs: Needs) -> Options:
    options: Options = {}
    if needs.cores:
        options[r"\b(nodes|procs)="] = f"-l nodes=1:ppn={needs.cores}"
    if needs.megabytes:
        options[r"\bp?mem="] = f"-l mem={needs.megabytes}mb"
    return options


def _grid_engine(needs: Needs) -> Options:
    options: Options = {}
    if needs.cores and needs.cores > 1:
        options[r"\s-pe\s"] = f"-pe smp {needs.cores}"
    if needs.megabytes:  # Grid Engine counts memory for each slot.
        options[r"mem\w*=|\b(vf|virtual_free|h_rss|h_data)="] = (
            f"-l h_vmem={-(-needs.megabytes // (needs.cores or 1))}M"
        )
    return options


def _lsf(needs: Needs) -> Options:
    options: Options = {}
    if needs.cores:
        options |= {r"\s-n\s": f"-n {needs.cores}", r"span\[": '-R "span[hosts=1]"'}
    if needs.megabytes:  # In MB for the whole job, unless the site has changed LSF's defaults.
        options[r"rusage\[[^]]*mem="] = f'-R "rusage[mem={needs.megabytes}]"'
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
        array_option=r"--array\b|-a\s",
        counts=(
            rf"^(?=.*--ntasks-per-node).*{SLURM_NODES}(\d+)",
            *(rf"{option}(\d+)" for option in (SLURM_TASKS, SLURM_THREADS)),
        ),
        memory=r"\s--mem[= ]",
        misfits=_slurm_misfits,
    ),
    "pbs": Queue(
        submit="qsub submit.sh",
        prefix="#PBS",
        fixed=(*PBS_OPTIONS, "-r y"),
        array="-J {}",
        smallest_array=2,  # PBS Pro refuses an array of one subjob.
        index=PBS_INDEX,
        resources=_pbs_pro,
        array_option=r"-J\s",
        counts=(r"\b(?:select|nodes)=(\d+)", r"\b(?:ncpus|ppn)=(\d+)"),
        memory=r"\bmem=",
        misfits=_pbs_pro_misfits,
    ),
    "torque": Queue(
        submit="qsub submit.sh",
        prefix="#PBS",
        fixed=PBS_OPTIONS,
        array="-t {}",
        index=PBS_INDEX,
        resources=_torque,
        array_option=r"-t\s",
        counts=(r"\bnodes=(\d+)", r"\b(?:procs|ppn)=(\d+)"),
        memory=r"\bmem=",
    ),
    "sge": Queue(
        submit="qsub submit.sh",
        prefix="#$",
        fixed=("-N qm9quad", "-j y", "-S /bin/bash", "-V", "-cwd"),
        array="-t {}",
        index="${SGE_TASK_ID:-}",
        resources=_grid_engine,
        array_option=r"-t\s",
        counts=(r"\s-pe\s+\S+\s+(\d+)(?!\S)",),
    ),
    "lsf": Queue(
        submit="bsub < submit.sh",
        prefix="#BSUB",
        fixed=("-o lsf-%J_%I.txt",),
        array='-J "qm9quad[{}]"',
        index="${LSB_JOBINDEX:-}",
        resources=_lsf,
        array_option=r"-J\s",
        counts=(r"\s-n\s+(\d+)(?!\S)",),
    ),
    "local": Queue(submit="bash submit.sh", first_index=0, index="${1:-}"),
}
DEFAULT_QUEUE = "slurm"
