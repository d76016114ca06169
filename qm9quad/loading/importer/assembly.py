"""Turning a batch of pieces into checked molecules, each with its charge and multiplicity."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...molecules.collection import MIXED, PARTLY_GRAPHS, Molecules
from ...molecules.elements import SYMBOLS
from ...molecules.read_options import ReadOptions
from ...molecules.structures import Crystals, Graphs, Structures, Texts, offsets_of
from ..bonds import largest_fragment, made_whole
from ..charges import (
    Origin,
    State,
    StateError,
    Statement,
    smiles_statements,
    state_of,
    state_of_cell,
)
from ..fields import smiles_fields, statements_in, text_in, with_fields
from ..records import (
    UNITED_ATOMS,
    WHOLE_CHARGE,
    BadRecord,
    NeedsOption,
    Piece,
    StructureRecord,
    Topology,
    check_size,
)
from .plausibility import GeometryFaults, check_geometries

BATCH = 250_000
"""The total `Piece.load` at which a batch is full."""


@dataclass(frozen=True)
class Batch:
    """Consecutive pieces that are parsed together."""

    first: int
    """How many pieces come before these."""
    pieces: Sequence[Piece]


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

    They have no ids yet. Their `texts` hold every candidate, among which `ids.py` chooses once
    the whole data set is known. Throughout, a row is a piece's index in the batch.
    """
    pieces = batch.pieces
    records, faults = dict[int, StructureRecord](), dict[int, BadRecord]()
    for row, piece in enumerate(pieces):
        try:
            _apply_options(record := piece.record(), options)
            records[row] = record
        except BadRecord as fault:
            faults[row] = fault
    notes = _leave_out_reference_atoms(records, pieces)
    _keep_one_kind(records, faults, pieces)
    structures = _as_structures(list(records.values()))
    geometry = check_geometries(structures)

    protons = structures.sums(structures.numbers).tolist()
    states, smiles = [], []
    for index, (row, record) in enumerate(records.items()):
        try:
            if index in geometry.unusable:
                raise geometry.unusable[index]
            text, state = _smiles_and_state(record, pieces[row], protons[index], options)
            if options.version > 1 and (cause := _objection(record, state, geometry, index)):
                raise NeedsOption(cause)
        except BadRecord as fault:
            faults[row] = fault
            continue
        states.append(state)
        smiles.append(text)
        if index in geometry.too_close:
            record.remarks += (geometry.too_close[index],)

    skipped = [f"{pieces[row].place(faults[row].offset)}: {faults[row]}" for row in sorted(faults)]
    if skipped and not options.skip_bad:
        if isinstance(faults[min(faults)], NeedsOption):
            raise InputError(skipped[0])
        raise InputError(f"{skipped[0]}. To leave out bad records instead, add --skip-bad")
    rows = [row for row in records if row not in faults]
    if faults:
        structures = structures.take(np.flatnonzero([row not in faults for row in records]))
    table = np.array(states, np.int16).reshape(-1, 4)
    structures.charges[:], structures.multiplicities[:] = table[:, 0], table[:, 1]
    kept = [records[row] for row in rows]
    no_clock = np.nan, np.nan
    clocks = [(batch.first + row, *(records[row].clock or no_clock)) for row in rows]
    molecules = Molecules(
        structures,
        texts={},
        skipped=tuple(skipped),
        notes=notes,
        origins=table[:, 2:].astype(np.uint8),
        solute_sizes=np.array([each.solute_size for each in kept], int) if options.atoms else None,
        clocks=np.array(clocks, float).reshape(-1, 3),
    )
    molecules = with_fields(molecules, kept, lambda at: pieces[rows[at]].place(), options.id_column)
    texts = {
        "smiles": smiles,
        "geometry": [record.geometry for record in kept],
        "title": [record.title for record in kept],
        "comment": [record.comment_name for record in kept],
        "member": [pieces[row].member for row in rows],
        "drawing": [record.drawing for record in kept],
        "remark": ["\n".join(record.remarks) for record in kept],
    }
    return replace(molecules, texts={name: Texts.of(column) for name, column in texts.items()})


def _leave_out_reference_atoms(
    records: dict[int, StructureRecord], pieces: Sequence[Piece]
) -> tuple[str, ...]:
    """Training sets for machine-learned potentials mark the lone atoms that set their zero."""
    marked = [
        row
        for row, record in records.items()
        if len(record.numbers) == 1 and "isolated" in str(record.fields.get("config_type")).lower()
    ]
    if not 0 < len(marked) < len(records):
        return ()
    for row in marked:
        del records[row]
    return (f"{pieces[marked[0]].file}: its isolated reference atoms were left out of the set",)


def _keep_one_kind(
    records: dict[int, StructureRecord], faults: dict[int, BadRecord], pieces: Sequence[Piece]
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
    record: StructureRecord, piece: Piece, protons: int, options: ReadOptions
) -> tuple[str, State]:
    """A record's SMILES, and its charge and multiplicity from everything that states them."""
    given = Statement(Origin.OPTION, options.charge, options.multiplicity)
    fields, statements, smiles = record.fields, (*record.statements, given), record.smiles
    if not record.is_fragment:
        statements += piece.statements + statements_in(fields)
        for name in smiles_fields(tuple(fields), options.smiles_column):
            if text := text_in(fields[name]):
                smiles = text
                if not record.has_bonds:
                    statements += smiles_statements(text, protons)
                break
    try:
        state = (state_of if record.cell is None else state_of_cell)(statements, protons)
    except StateError as error:
        raise BadRecord(str(error)) from None
    if state.charge_origin == Origin.DEFAULT:
        record.objections += tuple(f"{x.unclear}; give --charge" for x in statements if x.unclear)
    return smiles, state


def _objection(record: StructureRecord, state: State, geometry: GeometryFaults, index: int) -> str:
    """The first question about a record that neither its file nor an option has settled."""
    if record.objections:
        return record.objections[0]
    if index in geometry.wrong_scale and record.length_unit is None and not record.has_bonds:
        return geometry.wrong_scale[index]
    if index in geometry.without_hydrogens and state.multiplicity_origin == Origin.DEFAULT:
        return UNITED_ATOMS
    return ""


def _as_structures(records: list[StructureRecord]) -> Structures:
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


def _apply_options(record: StructureRecord, options: ReadOptions) -> None:
    """Change the record's unit, cell and fragments in place, or raise BadRecord."""
    if record.topology is not None:
        _apply_topology(record, record.topology, options)
    stays_periodic = record.cell is not None and not options.ignore_cell
    check_size(len(record.numbers), stays_periodic)
    if record.slots is not None:  # A graph has no geometry.
        return
    record.convert_to_angstrom(options.length_unit)
    if stays_periodic:
        if options.largest_fragment:
            raise NeedsOption("it is periodic; --largest-fragment needs --ignore-cell too")
        record.check_cell()
        return
    if record.cell is None and not options.largest_fragment:
        return
    if not np.isfinite(record.positions).all() or record.numbers.max() >= len(SYMBOLS):
        return  # The geometry checks that follow explain these faults.
    if record.cell is not None:
        record.positions = made_whole(record.numbers, record.positions, record.lattice())
        record.cell = None
    if options.largest_fragment and not record.has_bonds:
        kept = largest_fragment(record.numbers, record.positions)
        if not kept.all():
            record.numbers, record.positions = record.numbers[kept], record.positions[kept]
            record.statements, record.is_fragment = (), True


def _apply_topology(record: StructureRecord, topology: Topology, options: ReadOptions) -> None:
    """Leave out the virtual sites, and take the charge that the topology states."""
    is_atom = record.numbers > 0
    record.numbers, record.positions = record.numbers[is_atom], record.positions[is_atom]
    if topology.charges is not None:
        total = float(topology.charges.sum())
        origin = Origin.DRAWING if topology.has_formal_charges else Origin.PARTIAL_CHARGES
        statement = Statement(origin, round(total))
        if abs(total - round(total)) > WHOLE_CHARGE:
            statement = Statement(origin, unclear=f"its partial charges add up to {total:.2f}")
        record.statements += (statement,)
    if np.any(topology.lacks_hydrogens) and options.multiplicity is None:
        record.objections += (UNITED_ATOMS,)
    record.topology = None
