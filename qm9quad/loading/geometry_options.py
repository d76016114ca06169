"""Applying the options that change a record's geometry: its unit, its cell and its fragments."""

import numpy as np

from ..molecules.elements import SYMBOLS
from ..molecules.read_options import LENGTH_UNITS, ReadOptions
from .fragments import largest_fragment, made_whole
from .parsing.force_field_atoms import stated_charge
from .plausibility import check_cell
from .records import BadRecord, Record, check_size
from .topology import Topology


def apply_geometry_options(record: Record, options: ReadOptions) -> None:
    """Change the record in place, or raise BadRecord."""
    if record.topology is not None:
        _apply_topology(record, record.topology)
    stays_periodic = record.cell is not None and not options.ignore_cell
    check_size(len(record.numbers), stays_periodic)
    if record.slots is not None:  # A graph has no geometry.
        return
    if (record.length_unit or options.length_unit) and not record.solute_size:
        convert_to_angstrom(record, options)
    if stays_periodic:
        if options.largest_fragment:
            raise BadRecord("it is periodic; --largest-fragment needs --ignore-cell too")
        check_cell(record.lattice(), sum(record.periodic))
        return
    if record.cell is None and not options.largest_fragment:
        return
    if not np.isfinite(record.positions).all() or record.numbers.max() >= len(SYMBOLS):
        return  # The geometry checks that follow explain these faults.
    if record.cell is not None:
        record.positions, fragments = made_whole(record.numbers, record.positions, record.lattice())
        record.cell = None
        if fragments > 1 and not options.largest_fragment:
            record.remarks += ("the cell was dropped, but it holds more than one molecule",)
    if options.largest_fragment and not record.has_bonds:
        _keep_largest_fragment(record)


def _apply_topology(record: Record, topology: Topology) -> None:
    """Leave out the virtual sites, and take the charge that the topology states."""
    is_atom = record.numbers > 0
    record.numbers, record.positions = record.numbers[is_atom], record.positions[is_atom]
    statements, remarks = stated_charge(topology)
    record.statements += statements
    record.remarks += topology.remarks + remarks
    record.topology = None


def convert_to_angstrom(record: Record, options: ReadOptions) -> None:
    """Convert from the unit that the file states, or else from that of the option."""
    stated, given = record.length_unit, options.length_unit
    if stated and given and stated != given:
        record.remarks += (f"--length-unit is not used, since the lengths are in {stated}",)
    elif stated and stated != "angstrom":
        record.remarks += (f"converted from {stated}, as the file says",)
    scale = LENGTH_UNITS[stated or given or "angstrom"]
    if scale != 1:
        record.positions = record.positions * scale
        if record.cell is not None:
            record.cell = record.cell * scale


def _keep_largest_fragment(record: Record) -> None:
    kept = largest_fragment(record.numbers, record.positions)
    if not kept.all():
        record.numbers, record.positions = record.numbers[kept], record.positions[kept]
        record.statements, record.is_fragment = (), True
        record.remarks += (
            "only the largest fragment was kept, and no charge is known for it; if it is an ion, "
            "give --charge",
        )
