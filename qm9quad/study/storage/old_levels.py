"""Reading versions 1 and 2 of level.json, which held each command's options in one flat object."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ...calculations.calculation import Calculation
from ...calculations.programs.registry import PROGRAMS

OPTIONS = (
    *("level_of_theory", "solvent", "optimize", "properties", "states", "cores", "job_memory"),
    *("name", "add_charge", "multiplicity"),
)


def migrated(stored: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Bring the contents of level.json to the present version."""
    if stored["format_version"] > 2:
        return stored
    requests = stored.get("requests") or [stored] * bool(stored.get("label"))
    return {"orders": [_order(each, folder) for each in requests]}


def _order(old: dict[str, Any], folder: Path) -> dict[str, Any]:
    calculation = Calculation.from_label(old["label"])
    options = {key: old[key] for key in OPTIONS if old.get(key)}
    program, calculator = old.get("program", ""), old.get("calculator", "")
    if not calculation.program:  # The stored level is a default, or that of another command.
        program = ""
        options.pop("level_of_theory", None)
        if not calculator:
            options = {"solvent": calculation.solvent or None}
    # Version 1 does not say whether its command was `jobs` or `compute`.
    if not calculator and not (program in PROGRAMS and (folder / "jobs").is_dir()):
        calculator = calculation.method if ":" in calculation.method else program or "xtb"
    if old.get("template") and old.get("name"):
        calculation = replace(calculation, template=old["name"])
    return {
        "options": options,
        "calculation": calculation.label,
        "calculator": calculator,
        "program": program,
        "template": old.get("template") if program else None,
        "template_digest": old.get("template_digest", ""),
        "queue": old.get("queue", ""),
    }
