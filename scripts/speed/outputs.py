"""How the time and memory of reading outputs grow with their number.

Usage: python -m scripts.speed.outputs OUTPUT

OUTPUT is any finished job. It is linked 200 and 2,000 times, and read as results and as a data set.
"""

import os
import sys
import tempfile
from pathlib import Path

import pandas as pd

from scripts.measuring import command, record


def measured(output: Path, count: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder, study, cache = (Path(name, each) for each in ("outputs", "study", "cache"))
        folder.mkdir()
        (first := folder / "job0.out").write_bytes(output.read_bytes())
        for number in range(1, count):
            os.link(first, folder / f"job{number}.out")
        found = {"as a data set": command("inspect", folder, cache=cache)}
        command("select", folder, "-n", count, "--method", "random", "-o", study, cache=cache)
        found["as results"] = command("estimate", study, folder, "-p", "energy", cache=cache)
    return {
        f"{task}, {unit}": value
        for task, pair in found.items()
        for unit, value in zip(("seconds", "GB"), pair, strict=True)
    }


if __name__ == "__main__":
    rows = {count: measured(Path(sys.argv[1]), count) for count in (200, 2000)}
    record("outputs", pd.DataFrame(rows).T)
