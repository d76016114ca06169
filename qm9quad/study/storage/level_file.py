"""level.json: the calculations that were asked for in a folder, and the options it remembers."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from ...calculations.batch.queues import QUEUES
from ...calculations.calculation import Calculation
from ...calculations.job import Task
from ...calculations.options import CalculationOptions
from ...calculations.programs.registry import PROGRAMS
from ...calculations.requested_level import NamedCalculation, check_name
from ...errors import InputError, check_choice
from ...runtime.files import write_text
from . import legacy

LEVEL_FILE, FORMAT_VERSION = "level.json", 3


@dataclass(frozen=True, kw_only=True)
class Order:
    """One `jobs` or `compute`, with all that it takes to repeat it."""

    options: CalculationOptions = field(default_factory=CalculationOptions)
    calculation: Calculation = field(default_factory=Calculation)
    """With a template, only a part of it is known."""
    calculator: str = ""
    """What `compute` was given, or empty for `jobs`."""
    program: str = ""
    """Empty for a calculator other than PySCF."""
    template: Path | None = None
    template_digest: str = ""
    queue: str = ""

    @property
    def name(self) -> str:
        return self.options.name or ""

    @property
    def named(self) -> NamedCalculation:
        return NamedCalculation(self.calculation, self.name, self.template is not None)

    @property
    def task(self) -> Task:
        """What each of its jobs computes."""
        program = PROGRAMS[self.program]
        task = self.options.task(program.name)
        return task if self.template else program.planned(task)

    def with_options(self, **changes: Any) -> "Order":
        return replace(self, options=replace(self.options, **changes))

    def with_calculation(self, **changes: Any) -> "Order":
        return replace(self, calculation=replace(self.calculation, **changes))

    def is_replaced_by(self, other: "Order") -> bool:
        """A name has one order. Without one, so has each state for each kind of command."""
        if self.name or other.name:
            return self.name.lower() == other.name.lower()
        own, theirs = (
            (each.named.subfolder if not each.calculator else each.options.state, not each.program)
            for each in (self, other)
        )
        return own == theirs


def read_orders(folder: Path | None) -> list[Order]:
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


def _from_json(stored: dict[str, Any], folder: Path) -> Order:
    given, template = stored["options"], stored["template"]
    lists = {key: tuple(each) for key, each in given.items() if isinstance(each, list)}
    version = stored.pop("version", "")
    order = replace(
        Order(**stored),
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


def save_orders(folder: Path, orders: Sequence[Order]) -> None:
    stored = {"format_version": FORMAT_VERSION, "orders": [_as_json(o, folder) for o in orders]}
    text = json.dumps(stored, indent=2, default=lambda number: number.item())  # from NumPy
    write_text(folder / LEVEL_FILE, text + "\n")


def _as_json(order: Order, folder: Path) -> dict[str, Any]:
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
