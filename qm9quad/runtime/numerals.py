"""Reading numbers as programs and people write them."""

import math
import re
from collections.abc import Iterable

NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:(?:[eEdD]|\*\^)([+-]?\d+))?", re.ASCII)

MINUS_SIGNS = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"), "-")
"""For `str.translate`: the minus sign, hyphens and dashes that text copied from a paper has."""

MISSING = frozenset(
    (
        *("", "-", "--", "---", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "n.d.", "<na>"),
        *("nan", "-nan", "none", "null", "missing", "fail", "failed", "error"),
        *("#n/a", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!"),
    )
)
"""The ways of writing a missing value, in lower case."""

NUMBER_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{other} '\u202f]\d{{3}})+)([{mark}]\d*)?([eEdD][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
"""A number with each decimal mark. The other mark, a space or ' may separate its thousands."""


def parse_number(text: str) -> float | None:
    """Return the finite number that the text is, or None.

    The exponent may also be written with Fortran's D or Mathematica's *^.
    """
    match = NUMBER.fullmatch(_with_plain_minus(text))
    value = float(f"{match[1]}e{match[2] or 0}") if match else math.nan
    return value if math.isfinite(value) else None


def is_missing(text: str) -> bool:
    return text.strip().lower() in MISSING


def parse_in_style(text: str, mark: str) -> float | None:
    """Return the number that the text is if `mark` is the decimal mark, or None."""
    if text[:1].isalpha():
        return None
    if mark == "." and (plain := parse_number(text)) is not None:
        return plain
    text = _with_plain_minus(text)
    if not NUMBER_BY_DECIMAL_MARK[mark].fullmatch(text):
        return None
    without_separators = re.sub(rf"[^-+\deEdD{mark}]", "", text)
    return parse_number(without_separators.replace(mark, "."))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return each decimal mark without which some cell cannot be read as a number."""
    needed = set()
    for cell in cells:
        readable = [mark for mark in ".," if parse_in_style(cell, mark) is not None]
        if len(readable) == 1:
            needed.add(readable[0])
    return needed


def _with_plain_minus(text: str) -> str:
    return text.strip() if text.isascii() else text.strip().translate(MINUS_SIGNS)
