"""Choosing a data set's ids: the first kind of name that every molecule has and no two share."""

import posixpath
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, listing
from ...molecules.collection import Molecules
from ...molecules.structures import Array, Texts, blocks
from ...tables.table import normalize_heading
from ..fields import DATABASE_ID, ID_FIELDS, named


class _Candidate(NamedTuple):
    """One kind of name that could serve as the ids."""

    source: str
    """What it is called in messages and in `Molecules.id_source`."""
    names: Texts
    column: str = ""
    """The heading, if the names are a column of the data set."""


def with_ids(
    molecules: Molecules, kept: Array, name: str, id_column: str | None
) -> tuple[Molecules, list[str]]:
    """Replace the texts that `assemble` gives by ids for the rows `kept`, and return any note."""
    rejected, categories = [], dict(molecules.categories)
    candidates = _candidates(molecules, kept)
    for chosen in [_requested(molecules, kept, name, id_column)] if id_column else candidates:
        if _is_usable(chosen.names, kept):
            break
        if chosen.names.offsets[-1] and (chosen.column or chosen.source == "titles"):
            rejected.append(chosen.column or "the title")
    notes = []
    if rejected and (not chosen.column or normalize_heading(rejected[0]) in ID_FIELDS):
        cause = f"{rejected[0]} is missing or repeated, so the ids are {chosen.source}"
        notes.append(f"{name}: {cause}; --id-column names another column")
    if "the title" in rejected:
        categories = {"title": molecules.texts["title"]} | categories
    labels = {
        key: each
        for key, each in molecules.labels.items()
        if key != chosen.column and (key in molecules.spoiled or not np.isnan(each[:]).all())
    }
    texts = {"id": chosen.names, "smiles": molecules.texts["smiles"]}
    texts |= {
        x: molecules.texts[x] for x in ("drawing", "geometry") if molecules.texts[x].offsets[-1]
    }
    categories = {k: each for k, each in categories.items() if k not in (chosen.column, *labels)}
    units = {key: unit for key, unit in molecules.units.items() if key in labels}
    named_set = replace(molecules, texts=texts, id_source=chosen.source, clocks=None)
    return replace(named_set, labels=labels, units=units, categories=categories), notes


def _is_usable(names: Texts, kept: Array) -> bool:
    """Whether none is blank or repeated. Hashes take far less memory than millions of strings."""
    if not np.diff(names.offsets)[kept].all():
        return False
    texts = (text for rows in blocks(len(kept)) for text in names.take(kept[rows]).tolist())
    return len(np.unique(np.fromiter(map(hash, texts), np.int64))) == len(kept)


def _requested(molecules: Molecules, kept: Array, name: str, wanted: str) -> _Candidate:
    if not (found := named(wanted, list(molecules.categories))):
        others = dict.fromkeys([*molecules.categories, *molecules.labels])
        choice = f"choose from {listing(others, 30)}" if others else "it has no columns"
        raise InputError(f"{name} has no column {wanted!r} for --id-column; {choice}")
    chosen = _from_column(molecules, found[0])
    if not _is_usable(chosen.names, kept):
        counts = Counter(chosen.names.take(kept).tolist())
        repeated = listing(each for each, count in counts.items() if count > 1)
        detail = "is blank for some molecules" if "" in counts else f"repeats {repeated}"
        raise InputError(f"{name}: the column {found[0]!r} {detail}; mend it, or choose another")
    return chosen


def _candidates(molecules: Molecules, kept: Array) -> Iterator[_Candidate]:
    """The kinds of name, best first. The last, frame numbers, never fails."""
    texts, roles = molecules.texts, {x: normalize_heading(x) for x in molecules.categories}
    members = texts["member"].tolist() if texts["member"].offsets[-1] else [""] * len(molecules)
    paths = [member and posixpath.splitext(member)[0] for member in members]
    for id_field in ID_FIELDS:
        yield from (_from_column(molecules, x) for x, role in roles.items() if role == id_field)
    yield _Candidate("titles", texts["title"])
    yield _Candidate("file names", Texts.of(path.rpartition("/")[2] for path in paths))
    for heading, role in roles.items():
        if DATABASE_ID.fullmatch(role) and role not in ID_FIELDS:
            yield _from_column(molecules, heading)
    yield _Candidate("names in the comment lines", texts["comment"])
    yield _Candidate("folder names", Texts.of(f"/{path}".split("/")[-2] for path in paths))
    yield _Candidate("paths", Texts.of(paths))
    yield _Candidate("numbered titles", _numbered(texts["title"].tolist(), kept))
    yield _Candidate("numbered paths", _numbered(paths, kept))
    frames = np.asarray(molecules.clocks)[:, 0].astype(int)
    yield _Candidate("frame numbers", Texts.of(f"frame_{frame}" for frame in frames))


def _from_column(molecules: Molecules, heading: str) -> _Candidate:
    return _Candidate(f"the column {heading!r}", molecules.categories[heading], heading)


def _numbered(names: list[str], kept: Array) -> Texts:
    """A name that several of the kept rows share gains _0, _1, and so on."""
    names, totals, seen = list(names), Counter(names[row] for row in kept), Counter[str]()
    for row in kept:
        if (name := names[row]) and totals[name] > 1:
            names[row] = f"{name}_{seen[name]}"
            seen[name] += 1
    return Texts.of(names)
