"""Turning a batch of pieces into checked molecules, each with its charge and multiplicity."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from ..errors import InputError
from ..molecules.collection import MIXED, PARTLY_GRAPHS, Molecules, Remarks
from ..molecules.elements import SYMBOLS
from ..molecules.read_options import ReadOptions
from ..molecules.structures import Crystals, Graphs, Structures, Texts, offsets_of
from .charges import Origin, State, StateError, Statement, state_of, state_of_cell
from .fields import field_statement, smiles_fields, state_fields, text_in
from .geometry_options import apply_geometry_options
from .parsing.formal_charges import smiles_statements
from .plausibility import check_geometries
from .record_columns import columns_in
from .records import BadRecord, Piece, Record, TooLarge
from .time_series import clock_table

BATCH = 250_000
"""The total `Piece.load` at which a batch is full."""


@dataclass(frozen=True)
class Batch:
    """Consecutive pieces that are parsed together."""

    first: int
    """How many pieces come before these."""
    pieces: Sequence[Piece]

    def __reduce__(self) -> tuple[Callable[..., "Batch"], tuple[object, ...]]:
        """Pickle by columns, which is several times faster than pickling named tuples."""
        return _batch_from_columns, (self.first, list(zip(*self.pieces, strict=True)))


def _batch_from_columns(first: int, columns: list[tuple[Any, ...]]) -> Batch:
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


def assemble(batch: Batch, options: ReadOptions) -> Molecules:
    """The usable molecules of a batch.

    They have no ids yet. Their `texts` hold every candidate, among which `id_choice` chooses once
    the whole data set is known. Throughout, a row is a piece's index in the batch.
    """
    pieces, remarks = batch.pieces, Remarks()
    records, faults = _parse(pieces, options)
    _leave_out_reference_atoms(records, pieces, remarks)
    _keep_one_kind(records, faults, pieces)
    structures = _as_structures(list(records.values()))
    unusable, doubts = check_geometries(structures)
    given = Statement(Origin.OPTION, options.charge, options.multiplicity)
    protons = structures.sums(structures.numbers).tolist()
    states, smiles = [], []
    for index, (row, record) in enumerate(records.items()):
        try:
            if index in unusable:
                raise unusable[index]
            text, state = _smiles_and_state(record, pieces[row], protons[index], given, options)
        except BadRecord as fault:
            faults[row] = fault
            continue
        states.append(state[:4])
        smiles.append(text)
        if record.remarks or state.remark or index in doubts:
            for remark in filter(None, (*record.remarks, state.remark, doubts.get(index))):
                remarks.add(remark, pieces[row].place())

    skipped = [f"{pieces[row].place(faults[row].offset)}: {faults[row]}" for row in sorted(faults)]
    if skipped and not options.skip_bad:
        if isinstance(faults[min(faults)], TooLarge):
            raise InputError(skipped[0])
        raise InputError(f"{skipped[0]}. To leave out bad records instead, add --skip-bad")
    rows = [row for row in records if row not in faults]
    if faults:
        structures = structures.take(np.flatnonzero([row not in faults for row in records]))
    table = np.array(states, np.int16).reshape(-1, 4)
    structures.charges[:], structures.multiplicities[:] = table[:, 0], table[:, 1]
    kept = [records[row] for row in rows]
    columns = columns_in(
        [record.fields for record in kept],
        lambda at: pieces[rows[at]].place(),
        options.id_column,
        [record.units for record in kept],
    )
    for remark, (place, count) in columns.remarks.items():
        remarks.add(remark, place, count)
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
        solute_sizes=np.array([each.solute_size for each in kept], int) if options.atoms else None,
        clocks=clock_table([record.clock for record in kept], batch.first, rows),
    )


def _parse(
    pieces: Sequence[Piece], options: ReadOptions
) -> tuple[dict[int, Record], dict[int, BadRecord]]:
    """The records and the faults, by row."""
    records, faults = {}, {}
    for parser, group in groupby(enumerate(pieces), key=lambda pair: pair[1].parser):
        rows, alike = zip(*group, strict=True)
        for row, outcome in zip(rows, parser([piece.content for piece in alike]), strict=True):
            try:
                if isinstance(outcome, BadRecord):
                    raise outcome
                apply_geometry_options(outcome, options)
                records[row] = outcome
            except BadRecord as fault:
                faults[row] = fault
    return records, faults


def _leave_out_reference_atoms(
    records: dict[int, Record], pieces: Sequence[Piece], remarks: Remarks
) -> None:
    """Training sets for machine-learned potentials mark the lone atoms that set their zero."""
    marked = [
        row
        for row, record in records.items()
        if len(record.numbers) == 1 and "isolated" in str(record.fields.get("config_type")).lower()
    ]
    if len(marked) < len(records):
        for row in marked:
            del records[row]
            remarks.add("an isolated reference atom was left out of the set", pieces[row].place())


def _keep_one_kind(
    records: dict[int, Record], faults: dict[int, BadRecord], pieces: Sequence[Piece]
) -> None:
    """A set holds either molecules or cells, so records of the rarer kind become faults."""
    cells = [row for row, record in records.items() if record.cell is not None]
    if 2 * len(cells) > len(records):
        rarer = [row for row, record in records.items() if record.cell is None]
        cause = "it is not periodic, and others are"
    else:
        rarer, cause = cells, "it is periodic, and others are not"
    for row in rarer:
        del records[row]
        faults[row] = BadRecord(f"{cause}: {MIXED}")
    if len({record.slots is None for record in records.values()}) > 1:
        raise InputError(f"{pieces[0].file}: {PARTLY_GRAPHS}")


def _smiles_and_state(
    record: Record, piece: Piece, protons: int, given: Statement, options: ReadOptions
) -> tuple[str, State]:
    """A record's SMILES, and its charge and multiplicity from everything that states them."""
    fields, statements, smiles = record.fields, (*record.statements, given), record.smiles
    if not record.is_fragment:
        names = tuple(fields)
        statements += piece.statements
        for name in state_fields(names):
            statements += (field_statement(name, text_in(fields[name])),)
        for name in smiles_fields(names, options.smiles_column):
            if text := text_in(fields[name]):
                smiles = text
                if not record.has_bonds:
                    statements += smiles_statements(text, protons)
                break
    decide = state_of if record.cell is None else state_of_cell
    try:
        return smiles, decide(statements, protons)
    except StateError as error:
        raise BadRecord(str(error)) from None


def _as_structures(records: list[Record]) -> Structures:
    """The records as flat arrays, all neutral singlets for now. An unknown element becomes 0."""
    numbers = np.concatenate([np.zeros(0, int), *(record.numbers for record in records)])
    slots = [record.slots for record in records if record.slots is not None]
    no_positions = np.zeros((0, 0 if slots else 3))
    structures = Structures(
        np.where((numbers > 0) & (numbers < len(SYMBOLS)), numbers, 0).astype(np.uint8),
        np.concatenate([no_positions, *(record.positions for record in records)]),
        offsets_of([len(record.numbers) for record in records]),
        np.zeros(len(records), np.int16),
        np.ones(len(records), np.int16),
    )
    if slots:
        slot_offsets = offsets_of(list(map(len, slots)))
        return Graphs(**vars(structures), slots=np.concatenate(slots), slot_offsets=slot_offsets)
    if not records or records[0].cell is None:
        return structures
    cells, periodic = zip(*((each.cell, each.periodic) for each in records), strict=True)
    return Crystals(**vars(structures), cells=np.array(cells, float), periodic=np.array(periodic))
