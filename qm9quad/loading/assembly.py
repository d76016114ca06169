"""From pieces of files to checked molecules, a batch at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from ..errors import InputError
from ..molecules.collection import MIXED, PARTLY_GRAPHS, Molecules, Remarks
from ..molecules.elements import SYMBOLS
from ..molecules.read_options import LENGTH_UNITS, ReadOptions
from ..molecules.structures import Crystals, Graphs, Structures, Texts, offsets_of
from .charges import Origin, State, StateError, Statement, state_of, state_of_cell
from .fields import field_statement, smiles_fields, state_fields, text_in
from .fragments import largest_fragment, made_whole
from .parsing.formal_charges import smiles_statement
from .plausibility import check_cell, examined
from .record_columns import columns_in
from .records import BadRecord, Piece, Record, check_size

BATCH = 250_000
"""The pieces' total load."""


@dataclass(frozen=True)
class Batch:
    first: int
    """How many pieces come before these."""
    pieces: Sequence[Piece]

    def __reduce__(self) -> tuple[Any, ...]:
        """Columns of plain values travel to a worker several times faster than named tuples."""
        return _from_columns, (self.first, list(zip(*self.pieces, strict=True)))


def _from_columns(first: int, columns: list[tuple[Any, ...]]) -> Batch:
    return Batch(first, list(map(Piece, *columns)))


def batches(pieces: Iterable[Piece]) -> Iterator[Batch]:
    first, held, load = 0, [], 0
    for piece in pieces:
        held.append(piece)
        load += piece.load
        if load >= BATCH:
            yield Batch(first, held)
            first, held, load = first + len(held), [], 0
    if held:
        yield Batch(first, held)


def assemble(batch: Batch, reading: ReadOptions) -> Molecules:
    """The batch's sound molecules, with all that could name them among their texts."""
    pieces = batch.pieces
    records, faults = _parsed(pieces, reading)
    if any(record.cell is None for record in records.values()):
        for row in [row for row, record in records.items() if record.cell is not None]:
            del records[row]
            faults[row] = BadRecord(f"it is periodic, and others are not: {MIXED}")
    if len({record.slots is None for record in records.values()}) > 1:
        raise InputError(f"{pieces[0].file}: {PARTLY_GRAPHS}")
    structures = _structures(list(records.values()))
    unusable, doubts = examined(structures)
    given = Statement(Origin.OPTION, reading.charge, reading.multiplicity)
    protons = structures.sums(structures.numbers).tolist()
    states, smiles, remarks = [], [], Remarks()
    for place, (row, record) in enumerate(records.items()):
        try:
            if place in unusable:
                raise unusable[place]
            text, state = _smiles_and_state(record, pieces[row], protons[place], given, reading)
        except BadRecord as fault:
            faults[row] = fault
            continue
        states.append(state[:4])
        smiles.append(text)
        if record.remarks or state.remark or place in doubts:
            for remark in filter(None, (*record.remarks, state.remark, doubts.get(place))):
                remarks.add(remark, pieces[row].place())

    skipped = [f"{pieces[row].place(faults[row].offset)}: {faults[row]}" for row in sorted(faults)]
    if skipped and not reading.skip_bad:
        raise InputError(f"{skipped[0]}. To leave out bad records instead, add --skip-bad")
    rows = [row for row in records if row not in faults]
    if faults:
        structures = structures.take(np.flatnonzero([row not in faults for row in records]))
    table = np.array(states, np.int16).reshape(-1, 4)
    structures.charges[:], structures.multiplicities[:] = table[:, 0], table[:, 1]
    kept = [records[row] for row in rows]
    columns = columns_in(
        [record.fields for record in kept], lambda at: pieces[rows[at]].place(), reading.id_column
    )
    for record in kept:
        columns.units.update(record.units)
    texts = {
        "smiles": smiles,
        "title": [record.title for record in kept],
        "comment": [record.comment_name for record in kept],
        "member": [pieces[row].member for row in rows],
        "frame": [f"frame_{batch.first + row}" for row in rows],
    }
    if isinstance(structures, Graphs):
        texts["drawing"] = [record.drawing for record in kept]
    return Molecules(
        structures,
        {name: Texts.of(column) for name, column in texts.items()},
        columns.labels,
        {name: unit for name, unit in columns.units.items() if name in columns.labels},
        tuple(skipped),
        categories={name: Texts.of(column) for name, column in columns.texts.items()},
        origins=table[:, 2:].astype(np.uint8),
        remarks=remarks,
        spoiled=columns.spoiled,
    )


def _parsed(
    pieces: Sequence[Piece], reading: ReadOptions
) -> tuple[dict[int, Record], dict[int, BadRecord]]:
    records, faults = {}, {}
    for parser, group in groupby(enumerate(pieces), key=lambda pair: pair[1].parser):
        rows, alike = zip(*group, strict=True)
        for row, outcome in zip(rows, parser([piece.content for piece in alike]), strict=True):
            try:
                if isinstance(outcome, BadRecord):
                    raise outcome
                _apply_options(outcome, reading)
                records[row] = outcome
            except BadRecord as fault:
                faults[row] = fault
    return records, faults


def _apply_options(record: Record, reading: ReadOptions) -> None:
    check_size(len(record.numbers), record.cell is not None and not reading.ignore_cell)
    if record.slots is not None:
        return
    if (unit := record.length_unit or reading.length_unit) and unit != "angstrom":
        record.positions = record.positions * LENGTH_UNITS[unit]
        record.cell = None if record.cell is None else record.cell * LENGTH_UNITS[unit]
        record.remarks += (f"converted from {unit}, as the file says",) * bool(record.length_unit)
    if record.cell is not None and not reading.ignore_cell:
        if reading.largest_fragment:
            raise BadRecord("it is periodic; --largest-fragment needs --ignore-cell too")
        return check_cell(record.cell * np.array(record.periodic)[:, None], sum(record.periodic))
    if record.cell is None and not reading.largest_fragment:
        return
    if not np.isfinite(record.positions).all() or record.numbers.max() >= len(SYMBOLS):
        return  # the checks that follow explain these
    if record.cell is not None:
        lattice = record.cell * np.array(record.periodic)[:, None]
        record.positions, parts = made_whole(record.numbers, record.positions, lattice)
        record.cell = None
        if parts > 1 and not reading.largest_fragment:
            record.remarks += ("the cell was dropped, but it holds more than one molecule",)
    if reading.largest_fragment and not record.drawn:
        kept = largest_fragment(record.numbers, record.positions)
        if not kept.all():
            record.numbers, record.positions = record.numbers[kept], record.positions[kept]
            record.statements, record.is_fragment = (), True
            record.remarks += (
                "only the largest fragment was kept, and no charge is known for it; if it is an "
                "ion, give --charge",
            )


def _smiles_and_state(
    record: Record, piece: Piece, protons: int, given: Statement, reading: ReadOptions
) -> tuple[str, State]:
    fields, statements, smiles = record.fields, (*record.statements, given), record.smiles
    if not record.is_fragment:  # what the file says of the whole does not hold for a part
        names = tuple(fields)
        statements += piece.statements
        for name in state_fields(names):
            statements += (field_statement(name, text_in(fields[name])),)
        for name in smiles_fields(names, reading.smiles_column):
            if text := text_in(fields[name]):
                smiles = text
                statements += () if record.drawn else smiles_statement(text, protons)
                break
    try:
        return smiles, (state_of if record.cell is None else state_of_cell)(statements, protons)
    except StateError as error:
        raise BadRecord(str(error)) from None


def _structures(records: list[Record]) -> Structures:
    numbers = np.concatenate([np.zeros(0, int), *(record.numbers for record in records)])
    slots = [record.slots for record in records if record.slots is not None]
    structures = Structures(
        np.where((numbers > 0) & (numbers < len(SYMBOLS)), numbers, 0).astype(np.uint8),
        np.concatenate(
            [np.zeros((0, 0 if slots else 3)), *(record.positions for record in records)]
        ),
        offsets_of([len(record.numbers) for record in records]),
        np.zeros(len(records), np.int16),
        np.ones(len(records), np.int16),
    )
    if slots:
        ends = offsets_of(list(map(len, slots)))
        return Graphs(**vars(structures), slots=np.concatenate(slots), slot_offsets=ends)
    if not records or records[0].cell is None:
        return structures
    cells, periodic = zip(*((each.cell, each.periodic) for each in records), strict=True)
    return Crystals(**vars(structures), cells=np.array(cells, float), periodic=np.array(periodic))
