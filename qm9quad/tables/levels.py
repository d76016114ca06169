"""Reading each row's level of theory from columns such as `method` and `basis`."""

import re

from ..expressions.names import METHOD_NAME
from ..runtime.files import unescape_formula
from .table import Table, is_blank, normalize_heading

LEVEL_MARK = "@"
"""Separates a label's name from its level of theory, as in `gap@B3LYP`."""
UNSTATED = "unstated"
"""Stands for the level of values that state none."""
BASIS_HEADING = re.compile(r"basis(_?set)?")
LEVEL_HEADING = re.compile(
    r"calculator|level_?of_?theory|theory(_level)?|lot|model_chemistry|(\w+_)?functional|xc|"
    r"basis(_?set)?|dispersion(_correction)?"
)
POSSIBLE_LEVEL_HEADING = re.compile(r"(\w+_)?(method|level)|model|program|software|code|lot")
"""These also have other meanings, so they count only if a cell names a known method or program."""
SOLVENT_HEADING = re.compile(r"(implicit_)?solv(ent|ation)(_model)?")
SOLVENT_MODEL = re.compile(r"(?i)\bgas|vacu|pcm|\bsmd|cosmo|alpb|gbsa")
"""Measurements have a solvent too, so that column counts only if a cell is one of these."""


def may_state_level(heading: str) -> bool:
    name = normalize_heading(heading)
    return any(
        each.fullmatch(name) for each in (LEVEL_HEADING, POSSIBLE_LEVEL_HEADING, SOLVENT_HEADING)
    )


def level_columns(table: Table) -> list[int]:
    """Return the columns that state the level of theory, or a part of it such as the basis set."""
    found = []
    for column, heading in enumerate(table.header):
        if not may_state_level(heading) or table.is_numeric(column):
            continue
        name = normalize_heading(heading)
        evidence = SOLVENT_MODEL if SOLVENT_HEADING.fullmatch(name) else METHOD_NAME
        if LEVEL_HEADING.fullmatch(name) or any(map(evidence.search, set(table.texts(column)))):
            found.append(column)
    return found


def row_levels(table: Table) -> list[str]:
    """Return each row's level of theory, such as `B3LYP/def2-SVP`, or "" where none is stated.

    Levels that differ only in letter case, spaces or hyphens all get the first spelling.
    """
    columns = level_columns(table)
    if not columns:
        return [""] * len(table)
    parts = list(zip(*(table.texts(column) for column in columns), strict=True))
    for calculator in table.find(["calculator"]):
        # `compute` states the whole level there. Other columns matter only if they divide it.
        if calculator in columns and len(set(table.texts(calculator))) == len(set(parts)):
            columns, parts = [calculator], [(text,) for text in table.texts(calculator)]
    is_basis = [bool(BASIS_HEADING.fullmatch(normalize_heading(table.header[c]))) for c in columns]
    levels, spellings = {}, dict[str, str]()
    for texts in dict.fromkeys(parts):
        stated = [pair for pair in zip(texts, is_basis, strict=True) if not is_blank(pair[0])]
        method = " ".join(unescape_formula(text) for text, basis in stated if not basis)
        level = "/".join(filter(None, [method, *(text for text, basis in stated if basis)]))
        levels[texts] = spellings.setdefault(re.sub(r"[\s_-]", "", level.lower()), level)
    return [levels[texts] for texts in parts]
