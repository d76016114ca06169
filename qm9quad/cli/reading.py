"""What was read of a data set, in words."""

from typing import TYPE_CHECKING, Any

from ..errors import listing

if TYPE_CHECKING:
    from ..molecules.collection import Molecules


def short_form(molecules: "Molecules") -> str:
    from ..loading.summary import facts_of

    facts = facts_of(molecules)
    skipped = f"; {len(facts['skipped']):,} skipped" if facts["skipped"] else ""
    return (
        f"Read {facts['count']:,} {'periodic ' * bool(facts['periodic'])}structures of "
        f"{_sizes(facts)} atoms ({' '.join(facts['elements'])}); charge "
        f"{_tally(facts['charges'])}; multiplicity {_tally(facts['multiplicities'])}; ids from "
        f"{facts['id_source']}{skipped}"
    )


def long_form(facts: dict[str, Any]) -> str:
    labels = (f"{name} ({unit or 'no unit'})" for name, unit in facts["labels"].items())
    rows = {
        "Structures": f"{facts['count']:,}",
        "Atoms": f"{_sizes(facts)}, {facts['atoms']['mean']:.1f} on average",
        "Periodic": f"in {_tally(facts['periodic'])} directions" if facts["periodic"] else "no",
        "Elements": ", ".join(f"{name} (in {n:,})" for name, n in facts["elements"].items()),
        "Charges": f"{_tally(facts['charges'])}; from {_tally(facts['charge_sources'])}",
        "Multiplicities": f"{_tally(facts['multiplicities'])}; "
        f"from {_tally(facts['multiplicity_sources'])}",
        "Ids": f"{', '.join(facts['first_ids'])}, ...; from {facts['id_source']}",
        "Labels": listing(labels, 40) or "none",
        "Text columns": listing(facts["text_columns"], 40) or "none",
    }
    notes = "".join(f"\n- {note}" for note in facts["notes"])
    lines = [f"{name + ':':<16}{text}" for name, text in rows.items()]
    return "\n".join([*lines, f"Skipped or assumed:{notes or ' nothing else'}"])


def _sizes(facts: dict[str, Any]) -> str:
    least, most = facts["atoms"]["min"], facts["atoms"]["max"]
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def _tally(counts: dict[str, int]) -> str:
    if len(counts) == 1:
        return next(iter(counts))
    return ", ".join(f"{value} ({count:,})" for value, count in counts.items())
