"""Parsing many lines of "element x y z" at once, in a compiled loop."""

import numpy as np
from numba import njit

from ...molecules.elements import atomic_number
from ...molecules.structures import Array
from ...runtime.numerals import parse_number
from .atom_names import may_be_atom_name

NEWLINE, SPACE, MINUS, POINT, ZERO, NINE = b"\n -.09"
POWERS_OF_TEN = np.array([float(10**power) for power in range(16)])


def parse_atom_lines(lines: list[str], element: int, x: int) -> tuple[Array, Array]:
    """The atomic numbers in the column `element`, and the positions in three columns from `x`.

    A word that is not plainly an element gives 0, and one that is not a number gives NaN.
    """
    text = "\n".join([*lines, ""]).encode(errors="replace")
    codes, positions, others = _scan(np.frombuffer(text, np.uint8), len(lines), element, x)
    for place, start, stop in others.tolist():
        positions.flat[place] = parse_number(text[start:stop].decode())
    numbers = np.zeros(2**16, np.uint8)
    for code in np.flatnonzero(np.bincount(codes)).tolist():
        symbol = code.to_bytes(2).lstrip(b"\0").decode("latin1")
        numbers[code] = 0 if may_be_atom_name(symbol) else atomic_number(symbol)
    return numbers[codes], positions


# No fastmath, so that the division rounds exactly as float() does.
@njit(cache=True, nogil=True)
def _scan(text: Array, lines: int, element: int, x: int) -> tuple[Array, Array, Array]:
    """Scan the text once, and return three arrays.

    The first holds each line's symbol as a number of two bytes. The second holds the positions that
    are plain decimals of up to 15 digits, for which one division is exact. The third lists every
    other coordinate, as its flat index and its start and stop in the text, for Python to parse.
    """
    codes, positions = np.zeros(lines, np.uint16), np.full((lines, 3), np.nan)
    others, count = np.empty((3 * lines, 3), np.int64), 0
    at = line = column = 0
    while at < len(text):
        if text[at] <= SPACE:
            if text[at] == NEWLINE:
                line, column = line + 1, 0
            at += 1
            continue
        start, mantissa, digits, points, point = at, 0, 0, 0, 0
        while text[at] > SPACE:
            if ZERO <= text[at] <= NINE:
                mantissa, digits = 10 * mantissa + text[at] - ZERO, digits + 1
            elif text[at] == POINT:
                points, point = points + 1, at
            at += 1
        if column == element and at - start <= 2:
            codes[line] = text[start] if at - start == 1 else 256 * text[start] + text[start + 1]
        elif x <= column < x + 3:
            negative = text[start] == MINUS
            if 0 < digits <= 15 and points == 1 and negative + digits + 1 == at - start:
                size = mantissa / POWERS_OF_TEN[at - point - 1]
                positions[line, column - x] = -size if negative else size
            else:
                others[count, 0] = 3 * line + column - x
                others[count, 1], others[count, 2] = start, at
                count += 1
        column += 1
    return codes, positions, others[:count]
