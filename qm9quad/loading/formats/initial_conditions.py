"""Nuclear ensembles for excited-state dynamics: SHARC's initconds and Newton-X's final_output.

Both give each atom as its symbol, atomic number, position in bohr and mass. The equilibrium
geometry that they also hold is no member of the ensemble.
"""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ...molecules.elements import atomic_number
from ..file_format import FileStart, Format, InputFile, Match
from ..records import BadRecord, Piece, StructureRecord, attempt, number_in

SIGNATURE = re.compile(
    r"\A\s*SHARC Initial conditions file|Geometry in COLUMBUS and NX input format"
)
HEADING = re.compile(r"\s*(?:(?:Index|Initial condition =)\s*(\d+)|Equilibrium( geometry)?:?)\s*")
ATOM = re.compile(r"\s*[A-Za-z]{1,2}\s+\d+\.\d*(\s+\S+){3}")


def _read(file: InputFile) -> Iterator[Piece]:
    start, index, size = 0, 0, 0
    atoms: list[tuple[int, str]] = []
    for number, line in enumerate(chain(file.lines(), ["Equilibrium"]), start=1):
        if heading := HEADING.fullmatch(line):
            size = size or len(atoms)
            if index:
                yield Piece(file.name, start, attempt(_parse, atoms, index, size))
            start, index, atoms = number, int(heading[1] or 0), []
        elif start and ATOM.match(line):
            atoms.append((number - start, line))


def _parse(atoms: list[tuple[int, str]], index: int, size: int) -> StructureRecord:
    if not 0 < size == len(atoms):
        raise BadRecord(f"it has {len(atoms)} atoms, and the first has {size}; complete it")
    rows = [(offset, line.split()) for offset, line in atoms]
    numbers = np.array([atomic_number(words[0]) for _, words in rows])
    positions = np.array([[number_in(word, at) for word in words[2:5]] for at, words in rows])
    return StructureRecord(numbers, positions, title=f"ICOND_{index:05d}", length_unit="bohr")


def _detect(start: FileStart) -> Match:
    return Match.CONTENT if SIGNATURE.search(start.text) else Match.NONE


FORMAT = Format(description="SHARC and Newton-X initial conditions", detect=_detect, read=_read)
