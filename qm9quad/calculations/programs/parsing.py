"""Finding numbers and sections in an output's text.

Programs print a quantity again at each step of a job, so most functions return the last occurrence.
"""

import re
from collections.abc import Mapping

NUMBER = r"(-?\d*\.\d+(?:[DEe][-+]?\d+)?)"
"""A pattern that captures a decimal number, which may have Fortran's exponent letter D."""
XYZ = rf"{NUMBER} *{NUMBER} *{NUMBER}"
"""Three numbers. In fixed-width columns, a minus sign may be all that separates them."""
BLANK_LINE = r"\n *\n"


def floats(text: str) -> list[float]:
    """All numbers in the text that have a decimal point."""
    return [float(word.replace("D", "e")) for word in re.findall(NUMBER, text)]


def last_number(text: str, prefix: str) -> float | None:
    """The last number that follows a match of the pattern `prefix`, which must capture nothing."""
    found = re.findall(rf"(?:{prefix})\s*{NUMBER}", text)
    return floats(found[-1])[0] if found else None


def last_numbers(text: str, prefixes: Mapping[str, str]) -> dict[str, float]:
    """`last_number` for each named prefix. Names that are not found are left out."""
    found = {name: last_number(text, prefix) for name, prefix in prefixes.items()}
    return {name: number for name, number in found.items() if number is not None}


def last_match(text: str, pattern: str) -> str:
    """The pattern's last match, or its one group if it has one. Empty if there is no match."""
    found: list[str] = re.findall(pattern, text)
    return found[-1] if found else ""


def last_section(text: str, title: str, end: str = r"\Z") -> str:
    """The text between the last literal `title` and the pattern `end`. Empty without the title."""
    _, found, rest = text.rpartition(title)
    return re.split(end, rest, maxsplit=1)[0] if found else ""


def from_last(text: str, marker: str) -> str:
    """The text from the last literal `marker` on, or all of it if there is none."""
    return text[max(text.rfind(marker), 0) :]


def first_meaning(text: str, meanings: Mapping[str, str]) -> str:
    """The value of the first key that occurs literally in the text. Empty if none does."""
    return next((meaning for phrase, meaning in meanings.items() if phrase in text), "")
