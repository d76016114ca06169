"""What a record's named fields mean: ids, SMILES, charge and spin, or data."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from ..support.numerals import is_missing, parse_number
from ..tables.table import normalize_heading, text_of
from .charges import Origin, Statement
from .records import BadRecord

ID_FIELDS = ("id", "name", "mol_id")
DATABASE_ID = re.compile(
    r"(.*_)?(c?id|sid|identifier|refcode|inchi_?key|csd_code|idnumber)|"
    r"(mol|molecule|compound|conf|conformer|structure|system|chembl|zinc)_?(id|name)?|title|label"
)
# The spellings that keep stereochemistry come first.
SMILES_FIELDS = (
    *("isomeric_smiles", "isomericsmiles", "smiles", "canonical_smiles", "canonicalsmiles"),
    *("cxsmiles", "connectivitysmiles", "connectivity_smiles", "smi"),
)
STATE_FIELDS = {
    **dict.fromkeys(("charge", "total_charge", "net_charge", "molecular_charge", "chrg"), "charge"),
    **dict.fromkeys(("formal_charge", "pubchem_total_charge", "tot_charge"), "charge"),
    **dict.fromkeys(("multiplicity", "mult", "spin_multiplicity"), "multiplicity"),
    **dict.fromkeys(("molecular_multiplicity", "spinmultiplicity", "spin_mult"), "multiplicity"),
    **dict.fromkeys(("spin", "total_spin"), "spin"),
    **dict.fromkeys(("uhf", "unpaired", "unpaired_electrons"), "unpaired"),
}
ROLES = frozenset((*ID_FIELDS, *SMILES_FIELDS, *STATE_FIELDS))
"""The fields that are no labels."""


def text_in(value: Any) -> str:
    if value is None or isinstance(value, str):
        return (value or "").strip()
    return text_of(float(value)) if isinstance(value, float) else str(value).strip()


@lru_cache(1024)
def smiles_fields(names: tuple[str, ...], chosen: str | None = None) -> tuple[str, ...]:
    """The fields that hold SMILES, best first."""
    if chosen is not None:
        return tuple(named(chosen, names))
    return tuple(
        name for each in SMILES_FIELDS for name in names if normalize_heading(name) == each
    )


def named(wanted: str, names: Sequence[str]) -> list[str]:
    return (
        [wanted]
        if wanted in names
        else [name for name in names if normalize_heading(name) == normalize_heading(wanted)]
    )


@lru_cache(1024)
def state_fields(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in names if normalize_heading(name) in STATE_FIELDS)


@lru_cache(4096)
def field_statement(name: str, text: str) -> Statement:
    role, value = STATE_FIELDS[normalize_heading(name)], parse_number(text)
    if is_missing(text):
        return Statement(Origin.FIELD)
    steps = 2 if role == "spin" else 1
    if value is None or abs(value - round(steps * value) / steps) > 0.01 or abs(value) > 1000:
        raise BadRecord(f"{name} is {text!r}; it must be a small whole number")
    stated: Any = {role: round(steps * value) / steps if role == "spin" else round(value)}
    if role == "unpaired":
        stated = {"multiplicity": round(value) + 1}
    return Statement(Origin.FIELD, **stated, where=f"the field {name!r}")
