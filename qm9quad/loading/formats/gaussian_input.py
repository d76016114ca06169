"""Gaussian's input files. ASE's reader loses the charge line, and merges linked jobs."""

import re
from collections.abc import Iterator
from itertools import groupby

from ..file_format import FileStart, Format, InputFile, Match
from ..parsing.input_decks import may_be_input, note_continuations
from ..parsing.input_geometry import (
    CHARGE_LINE,
    Lines,
    charge_line_statements,
    parse_atoms,
    parse_variables,
)
from ..records import BadRecord, Piece, Record, parsed_piece

ROUTE = re.compile(r"(\s*(%\w+(=.*)?|!.*)\n)*\s*#[pPnNtT]?\s*\S+.*/")
CHARGE_AFTER_BLANK_LINE = re.compile(r"\n[ \t]*\n[ \t]*[-+]?\d+[ \t,]+[-+]?\d")
FROM_CHECKPOINT = re.compile(r"geom\w*\s*[=(][^ ]*(check|chk)", re.IGNORECASE)
TRAILING_WORDS = re.compile(r"\s[A-Za-z].*")
IN_BOHR = re.compile(r"units?\s*[=(][^ ]*\b(au|bohrs?)\b", re.IGNORECASE)


def _detect(start: FileStart) -> Match:
    # A route alone is not enough: in other programs' inputs, it would be a comment.
    if may_be_input(start) and ROUTE.match(start.text):
        return Match.LOOSE_CONTENT if CHARGE_AFTER_BLANK_LINE.search(start.text) else Match.NONE
    return Match.NONE


def _read(file: InputFile) -> Iterator[Piece]:
    numbered = [pair for pair in enumerate(file.lines(), 1) if not pair[1].strip().startswith("!")]
    continuations = 0
    previous: list[Lines] = []
    for is_link, group in groupby(numbered, lambda pair: pair[1].strip().lower() == "--link1--"):
        job = [(number, line.partition("!")[0]) for number, line in group]
        if is_link or not any(line.strip() for _, line in job):
            continue
        route = next((number for number, line in job if line.lstrip().startswith("#")), None)
        sections = []
        if route is not None:
            sections = _sections([(at - route, line) for at, line in job if at >= route])
        from_checkpoint = bool(sections) and FROM_CHECKPOINT.search(_as_one_line(sections[0]))
        if from_checkpoint or _have_same_atoms(sections, previous):
            continuations += 1
        else:
            yield parsed_piece(file.name, route or job[0][0], _parse, sections)
            previous = sections
    note_continuations(file, continuations)


def _sections(lines: Lines) -> list[Lines]:
    """The runs of lines between blank lines: the route, the title, the atoms, and so on."""
    groups = groupby(lines, lambda pair: bool(pair[1].strip()))
    return [list(group) for has_text, group in groups if has_text]


def _as_one_line(lines: Lines) -> str:
    return " ".join(word for _, line in lines for word in line.split())


def _have_same_atoms(sections: list[Lines], previous: list[Lines]) -> bool:
    """Whether two jobs list the same Cartesian atoms. Equal Z-matrices may differ in variables."""
    if len(sections) < 3 or len(previous) < 3:
        return False
    atoms = sections[2]
    is_cartesian = len(atoms) > 1 and "." in atoms[1][1]
    return is_cartesian and _as_one_line(atoms) == _as_one_line(previous[2])


def _parse(sections: list[Lines]) -> Record:
    # The title may be a number or be missing, so the charge line is known by the atoms after it.
    for index, section in enumerate(sections[1:3], start=1):
        state = CHARGE_LINE.fullmatch(TRAILING_WORDS.sub("", section[0][1]))
        if len(section) < 2 or state is None:
            continue
        atoms = []
        for offset, line in section[1:]:
            if line.strip().lower().startswith(("variables", "constants")):
                break
            atoms.append((offset, line))
        rest = [line for later in sections[index:] for line in later][1 + len(atoms) :]
        record = parse_atoms(atoms, parse_variables(rest))
        record.statements = charge_line_statements(state[1], state[2])
        if IN_BOHR.search(_as_one_line(sections[0])):
            record.length_unit = "bohr"
        if index == 2 and " " not in (title := _as_one_line(sections[1])):
            record.comment_name = title
        return record
    raise BadRecord(
        "expected a route with #, a title, and the charge and multiplicity above the atoms, with "
        "blank lines between them; complete the input"
    )


FORMAT = Format(
    description="Gaussian input",
    suffixes=(".gjf", ".com", ".gau", ".gjc"),
    detect=_detect,
    read=_read,
)
