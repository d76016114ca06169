"""The work behind `Selection.jobs`, `Selection.compute` and `run --calculator`."""

import tempfile
import warnings
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..calculations.batch.job_folder import Inputs, JobFolder, inputs_for
from ..calculations.batch.job_record import JobRecord
from ..calculations.batch.queues import DEFAULT_QUEUE, QUEUES
from ..calculations.batch.site_header import fitted_to_header, site_header, usual_queue
from ..calculations.batch.submit_script import SubmitScript
from ..calculations.batch.templates import Template
from ..calculations.calculation import Calculation
from ..calculations.job import Task, job_names
from ..calculations.local.calculators import Calculator, CalculatorLike, calculator_for
from ..calculations.local.outcome import heading
from ..calculations.local.results_file import FAILED, OK, RESULTS, ResultsFile
from ..calculations.local.runner import Runner
from ..calculations.options import CalculationOptions
from ..calculations.programs.registry import PROGRAMS, VASP
from ..calculations.programs.vasp import list_potentials
from ..errors import InputError, check_choice, warn
from ..loading.embedding import conformers
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from ..results.from_outputs import outputs_in
from ..results.gather import RESULTS_NAME
from ..runtime.cache import digest
from ..runtime.files import PathLike
from ..runtime.resources import Resources
from .steps import FolderState, export_geometries, first_step, planned, with_remembered_options
from .storage.layout import unused
from .storage.level_file import Order
from .storage.lock import locked

if TYPE_CHECKING:
    import pandas as pd
    from ase import Atoms

PYTHON_OBJECT = "package.module:factory"
"""Stands for a calculator that cannot be named on the command line that `status` prints."""


def compute_results(
    folder: Path | None,
    molecules: Molecules,
    options: CalculationOptions,
    calculator: CalculatorLike,
    resources: Resources,
    *,
    timeout: float | None = None,
    retry_failed: bool = False,
) -> "pd.DataFrame":
    """Run the structures that have no result yet, and tabulate every structure's.

    There is one step, unless the level is A//B. `described` fills in each step's `Calculation`.
    Without a folder, nothing is stored.
    """
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(locked(folder))
        runner = Runner(ResultsFile(folder / RESULTS, molecules), resources, timeout, retry_failed)
        state = FolderState.of(folder, molecules, options.temperature)

        def described(step: Order) -> Order:
            chosen = runner.versioned(_calculator(step, state, calculator))
            return replace(step, calculation=chosen.calculation)

        order = with_remembered_options(_order_for(calculator, options), state.orders)
        steps = _with_earlier(planned(order, state, described), state, ("xtb", "pyscf"))
        if not state.starts(steps[0].calculation):
            raise InputError(
                f"{steps[0].calculation.geometry} has no geometries yet to start from; `qm9quad "
                "status` says what to run next, and --geometry dataset uses the data set's own"
            )
        state = state.after(steps)
        for step in steps:
            state = _run(step, state, runner, calculator, is_last=step is steps[-1])
        if steps[-1].calculation.is_relaxed:
            export_geometries(state)
        table = _table(steps[-1].calculation, state)
    if options.name is not None:
        table.attrs[RESULTS_NAME] = options.name
    return table


def check_calculator(
    molecules: Molecules, options: CalculationOptions, calculator: CalculatorLike
) -> tuple[str, ...]:
    """Refuse options that cannot work, and list the properties that will come, if that is known."""
    if first := first_step(_order_for(calculator, options)):
        check_calculator(molecules, first.options, first.calculator)
    return calculator_for(calculator, options, [molecules[0]]).properties


def _order_for(calculator: CalculatorLike, options: CalculationOptions) -> Order:
    typed = calculator if isinstance(calculator, str) and calculator else PYTHON_OBJECT
    return Order(options=options, calculator=typed, program="pyscf" if typed == "pyscf" else "")


def _with_earlier(steps: list[Order], state: FolderState, local: Collection[str]) -> list[Order]:
    """Add the orders for these calculators that give the first geometry, which some may lack."""
    first = state.order_of(steps[0].calculation.geometry)
    if first is None or first.calculator not in local:
        return steps
    return _with_earlier([first, *steps], state, local)


def _calculator(order: Order, state: FolderState, model: CalculatorLike) -> Calculator:
    options = replace(order.options, temperature=state.temperature)
    structures = [options.state.applied(atoms) for atoms in state.molecules]
    model = order.calculator if order.calculator in ("xtb", "pyscf") else model
    return calculator_for(model, options, structures, conformers)


def _run(
    order: Order, state: FolderState, runner: Runner, model: CalculatorLike, is_last: bool
) -> FolderState:
    """Run one step on this machine, apart from what jobs have done.

    `Runner.run` then passes over what results.csv has already.
    """
    workers = max(runner.resources.workers // (order.options.cores or 1), 1)
    runner = replace(runner, resources=replace(runner.resources, workers=workers))
    calculation = replace(order.calculation, temperature=state.temperature)
    calculator = replace(_calculator(order, state, model), calculation=calculation)
    values, starts = state.results.at(calculation), state.starts(calculation)
    done_by_jobs = values.having(calculator.key_properties) & set(values.files)
    done = done_by_jobs if is_last else values.geometries  # The next step needs only those.
    waiting = {name: atoms for name, atoms in starts.items() if name not in done}
    runner.run(calculator, waiting, needs_geometries=not is_last)
    return replace(state)  # This reads the results again.


def _table(calculation: Calculation, state: FolderState) -> "pd.DataFrame":
    """A row for each selected molecule, with the headings of results.csv."""
    import pandas as pd

    values = state.results.at(calculation)
    statuses = {name: FAILED + why for name, why in state.failures(calculation).items()}
    statuses |= dict.fromkeys(values.finished, OK)
    columns: dict[str, object] = {"calculator": calculation.label}
    columns["status"] = [statuses.get(name, "waiting for its geometry") for name in values.ids]
    for name, column in values.columns.items():
        columns[heading(name, values.units[name])] = column
    for name, arrays in values.arrays.items():
        lists = [None if each is None else each.tolist() for each in arrays]
        columns[heading(name, values.units[name])] = lists
    return pd.DataFrame(columns, pd.Index(values.ids, name="id"))


def write_jobs(
    folder: Path,
    molecules: Molecules,
    options: CalculationOptions,
    program: str,
    *,
    template: PathLike | None = None,
    queue: str | None = None,
    header: PathLike | None = None,
) -> list[Path]:
    """Write an input for each job that can run now and has no result, and return their paths."""
    check_choice("program", program, PROGRAMS)
    own_input = None if template is None else Path(template)
    given = Order(options=options, program=program, template=own_input, queue=queue or "")
    with locked(folder):
        state = FolderState.of(folder, molecules, options.temperature)
        order = with_remembered_options(given, state.orders)
        order = replace(order, queue=order.queue or usual_queue() or DEFAULT_QUEUE)
        check_choice("queue", order.queue, QUEUES)
        if order.template:
            _check_options_reach(Template.read(order.template), options)
        steps = planned(order, state, partial(_described_jobs, state))
        steps = _with_earlier(steps, state, ["xtb"])
        _check_against_earlier(steps[-1], state)
        own_header = None if header is None else Path(header)
        lines = site_header(order.queue, own_header, state.place_of(steps[-1]), order.program)
        fitted_to_header(steps[-1].task, order.queue, lines)  # It may refuse the header.
        _ = state.results  # The outputs that are there belong to the orders as they were.
        stored, paths = state.after(steps), []
        for step in steps:
            if step.calculator:
                runner = Runner(ResultsFile(folder / RESULTS, molecules), Resources.of())
                state = _run(step, replace(stored), runner, "xtb", is_last=False)
            elif state.starts(step.calculation):
                paths += _write(step.with_options(temperature=options.temperature), state, lines)
        if steps[-1].calculation.is_relaxed:
            export_geometries(state)
    return paths


def _described_jobs(state: FolderState, order: Order) -> Order:
    """Check that the inputs can be written, before any step is taken, and name their level."""
    if order.calculator:
        return replace(order, calculation=_calculator(order, state, "xtb").calculation)
    with warnings.catch_warnings(action="ignore"):  # They come again when the jobs are written.
        _inputs(order, order.task, state.starts(Calculation()), state)
    calculation = order.task.calculation
    if order.template is None:
        return replace(order, calculation=calculation)
    # A template's level is fully known only from its outputs.
    template = Template.read(order.template)
    stated = Calculation(program=calculation.program, state=calculation.state)
    if "method" in template.placeholders:
        stated = replace(calculation, solvent="", optimizes=False)
    stated = replace(stated, template=order.name)
    return replace(order, calculation=stated, template_digest=digest(template.text))


def _inputs(order: Order, task: Task, starts: Mapping[str, "Atoms"], state: FolderState) -> Inputs:
    names = zip(job_names(state.molecules.ids), state.molecules.ids, strict=True)
    ready = starts.keys() - state.molecules.unembedded
    jobs = {job: starts[name] for job, name in names if name in ready}
    template = Template.read(order.template) if order.template else None
    return inputs_for(jobs, PROGRAMS[order.program], task, template)


def _write(order: Order, state: FolderState, header: str) -> list[Path]:
    program, molecules, path = PROGRAMS[order.program], state.molecules, state.place_of(order)
    task = fitted_to_header(order.task, order.queue, header)
    inputs = _inputs(order, task, state.runnable(order), state)
    jobs = JobFolder(path, unused(path, "earlier-*"), JobRecord.read(path) or JobRecord())
    if program is VASP:
        list_potentials(path, [SYMBOLS[number] for number in sorted(molecules.rows_by_element)])
    # A job would overwrite an output with other results, and be skipped for one that has ended.
    levels = state.results.by_level.values()
    with_results = {file for each in levels for files in each.files.values() for file in files}
    outputs = (path / (each + program.output_suffix) for each in inputs)
    jobs.keep_outputs(each for each in outputs if each in with_results or program.has_ended(each))
    script = SubmitScript.of(program, task, list(inputs), order.queue, header)
    jobs.write(molecules.ids, inputs, script)
    return [path / next(iter(files)) for files in inputs.values()]


def _check_options_reach(template: Template, options: CalculationOptions) -> None:
    """Refuse the options that a template would ignore."""
    if options.optimize:
        raise InputError(f"--optimize does not change a template; ask for it in {template.path}")
    if options.own_level and template.placeholders.isdisjoint({"method", "basis"}):
        raise InputError(
            f"{template.path} has no {{{{ method }}}} or {{{{ basis }}}}, so it would ignore "
            "--level-of-theory; add them, or leave that option out"
        )


def _check_against_earlier(order: Order, state: FolderState) -> None:
    """Refuse jobs whose outputs could not be told from those that their folder holds."""
    earlier = next(filter(order.is_replaced_by, state.orders), Order())
    old, new, path = earlier.calculation, order.calculation, state.place_of(order)
    starts_elsewhere = old.optimizes and new.optimizes and old.geometry != new.geometry
    differs = (old.state, old.template) != (new.state, new.template) or starts_elsewhere
    if order.name and old and differs and path.is_dir() and outputs_in(path):
        raise InputError(
            f"{path} holds outputs of {old}, and these jobs differ in their charge, spin, "
            "first geometry or use of a template; choose another --name"
        )
    is_new_template = order.template and order.template_digest != earlier.template_digest
    if is_new_template and (finished := state.finished(order)):
        warn(
            f"{len(finished):,} molecule(s) have results from other inputs, and get no new one; if "
            "this template is another level of theory, give it a --name of its own"
        )
