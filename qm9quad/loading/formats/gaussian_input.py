"""Gaussian's input files. ASE's reader loses the charge line, and fuses linked jobs."""

import re
from collections.abc import Callable, Iterator
from itertools import groupby

from ..parsing.input_geometry import STATE, Lines, atoms_in, stated, variables_in
from ..records import BadRecord, Piece, Record, parsed_piece

FROM_CHECKPOINT = re.compile(r"geom\w*\s*[=(][^ ]*(check|chk)", re.IGNORECASE)
REMARK = re.compile(r"\s[A-Za-z].*")
IN_BOHR = re.compile(r"units?\s*[=(][^ ]*\b(au|bohrs?)\b", re.IGNORECASE)


def is_gaussian(text: str) -> bool:
    return bool(re.match(r"(\s*(%\w+(=.*)?|!.*)\n)*\s*#[pPnNtT]?\s*\S+.*/", text))


def split_gaussian(lines: Iterator[str], file: str, note: Callable[[str], None]) -> Iterator[Piece]:
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()[:1] != "!"]
    passed, last = 0, None
    for is_link, group in groupby(numbered, lambda pair: pair[1].strip().lower() == "--link1--"):
        job = [(number, line.partition("!")[0]) for number, line in group]
        start = next((number for number, line in job if line.lstrip().startswith("#")), None)
        if is_link or not any(line.strip() for _, line in job):
            continue
        sections = _sections(
            [(at - start, line) for at, line in job if at >= start] if start else []
        )
        if sections and (FROM_CHECKPOINT.search(_joined(sections[0])) or _same(sections, last)):
            passed += 1
        else:
            yield parsed_piece(file, start or job[0][0], _parse, sections)
            last = sections if len(sections) > 2 else None
    if passed:
        note(f"{file}: passed over {passed} job(s) that go on with an earlier job's structure")


def _sections(lines: Lines) -> list[Lines]:
    groups = groupby(lines, lambda pair: bool(pair[1].strip()))
    return [list(group) for filled, group in groups if filled]


def _joined(lines: Lines) -> str:
    return " ".join(word for _, line in lines for word in line.split())


def _same(sections: list[Lines], last: list[Lines] | None) -> bool:
    """Whether the atoms are those of the job before. A Z-matrix may differ in its variables."""
    cartesian = len(sections) > 2 and len(sections[2]) > 1 and "." in sections[2][1][1]
    return last is not None and cartesian and _joined(sections[2]) == _joined(last[2])


def _parse(sections: list[Lines]) -> Record:
    # The title may be a number or be missing, so the charge line is known by the atoms after it.
    for place, section in enumerate(sections[1:3], start=1):
        if len(section) > 1 and (state := STATE.fullmatch(REMARK.sub("", section[0][1]))):
            rest = [each for section in sections[place:] for each in section][1:]
            heads = ("variables", "constants")
            size = next(
                (i for i, (_, x) in enumerate(rest) if x.strip().lower().startswith(heads)), None
            )
            atoms = section[1:][:size]
            record = atoms_in(atoms, variables_in(rest[len(atoms) :]))
            record.statements = stated(state[1], state[2])
            record.length_unit = "bohr" if IN_BOHR.search(_joined(sections[0])) else None
            title = _joined(sections[1]) if place == 2 else ""
            record.comment_name = title if " " not in title else ""
            return record
    raise BadRecord(
        "expected a route with #, a title, and the charge and multiplicity above the atoms, with "
        "blank lines between them; complete the input"
    )
