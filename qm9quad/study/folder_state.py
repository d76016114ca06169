"""`FolderState`: the calculations that a folder was asked for, their results and geometries."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..calculations.calculation import Calculation
from ..calculations.geometries import CHANGED_BONDS
from ..calculations.order import PlannedOrder
from ..errors import InputError, listing
from ..expressions.names import DATASET
from ..molecules.collection import Molecules
from ..results.gather import gather
from ..results.levels import Results
from ..runtime.files import write_text
from .storage.folder import results_in
from .storage.layout import JOBS
from .storage.level_file import read_orders, save_orders

if TYPE_CHECKING:
    from ase import Atoms

EXPORTED = "geometries"


@dataclass(frozen=True)
class FolderState:
    """What a folder has been asked for, and the results that it holds."""

    folder: Path
    molecules: Molecules
    orders: Sequence[PlannedOrder]
    temperature: float | None = None

    @classmethod
    def of(
        cls, folder: Path, molecules: Molecules, temperature: float | None = None
    ) -> "FolderState":
        return cls(folder, molecules, read_orders(folder), temperature)

    @cached_property
    def results(self) -> Results:
        requests = [order.named for order in self.orders]
        return gather(results_in(self.folder), self.molecules, requests, (), self.temperature)

    @property
    def optimizations(self) -> dict[Calculation, str]:
        """Those that have final geometries, or have a name and will get them, with their names."""
        found = {
            each: name
            for name, calculations in self.results.names.items()
            for each in calculations
            if each.optimizes and self.results.at(each).geometries
        }
        named = (order for order in self.orders if order.name and order.calculation.optimizes)
        return found | {order.calculation: order.name for order in named}

    def optimization(self, text: str) -> Calculation:
        """The optimization that has this name or label, or gave the geometry of those results."""
        named = {name.lower(): each for each, name in self.optimizations.items()}
        named |= {order.name.lower(): order.calculation for order in self.orders if order.name}
        found = named.get(text.lower()) or Calculation.from_label(text)
        if optimization := found if found.optimizes else found.geometry:
            return optimization
        raise InputError(
            f"no optimized geometries in {self.folder} are named {text}; choose from "
            f"{listing([*self.optimizations.values(), DATASET])}, or get some with --optimize"
        )

    def starts(self, calculation: Calculation) -> dict[str, "Atoms"]:
        """The structures that a calculation can start from now, by id, each in its own state."""
        structures = dict(zip(self.molecules.ids, self.molecules, strict=True))
        if calculation.geometry is None:
            return structures
        finals = self.results.at(calculation.geometry).geometries
        for name, final in finals.items():
            structures[name].positions, structures[name].cell = final.positions, final.cell
        return {name: atoms for name, atoms in structures.items() if name in finals}

    def place_of(self, order: PlannedOrder) -> Path:
        """The folder of an order's jobs."""
        return self.folder / JOBS / order.named.subfolder

    def order_of(self, calculation: Calculation | None) -> PlannedOrder | None:
        return next((each for each in self.orders[::-1] if each.calculation == calculation), None)

    def finished(self, order: PlannedOrder) -> set[str]:
        """The molecules for which an order needs no further run."""
        results, wanted = self.results, order.options.wanted
        if order.calculator:
            return results.at(order.calculation).finished
        covered = filter(order.named.covers, results.calculations)
        steps = wanted if order.template else order.task.steps
        finished = set[str]().union(*(results.at(each).having(steps) for each in covered))
        if not order.named.subfolder:  # A table that states no level counts for the plainest jobs.
            finished |= results.at(Calculation()).having(wanted)
        return finished

    def runnable(self, order: PlannedOrder) -> dict[str, "Atoms"]:
        """The starts of the unfinished runs, except those that would fail in the same way again."""
        failures = self.results.at(order.calculation).failures
        settled = {name for name, why in failures.items() if CHANGED_BONDS in why}
        settled |= self.finished(order) | set(self.molecules.unembedded)
        starts = self.starts(order.calculation)
        return {name: atoms for name, atoms in starts.items() if name not in settled}

    def failures(self, calculation: Calculation) -> dict[str, str]:
        """Why molecules have failed in a calculation or in one of the steps before it, by id."""
        earlier = self.failures(calculation.geometry) if calculation.geometry else {}
        earlier = {name: f"its geometry: {why}" for name, why in earlier.items()}
        return {**self.results.at(calculation).failures, **earlier}

    def saved_with(self, steps: Sequence[PlannedOrder]) -> "FolderState":
        """Add these steps to level.json. A local one that gives another's geometry always stays."""
        kept: list[PlannedOrder] = []
        for order in reversed([*self.orders, *steps]):
            needed = {each.calculation.geometry for each in kept} - {k.calculation for k in kept}
            if not any(map(order.is_replaced_by, kept)):
                kept.append(order)
            elif order.calculator and order.calculation in needed:
                kept.append(order.with_options(name=None))
        save_orders(self.folder, kept[::-1])
        return replace(self, orders=kept[::-1])


def final_geometries(folder: Path, molecules: Molecules, name: str | None = None) -> list["Atoms"]:
    """The geometries of the named optimization, or of the folder's only one."""
    state = FolderState.of(folder, molecules)
    if name is None and len(names := list(state.optimizations.values())) != 1:
        raise InputError(
            f"{folder} holds several optimizations; name one of {listing(names)}"
            if names
            else f"{folder} holds no optimized geometries; get some with --optimize"
        )
    return _final_structures(state, state.optimization(name or names[0]))


def _final_structures(state: FolderState, calculation: Calculation) -> list["Atoms"]:
    structures = []
    for atoms in state.starts(Calculation(geometry=calculation)).values():
        structures.append(calculation.state.applied(atoms))
        structures[-1].info["geometry"] = calculation.label
    return structures


def export_geometries(state: FolderState) -> None:
    """Write each optimization's geometries as extended XYZ, into a file with its name or label."""
    from ase.io import write

    for calculation in state.optimizations:
        order = state.order_of(calculation)  # A name that is made up may change, so is not used.
        name = (order and order.name) or re.sub(r"[^\w+-]+", "_", calculation.label)[:200]
        if structures := _final_structures(state, calculation):
            text = io.StringIO()
            write(text, structures, format="extxyz")
            write_text(state.folder / EXPORTED / f"{name}.xyz", text.getvalue())
