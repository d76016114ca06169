"""Cells that hold a number together with something else: a unit, an uncertainty or a wrapper."""

import re
from typing import NamedTuple

from ..runtime.numerals import MINUS_SIGNS
from ..units import is_known
from .table import Cell, is_number, is_unit

_DIGITS = r"(?:\d[\d.,]*|[.,]\d+)"
_EXPONENT = r"(?:[eEdD][+-]?\d+)"
DECORATED_NUMBER = re.compile(
    rf"""
    \(?(?P<digits>[+-]?{_DIGITS})
    (?:\(\d+\))?                                                   # 7.91(2)
    (?P<exponent>{_EXPONENT})?
    (?P<spread>\s*(?:±|\+/?-)\s*{_DIGITS}{_EXPONENT}?\)?)?        # 7.91 ± 0.02
    (?:\s*[x*·\u00d7]\s*10(?:\^|\*\*|(?=[+-]))(?P<power>[+-]?\d+))?  # 7.91 x 10^-3
    (?P<gap>\s*)(?P<unit>(?:[^\W\d]|[%°]).*)?
    """,
    re.VERBOSE,
)
WRAPPED = re.compile(
    r"""(?:np\.float\d+|tensor|array)\(\[?(.+?)\]?(?:, \w+=.*)?\)|\[\s*(\S+)\s*\]|="(.+)"|'(.+)"""
)
"""A number as NumPy, PyTorch or a list prints it, or as a spreadsheet protects it."""
SUPERSCRIPT_POWER = re.compile("(?<=10)[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
FROM_SUPERSCRIPT = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
RESEMBLES_NUMBER = re.compile(
    r"""
    [^\w\s]{0,3}\s*(?:ca\.?\s*)?[+-]?\d*[.,]\d+(?![.,]?\d)                          # ~7.9, 7.9*
        (?![,-]\w*-?[A-Za-z]{3}).{0,24}
    | [<>≤≥~≈$€£]=?\s*[+-]?\d+.{0,12}                                                    # >1000
    | [+-]?\d+\s+[^\W\d]\S{0,9}                                                          # 12 cycles
    | [A-Za-z]\w*\s*[=:]\s*[+-]?\d*\.\d+.{0,12}                                          # E = -7.9
    """,
    re.VERBOSE,
)
"""Text that a person would call a number, unlike a date, a CAS number or `1,2-dichloroethane`."""


class SplitCell(NamedTuple):
    number: Cell
    """The number alone, or the whole cell if no number could be split off."""
    unit: str = ""


def split_cell(cell: Cell) -> SplitCell:
    """Separate the number in a cell such as `7.9 eV`, `7.9%` or `(7.91 ± 0.02) eV`."""
    if not isinstance(cell, str) or is_number(cell):
        return SplitCell(cell)
    text = cell
    if wrapped := WRAPPED.fullmatch(text):
        text = next(filter(None, wrapped.groups()))
    elif text[:1].isalpha():
        return SplitCell(cell)
    text = SUPERSCRIPT_POWER.sub(lambda power: "^" + power[0].translate(FROM_SUPERSCRIPT), text)
    match = DECORATED_NUMBER.fullmatch(text.translate(MINUS_SIGNS))
    if not match or (text.startswith("(") and not match["spread"]):
        return SplitCell(cell)
    number = match["digits"] + (match["exponent"] or "")
    if match["power"]:
        number += f"e{match['power']}"
    unit = match["unit"] or ""
    if not is_number(number) or (unit and not _is_unit_of(number, unit, bool(match["gap"]))):
        return SplitCell(cell)
    return SplitCell(number, unit)


def _is_unit_of(number: str, unit: str, is_spaced: bool) -> bool:
    """Whether the text after a number is its unit. `1a` and `2s` name an isomer and an orbital."""
    if is_spaced or "." in number or unit == "%":
        return is_unit(unit) and unit.count(" ") < 3
    return len(unit) > 1 and is_known(unit)
