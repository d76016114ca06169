"""Time and memory of `select` on jittered copies of QM9, and against n. Needs 4 GB of disk."""

import shutil
import tempfile
from pathlib import Path

import pandas as pd

from scripts.measuring import command, record
from scripts.speed.extxyz_copies import write_copies

QM9 = 130_831


def against_size(scratch: Path) -> pd.DataFrame:
    rows = {}
    for copies in (1, 8):
        write_copies(scratch / "copies.extxyz", copies)
        arguments = "select", scratch / "copies.extxyz", "-o", scratch / "out", "--force"
        first = command(*arguments, cache=scratch)
        shutil.rmtree(scratch / "features", ignore_errors=True)
        rows[copies * QM9] = *first, *command(*arguments, cache=scratch)
        shutil.rmtree(scratch / "molecules")
    columns = ["seconds with import", "peak GB with import", "seconds", "peak GB"]
    table = pd.DataFrame(rows, index=columns).T.rename_axis("molecules")
    per_molecule = 1e6 * table[["seconds with import", "seconds"]].div(table.index, axis=0)
    return table.join(per_molecule.add_prefix("micro").add_suffix(" a molecule"))


def against_n(scratch: Path) -> pd.DataFrame:
    rows = {}
    for n in (128, 512, 2048, 5000):
        shutil.rmtree(scratch / "features", ignore_errors=True)
        rows[n] = command("select", "qm9", "-n", n, "-o", scratch / "out", "--force", cache=scratch)
    return pd.DataFrame(rows, index=["seconds", "peak GB"]).T.rename_axis("n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        command("fetch", cache=Path(folder))
        record("scaling_n", against_n(Path(folder)))
        record("scaling_size", against_size(Path(folder)))
