"""Choosing a data set's ids: the first kind of name that every molecule has and no two share."""

import posixpath
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, listing
from ...molecules.collection import Molecules
from ...molecules.structures import Texts
from ...tables.table import normalize_heading
from ..fields import DATABASE_ID, ID_FIELDS, named

FRAME_NUMBERS = "frame numbers"
Parts = Iterable[Molecules]
"""The batches of one data set, as `assemble` gives them. They are gone through several times."""


@dataclass(frozen=True)
class _Candidate:
    """One kind of name that could serve as the ids."""

    source: str
    """What it is called in messages and in `Molecules.id_source`."""
    names: Callable[[Molecules], Texts | None]
    column: str | None = None
    """The heading, if the names are a column of the data set."""
    numbered: bool = False
    """Whether a name that several molecules share gains _0, _1, ..."""

    def ids(self, parts: Parts) -> Iterator[Texts | None]:
        if not self.numbered:
            yield from map(self.names, parts)
            return
        lists = [(self.names(part) or Texts.blank(len(part))).tolist() for part in parts]
        totals, seen = Counter(name for names in lists for name in names), Counter[str]()
        for names in lists:
            for row, name in enumerate(names):
                if name and totals[name] > 1:
                    names[row] = f"{name}_{seen[name]}"
                seen[name] += 1
            yield Texts.of(names)

    def fault(self, parts: Parts) -> str:
        """Why these cannot be the ids, "missing" or "repeated", or "" if they can."""
        hashes = []  # These take far less memory than millions of strings.
        for part, texts in zip(parts, self.ids(parts), strict=True):
            if len(part) and (texts is None or not np.diff(texts.offsets).all()):
                return "missing"
            hashes.append(np.array(list(map(hash, texts.tolist() if texts else ())), np.int64))
        joined = np.concatenate(hashes)
        return "" if len(np.unique(joined)) == len(joined) else "repeated"

    def is_present(self, parts: Parts) -> bool:
        """Whether any molecule has such a name."""
        return any((texts := self.names(part)) and texts.offsets[-1] for part in parts)


def with_ids(
    parts: Parts, name: str, notes: list[str], id_column: str | None = None
) -> Iterator[Molecules]:
    """The parts with their ids. The first part also carries the notes about the data set `name`."""
    _check_not_empty(parts, name, notes)
    headings = list(dict.fromkeys(heading for part in parts for heading in part.categories))
    # Notes tell of files or jobs that were passed over, and those shift the frame numbers.
    frame_numbers_are_stable = not notes
    if id_column is None:
        chosen, rejected = _first_usable(parts, headings)
    else:
        chosen, rejected = _requested(parts, name, id_column, headings), []
    if rejected and (chosen.column is None or normalize_heading(rejected[0]) in ID_FIELDS):
        instead = "frame_0, frame_1, ..." if chosen.source == FRAME_NUMBERS else chosen.source
        cause = f"{rejected[0]} is missing or repeated, so the ids are {instead}"
        notes = [*notes, f"{name}: {cause}; --id-column names another column"]
    labels = {label for part in parts for label in part.labels} - {chosen.column}
    not_categories = {chosen.column, *labels}
    any_embedded = any(part.texts["geometry"].offsets[-1] for part in parts)
    for part, ids in zip(parts, chosen.ids(parts), strict=True):
        texts = {"id": ids or Texts.of([]), "smiles": part.texts["smiles"]}
        if "drawing" in part.texts:  # Graphs keep what is needed to embed them later.
            texts["drawing"] = part.texts["drawing"]
        if any_embedded:
            texts["geometry"] = part.texts["geometry"]
        if frame_numbers_are_stable and _replaces_frame_numbers(chosen):
            texts["frame"] = part.texts["frame"]
        categories = {"title": part.texts["title"]} if "the title" in rejected else {}
        categories |= {k: each for k, each in part.categories.items() if k not in not_categories}
        yield replace(
            part,
            texts=texts,
            labels={key: each for key, each in part.labels.items() if key in labels},
            categories=categories,
            notes=(*notes, *part.notes),
            id_source=chosen.source,
            clocks=None,
        )
        notes = []


def _check_not_empty(parts: Parts, name: str, notes: list[str]) -> None:
    if any(len(part) for part in parts):
        return
    fault = next((fault for part in parts for fault in part.skipped), None)
    cause = f"every record is bad, the first being {fault}" if fault else "no molecules"
    details = "".join(f"\n  {note}" for note in notes)
    remedy = "give XYZ, SDF, SMILES or a format that ASE reads"
    if notes and not fault:
        remedy += ", or name one of its files to learn how to convert it"
    raise InputError(f"{name}: {cause}; {remedy}{details}")


def _first_usable(parts: Parts, headings: list[str]) -> tuple[_Candidate, list[str]]:
    """The best candidate, and the columns or titles that the user may have expected instead."""
    rejected = []
    for candidate in _candidates(headings):
        if not candidate.fault(parts):
            break
        if (candidate.column or candidate.source == "titles") and candidate.is_present(parts):
            rejected.append(candidate.column or "the title")
    return candidate, rejected


def _requested(parts: Parts, name: str, wanted: str, headings: list[str]) -> _Candidate:
    found = named(wanted, headings)
    if not found:
        others = dict.fromkeys([*headings, *(label for part in parts for label in part.labels)])
        choice = f"choose from {listing(others, 30)}" if others else "it has no columns"
        raise InputError(f"{name} has no column {wanted!r} for --id-column; {choice}")
    chosen = _from_column(found[0])
    if fault := chosen.fault(parts):
        counts = Counter(each for texts in chosen.ids(parts) if texts for each in texts.tolist())
        repeated = listing(each for each, count in counts.items() if count > 1 and each)
        detail = f"repeats {repeated}" if fault == "repeated" else "is blank for some molecules"
        raise InputError(f"{name}: the column {found[0]!r} {detail}; mend it, or choose another")
    return chosen


def _replaces_frame_numbers(chosen: _Candidate) -> bool:
    """Whether folders of version 1, and tables made for them, may call these molecules frame_N."""
    was_known = chosen.source in ("titles", "file names", FRAME_NUMBERS)
    return not was_known and normalize_heading(chosen.column or "") not in ID_FIELDS


def _candidates(headings: list[str]) -> Iterator[_Candidate]:
    """The kinds of name, best first. The last, frame numbers, never fails."""
    roles = {heading: normalize_heading(heading) for heading in headings}
    for id_field in ID_FIELDS:
        yield from (_from_column(heading) for heading, role in roles.items() if role == id_field)
    yield _from_text("titles", "title")
    yield _from_paths("file names", posixpath.basename)
    for heading, role in roles.items():
        if DATABASE_ID.fullmatch(role) and role not in ID_FIELDS:
            yield _from_column(heading)
    yield _from_text("names in the comment lines", "comment")
    yield _from_paths("folder names", lambda path: posixpath.basename(posixpath.dirname(path)))
    yield _from_paths("paths", str)
    yield _from_text("numbered titles", "title", numbered=True)
    yield _from_paths("numbered paths", str, numbered=True)
    yield _from_text(FRAME_NUMBERS, "frame")


def _from_column(heading: str) -> _Candidate:
    return _Candidate(f"the column {heading!r}", lambda part: part.categories.get(heading), heading)


def _from_text(source: str, key: str, numbered: bool = False) -> _Candidate:
    return _Candidate(source, lambda part: part.texts[key], numbered=numbered)


def _from_paths(source: str, shorten: Callable[[str], str], numbered: bool = False) -> _Candidate:
    def names(part: Molecules) -> Texts:
        members = part.texts["member"]
        if not members.offsets[-1]:  # The data set is a single file.
            return members
        return Texts.of(shorten(posixpath.splitext(member)[0]) for member in members.tolist())

    return _Candidate(source, names, numbered=numbered)
