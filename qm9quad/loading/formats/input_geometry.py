"""The atoms in a program's input: Cartesian coordinates, or a Z-matrix with variables."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...molecules.elements import SYMBOLS, atomic_number
from ...runtime.numerals import parse_number
from ..records import BadRecord, StructureRecord
from .elements import record_from_names

Lines = Sequence[tuple[int, str]]
"""Lines of text, each after its offset from the start of the record."""

CHARGE_LINE = re.compile(r"\s*([-+]?\d+)[\s,]+([-+]?\d+)(?:[\s,]+[-+]?\d+)*\s*")
"""The charge and multiplicity of the whole, and then perhaps those of fragments."""
ELEMENT_IN_LABEL = re.compile(r"[A-Za-z]+|\d+")
"""In a label, the element comes before any number, force-field type, fragment or isotope."""
GHOST_LABEL = re.compile(r"(?i:bq|gh\(|@|da\b|.*-bq\b)|.*:$")
ATOM_SETTINGS = re.compile(r"(?<=\w)\s*\((?![A-Za-z]{1,2}\d*\))[^)]*\)")
"""Such as (Fragment=1) or (Iso=13), but not the element in Psi4's Gh(He)."""
VARIABLE = re.compile(r"\s*([A-Za-z]\w*)\s*[=,\s]\s*([-+]?[\d.]+(?:[eEdD][-+]?\d+)?)(?:\s.*)?")


def parse_variables(lines: Lines) -> dict[str, float]:
    """The values that lines such as `r = 0.97` assign, by name in lower case."""
    matches = filter(None, (VARIABLE.fullmatch(line) for _, line in lines))
    return {match[1].lower(): parse_number(match[2]) or 0.0 for match in matches}


def parse_atoms(lines: Lines, variables: Mapping[str, float] | None = None) -> StructureRecord:
    """The structure, without dummy and ghost atoms. Gaussian's Tv lines become the cell."""
    rows = [ATOM_SETTINGS.sub("", line).replace(",", " ").split() for _, line in lines]
    if not rows or not all(rows):
        raise BadRecord("it has no atoms; complete it")
    labels = [row[0] for row in rows]
    values = [[_evaluate(word, variables or {}, labels) for word in row[1:]] for row in rows]
    if len(rows[0]) < 4:
        positions = _z_matrix_positions(values, lines)
    else:
        positions = [_cartesian(row, *line) for row, line in zip(values, lines, strict=True)]
    names = [_symbol(label) for label in labels]
    real = [atom for atom, name in enumerate(names) if name not in ("X", "Xx", "Tv", "ghost")]
    record = record_from_names(
        [names[atom] for atom in real],
        [positions[atom] for atom in real],
        [lines[atom][0] for atom in real],
    )
    if vectors := [each for name, each in zip(names, positions, strict=True) if name == "Tv"]:
        record.cell = np.array([*vectors, [0.0] * 3, [0.0] * 3][:3])
        record.periodic = tuple(axis < len(vectors) for axis in range(3))

    return record


def _symbol(label: str) -> str:
    """The element symbol in an atom's label, "ghost", or else the label's first word."""
    if GHOST_LABEL.match(label):
        return "ghost"
    match = ELEMENT_IN_LABEL.match(label)
    if match is None:
        return label
    number = atomic_number(match[0])
    return SYMBOLS[number] if number else match[0].capitalize()


def _evaluate(word: str, variables: Mapping[str, float], labels: list[str]) -> float | None:
    """A number, a variable's value, or the place (from 1) of the atom with this label."""
    name = word.lstrip("+-").lower()
    if name in variables:
        return -variables[name] if word.startswith("-") else variables[name]
    number = parse_number(word.rstrip("$"))  # ORCA marks a frozen coordinate with $.
    if number is None and word in labels:
        return labels.index(word) + 1
    return number


def _cartesian(values: list[float | None], offset: int, line: str) -> list[float]:
    # Gaussian may have 0 or -1 before the coordinates, to say whether the atom is frozen.
    has_four_numbers = len(values) > 3 and None not in values[:4]
    if has_four_numbers and line.replace(",", " ").split()[1] in ("0", "-1"):
        values = values[1:]
    position = [value for value in values[:3] if value is not None]
    if len(position) < 3:
        cause = f"expected an element and x, y, z, not {line.strip()[:60]!r}; complete the line"
        raise BadRecord(cause, offset)
    return position


def _z_matrix_positions(values: list[list[float | None]], lines: Lines) -> list[list[float]]:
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
