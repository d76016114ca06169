"""QM9 as an extended XYZ file, or as several jittered copies of itself."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import qm9quad
from qm9quad.molecules.elements import SYMBOLS

JITTER = 0.01
"""In angstrom."""


def write_copies(path: Path, copies: int) -> None:
    with path.open("w") as file:
        file.writelines(_frames(copies))


def _frames(copies: int) -> Iterator[str]:
    qm9, rng = qm9quad.load("qm9"), np.random.default_rng(0)
    labels, templates = qm9.properties, []
    for row, values in enumerate(labels.to_numpy().tolist()):
        numbers = qm9.structures.atoms_of(row)[0].tolist()
        pairs = " ".join(f"{name}={value:.10g}" for name, value in zip(labels, values, strict=True))
        atoms = "".join(f"{SYMBOLS[number]:<2} %16.8f %16.8f %16.8f\n" for number in numbers)
        header = f'Properties=species:S:1:pos:R:3 id={qm9.ids[row]}_%d {pairs} pbc="F F F"'
        templates.append(f"{len(numbers)}\n{header}\n{atoms}")
    positions, offsets = qm9.structures.positions, (3 * qm9.structures.offsets).tolist()
    for copy in range(copies):
        moved = (positions + rng.normal(0, JITTER * (copy > 0), positions.shape)).ravel().tolist()
        for row, template in enumerate(templates):
            yield template % (copy, *moved[offsets[row] : offsets[row + 1]])
