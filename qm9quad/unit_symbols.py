"""The unit symbols that qm9quad knows, and how the text of a unit is split into them.

A unit is a product of powers of symbols: "eV/angstrom^2" is {"eV": 1, "angstrom": -2}. A symbol
that is not listed here, such as "GPa", is kept as it was typed and converts only to itself.
`units.py` converts and combines units.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from .constants import (
    BOHR_IN_ANGSTROM,
    CALORIE_IN_JOULE,
    E_BOHR_IN_DEBYE,
    HARTREE_IN_EV,
    HARTREE_IN_KJ_PER_MOL,
    HARTREE_IN_WAVENUMBERS,
    WAVENUMBER_IN_GHZ,
)

Powers = dict[str, float]
"""The exponent of each symbol in a unit, or of each base quantity in a dimension."""


class Meaning(NamedTuple):
    """What a unit measures, and its size in hartree, angstrom, debye, GHz and kelvin."""

    dimension: Mapping[str, float]
    size: float


# For each dimension: the spellings of a symbol, the usual one first, and its size.
ENERGIES = {
    "Ha hartree hartrees Eh": 1.0,
    "eV electronvolt electronvolts": 1 / HARTREE_IN_EV,
    "kcal/mol": CALORIE_IN_JOULE / HARTREE_IN_KJ_PER_MOL,
    "kJ/mol": 1 / HARTREE_IN_KJ_PER_MOL,
    "cm-1 wavenumber wavenumbers": 1 / HARTREE_IN_WAVENUMBERS,
    "Ry rydberg rydbergs": 0.5,
    "meV": 1e-3 / HARTREE_IN_EV,
    "mHa mEh mhartree millihartree": 1e-3,
    "cal/mol": 1e-3 * CALORIE_IN_JOULE / HARTREE_IN_KJ_PER_MOL,
    "J/mol": 1e-3 / HARTREE_IN_KJ_PER_MOL,
}
LENGTHS = {
    "angstrom angstroms ang A": 1.0,
    "bohr bohrs a0": BOHR_IN_ANGSTROM,
    "nm": 10.0,
    "pm": 0.01,
}
DIPOLES = {
    "D debye debyes": 1.0,
    "ebohr ea0": E_BOHR_IN_DEBYE,
    "eangstrom eang eA": E_BOHR_IN_DEBYE / BOHR_IN_ANGSTROM,
}
FREQUENCIES = {"GHz": 1.0, "MHz": 1e-3, "THz": 1e3, "cm-1": WAVENUMBER_IN_GHZ}
SYMBOL_TABLES: list[tuple[Powers, dict[str, float]]] = [
    ({"energy": 1}, ENERGIES),
    ({"length": 1}, LENGTHS),
    ({"dipole": 1}, DIPOLES),
    ({"frequency": 1}, FREQUENCIES),
    ({"dipole": 1, "length": -1}, {"e": E_BOHR_IN_DEBYE / BOHR_IN_ANGSTROM}),
    ({"temperature": 1}, {"K kelvin": 1.0}),
    ({"atom": 1}, {"atom": 1.0}),
    ({"shielding": 1}, {"ppm": 1.0}),
    # Gaussian prints "Hartree/Particle". Every value is per molecule, so this changes nothing.
    ({}, {"particle molecule": 1.0}),
]

# Letter case is ignored, except in these: mega for milli, millihertz, nanomolar and the like.
CASE_CHANGES_THE_MEANING = re.compile(r"M(?i:ev|ha|eh|hartree)|mH[zZ]|[np]M|Nm|Pm")
# Spellings without their separators, which cannot be split into symbols by rule.
RUN_TOGETHER = {
    "1/cm": "cm-1",
    "kjmol-1": "kJ/mol",
    "kcalmol-1": "kcal/mol",
    "cal/molk": "cal/mol/K",
    "j/molk": "J/mol/K",
}

LONGEST_UNIT = 60
SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻₀\u2212\u2013\u2011", "0123456789-0---", "_{}$")
TOKEN = re.compile(
    r"(?P<symbol>(?i:cm\^?-1(?!\d)|e?a0)|(?:[^\W\d]|[%°])+)"
    r"|(?P<exponent>\^ ?[-+]?\d+(?:\.\d+)?|-?\d+)"
    r"|(?P<mark>[/()])"
    r"|[\s*·⋅.-]"
)


def _meanings_by_spelling() -> dict[str, list[Meaning]]:
    meanings: dict[str, list[Meaning]] = {}
    for dimension, table in SYMBOL_TABLES:
        for spellings, size in table.items():
            for spelling in spellings.lower().split():
                meanings.setdefault(spelling, []).append(Meaning(dimension, size))
    return meanings


MEANINGS = _meanings_by_spelling()


def meanings_of(symbol: str) -> list[Meaning]:
    """What a symbol can mean: nothing if it is unknown, and an energy or a frequency for cm-1."""
    if CASE_CHANGES_THE_MEANING.fullmatch(symbol):
        return []
    return MEANINGS.get(symbol.lower().replace("å", "a").replace("ö", "o"), [])


def parse_unit(unit: str) -> Powers:
    """The symbols of a unit with their exponents. Text that cannot be split is one symbol."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", r"^\g<0>", unit.strip()).translate(SUPERSCRIPTS)
    text = re.sub(r"(?i)\s+per\s+", "/", text.replace("**", "^"))
    text = re.sub(r"(?i)\ba\. ?u\b\.?", "au", text)
    text = re.sub(r"\^\((-?\d+)\)", r"^\1", text)
    joined = re.sub(r"[\s^*·.()]", "", text)
    if joined.lower() in RUN_TOGETHER:
        text = RUN_TOGETHER[joined.lower()]
    elif meanings_of(joined) and not re.match(r"e[\s*·.]", text):
        return {joined: 1}
    text = re.sub(r"^1\s*(?=/|$)", "", text)
    tokens = list(TOKEN.finditer(text))
    is_whole = "".join(token[0] for token in tokens) == text and text.strip("-*/") == text.lstrip(
        "/"
    )
    if is_whole and len(text) <= LONGEST_UNIT:
        with suppress(ValueError):
            return _read_product([token for token in reversed(tokens) if token.lastgroup])
    return {unit: 1}


def _read_product(tokens: list[re.Match[str]], in_brackets: bool = False) -> Powers:
    """Read symbols from the end of `tokens`. All that follows a slash divides, as in J/mol K."""
    powers: Powers = {}
    sign = 1
    while tokens:
        token = tokens.pop()
        if token[0] == ")" and in_brackets:
            return _with_molar_energies_joined(powers)
        if token[0] == "/":
            sign = -1
            continue
        if token[0] == "(":
            part = _read_product(tokens, in_brackets=True)
        elif token["symbol"]:
            part = {token[0].replace("^", ""): 1}
        else:
            raise ValueError(f"misplaced {token[0]}")
        exponent = 1.0
        if tokens and tokens[-1]["exponent"]:
            written = tokens.pop()[0]
            if written.isdigit() and not _is_power_of_length(token[0], written):
                raise ValueError("a label such as D3 or S1 is no power")
            exponent = float(written.removeprefix("^"))
        powers = add_powers(powers, part, sign * exponent)
    if in_brackets:
        raise ValueError("a bracket is not closed")
    return _with_molar_energies_joined(powers)


def _is_power_of_length(symbol: str, digits: str) -> bool:
    is_length = any(each.dimension == {"length": 1} for each in meanings_of(symbol))
    return is_length and digits in ("2", "3")


def _with_molar_energies_joined(powers: Powers) -> Powers:
    """Make one symbol of kcal and 1/mol, since only together are they an energy per molecule."""
    for energy in powers:
        for amount in powers:
            is_molar = meanings_of(f"{energy}/mol") and amount.lower() in ("mol", "mole")
            if is_molar and powers[amount] == -powers[energy]:
                rest = {name: each for name, each in powers.items() if name not in (energy, amount)}
                return {f"{energy}/mol": powers[energy]} | rest
    return powers


def add_powers(first: Mapping[str, float], second: Mapping[str, float], times: float = 1) -> Powers:
    """The exponents of `first` multiplied by `second` to the power `times`."""
    total = dict(first)
    for name, exponent in second.items():
        total[name] = total.get(name, 0) + times * exponent
    # Rounding lets the cube of a cube root be the unit itself.
    return {name: _snapped(each) for name, each in total.items() if _snapped(each)}


def _snapped(exponent: float) -> float:
    return round(exponent) if abs(exponent - round(exponent)) < 1e-4 else exponent


def format_unit(powers: Mapping[str, float]) -> str:
    """The text of a unit, which `parse_unit` reads back. A pure number is "1"."""

    def written(symbol: str, exponent: float, is_first: bool) -> str:
        if not symbol.isalnum() and (exponent != 1 or not is_first):
            symbol = f"({symbol})"
        return symbol if exponent == 1 else f"{symbol}^{exponent:g}"

    above = [(symbol, each) for symbol, each in powers.items() if each > 0]
    numerator = "*".join(written(*pair, is_first=len(above) == 1) for pair in above)
    below = [written(symbol, -each, False) for symbol, each in powers.items() if each < 0]
    return "/".join([numerator or "1", *below])
