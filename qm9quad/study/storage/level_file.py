"""level.json: the calculations that were asked for in a folder, and the options it remembers."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...calculations.batch.queues import QUEUES
from ...calculations.calculation import Calculation
from ...calculations.options import CalculationOptions
from ...calculations.order import PlannedOrder
from ...calculations.programs.registry import PROGRAMS
from ...calculations.requested_level import NamedCalculation, check_name
from ...errors import InputError, check_choice
from ...runtime.files import write_text
from . import legacy

LEVEL_FILE, FORMAT_VERSION = "level.json", 3


def read_orders(folder: Path | None) -> list[PlannedOrder]:
    """Read a folder's orders, from oldest to newest."""
    if folder is None or not (folder / LEVEL_FILE).exists():
        return []
    try:
        stored = json.loads((folder / LEVEL_FILE).read_bytes())
        if stored["format_version"] <= FORMAT_VERSION:
            return [_from_json(each, folder) for each in legacy.orders_in(stored, folder)]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder / LEVEL_FILE} is damaged ({error}); delete it, and name the level again"
        ) from error
    raise InputError(f"{folder / LEVEL_FILE} is from a newer qm9quad; upgrade qm9quad")


def _from_json(stored: dict[str, Any], folder: Path) -> PlannedOrder:
    given, template = stored["options"], stored["template"]
    lists = {key: tuple(each) for key, each in given.items() if isinstance(each, list)}
    version = stored.pop("version", "")
    order = replace(
        PlannedOrder(**stored),
        options=CalculationOptions(**given | lists),
        calculation=replace(Calculation.from_label(stored["calculation"]), version=version),
        template=template and Path(os.path.normpath(folder.resolve() / template)),
    )
    if order.name:  # It becomes part of a path.
        check_name(order.name)
    if order.queue:
        check_choice("queue", order.queue, QUEUES)
    if not order.calculator:
        check_choice("program", order.program, PROGRAMS)
    return order


def save_orders(folder: Path, orders: Sequence[PlannedOrder]) -> None:
    stored = {"format_version": FORMAT_VERSION, "orders": [_as_json(o, folder) for o in orders]}
    text = json.dumps(stored, indent=2, default=lambda number: number.item())  # from NumPy
    write_text(folder / LEVEL_FILE, text + "\n")


def _as_json(order: PlannedOrder, folder: Path) -> dict[str, Any]:
    template = order.template and os.path.relpath(order.template.resolve(), folder.resolve())
    return vars(order) | {
        "options": asdict(order.options),
        "calculation": order.calculation.label,
        "version": order.calculation.version,
        "template": template and Path(template).as_posix(),
    }


def named_calculations(folder: Path | None) -> list[NamedCalculation]:
    """What `jobs` and `compute` were asked for in a folder, from oldest to newest."""
    return [order.named for order in read_orders(folder)]
