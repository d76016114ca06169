"""The graph recipe: its accuracy beside the tuned one's, and its speed on a million SMILES.

Usage: python -m scripts.accuracy.libraries PANEL_FOLDER [accuracy] [speed] [with_xtb]
"""

import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import qm9quad
from qm9quad.runtime.resources import granted_cpus
from scripts.accuracy.panel import by_label
from scripts.accuracy.panel_sets import in_parallel, judged, measures
from scripts.accuracy.trials import RANDOM, SCORED, population
from scripts.measuring import command, record, seconds

SEEDS, N = range(16), 512
ENDS = (
    *(
        "C",
        "CC",
        "CC(C)",
        "C1CC1",
        "COC",
        "CN(C)C",
        "FC(F)(F)C",
        "N#CC",
        "OCC",
        "C1CCOC1",
        "C1CCCCC1",
    ),
    *("c1ccccc1", "c1ccncc1", "c1ccsc1", "c1cocc1", "Clc1ccccc1", "COc1ccccc1", "Cn1nccc1"),
)
LINKS = ("C(=O)N", "NC(=O)", "O", "S(=O)(=O)N", "C", "N", "CO", "C(=O)")
CORES = (
    "c2ccc(cc2)",
    "c2cnc(nc2)",
    "c2ccc(s2)",
    "C2CCC(CC2)",
    "c2cc(F)c(cc2)",
    "c2nnc(o2)",
    "C2CCN(CC2)",
    "c2cccc(n2)",
)
TAILS = (
    "C",
    "CCO",
    "C(C)C",
    "c1ccccc1",
    "c1cccnc1",
    "c1nccs1",
    "C1CC1",
    "C1CCOCC1",
    "CC#N",
    "Cc1ccco1",
    "c1ccc(F)cc1",
    "CCN1CCCC1",
    "CC(F)F",
    "c1cnn(C)c1",
    "C1COC1",
    "CCOC",
)


def write_library(path: Path, size: int) -> None:
    """Different drug-sized molecules, put together from common pieces."""
    parts = list(
        product(ENDS, LINKS, CORES, ("", "C", "CC", "C(C)", "CCC", "C(C)C", "CC(C)"), LINKS, TAILS)
    )
    rows = np.random.default_rng(0).permutation(len(parts))[:size]
    path.write_text("".join(f"{''.join(parts[row])} m{row}\n" for row in rows))


def speed(_: Path) -> None:
    rows = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_library(folder / "few.smi", 400)
        command(
            "select",
            folder / "few.smi",
            "-n",
            32,
            "--recipe",
            "graph",
            "-o",
            folder / "few",
            cache=folder,
        )
        few = [line.split()[0] for line in (folder / "few.smi").read_text().splitlines()]
        atoms = np.diff(qm9quad.load(few[:20], workers=1).structures.offsets).mean()
        each = seconds(lambda: qm9quad.load(few, workers=1)) / len(few) / granted_cpus()
        for size in (100_000, 1_000_000):
            write_library(path := folder / f"{size}.smi", size)
            took, peak = command(
                "select", path, "--recipe", "graph", "-o", folder / str(size), cache=folder
            )
            rows[size] = took, peak, 1e6 * took / size, each * size, each * size / took, atoms
    columns = [
        "seconds",
        "peak GB",
        "microseconds a molecule",
        "seconds to embed all",
        "times faster",
        "atoms",
    ]
    record("speed_graph", pd.DataFrame(rows, index=columns).T.rename_axis("molecules"))


def with_xtb(_: Path) -> None:
    """The peak is that of the largest process. The workers that run xTB are not counted."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_library(path := folder / "library.smi", 100_000)
        options = "-n", 128, "--recipe", "graph", "--proxy", "xtb", "-o", folder / "out"
        took, peak = command("select", path, *options, cache=folder)
    record("graph_with_xtb", pd.DataFrame({"seconds": [took], "peak GB": [peak]}))


def on_qm9(recipe: str) -> pd.DataFrame:
    """The tuned recipe sees conformers that were made from the SMILES, as a library's are."""
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    qm9 = population(RANDOM[0])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "qm9.smi")
        path.write_text("".join(f"{a} {b}\n" for a, b in zip(qm9.smiles, qm9.ids, strict=True)))
        molecules = qm9quad.load(path, skip_bad=True, graphs_only=recipe == "graph", workers=1)
    labels = qm9.properties.loc[molecules.ids, SCORED]
    selections = (
        qm9quad.select(molecules, N, seed=seed, recipe=recipe, workers=1) for seed in SEEDS
    )
    return pd.concat(judged(each.estimate(labels), labels, N) for each in selections).assign(
        recipe=recipe
    )


def accuracy(folder: Path) -> None:
    recipes = ("tuned", "graph")
    table = measures(in_parallel(on_qm9, ((each,) for each in recipes)), ["recipe", "label"])
    table = table[["gain", "shown", "coverage"]].copy()
    for recipe in recipes:
        own = table.loc[recipe]
        table.loc[(recipe, "QM9"), :] = (
            *np.exp(np.log(own[["gain", "shown"]]).mean()),
            own["coverage"].mean(),
        )
        table.loc[(recipe, "cep"), :] = by_label(folder, ("cep",), 128, range(100), recipe).iloc[0]
    record("graph_accuracy", table.sort_index(level=0, sort_remaining=False))


if __name__ == "__main__":
    # Imported by name, so that worker processes can import these functions.
    from scripts.accuracy import libraries

    for part in sys.argv[2:] or ("accuracy", "speed", "with_xtb"):
        getattr(libraries, part)(Path(sys.argv[1]))
