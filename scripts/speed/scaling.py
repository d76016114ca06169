"""Time and memory of whole `select` processes on large sets, each with an empty cache.

Usage: python -m scripts.speed.scaling

It needs 2 GB of disk. The peak memory is that of the largest process.
"""

import shutil
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import qm9quad
from qm9quad.molecules.elements import SYMBOLS
from scripts.measuring import command, record

JITTER = 0.01
"""In angstrom."""
ENDS = """C CC CC(C) C1CC1 COC CN(C)C FC(F)(F)C N#CC OCC C1CCOC1 C1CCCCC1 c1ccccc1 c1ccncc1 c1ccsc1
    c1cocc1 Clc1ccccc1 COc1ccccc1 Cn1nccc1"""
LINKS = "C(=O)N NC(=O) O S(=O)(=O)N C N CO C(=O)"
CORES = """c2ccc(cc2) c2cnc(nc2) c2ccc(s2) C2CCC(CC2) c2cc(F)c(cc2) c2nnc(o2) C2CCN(CC2)
    c2cccc(n2)"""
SPACERS = "C CC C(C) CCC C(C)C CC(C) C(F)"
TAILS = """C CCO C(C)C c1ccccc1 c1cccnc1 c1nccs1 C1CC1 C1CCOCC1 CC#N Cc1ccco1 c1ccc(F)cc1 CCN1CCCC1
    CC(F)F c1cnn(C)c1 C1COC1 CCOC"""


def drug_sized_smiles(count: int) -> Iterator[str]:
    """Lines of a .smi file, with molecules that are put together from common pieces."""
    parts = list(product(*map(str.split, (ENDS, LINKS, CORES, SPACERS, LINKS, TAILS))))
    for row in np.random.default_rng(0).permutation(len(parts))[:count]:
        yield f"{''.join(parts[row])} m{row}\n"


def copies_of_qm9(copies: int) -> Iterator[str]:
    """Frames of extended XYZ. The atoms of each copy are moved a little."""
    qm9, rng = qm9quad.load("qm9"), np.random.default_rng(0)
    positions, offsets = qm9.structures.positions, qm9.structures.offsets.tolist()
    lines = [f"{SYMBOLS[number]} %.8f %.8f %.8f\n" for number in qm9.structures.numbers.tolist()]
    for copy in range(copies):
        moved = (positions + rng.normal(0, JITTER, positions.shape)).ravel().tolist()
        for name, start, end in zip(qm9.ids, offsets, offsets[1:], strict=False):
            atoms = "".join(lines[start:end]) % tuple(moved[3 * start : 3 * end])
            yield f"{end - start}\nProperties=species:S:1:pos:R:3 id={name}_{copy}\n{atoms}"


def main(folder: Path) -> None:
    xyz, smi, rows = folder / "copies.extxyz", folder / "library.smi", {}
    for path, lines in ((xyz, copies_of_qm9(8)), (smi, drug_sized_smiles(1_000_000))):
        with path.open("w") as file:
            file.writelines(lines)
    cases = {
        "QM9, n = 512": ("qm9", "-n", 512),
        "QM9, n = 5,000": ("qm9", "-n", 5000),
        "eight copies of QM9 in extended XYZ, n = 512": (xyz, "-n", 512),
        "a million SMILES by their graphs, n = 512": (smi, "-n", 512, "--recipe", "graph"),
    }
    cache = folder / "cache"
    command("select", "qm9", "-n", 8, "-o", folder / "out", cache=cache)  # Converts and compiles.
    for name, arguments in cases.items():
        for entries in ("features", "layouts"):
            shutil.rmtree(cache / entries, ignore_errors=True)
        rows[name] = command("select", *arguments, "-o", folder / "out", "--force", cache=cache)
    table = pd.DataFrame(rows.values(), rows.keys())
    record("scaling", table[["processor_seconds", "gigabytes"]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
