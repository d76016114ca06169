"""Reading extended XYZ with an empty cache: QM9 beside ase.io.read, and on one and two workers."""

import os
import tempfile
from pathlib import Path

import ase.io
import numpy as np
import pandas as pd

import qm9quad
from scripts.measuring import command, record, seconds
from scripts.speed.extxyz_copies import write_copies


def both(path: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as empty:
        os.environ["QM9QUAD_CACHE"] = empty
        return {
            "qm9quad.load": seconds(lambda: qm9quad.load(path)),
            "ase.io.read": seconds(lambda: ase.io.read(path, ":")),
        }


def by_workers(path: Path) -> pd.DataFrame:
    """The whole `inspect` process on eight jittered copies of QM9."""
    write_copies(path, 8)
    times = {}
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as empty:
            times[workers] = command("inspect", path, "--workers", workers, cache=Path(empty))[0]
    return pd.DataFrame({"seconds": times, "times faster": times[1] / pd.Series(times)})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "qm9.extxyz")
        record("speed_import", by_workers(path).rename_axis("workers"))
        write_copies(path, 1)
        times = pd.Series(both(path))
        os.environ["QM9QUAD_CACHE"] = folder
        ours, frames = qm9quad.load(path), ase.io.read(path, ":")
    for name in ("numbers", "positions"):
        theirs = np.concatenate([getattr(atoms, name) for atoms in frames])
        np.testing.assert_array_equal(getattr(ours.structures, name), theirs)
    labels = pd.DataFrame([atoms.info for atoms in frames]).set_index("id")
    pd.testing.assert_frame_equal(ours.properties, labels, check_dtype=False, check_exact=True)
    record("speed_reading", pd.DataFrame({"seconds": times, "ratio": times / times.iloc[0]}))
