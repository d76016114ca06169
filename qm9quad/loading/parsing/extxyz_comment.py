"""Parsing the key=value pairs in the comment line of an extended XYZ frame."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...molecules.structures import Array
from ...runtime.numerals import parse_number
from ..records import BadRecord, number_in
from .xyz_comment import LENGTH_NAMES

PAIR = re.compile(
    r"""(?<![^\s|;,])("[^"]*"|[^\s=|;,"']+)\s*=(?:\s+(?![^\s=]+\s*=))?"""
    r"""("(?:[^"\\]|\\.)*"|'[^']*'(?!\S)|\{[^}]*\}(?!\S)|\[[-+\d\s.,eETF\[\]]*\](?!\S)|\S*)"""
)
"""A key and its value, which may be quoted, in braces or brackets, or a bare word."""
ESCAPE = re.compile(r'\\(["\\])')


class Layout(NamedTuple):
    """The columns of an atom's line, counted from 0, as the key Properties declares them."""

    element: int = 0
    x: int = 1
    charge: int | None = None
    moment: int | None = None


class Comment(NamedTuple):
    """What a comment line says about its frame."""

    fields: dict[str, str]
    layout: Layout
    cell: Array | None
    periodic: tuple[bool, ...]
    length_unit: str | None
    """As the file spells it."""
    has_free_text: bool
    """Whether it holds more than key=value pairs."""


class CommentParser:
    """Parses the comments of one file.

    They mostly have the same keys in the same order, so a fast pattern made for the keys of the
    previous comment is tried before the general one.
    """

    def __init__(self) -> None:
        self._keys: tuple[str, ...] = ()
        self._pattern = re.compile("")

    def parse(self, comment: str) -> Comment:
        if match := self._pattern.fullmatch(comment):
            return _interpret(dict(zip(self._keys, match.groups(), strict=True)), False)
        pairs = PAIR.findall(comment) if "=" in comment else []
        fields = {key.strip('"'): _unquoted(value) for key, value in pairs}
        if len(pairs) == len(fields) <= 200:
            self._keys = tuple(fields)
            self._pattern = _pattern_for(
                tuple((key, value.startswith('"')) for key, value in pairs)
            )
        is_extended = "Properties" in fields or self._pattern.fullmatch(comment)
        return _interpret(fields, not is_extended)


@lru_cache(256)
def _pattern_for(keys: tuple[tuple[str, bool], ...]) -> re.Pattern[str]:
    """A pattern for these keys, each quoted or not, that matches only where PAIR would agree."""
    values = {True: r'"([^"\\]*)"', False: r"""((?!["'\[{])[!-+\--:<-~]+)"""}
    return re.compile(
        " +".join(f"{re.escape(key)}={values[quoted]}" for key, quoted in keys) + " *"
    )


def _interpret(fields: dict[str, str], has_free_text: bool) -> Comment:
    special = {role: fields.pop(key) for key, role in _special_keys(tuple(fields))}
    if "CSD_code" in fields:  # tmQM calls the charge q and the total spin S.
        spin = parse_number(fields.pop("S", ""))
        fields["charge"] = fields.pop("q", "")
        fields["multiplicity"] = "" if spin is None else str(2 * spin + 1)
    layout = _layout(special["properties"]) if "properties" in special else Layout()
    any_unit = fields.get("units") or fields.get("unit") or ""
    length_unit = special.get("length_unit") or LENGTH_NAMES.get(any_unit.lower())
    pbc = special.get("pbc", "T" if "lattice" in special else "F")
    cell, periodic = _cell(special.get("lattice"), pbc)
    return Comment(fields, layout, cell, periodic, length_unit, has_free_text)


@lru_cache(16)
def _cell(lattice: str | None, pbc: str) -> tuple[Array | None, tuple[bool, ...]]:
    periodic = [word[0] in "Tt1" for word in re.findall(r"\w+", pbc)]
    if not any(periodic):
        return None, ()
    values = [number_in(word, 1) for word in re.findall(r"[^\s,\[\]{}]+", lattice or "")]
    if len(values) != 9 or len(periodic) not in (1, 3):
        raise BadRecord("it is periodic, which needs a Lattice of nine numbers; correct it", 1)
    return np.reshape(values, (3, 3)), tuple(periodic * 3)[:3]


def _unquoted(value: str) -> str:
    if len(value) < 2 or value[0] not in "\"'" or value[0] != value[-1]:
        return value.rstrip(";,")
    return ESCAPE.sub(r"\1", value[1:-1]) if "\\" in value else value[1:-1]


@lru_cache(256)
def _special_keys(keys: tuple[str, ...]) -> list[tuple[str, str]]:
    """The keys that describe the frame itself and are not data, each with its lower-case form."""
    special = ("pbc", "lattice", "properties", "length_unit")
    return [(key, key.lower()) for key in keys if key.lower() in special]


@lru_cache(256)
def _layout(properties: str) -> Layout:
    """Read a declaration such as species:S:1:pos:R:3, which gives names, types and widths."""
    words, columns, column = properties.lower().split(":"), {}, 0
    for name, width in zip(words[::3], words[2::3], strict=False):
        columns[name] = column
        column += int(width) if width.isdecimal() and len(width) < 5 else 1
    element = columns.get("species", columns.get("z", columns.get("numbers")))
    x = columns.get("pos", columns.get("positions"))
    if element is None or x is None:
        raise BadRecord("Properties names no species and pos columns; correct it", 1)
    return Layout(element, x, columns.get("initial_charges"), columns.get("initial_magmoms"))
