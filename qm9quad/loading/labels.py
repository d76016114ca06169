"""Joining a table of known values (labels) to a data set by id."""

import os
from pathlib import Path
from typing import Any

from ..errors import listing, warn
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..molecules.structures import Texts
from ..tables.files import from_frame
from ..tables.join import join, table_for
from ..tables.table import normalize_heading
from .fields import ROLES, STATE_FIELDS


def with_labels(molecules: Molecules, labels: Any) -> Molecules:
    index = IdIndex.of(molecules)
    if isinstance(labels, str | os.PathLike):
        table = table_for(Path(labels), index)
    else:
        table = from_frame(labels, "labels")
    joined = join(table, index, ignore=ROLES, lenient=True)
    if joined.unknown:
        warn(f"{table.name}: {len(joined.unknown):,} unknown ids: {listing(joined.unknown)}")
    if any(normalize_heading(heading) in STATE_FIELDS for heading in table.header):
        warn(f"{table.name}: charge and spin are taken from the structures, not from this table")
    for fault in joined.spoiled.values():
        warn(f"{fault}. Until then that column gives no estimate")

    def updated(old: dict[str, str], new: dict[str, str]) -> dict[str, str]:
        return {name: text for name, text in old.items() if name not in joined.columns} | new

    return molecules.annotated(
        labels=molecules.labels | joined.columns,
        units=updated(molecules.units, joined.units),
        spoiled=updated(molecules.spoiled, joined.spoiled),
        categories=molecules.categories | {k: Texts.of(each) for k, each in joined.texts.items()},
    )
