"""Recognizing the fields of a record that hold its id, its SMILES, or its charge and spin.

Field names are compared after `normalize_heading`. Every other field is data.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from ..runtime.numerals import is_missing, parse_number
from ..tables.table import normalize_heading, text_of
from .charges import Origin, Statement
from .records import BadRecord

ID_FIELDS = ("id", "name", "mol_id")
"""The fields that are taken as ids before any other, best first."""
DATABASE_ID = re.compile(
    r"(.*_)?(c?id|sid|identifier|refcode|inchi_?key|csd_code|idnumber)|"
    r"(mol|molecule|compound|conf|conformer|structure|system|chembl|zinc)_?(id|name)?|title|label"
)
"""The names of databases' id columns, such as CID or chembl_id."""
SMILES_FIELDS = (
    *("isomeric_smiles", "isomericsmiles", "smiles", "canonical_smiles", "canonicalsmiles"),
    *("cxsmiles", "connectivitysmiles", "connectivity_smiles", "smi"),
)
"""The spellings that keep stereochemistry come first."""
STATE_FIELDS = {
    **dict.fromkeys(("charge", "total_charge", "net_charge", "molecular_charge", "chrg"), "charge"),
    **dict.fromkeys(("formal_charge", "pubchem_total_charge", "tot_charge"), "charge"),
    **dict.fromkeys(("multiplicity", "mult", "spin_multiplicity"), "multiplicity"),
    **dict.fromkeys(("molecular_multiplicity", "spinmultiplicity", "spin_mult"), "multiplicity"),
    **dict.fromkeys(("spin", "total_spin"), "spin"),
    **dict.fromkeys(("uhf", "unpaired", "unpaired_electrons"), "unpaired"),
}
"""For each field that states charge or spin, the quantity that it holds."""
ROLES = frozenset((*ID_FIELDS, *SMILES_FIELDS, *STATE_FIELDS))
"""The fields that have a role of their own, and so never become labels."""


def text_in(value: object) -> str:
    """A field's value as the text that the user would type."""
    if value is None or isinstance(value, str):
        return (value or "").strip()
    return text_of(float(value)) if isinstance(value, float) else str(value).strip()


@lru_cache(1024)
def smiles_fields(names: tuple[str, ...], chosen: str | None = None) -> tuple[str, ...]:
    """Those of the names that hold SMILES, best first. `chosen` is the user's --smiles-column."""
    if chosen is not None:
        return tuple(named(chosen, names))
    return tuple(
        name for each in SMILES_FIELDS for name in names if normalize_heading(name) == each
    )


def named(wanted: str, names: Sequence[str]) -> list[str]:
    """The name that is exactly `wanted`, or else those that differ only in case or punctuation."""
    if wanted in names:
        return [wanted]
    return [name for name in names if normalize_heading(name) == normalize_heading(wanted)]


@lru_cache(1024)
def state_fields(names: tuple[str, ...]) -> tuple[str, ...]:
    """Those of the names that state a charge or a spin."""
    return tuple(name for name in names if normalize_heading(name) in STATE_FIELDS)


@lru_cache(4096)
def field_statement(name: str, text: str) -> Statement:
    """What one of the `STATE_FIELDS` says, given its value as text."""
    if is_missing(text):
        return Statement(Origin.FIELD)
    quantity, value = STATE_FIELDS[normalize_heading(name)], parse_number(text)
    step = 0.5 if quantity == "spin" else 1
    if value is None or abs(value) > 1000 or abs(value - step * round(value / step)) > 0.01:
        raise BadRecord(f"{name} is {text!r}; it must be a small whole number")
    statement = Statement(Origin.FIELD, where=f"the field {name!r}")
    if quantity == "charge":
        return statement._replace(charge=round(value))
    if quantity == "spin":
        return statement._replace(spin=step * round(value / step))
    return statement._replace(multiplicity=round(value) + (1 if quantity == "unpaired" else 0))
