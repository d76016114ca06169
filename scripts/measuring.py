"""What all benchmarks share: timing, and where their tables and figures go."""

import os
import re
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from qm9quad import Selection
from qm9quad.inference.request import Request
from qm9quad.results.values import Values
from qm9quad.study.question import Question, Sources

ROOT = Path(__file__).parents[1]
TABLES, FIGURES = ROOT / "data" / "benchmarks", ROOT / "docs" / "figures"

# A child inherits its parent's peak memory, so a small process stands between.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e9)
"""


def values_of(selection: Selection, results: Path | str | None = None) -> Values:
    """The values that an estimate would use, from these outputs or else from the folder."""
    return Question(selection, Request(), Sources(results)).values


def record(name: str, table: pd.DataFrame) -> None:
    TABLES.mkdir(parents=True, exist_ok=True)
    table.to_csv(TABLES / f"{name}.csv", float_format="%.4g")
    print(f"\n{name}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


def processor_seconds(function: Callable[[], object], turns: int) -> float:
    """The least time of several turns, in this process."""
    return min(timeit.repeat(function, timer=time.process_time, number=1, repeat=turns))


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float
    """The peak memory of the largest process."""


def command(*arguments: object, cache: Path) -> Cost:
    """Run qm9quad as a whole process, on Linux."""
    launcher = [sys.executable, "-c", LAUNCHER]
    program = [sys.executable, "-m", "qm9quad", *map(str, arguments)]
    environment = os.environ | {"QM9QUAD_CACHE": str(cache)}
    return Cost(*map(float, subprocess.check_output(launcher + program, env=environment).split()))


def run_jobs(folder: Path, programs: Path | None = None) -> None:
    """Run each task of submit.sh in turn, as Slurm would, with `programs` first on the PATH."""
    last = re.findall(r"--array=0-(\d+)", (folder / "submit.sh").read_text())[0]
    # PySCF jobs need this Python, and a program's own launcher names the one that it needs.
    folders = (programs, Path(sys.executable).parent, os.environ["PATH"])
    path = os.pathsep.join(str(each) for each in folders if each)
    for task in range(int(last) + 1):
        environment = os.environ | {"SLURM_ARRAY_TASK_ID": str(task), "PATH": path}
        subprocess.run(["bash", "submit.sh"], cwd=folder, env=environment, check=False)
