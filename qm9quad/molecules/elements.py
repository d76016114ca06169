"""The chemical elements: symbols, atomic numbers, classes and formulas."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from ase.data import chemical_symbols

SYMBOLS: list[str] = list(chemical_symbols)
"""By atomic number. Index 0 is the dummy atom X."""
NOBLE_GASES = (2, 10, 18, 36, 54, 86)
S_BLOCK_METALS = (3, 11, 12, 19, 20, 37, 38, 55, 56)
_NONMETALS = (0, 1, 5, 6, 7, 8, 9, 14, 15, 16, 17, 32, 33, 34, 35, 51, 52, 53, 85, *NOBLE_GASES)
IS_METAL = np.isin(np.arange(len(SYMBOLS)), _NONMETALS, invert=True)
"""By atomic number. The metalloids count as nonmetals."""

_NUMBERS = {
    spelling: number
    for number, symbol in enumerate(SYMBOLS[1:], start=1)
    for spelling in (symbol.lower(), str(number), f"{number}.0")
}


def atomic_number(text: str) -> int:
    """The atomic number for a symbol in any letter case or for a number as text, or else 0."""
    return _NUMBERS.get(text.lower(), 0)


def formula(numbers: Iterable[int]) -> str:
    """The formula in Hill order: carbon, hydrogen, and then the other elements alphabetically."""
    counts = Counter(SYMBOLS[number] for number in numbers)
    first = ("C", "H") if "C" in counts else ()
    order = sorted(counts, key=lambda symbol: (symbol not in first, symbol))
    return "".join(f"{symbol}{counts[symbol] if counts[symbol] > 1 else ''}" for symbol in order)
