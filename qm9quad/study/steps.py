"""From one command's order to its steps, for both `compute` and `jobs`.

`with_remembered_options` completes the order, and `steps_of` splits A//B into the optimization B
and then A. Once the caller has planned each step's calculation, `with_starts` says where each
starts. A step is an order of its own, so its results are stored and reused like any others.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ..calculations.calculation import FORCE_FIELDS, Calculation, checked_solvent, is_xtb
from ..calculations.method_names import SOLVENTS
from ..calculations.options import CalculationOptions
from ..calculations.order import Order, PlannedOrder
from ..calculations.requested_level import check_name
from ..errors import InputError
from ..expressions.names import DATASET
from ..runtime.progress import announce
from .folder_state import FolderState
from .storage.level_file import LEVEL_FILE

GEOMETRY_ENDING = "_geometry"
"""Ends the name of B in a named A//B, whose jobs need a folder of their own."""
NOT_GIVEN = CalculationOptions()


def with_remembered_options(given: Order, orders: Sequence[PlannedOrder]) -> Order:
    """Fill in what the user left out from an earlier order.

    A known name brings back its own options. Anything else starts from the latest ones of `jobs`
    or PySCF, but never inherits a charge or a multiplicity. A level of theory forgets all but the
    resources, and another program forgets the template.
    """
    new = given.options
    if new.name is not None:
        check_name(new.name)
    name = given.name.lower()
    known = next((each for each in orders if name and each.name.lower() == name), None)
    earlier = next((each for each in orders[::-1] if each.program and given.program), Order())
    if known and ((given.program and known.program) or given.calculator == known.calculator):
        earlier = known
    kept = earlier.options
    if new.level_of_theory is not None:
        kept = CalculationOptions(cores=kept.cores, job_memory=kept.job_memory)
    elif earlier in orders:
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


def steps_of(order: Order) -> list[Order]:
    """The order, after the optimizations that give it its geometries."""
    first = first_step(order)
    return [*(steps_of(first) if first else []), _optimizing_if_needed(order, bool(first))]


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


def _optimizing_if_needed(order: Order, has_first_step: bool) -> Order:
    """Conformers are compared, and frequencies are taken, only at a minimum."""
    options = order.options
    if options.optimize or order.template:
        return order
    if options.conformers and not has_first_step:
        return order.with_options(optimize=True)
    if not order.program and order.calculator != "xtb":  # A model may give a G of its own.
        return order.with_options(thermochemistry=())
    if not has_first_step and not options.names_a_geometry:
        return order.with_options(optimize=options.needs_frequencies)
    order = order.with_options(thermochemistry=()) if options.properties else order
    if order.options.needs_frequencies:
        raise InputError(
            "zpve, H and G need a geometry that is optimized at their own level of theory; add "
            "--optimize, or ask for -p energy and take G from the optimization, as in "
            "fine.energy + rough.G - rough.energy"
        )
    return order


def with_starts(
    steps: list[PlannedOrder], state: FolderState, local: Collection[str]
) -> list[PlannedOrder]:
    """Start each step from the one before it, and the first from the data set or the folder.

    If the first starts from the folder's results, some molecules may lack them. The orders that
    gave those results are therefore put before it, as far as their calculators are `local`.
    """
    linked = [_named(_with_its_start(steps[0], state), state)]
    for step in steps[1:]:
        before = linked[-1]
        known = state.order_of(before.calculation)
        if known and known.calculator == before.calculator:  # It may ask for more properties.
            linked[-1] = replace(known, queue=before.queue)
        linked.append(_named(step.with_calculation(geometry=before.calculation), state))
    while (first := state.order_of(linked[0].calculation.geometry)) and first.calculator in local:
        linked.insert(0, first)
    return linked


def with_known_properties(step: PlannedOrder, state: FolderState) -> PlannedOrder:
    """Without -p or --states, a calculation that the folder has asks for what it did before."""
    known = state.order_of(step.calculation)
    if known is None or step.options.properties or step.options.states:
        return step
    return step.with_options(properties=known.options.properties, states=known.options.states)


def _with_its_start(order: PlannedOrder, state: FolderState) -> PlannedOrder:
    """The first step starts from --geometry, or else from any optimization that the folder has."""
    options, molecules, geometry = order.options, state.molecules, None
    are_embedded = molecules.geometries.count("") <= len(molecules.unembedded)
    if options.conformers and (options.names_a_geometry or options.first_level or not are_embedded):
        raise InputError(
            "--conformers is for molecules that qm9quad embedded, and these came with their "
            "geometries or from version 0.2; select them from SMILES, and name no geometry"
        )
    if options.geometry and options.names_a_geometry:
        geometry = state.optimization(options.geometry)
    elif not (options.geometry or options.conformers or options.first_level):
        if geometry := _default_geometry(order, state):
            announce(
                f"Starting from the geometries of {geometry}; --geometry {DATASET} would use the "
                "data set's own"
            )
        if (source := state.order_of(geometry)) and source.name not in ("", order.name):
            order = order.with_options(geometry=source.name)  # It follows that name from now on.
    force_field = "" if geometry else molecules.geometry
    return order.with_calculation(geometry=geometry, force_field=force_field)


def _default_geometry(order: PlannedOrder, state: FolderState) -> Calculation | None:
    """A repeated calculation keeps its geometry, and a new one takes the folder's optimization."""

    def bare(calculation: Calculation) -> Calculation:
        return replace(calculation, geometry=None, fingerprint="")

    for each in state.orders:  # So does a name whose solvent or other options change.
        is_same_level = each.calculation.level == order.calculation.level
        if order.name and each.name == order.name and is_same_level:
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
    return next(iter(others), None)


def _named(order: PlannedOrder, state: FolderState) -> PlannedOrder:
    """Give an order the name that its calculation already has. Two names would compare nothing."""

    def essence(each: PlannedOrder) -> tuple[object, ...]:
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
    return order.with_options(name=twin.name).with_calculation(template=twin.calculation.template)
