"""The block of atoms in a program's input: Cartesian, or a Z-matrix with variables."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...molecules.elements import SYMBOLS, atomic_number
from ...support.numerals import parse_number
from ..charges import Origin, Statement
from ..records import BadRecord, Record
from .atom_names import record_of

Lines = Sequence[tuple[int, str]]
"""Each with its offset."""

STATE = re.compile(r"\s*([-+]?\d+)[\s,]+([-+]?\d+)(?:[\s,]+[-+]?\d+)*\s*")
# The element, before a number, a force field's type, a fragment or an isotope.
LABEL = re.compile(r"[A-Za-z]+|\d+")
GHOST = re.compile(r"(?i:bq|gh\(|@|da\b|.*-bq\b)|.*:$")
VARIABLE = re.compile(r"\s*([A-Za-z]\w*)\s*[=,\s]\s*([-+]?[\d.]+(?:[eEdD][-+]?\d+)?)(?:\s.*)?")


def variables_in(lines: Lines) -> dict[str, float]:
    matches = filter(None, (VARIABLE.fullmatch(line) for _, line in lines))
    return {each[1].lower(): parse_number(each[2]) or 0.0 for each in matches}


def stated(charge: str | None, multiplicity: str | None) -> tuple[Statement, ...]:
    # A fragment's multiplicity may have a sign, for the direction of its spin.
    spin = None if multiplicity is None else abs(int(multiplicity))
    return (Statement(Origin.CHARGE_LINE, None if charge is None else int(charge), spin),)


def atoms_in(lines: Lines, variables: Mapping[str, float] | None = None) -> Record:
    """Dummy and ghost atoms are left out. Gaussian's translation vectors become the cell."""
    rows = [re.sub(r"(?<=\w)\s*\((?![A-Za-z]{1,2}\d*\))[^)]*\)", "", line) for _, line in lines]
    words = [row.replace(",", " ").split() for row in rows]
    if not words or not all(words):
        raise BadRecord("it has no atoms; complete it")
    values = [
        [_value(word, variables or {}, [row[0] for row in words]) for word in row[1:]]
        for row in words
    ]
    if len(words[0]) < 4:
        positions = _from_z_matrix(values, lines)
    else:
        positions = [_cartesian(row, *line) for row, line in zip(values, lines, strict=True)]
    names = [_symbol(row[0]) for row in words]
    real = [atom for atom, name in enumerate(names) if name not in ("X", "Xx", "Tv", "ghost")]
    record = record_of(
        [names[atom] for atom in real],
        [positions[atom] for atom in real],
        [lines[atom][0] for atom in real],
    )
    if vectors := [place for name, place in zip(names, positions, strict=True) if name == "Tv"]:
        record.cell = np.array([*vectors, [0.0] * 3, [0.0] * 3][:3])
    record.remarks += ("ghost atoms were left out",) * ("ghost" in names)
    return record


def _symbol(label: str) -> str:
    match = LABEL.match(label)
    if GHOST.match(label):
        return "ghost"
    number = atomic_number(match[0]) if match else 0
    return SYMBOLS[number] if number else match[0].capitalize() if match else label


def _value(word: str, variables: Mapping[str, float], labels: list[str]) -> float | None:
    name = word.lstrip("+-").lower()
    if name in variables:
        return -variables[name] if word.startswith("-") else variables[name]
    number = parse_number(word.rstrip("$"))  # ORCA marks a frozen coordinate with $
    return labels.index(word) + 1 if number is None and word in labels else number


def _cartesian(values: list[float | None], offset: int, line: str) -> list[float]:
    # Gaussian may have 0 or -1 before the coordinates, to freeze an atom.
    frozen = (
        len(values) > 3
        and None not in values[:4]
        and line.replace(",", " ").split()[1] in ("0", "-1")
    )
    found = [value for value in values[frozen : frozen + 3] if value is not None]
    if len(found) < 3:
        cause = f"expected an element and x, y, z, not {line.strip()[:60]!r}; complete the line"
        raise BadRecord(cause, offset)
    return found


def _from_z_matrix(values: list[list[float | None]], lines: Lines) -> list[list[float]]:
    from ase.io.zmatrix import parse_zmatrix

    rows = []
    for atom, (row, (offset, line)) in enumerate(zip(values, lines, strict=True)):
        needed = 2 * min(atom, 3)
        known = [value for value in row[:needed] if value is not None]
        if len(known) < needed or not all(1 <= other <= atom for other in known[::2]):
            cause = f"cannot follow the Z-matrix at {line.strip()[:60]!r}; give Cartesian atoms"
            raise BadRecord(cause, offset)
        if any(row[6:7]):
            raise BadRecord("a second bond angle is not read; give Cartesian atoms", offset)
        rows.append(" ".join(["H", *(f"{value:.15g}" for value in known)]))
    try:
        return parse_zmatrix(rows).positions.tolist()
    except (ValueError, RuntimeError, IndexError) as error:
        raise BadRecord(f"cannot follow the Z-matrix ({error}); give Cartesian atoms") from None
