"""What all benchmarks share: timing, and where their tables and figures go."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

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
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def values_of(selection: Selection, results: Path | str | None = None) -> Values:
    """The values that an estimate would use, from these outputs or else from the folder."""
    return Question(selection, Request(), Sources(results)).values


def record(name: str, table: pd.DataFrame) -> None:
    TABLES.mkdir(parents=True, exist_ok=True)
    table.to_csv(TABLES / f"{name}.csv", float_format="%.4g")
    print(f"\n{name}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


def seconds(function: Callable[[], object], repeats: int = 1) -> float:
    """The median time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return sorted(times)[repeats // 2]


def command(*arguments: object, cache: Path) -> tuple[float, float]:
    """The seconds and the peak gigabytes of a whole qm9quad process, on Linux."""
    program = [
        sys.executable,
        "-c",
        LAUNCHER,
        sys.executable,
        "-m",
        "qm9quad",
        *map(str, arguments),
    ]
    environment = os.environ | {"QM9QUAD_CACHE": str(cache)}
    elapsed, kilobytes = subprocess.check_output(program, env=environment).split()
    return float(elapsed), int(kilobytes) * 1024 / 1e9


def run_jobs(folder: Path, programs: Path | None = None) -> None:
    """Run each task of submit.sh in turn, as Slurm would, with `programs` first on the PATH."""
    last = re.findall(r"--array=0-(\d+)", (folder / "submit.sh").read_text())[0]
    # PySCF jobs need this Python, and a program's own launcher names the one that it needs.
    folders = (programs, Path(sys.executable).parent, os.environ["PATH"])
    path = os.pathsep.join(str(each) for each in folders if each)
    for task in range(int(last) + 1):
        environment = os.environ | {"SLURM_ARRAY_TASK_ID": str(task), "PATH": path}
        subprocess.run(["bash", "submit.sh"], cwd=folder, env=environment, check=False)
