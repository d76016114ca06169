"""What LAMMPS' dumps and data files share: atom types that need elements, and unit styles."""

import re
from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ...molecules.elements import SYMBOLS, atomic_number
from ...molecules.structures import Array
from ..records import BadRecord, Record, number_in
from ..topology import Topology
from .force_field_atoms import element_of_mass

Columns = Mapping[str, Array]
"""A table of atoms as text, under a dump's headings, in the order of the atoms' ids."""

UNIT_STYLES = {"real": "angstrom", "metal": "angstrom", "electron": "bohr", "nano": "nm"}
OTHER_STYLES = {"si": 1e10, "cgs": 1e8, "micro": 1e4}
"""Their units of length in angstrom."""


def columns_of(headings: list[str], rows: list[str]) -> dict[str, Array]:
    """Split the atoms' lines into columns. Words beyond the headings are ignored."""
    words = " ".join(rows).split()
    width = len(rows[0].split())
    if width < len(headings) or len(words) != width * len(rows):
        raise BadRecord(f"each atom needs the columns {' '.join(headings)}; complete its line")
    columns = {name: np.array(words[at::width]) for at, name in enumerate(headings)}
    order = np.argsort(numbers_in(columns["id"])) if "id" in columns else slice(None)
    return {name: column[order] for name, column in columns.items()}


def numbers_in(words: Array) -> Array:
    try:
        return words.astype(float)
    except ValueError:
        return np.array([number_in(word) for word in words.tolist()])


def topology_of(columns: Columns, types: str | None, place: str) -> Topology:
    """The elements come from --types, the column of elements, the masses or the type labels."""
    kinds = columns.get(
        "type", columns.get("typelabel", columns.get("element", columns.get("mass")))
    )
    if kinds is None:
        raise InputError(
            f"{place}: its atoms have no type, element or mass; dump one of these, or give a "
            "data file as --topology"
        )
    numbers, remark = _elements(columns, kinds, types)
    if numbers is None:
        raise InputError(
            f"{place}: {remark}; name the elements in the types' order, as in --types O,H"
        )
    attributes = {"names": np.array(SYMBOLS)[numbers], "types": kinds}
    for heading, name in (("id", "ids"), ("mol", "resids")):
        if heading in columns:
            attributes[name] = numbers_in(columns[heading]).astype(int)
    charges = numbers_in(columns["q"]) if "q" in columns else None
    return Topology(
        attributes=attributes,
        charges=charges if charges is not None and charges.any() else None,
        numbers=numbers,
        remarks=(remark,) if remark else (),
    )


def _elements(columns: Columns, kinds: Array, types: str | None) -> tuple[Array | None, str]:
    """The atomic numbers and any remark, or else None and the reason why they are not known."""
    if types and np.char.isdecimal(kinds).all() and "type" in columns:
        given, codes = _given_elements(types), kinds.astype(int)
        if not 0 < codes.min() <= codes.max() <= len(given):
            raise BadRecord(
                f"it has the type {codes.max()}, and --types names {len(given)}; add the rest"
            )
        return given[codes - 1], ""
    reason = "its atoms have type numbers and no elements"
    if "element" in columns:
        names, codes = np.unique(columns["element"], return_inverse=True)
        numbers = np.array([atomic_number(name) if name.isalpha() else 0 for name in names])
        if names.tolist() != ["C"]:
            return (numbers[codes], "") if numbers.all() else (None, "an element is unknown")
        reason = "every atom is C, which is LAMMPS' default where no element was set"
        if "mass" not in columns and len(np.unique(kinds)) == 1:
            return numbers[codes], f"{reason}; if they are not carbon, give --types"
    if "mass" in columns:
        masses, codes = np.unique(numbers_in(columns["mass"]), return_inverse=True)
        numbers = np.array(list(map(element_of_mass, masses.tolist())))
        if numbers.all() and (masses != 1).any():  # A mass of 1 is often a mere placeholder.
            return numbers[codes], ""
        return None, f"the mass {masses[numbers.argmin()]:g} does not identify an element"
    labels, codes = np.unique(columns.get("typelabel", kinds), return_inverse=True)
    symbols = [re.sub(r"[\d+-]+$", "", label) for label in labels.tolist()]
    # Force fields write ca for an aromatic carbon, so only a symbol's own spelling counts.
    if "element" not in columns and set(symbols) <= set(SYMBOLS[1:]):
        return np.array(list(map(atomic_number, symbols)))[codes], ""
    if not np.char.isdecimal(labels).all():
        reason = "its type labels are no element symbols, so dump the type numbers or masses"
    return None, reason


def _given_elements(types: str) -> Array:
    names = re.findall(r"[^\s,]+", types)
    if unknown := [name for name in names if not atomic_number(name)]:
        raise InputError(f"--types has {unknown[0]!r}, which is no element; write it as O,H")
    return np.array(list(map(atomic_number, names)))


def apply_unit_style(style: str, record: Record) -> None:
    """Give the record the unit of length of a LAMMPS `units` style, if one is stated."""
    if style == "lj":
        raise BadRecord("it is in reduced Lennard-Jones units, which have no length in angstrom")
    record.length_unit = UNIT_STYLES.get(style)
    if style in OTHER_STYLES:
        record.positions = record.positions * OTHER_STYLES[style]
        record.cell = None if record.cell is None else record.cell * OTHER_STYLES[style]
        record.length_unit = "angstrom"
