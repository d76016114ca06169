"""The time and memory of reading a large trajectory with --atoms and --shell, beside MDAnalysis.

Usage: python -m scripts.speed.cutting

The box is the example's, repeated five times in each direction: about 100,000 atoms.
"""

import os
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import MDAnalysis
import numpy as np
import pandas as pd
from MDAnalysis.lib.distances import distance_array

import qm9quad
from scripts.measuring import ROOT, command, record

EXAMPLE = ROOT / "data" / "examples" / "solution"
SOLUTE, SHELL, REPEATS, FRAMES = "index 0:11", 20, 5, 100


def write_large_box(folder: Path) -> None:
    """Write short.xtc, long.xtc with ten times its frames, and their topology."""
    shutil.copy(EXAMPLE.with_suffix(".xtc"), folder / "small.xtc")  # MDAnalysis writes beside it.
    small = MDAnalysis.Universe(EXAMPLE.with_suffix(".pdb.gz"), folder / "small.xtc")
    large = MDAnalysis.Merge(*[small.atoms] * REPEATS**3)
    cells = np.indices([REPEATS] * 3).reshape(3, -1).T
    with MDAnalysis.Writer(str(folder / "short.xtc"), len(large.atoms)) as writer:
        for step in small.trajectory[:FRAMES]:
            sides = step.dimensions[:3]
            large.atoms.positions = (step.positions + (cells * sides)[:, None]).reshape(-1, 3)
            large.dimensions = [*(REPEATS * sides), 90, 90, 90]
            writer.write(large.atoms)
    large.atoms.write(folder / "box.gro")
    (folder / "long.xtc").write_bytes((folder / "short.xtc").read_bytes() * 10)


def bare_loop(path: Path) -> None:
    """Only read the solute's positions."""
    universe = MDAnalysis.Universe(path.with_name("box.gro"), path)
    solute = universe.select_atoms(SOLUTE)
    for _ in universe.trajectory:
        solute.positions.copy()


def shell_loop(path: Path) -> None:
    """Also find the nearest molecules, without making them whole."""
    universe = MDAnalysis.Universe(path.with_name("box.gro"), path)
    solute = universe.select_atoms(SOLUTE)
    near = universe.select_atoms("around 5 group solute", solute=solute, updating=True)
    for step in universe.trajectory:
        distances = distance_array(near.positions, solute.positions, step.dimensions).min(axis=1)
        nearest = pd.unique(near.resindices[np.argsort(distances)])[:SHELL]
        universe.residues[nearest].atoms.positions.copy()


def ours(path: Path, shell: int = SHELL) -> None:
    with tempfile.TemporaryDirectory() as os.environ["QM9QUAD_CACHE"]:
        qm9quad.load(path, topology=path.with_name("box.gro"), atoms=SOLUTE, shell=shell, workers=1)


def uncached_seconds(read: Callable[[Path], None], path: Path) -> float:
    """MDAnalysis' index of the frames is removed first, as our cache is."""
    for index in path.parent.glob(".*offsets*"):
        index.unlink()
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    write_large_box(folder)
    ours(folder / "short.xtc")  # Load the compiled loops.
    rows = {}
    readers: dict[str, Callable[[Path], None]] = {
        "solute: qm9quad": partial(ours, shell=0),
        "solute: MDAnalysis": bare_loop,
        "shell: qm9quad": ours,
        "shell: MDAnalysis": shell_loop,
    }
    for frames, path in ((FRAMES, folder / "short.xtc"), (10 * FRAMES, folder / "long.xtc")):
        turns = [{name: uncached_seconds(x, path) for name, x in readers.items()} for _ in range(3)]
        row = pd.DataFrame(turns).min().to_dict()
        options = "--topology", folder / "box.gro", "--atoms", SOLUTE, "--shell", SHELL
        row["gigabytes"] = command(
            "inspect", path, *options, cache=folder / f"cache{frames}"
        ).gigabytes
        rows[frames] = row
    record("cutting", pd.DataFrame(rows).T.rename_axis("frames"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
