"""The waits that a user feels. Each is the median time of the whole process.

Usage: python -m scripts.speed.waits [OTHER_CHECKOUT]

Another checkout, such as the last release's, takes turns with this one, and the ratios are printed.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from scripts.measuring import ROOT, command, record

TURNS, FIRST_RUNS = 3, 1


def waits(checkout: Path, scratch: Path, with_first_run: bool) -> dict[str, float]:
    cache, folder, times = scratch / "cache", scratch / "selection", {}
    os.chdir(checkout)  # `python -m` then finds this checkout's package first.
    for earlier in (cache / "features", cache / "layouts", folder):
        shutil.rmtree(earlier, ignore_errors=True)
    times["select"] = command("select", "qm9", "-o", folder, cache=cache).seconds
    times |= {name: command(name, folder, cache=cache).seconds for name in ("estimate", "report")}
    if with_first_run:
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
            times["first run"] = command("run", cache=Path(empty)).seconds
    return times


if __name__ == "__main__":
    checkouts = {"this": ROOT}
    if len(sys.argv) > 1:
        checkouts["other"] = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as temporary:
        runs = {
            (name, turn): waits(checkout, Path(temporary, name), 0 < turn <= FIRST_RUNS)
            for turn in range(TURNS + 1)
            for name, checkout in checkouts.items()
        }
    # The first turn converts QM9 and compiles, so it does not count.
    table = pd.DataFrame(runs).T.drop(0, level=1).groupby(level=0).median().T
    record("speed_waits", table[["this"]].rename(columns={"this": "seconds"}))
    if "other" in table:
        print(table.assign(ratio=table["this"] / table["other"]).round(2))
