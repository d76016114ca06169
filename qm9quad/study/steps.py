"""From a command to its steps: the remembered options, and the geometry that each step starts from.

A//B has two steps, the optimization B and then A. Each is an `Order` of its own, so that its
results are stored, reused and reported like any others.
"""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..calculations.calculation import FORCE_FIELDS, Calculation, checked_solvent, is_xtb
from ..calculations.geometries import CHANGED_BONDS
from ..calculations.method_names import SOLVENTS
from ..calculations.options import CalculationOptions
from ..calculations.requested_level import check_name
from ..errors import InputError, listing
from ..expressions.names import DATASET
from ..molecules.collection import Molecules
from ..results.gather import gather
from ..results.levels import Results
from ..runtime.files import write_text
from ..runtime.progress import announce
from .storage.folder import results_in
from .storage.layout import JOBS
from .storage.level_file import LEVEL_FILE, Order, read_orders, save_orders

if TYPE_CHECKING:
    from ase import Atoms

EXPORTED = "geometries"
GEOMETRY_ENDING = "_geometry"
"""Ends the name of B in a named A//B, whose jobs need a folder of their own."""
NOT_GIVEN = CalculationOptions()
Describer = Callable[[Order], Order]
"""Checks one step, and fills in its calculation apart from the geometry."""


@dataclass(frozen=True)
class FolderState:
    """What a folder has been asked for, and the results that it holds."""

    folder: Path
    molecules: Molecules
    orders: Sequence[Order]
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

    def place_of(self, order: Order) -> Path:
        """The folder of an order's jobs."""
        return self.folder / JOBS / order.named.subfolder

    def order_of(self, calculation: Calculation | None) -> Order | None:
        return next((each for each in self.orders[::-1] if each.calculation == calculation), None)

    def finished(self, order: Order) -> set[str]:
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

    def runnable(self, order: Order) -> dict[str, "Atoms"]:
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

    def after(self, steps: Sequence[Order]) -> "FolderState":
        """Store these steps. A local one that gives another's geometry is never forgotten."""
        kept: list[Order] = []
        for order in reversed([*self.orders, *steps]):
            needed = {each.calculation.geometry for each in kept} - {k.calculation for k in kept}
            if not any(map(order.is_replaced_by, kept)):
                kept.append(order)
            elif order.calculator and order.calculation in needed:
                kept.append(order.with_options(name=None))
        save_orders(self.folder, kept[::-1])
        return replace(self, orders=kept[::-1])


def with_remembered_options(given: Order, orders: Sequence[Order]) -> Order:
    """Fill in what the user left out from an earlier order.

    A known name brings back its own options. Anything else starts from the latest ones of `jobs`
    or PySCF, but never inherits a charge or a multiplicity. A level of theory forgets all but the
    resources, and another program forgets the template.
    """
    new = given.options
    if new.name is not None:
        check_name(new.name)
    known = next((each for each in orders if given.name and each.is_replaced_by(given)), None)
    earlier = next((each for each in orders[::-1] if each.program and given.program), Order())
    if known and ((given.program and known.program) or given.calculator == known.calculator):
        earlier = known
    kept = earlier.options
    if new.level_of_theory is not None:
        kept = CalculationOptions(cores=kept.cores, job_memory=kept.job_memory)
    elif earlier.calculation:
        announce(f"Using the settings in {LEVEL_FILE}; give --level-of-theory to replace them")
    is_another = earlier is not known and (new.name or (new.state and new.state != kept.state))
    if kept.optimize and (is_another or new.geometry):  # It then starts from those geometries.
        kept = replace(kept, optimize=False, geometry=None, conformers=None)
        kept = replace(kept, level_of_theory=kept.own_level or None)
    own = known.options if known else NOT_GIVEN
    multiplicity = own.multiplicity if new.add_charge in (None, own.add_charge or 0) else None
    kept = replace(kept, add_charge=own.add_charge, multiplicity=multiplicity)
    kept = replace(kept, temperature=None, thermochemistry=())
    changes = {key: each for key, each in vars(new).items() if each != getattr(NOT_GIVEN, key)}
    keeps_template = earlier.program == given.program and new.level_of_theory is None
    queues = [each.queue for each in (*orders, earlier, given) if each.queue]
    return replace(
        given,
        options=replace(replace(kept, **changes), name=own.name or new.name),
        template=given.template or (earlier.template if keeps_template else None),
        queue=queues[-1] if queues and not given.calculator else "",
    )


def first_step(order: Order) -> Order | None:
    """The optimization B of A//B. xTB runs here, and searches the conformers for any program."""
    own = order.options
    level = own.first_level or ("xtb" if own.conformers and order.program else DATASET)
    if level.lower() == DATASET or FORCE_FIELDS.fullmatch(level):
        return None
    options = replace(own, level_of_theory=level, optimize=True, geometry=own.geometry or DATASET)
    options = replace(options, properties=("energy",), thermochemistry=(), states=0)
    options = replace(options, name=None, add_charge=None, multiplicity=None)
    if is_xtb(options.own_level):
        name = checked_solvent(own.solvent)
        solvent = name if name and SOLVENTS[name].xtb else None
        options = replace(options, solvent=solvent, solvent_model=None, cores=None, job_memory=None)
        return Order(options=options, calculator="xtb")
    if order.calculator:
        return Order(options=options, calculator="pyscf", program="pyscf")
    options = replace(options, name=order.name[:31] + GEOMETRY_ENDING if order.name else None)
    return Order(options=options, program=order.program, queue=order.queue)


def planned(order: Order, state: FolderState, described: Describer) -> list[Order]:
    """Give the order its calculation, and return it after the steps that come before it."""
    order = described(_optimizing_if_needed(order))
    before, options, geometry, first = [], order.options, None, first_step(order)
    is_given = _is_elsewhere(options) or (options.first_level and not first)
    if options.conformers and (is_given or not _are_embedded(state.molecules)):
        raise InputError(
            "--conformers is for molecules that qm9quad embedded, and these came with their "
            "geometries or from version 0.2; select them from SMILES, and name no geometry"
        )
    if first:
        before = planned(first, state, described)
        geometry = before[-1].calculation
        known = state.order_of(geometry)
        if known and known.calculator == first.calculator:  # It may ask for more properties.
            before[-1] = replace(known, queue=first.queue)
    elif options.geometry and _is_elsewhere(options):
        geometry = state.optimization(options.geometry)
    elif not (options.geometry or options.conformers or options.first_level):
        geometry = _default_geometry(order, state)
        if (source := state.order_of(geometry)) and source.name not in ("", order.name):
            order = order.with_options(geometry=source.name)  # It follows that name from now on.
    force_field = "" if geometry else state.molecules.geometry
    calculation = replace(order.calculation, geometry=geometry, force_field=force_field)
    return [*before, _named(replace(order, calculation=calculation), state)]


def _are_embedded(molecules: Molecules) -> bool:
    return molecules.geometries.count("") <= len(molecules.unembedded)


def _is_elsewhere(options: CalculationOptions) -> bool:
    return (options.geometry or DATASET).lower() != DATASET


def _optimizing_if_needed(order: Order) -> Order:
    """Conformers are compared, and frequencies are taken, only at a minimum."""
    options, first = order.options, first_step(order)
    if options.optimize or order.template:
        return order
    if options.conformers and not first:
        return order.with_options(optimize=True)
    if not order.program and order.calculator != "xtb":  # A model may give a G of its own.
        return order.with_options(thermochemistry=())
    if not first and not _is_elsewhere(options):
        return order.with_options(optimize=options.needs_frequencies)
    order = order.with_options(thermochemistry=()) if options.properties else order
    if order.options.needs_frequencies:
        raise InputError(
            "zpve, H and G need a geometry that is optimized at their own level of theory; add "
            "--optimize, or ask for -p energy and take G from the optimization, as in "
            "fine.energy + rough.G - rough.energy"
        )
    return order


def _default_geometry(order: Order, state: FolderState) -> Calculation | None:
    """A repeated calculation keeps its geometry, and a new one takes the folder's optimization."""

    def bare(calculation: Calculation) -> Calculation:
        return replace(calculation, geometry=None, fingerprint="")

    for each in state.orders:  # So does a name whose solvent or other options change.
        if order.name and (each.name, each.calculation.level) == (
            order.name,
            order.calculation.level,
        ):
            return each.calculation.geometry
    optimizations = state.optimizations
    earlier = [each.calculation for each in state.orders if order.name in ("", each.name)]
    for calculation in reversed([*optimizations, *earlier]):
        if bare(calculation) == bare(order.calculation):
            return calculation.geometry
    # An order that takes over a name must not start from what that name stood for.
    others = {each: name for each, name in optimizations.items() if name != order.name}
    if len(others) > 1:
        choices = "".join(f"\n  {name}: {each}" for each, name in others.items())
        raise InputError(
            f"{state.folder} holds several optimizations; say where this calculation starts "
            f"with --geometry NAME:{choices}\n  {DATASET}: the data set's own geometries"
        )
    for calculation, name in others.items():
        announce(
            f"Starting from the geometries of {name} ({calculation}); --geometry {DATASET} would "
            "use the data set's own"
        )
        return calculation
    return None


def _named(order: Order, state: FolderState) -> Order:
    """Give an order the name that its calculation already has. Two names would compare nothing."""

    def essence(each: Order) -> tuple[object, ...]:
        filled_in = each.template and (each.options.own_level, each.options.solvent)
        return replace(each.calculation, template=""), each.template_digest, filled_in

    twins = [each for each in state.orders if each.name and essence(each) == essence(order)]
    if not twins or any(each.name == order.name for each in twins):
        return order
    twin = twins[-1]
    if order.name and not order.name.endswith(GEOMETRY_ENDING):
        raise InputError(
            f"{order.name} would be a second name for {twin.name}, which is {twin.calculation}; a "
            "new name starts from the folder's latest options, so give what differs, such as "
            f"--solvent none or --level-of-theory, or use --name {twin.name}"
        )
    calculation = replace(order.calculation, template=twin.calculation.template)
    return replace(order.with_options(name=twin.name), calculation=calculation)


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
