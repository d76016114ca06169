"""How the time and memory of reading outputs grow with their number.

Usage: python -m scripts.speed.outputs OUTPUT

OUTPUT is any finished job. It is linked 200 and 2,000 times, and read as a data set and as results.
The memory is the peak of the main process so far, on Linux.
"""

import os
import resource
import sys
import tempfile
from pathlib import Path

import pandas as pd

import qm9quad
from qm9quad.results.from_outputs import read_outputs
from scripts.measuring import record, seconds


def measured(output: Path, count: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        os.environ["QM9QUAD_CACHE"] = str(Path(name, "cache"))
        (folder := Path(name, "outputs")).mkdir()
        (first := folder / "job0.out").write_bytes(output.read_bytes())
        for number in range(1, count):
            os.link(first, folder / f"job{number}.out")
        loading = seconds(lambda: qm9quad.load(folder))
        molecules = qm9quad.load(folder)
        return {
            "seconds as a data set": loading,
            "seconds as results": seconds(lambda: read_outputs([folder], molecules)),
            "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        }


if __name__ == "__main__":
    measured(Path(sys.argv[1]), 2)  # The imports are then done.
    rows = {count: measured(Path(sys.argv[1]), count) for count in (200, 2000)}
    record("outputs", pd.DataFrame(rows).T)
