"""pymatgen's JSON: structures, molecules and computed entries, alone or in lists and mappings."""

import json
import re
from collections.abc import Iterator, Mapping

import numpy as np

from ...errors import InputError
from ...molecules.elements import atomic_number
from ..charges import Origin, Statement
from ..file_format import FileStart, Format, InputFile, Match
from ..records import DISORDERED, BadRecord, NeedsOption, Piece, StructureRecord, attempt

SIGNATURE = re.compile(r'"sites"\s*:\s*\[\s*\{.*?"species"\s*:\s*\[\s*\{', re.DOTALL)
ID_KEYS = ("material_id", "entry_id", "task_id")

Fields = dict[str, object]


def _read(file: InputFile) -> Iterator[Piece]:
    text = "\n".join(file.lines())
    try:
        is_lines = file.suffix == ".jsonl"
        data = json.loads(
            f"[{','.join(filter(str.strip, text.splitlines()))}]" if is_lines else text
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name} is not valid JSON ({error}); correct it") from None
    for number, found in enumerate(_structures_in(data, {}, ""), start=1):
        yield Piece(file.name, number, attempt(_parse, *found), counting="structure")


def _structures_in(data: object, fields: Fields, name: str) -> Iterator[tuple[dict, Fields, str]]:
    """Each structure, with the plain values of its entry, and the key that names it."""
    if isinstance(data, list):
        for item in data:
            yield from _structures_in(item, {}, "")
    elif isinstance(data, dict) and "sites" in data:
        yield data, fields, name
    elif isinstance(data, dict) and isinstance(data.get("columns"), list) and "data" in data:
        for row in data["data"]:  # pandas' "split" layout
            yield from _structures_in(dict(zip(data["columns"], row, strict=False)), {}, "")
    elif isinstance(data, dict) and (
        key := next((k for k in ("structure", "molecule") if k in data), None)
    ):
        yield from _structures_in(data[key], _plain_values(data), name)
    elif isinstance(data, dict):
        for key, item in data.items():
            yield from _structures_in(item, {}, key)


def _plain_values(entry: object) -> Fields:
    pairs = entry.items() if isinstance(entry, Mapping) else ()
    plain: Fields = {
        k: v for k, v in pairs if isinstance(v, str | int | float) and not k.startswith("@")
    }
    if isinstance(entry, Mapping) and "Computed" in str(entry.get("@class")) and "energy" in plain:
        plain["energy [eV]"] = plain.pop("energy")
    return plain


def _parse(structure: dict, fields: Fields, name: str) -> StructureRecord:
    fields = _plain_values(structure.get("properties")) | fields
    try:
        species = [site["species"] for site in structure["sites"]]
        if any(len(each) != 1 or abs(each[0].get("occu", 1) - 1) > 1e-6 for each in species):
            raise NeedsOption(DISORDERED)
        symbols = [each[0]["element"] for each in species]
        numbers = np.array([atomic_number("H" if each == "D" else each) for each in symbols], int)
        record = StructureRecord(numbers, np.zeros((0, 3)), fields, length_unit="angstrom")
        if "lattice" in structure:
            cell = np.array(structure["lattice"]["matrix"], float).reshape(3, 3)
            fractions = np.array([site["abc"] for site in structure["sites"]], float)
            record.positions = fractions.reshape(-1, 3) @ cell
            record.periodic = tuple(map(bool, structure["lattice"].get("pbc", (True,) * 3)))
            record.cell = cell if any(record.periodic) else None
        else:
            positions = np.array([site["xyz"] for site in structure["sites"]], float)
            record.positions = positions.reshape(-1, 3)
        charge, multiplicity = structure.get("charge"), structure.get("spin_multiplicity")
        unclear = ""
        if charge is not None and abs(charge - round(charge)) > 0.01:
            unclear, charge = f"its charge is {charge}, which is no whole number", None
        charge, multiplicity = (each and round(each) for each in (charge, multiplicity))
        record.statements = (Statement(Origin.CHARGE_LINE, charge, multiplicity, unclear=unclear),)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise BadRecord(
            f"it is no structure as pymatgen writes one ({error!r}); write it again"
        ) from None
    record.title = str(next((fields.pop(key) for key in ID_KEYS if key in fields), name))
    return record


def _detect(start: FileStart) -> Match:
    is_ours = start.suffix in (".json", ".jsonl") and SIGNATURE.search(start.text)
    return Match.SIGNATURE if is_ours else Match.NONE


FORMAT = Format(description="pymatgen's JSON", detect=_detect, read=_read)
