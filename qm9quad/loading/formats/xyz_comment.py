"""What an XYZ comment line says: the key=value pairs of extended XYZ, and other conventions."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...molecules.read_options import LENGTH_UNITS
from ...molecules.structures import Array
from ...runtime.numerals import parse_number
from ..charges import Origin, Statement
from ..records import (
    DISORDERED,
    BadRecord,
    Clock,
    ClockKind,
    StructureRecord,
    number_in,
    parse_cell,
)

NUMBER = r"([-+]?\d+\.\d*(?:[eE][-+]?\d+)?)"
ENERGY_IN_HARTREE = re.compile(
    "|".join(
        (
            rf"^\s*energy:\s*{NUMBER}\s+gnorm:",  # xtb
            rf"^\s*(?:SCF done|Etot=)\s*{NUMBER}",  # xtb before version 6.3, and CREST's dynamics
            rf"^\s*{NUMBER}\s+converged=",  # GOAT
            rf"(?i:ORCA-job|scan step).*\sE\s+{NUMBER}",  # ORCA
            rf"^\s*i =\s*\d+,.*\bE =\s*{NUMBER}",  # CP2K
        )
    )
)
ENERGY_UNIT = r"(hartrees?|ha|eh|a\.u\.|au|ev|kcal/mol|kj/mol)"
ENERGY = re.compile(
    rf"\b(?:energy|e)\s*(?:[(\[]{ENERGY_UNIT}[)\]])?\s*[:=\s]\s*{NUMBER}(?:\s*{ENERGY_UNIT}(?![\w=]))?",
    re.IGNORECASE,
)
UNIT_NAMES = {"ev": "eV", "kcal/mol": "kcal/mol", "kj/mol": "kJ/mol"}
# CREST may add a population, and CENSO a name after a "!".
BARE_NUMBER = re.compile(rf"\s*{NUMBER}(?:\s+[01]\.\d+)?(?:\s+!?([A-Za-z]\S*))?\s*")
CHARGE_LINE = re.compile(r"\s*([-+]?[0-6])[\s,]+([1-9])(?:\s+[A-Za-z_].*|\s*)")
NAMED_STATE = re.compile(
    r"(?<!\w)(?<!\w )(charge|chrg|uhf)[:\s]+([-+]?\d+)(?![.\d])|"
    r"\b(multiplicity|mult)[:\s]+(\d+)(?![.\d])",
    re.IGNORECASE,
)
LENGTH_UNIT = re.compile(r"(?:\bin |\bunits?\W+|[(\[]|^\s*)bohrs?\b", re.IGNORECASE)
LENGTH_NAMES = {"atomic_unit": "bohr", "bohr": "bohr", "bohrs": "bohr", "nanometer": "nm"}
LENGTH_NAMES |= {"nm": "nm", "angstrom": "angstrom", "ase": "angstrom"}
SHORT_LENGTH_NAMES = dict.fromkeys(("au", "a.u.", "a0"), "bohr")
SHORT_LENGTH_NAMES |= dict.fromkeys(("a", "\u00e5", "ang", "angstroms"), "angstrom")
"""These count only under a key that is for lengths, since `units=au` may concern the energy."""
CP2K_TIME = re.compile(rf"\s*i =\s*\d+,\s*time =\s*{NUMBER}")
"""The time is in femtoseconds."""
GROMACS_TIME = re.compile(rf"\bt= *{NUMBER}")
"""The time is in picoseconds."""
STEP = re.compile(r"\b(?:Step|Atoms\. Timestep): *(\d+)")
"""As i-PI and LAMMPS write it."""
CPPTRAJ_BOX = re.compile(r"\bBox X:((?: +\S+){3}) +Y:((?: +\S+){3}) +Z:((?: +\S+){3})")
IPI_CELL = re.compile(r"CELL[({\[](abcABC|H|GENH)[)}\]]:((?:\s+[-+.\d]\S*)+)")
IPI_UNIT = re.compile(r"\b(positions|x_centroid|cell)(?:_units)?\{(\w+)\}")
IPI_VECTORS = re.compile(
    r"\b(\w*forces\w*|velocities|momenta|[fvp]_centroid|bec[xyz]|kinetic_\w+|r_gyration)\{\w*\}"
)
NAME = re.compile(r"\s*([^\s=]*[A-Za-z][^\s=]*)\s*")


def set_length_unit(record: StructureRecord, name: str) -> None:
    """Give the record the unit that its file states for lengths, even one that is not known."""
    record.length_unit = (LENGTH_NAMES | SHORT_LENGTH_NAMES).get(name.lower(), name)


def apply_conventions(comment: str, record: StructureRecord) -> None:
    """Add to the record any charge, spin, length unit, energy or name that the comment gives."""
    fields = record.fields
    if match := CHARGE_LINE.fullmatch(comment):
        record.statements += (Statement(Origin.CHARGE_LINE, int(match[1]), int(match[2])),)
    for match in NAMED_STATE.finditer(comment):
        fields.setdefault(match[1] or match[3], match[2] or match[4])
    if LENGTH_UNIT.search(comment):
        record.length_unit = "bohr"
    if match := IPI_CELL.search(comment):
        record.cell, record.periodic = _ipi_cell(match[1], match[2].split()), (True,) * 3
    if match := CPPTRAJ_BOX.search(comment):
        cell = np.reshape([number_in(word, 1) for word in " ".join(match.groups()).split()], (3, 3))
        record.cell, record.periodic = cell if cell.any() else None, (True,) * 3
    apply_ipi_units(comment, record)
    if match := CP2K_TIME.match(comment):
        record.clock = Clock(float(match[1]) / 1000, ClockKind.COPIED)
    if match := ENERGY_IN_HARTREE.search(comment):
        _set_energy(record, next(filter(None, match.groups())), "Ha")
    elif match := BARE_NUMBER.fullmatch(comment):
        _set_energy(record, match[1], "Ha" if _is_like_crest(match[1], record) else "")
        record.comment_name = match[2] or ""
    elif match := ENERGY.search(comment):
        unit = (match[1] or match[3] or "").lower()
        if unit or match[2] not in fields.values():
            _set_energy(record, match[2], UNIT_NAMES.get(unit, "Ha") if unit else "")
    elif match := NAME.fullmatch(comment):
        record.comment_name = match[1]


def apply_ipi_units(comment: str, record: StructureRecord, default: str = "bohr") -> None:
    """Read the step, and the units that i-PI states for the positions and for the cell.

    Where only one of the two is stated, the other is i-PI's `default` for the format.
    """
    if match := STEP.search(comment):
        record.clock = Clock(float(match[1]), ClockKind.STEPS)
    units = {}
    for quantity, name in IPI_UNIT.findall(comment):
        if name.lower() not in LENGTH_NAMES:
            raise BadRecord(f"its lengths are in {name}; write them in angstrom or atomic_unit", 1)
        units["cell" if quantity == "cell" else "positions"] = LENGTH_NAMES[name.lower()]
    if not units:
        return
    record.length_unit = units.get("positions", default)
    if record.cell is not None:
        scale = LENGTH_UNITS[units.get("cell", default)] / LENGTH_UNITS[record.length_unit]
        record.cell = record.cell * scale


def _ipi_cell(kind: str, words: list[str]) -> Array | None:
    if kind == "abcABC":
        return parse_cell(words)
    if len(words) < 9:
        raise BadRecord("its cell needs nine numbers; complete it", 1)
    matrix = np.reshape([number_in(word, 1) for word in words[:9]], (3, 3))
    return matrix.T if kind == "H" else matrix  # H has the lattice vectors as columns.


def _set_energy(record: StructureRecord, value: str, unit: str) -> None:
    name = next((key for key in record.fields if key.lower() == "energy"), "energy")
    record.fields[name] = value
    record.units = {name: unit} if unit else {}


def _is_like_crest(text: str, record: StructureRecord) -> bool:
    """Whether a bare number has CREST's eight decimals and the size of an xTB energy in hartree.

    In GFN2-xTB a hydrogen atom adds about -0.5 Ha, a carbon -2.1 and no other atom more than -6.
    An energy in eV is beyond that, even one of atomization.
    """
    numbers = record.numbers
    most = np.select([numbers == 1, numbers <= 6], [0.7, 2.5], 6.0).sum()
    return len(text.partition(".")[2]) >= 8 and 0.02 * len(numbers) < -float(text) < most


PAIR = re.compile(
    r"""(?<![^\s|;,])("[^"]*"|[^\s=|;,"']+)\s*=(?:\s+(?![^\s=]+\s*=))?"""
    r"""("(?:[^"\\]|\\.)*"|'[^']*'(?!\S)|\{[^}]*\}(?!\S)|\[[-+\d\s.,eETF\[\]]*\](?!\S)|\S*)"""
)
"""A key and its value, which may be quoted, in braces or brackets, or a bare word."""
SPECIAL_KEYS = ("pbc", "lattice", "properties", "length_unit")
"""These describe the frame itself, and are no data."""
NO_ATOMS = np.zeros(0)
ESCAPE = re.compile(r'\\(["\\])')


class Layout(NamedTuple):
    """The columns of an atom's line, counted from 0, as the key Properties declares them."""

    element: int = 0
    x: int = 1
    charge: int | None = None
    moment: int | None = None


def parse_comment(comment: str) -> tuple[StructureRecord, Layout, bool]:
    """Read the key=value pairs of extended XYZ into a record that has no atoms yet.

    Also return the layout of the atoms' lines, and whether the comment holds more than such pairs.
    """
    pairs = PAIR.findall(comment) if "=" in comment else []
    fields = {key.strip('"'): _unquoted(value) for key, value in pairs}
    words_in_pairs = (len(value.split()) or 1 for _, value in pairs)
    has_free_text = "Properties" not in fields and len(comment.split()) > sum(words_in_pairs)
    special = {key.lower(): fields.pop(key) for key in list(fields) if key.lower() in SPECIAL_KEYS}
    if "CSD_code" in fields:  # tmQM calls the charge q and the total spin S.
        spin = parse_number(fields.pop("S", ""))
        fields["charge"] = fields.pop("q", "")
        fields["multiplicity"] = "" if spin is None else str(2 * spin + 1)
    layout = _layout(special["properties"]) if "properties" in special else Layout()
    record = StructureRecord(NO_ATOMS, NO_ATOMS, fields)
    pbc = special.get("pbc", "T" if "lattice" in special else "F")
    record.cell, record.periodic = _cell(special.get("lattice"), pbc)
    any_unit = fields.get("units") or fields.get("unit") or ""
    if length_unit := special.get("length_unit") or LENGTH_NAMES.get(any_unit.lower()):
        set_length_unit(record, length_unit)
    sites = fields.get("occupancy", "")  # ASE writes those of a CIF file as JSON.
    if sites.startswith("_JSON") and re.search(r": 0\.(?!99)", fields.pop("occupancy")):
        record.objections += (DISORDERED,)
    return record, layout, has_free_text


@lru_cache(16)
def _cell(lattice: str | None, pbc: str) -> tuple[Array | None, tuple[bool, ...]]:
    periodic = [word[0] in "Tt1" for word in re.findall(r"\w+", pbc)]
    if not any(periodic):
        return None, ()
    values = [number_in(word, 1) for word in re.findall(r"[^\s,\[\]{}]+", lattice or "")]
    if len(values) != 9 or len(periodic) not in (1, 3):
        raise BadRecord("it is periodic, which needs a Lattice of nine numbers; correct it", 1)
    return np.reshape(values, (3, 3)), tuple(periodic * 3)[:3]


def _unquoted(value: str) -> str:
    if len(value) < 2 or value[0] not in "\"'" or value[0] != value[-1]:
        return value.rstrip(";,")
    return ESCAPE.sub(r"\1", value[1:-1]) if "\\" in value else value[1:-1]


@lru_cache(256)
def _layout(properties: str) -> Layout:
    """Read a declaration such as species:S:1:pos:R:3, which gives names, types and widths."""
    words, columns, column = properties.lower().split(":"), {}, 0
    for name, width in zip(words[::3], words[2::3], strict=False):
        columns[name] = column
        column += int(width) if width.isdecimal() and len(width) < 5 else 1
    element = columns.get("species", columns.get("z", columns.get("numbers")))
    x = columns.get("pos", columns.get("positions"))
    if element is None or x is None:
        raise BadRecord("Properties names no species and pos columns; correct it", 1)
    return Layout(element, x, columns.get("initial_charges"), columns.get("initial_magmoms"))
