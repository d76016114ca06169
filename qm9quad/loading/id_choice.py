"""Deciding a set's ids: the first of the names that people have which tells all molecules apart."""

import posixpath
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..errors import InputError, listing
from ..molecules.collection import Molecules
from ..molecules.structures import Texts
from ..tables.table import normalize_heading
from .fields import DATABASE_ID, ID_FIELDS, named

FRAME_NUMBERS = "frame numbers"


@dataclass(frozen=True)
class _Candidate:
    source: str
    names: Callable[[Molecules], Texts | None]
    column: str | None = None
    numbered: bool = False
    """Whether a name that several share gains _0, _1, ..."""

    def ids(self, parts: Sequence[Molecules]) -> Iterator[Texts | None]:
        if not self.numbered:
            yield from map(self.names, parts)
            return
        lists = [(self.names(part) or Texts.of([""] * len(part))).tolist() for part in parts]
        totals, seen = Counter(name for names in lists for name in names), Counter[str]()
        for names in lists:
            for place, name in enumerate(names):
                names[place] = f"{name}_{seen[name]}" if name and totals[name] > 1 else name
                seen[name] += 1
            yield Texts.of(names)

    def fault(self, parts: Sequence[Molecules]) -> str:
        """Why these cannot be the ids; empty if they can."""
        hashes = []
        for part, texts in zip(parts, self.ids(parts), strict=True):
            if len(part) and (texts is None or not np.diff(texts.offsets).all()):
                return "missing"
            hashes.append(np.array(list(map(hash, texts.tolist() if texts else ())), np.int64))
        joined = np.concatenate(hashes)
        return "" if len(np.unique(joined)) == len(joined) else "repeated"

    def is_given(self, parts: Sequence[Molecules]) -> bool:
        return any((texts := self.names(part)) and texts.offsets[-1] for part in parts)


def with_ids(
    parts: Sequence[Molecules], name: str, notes: list[str], id_column: str | None = None
) -> Iterator[Molecules]:
    """The parts with their ids decided."""
    if not sum(map(len, parts)):
        faults = [*islice((fault for part in parts for fault in part.skipped), 1)]
        cause = f"every record is bad, the first being {faults[0]}" if faults else "no molecules"
        told = "".join(f"\n  {note}" for note in notes)
        raise InputError(f"{name}: {cause}; give XYZ, SDF, SMILES or a format that ASE reads{told}")
    headings = list(dict.fromkeys(heading for part in parts for heading in part.categories))
    passed, keeps_frames = [], not notes  # what is passed over shifts the frame numbers
    if id_column is not None:
        chosen = _asked_for(parts, name, id_column, headings)
    else:
        for chosen in _candidates(headings):
            if not chosen.fault(parts):
                break
            if (chosen.column or chosen.source == "titles") and chosen.is_given(parts):
                passed.append(chosen.column or "the title")
    if passed and (chosen.column is None or normalize_heading(passed[0]) in ID_FIELDS):
        instead = "frame_0, frame_1, ..." if chosen.source == FRAME_NUMBERS else chosen.source
        cause = f"{passed[0]} is missing or repeated, so the ids are {instead}"
        notes = [*notes, f"{name}: {cause}; --id-column names another column"]
    labels = {label for part in parts for label in part.labels} - {chosen.column}
    for part, ids in zip(parts, chosen.ids(parts), strict=True):
        texts = {"id": ids or Texts.of([]), "smiles": part.texts["smiles"]}
        texts |= {key: each for key, each in part.texts.items() if key == "drawing"}
        if keeps_frames and _replaces_frame_numbers(chosen):
            texts["frame"] = part.texts["frame"]
        titles = {"title": part.texts["title"]} if "the title" in passed else {}
        unwanted = {chosen.column, *labels}
        yield replace(
            part,
            texts=texts,
            labels={key: each for key, each in part.labels.items() if key in labels},
            categories=titles | {k: v for k, v in part.categories.items() if k not in unwanted},
            notes=(*notes, *part.notes),
            id_source=chosen.source,
        )
        notes = []


def _replaces_frame_numbers(chosen: _Candidate) -> bool:
    """Whether folders of version 1, and tables made for them, may call these molecules frame_N."""
    first = chosen.source in ("titles", "file names", FRAME_NUMBERS)
    return not first and normalize_heading(chosen.column or "") not in ID_FIELDS


def _column(heading: str) -> _Candidate:
    return _Candidate(f"the column {heading!r}", lambda part: part.categories.get(heading), heading)


def _text(source: str, key: str, numbered: bool = False) -> _Candidate:
    return _Candidate(source, lambda part: part.texts[key], numbered=numbered)


def _paths(source: str, form: Callable[[str], str], numbered: bool = False) -> _Candidate:
    def names(part: Molecules) -> Texts:
        members = part.texts["member"]
        if not members.offsets[-1]:
            return members
        return Texts.of(form(posixpath.splitext(member)[0]) for member in members.tolist())

    return _Candidate(source, names, numbered=numbered)


def _folder(path: str) -> str:
    return posixpath.basename(posixpath.dirname(path))


def _candidates(headings: list[str]) -> Iterable[_Candidate]:
    database = [each for each in headings if DATABASE_ID.fullmatch(normalize_heading(each))]
    yield from (
        _column(each) for role in ID_FIELDS for each in headings if normalize_heading(each) == role
    )
    yield _text("titles", "title")
    yield _paths("file names", posixpath.basename)
    yield from (_column(each) for each in database if normalize_heading(each) not in ID_FIELDS)
    yield _text("names in the comment lines", "comment")
    yield _paths("folder names", _folder)
    yield _paths("paths", str)
    yield _text("numbered titles", "title", numbered=True)
    yield _paths("numbered paths", str, numbered=True)
    yield _text(FRAME_NUMBERS, "frame")


def _asked_for(
    parts: Sequence[Molecules], name: str, wanted: str, headings: list[str]
) -> _Candidate:
    found = named(wanted, headings)
    if not found:
        others = dict.fromkeys([*headings, *(label for part in parts for label in part.labels)])
        choice = f"choose from {listing(others, 30)}" if others else "it has no columns"
        raise InputError(f"{name} has no column {wanted!r} for --id-column; {choice}")
    chosen = _column(found[0])
    if fault := chosen.fault(parts):
        counts = Counter(each for texts in chosen.ids(parts) if texts for each in texts.tolist())
        which = listing(each for each, count in counts.items() if count > 1 and each)
        detail = f"repeats {which}" if fault == "repeated" else "is blank for some molecules"
        raise InputError(f"{name}: the column {found[0]!r} {detail}; mend it, or choose another")
    return chosen
