"""Describe what was read from a data set: in one line, or in full for `inspect`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...errors import listing

if TYPE_CHECKING:
    from ...molecules.collection import Molecules

MOST_COLUMNS_LISTED = 40
EVIDENCE = {
    "stated": "",
    "correlated": ", since each structure resembles the one before it",
    "thermal": ", since the bonds vibrate, although the structures show no order in time",
}


def one_line_summary(molecules: "Molecules") -> str:
    """What a command says after it has read its data set."""
    from ...loading.summary import facts_of

    facts = facts_of(molecules)
    kind = "periodic structures" if facts["periodic"] else "structures"
    parts = [
        f"Read {facts['count']:,} {kind} of {_size_range(facts['atoms'])} atoms "
        f"({' '.join(facts['elements'])})",
        f"charge {_tally(facts['charges'])}",
        f"multiplicity {_tally(facts['multiplicities'])}",
        f"ids from {facts['id_source']}",
    ]
    if facts["skipped"]:
        parts.append(f"{len(facts['skipped']):,} skipped")
    return "; ".join(parts)


def full_summary(facts: Mapping[str, Any], notes: list[str]) -> str:
    """The facts that `inspect --json` prints, and the warnings from reading, as text."""
    labels = [f"{name} ({unit or 'no unit'})" for name, unit in facts["labels"].items()]
    rows = {
        "Structures": f"{facts['count']:,}",
        "Atoms": f"{_size_range(facts['atoms'])}, {facts['atoms']['mean']:.1f} on average",
        "Periodic": f"in {_tally(facts['periodic'])} directions" if facts["periodic"] else "no",
        "Elements": ", ".join(f"{name} (in {n:,})" for name, n in facts["elements"].items()),
        "Charges": f"{_tally(facts['charges'])}; from {_tally(facts['charge_sources'])}",
        "Multiplicities": f"{_tally(facts['multiplicities'])}; "
        f"from {_tally(facts['multiplicity_sources'])}",
        "Frames": _frames_text(facts["frames"]),
        "Ids": f"{', '.join(facts['first_ids'])}, ...; from {facts['id_source']}",
        "Labels": listing(labels, MOST_COLUMNS_LISTED) or "none",
        "Text columns": listing(facts["text_columns"], MOST_COLUMNS_LISTED) or "none",
    }
    lines = [f"{name + ':':<16}{text}" for name, text in rows.items()]
    if notes:
        lines += ["Skipped or assumed:", *(f"- {note}" for note in notes)]
    else:
        lines.append("Skipped or assumed: nothing else")
    return "\n".join(lines)


def _frames_text(frames: Mapping[str, Any] | None) -> str:
    if frames is None:
        return "no"
    text = f"{frames['runs']:,} run(s) of one system"
    if frames["times"]:
        text += f", from {frames['times'][0]:g} to {frames['times'][1]:g} {frames['time_unit']}"
    return text.rstrip() + EVIDENCE[frames["evidence"]]


def _size_range(atoms: Mapping[str, float]) -> str:
    if atoms["min"] == atoms["max"]:
        return f"{atoms['min']:,}"
    return f"{atoms['min']:,} to {atoms['max']:,}"


def _tally(counts: Mapping[str, int]) -> str:
    """The one value that all structures share, or each value with its count."""
    if len(counts) == 1:
        return next(iter(counts))
    return ", ".join(f"{value} ({count:,})" for value, count in counts.items())
