"""The work behind `Selection.jobs`: writing the inputs that a folder's next step needs."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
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
from ..calculations.local.results_file import RESULTS, ResultsFile
from ..calculations.local.runner import Runner
from ..calculations.options import CalculationOptions
from ..calculations.order import Order, PlannedOrder
from ..calculations.programs.registry import PROGRAMS, VASP
from ..calculations.programs.vasp import list_potentials
from ..errors import InputError, check_choice, listing, warn
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from ..results.from_outputs import outputs_in
from ..runtime.cache import digest
from ..runtime.files import PathLike
from ..runtime.progress import announce
from ..runtime.resources import Resources
from .calculate import calculator_of, run_step
from .folder_state import FolderState, export_geometries
from .steps import steps_of, with_known_properties, with_remembered_options, with_starts
from .storage.layout import unused
from .storage.lock import locked

if TYPE_CHECKING:
    from ase import Atoms


def write_jobs(
    folder: Path, molecules: Molecules, given: Order, header: PathLike | None
) -> list[Path]:
    """Write an input for each job that can run now and has no result, and return their paths."""
    check_choice("program", given.program, PROGRAMS)
    temperature = given.options.temperature
    with locked(folder):
        state = FolderState.of(folder, molecules, temperature)
        order = with_remembered_options(given, state.orders)
        order = replace(order, queue=order.queue or usual_queue() or DEFAULT_QUEUE)
        check_choice("queue", order.queue, QUEUES)
        if order.template:
            _check_options_reach(Template.read(order.template), given.options)
        steps = [_planned(step, state) for step in steps_of(order)]
        steps = with_starts(steps, state, local=["xtb"])
        steps[-1] = with_known_properties(steps[-1], state)
        _check_against_earlier(steps[-1], state)
        own_header = None if header is None else Path(header)
        lines = site_header(order.queue, own_header, state.place_of(steps[-1]), order.program)
        fitted_to_header(steps[-1].task, order.queue, lines)  # It may refuse the header.
        _ = state.results  # The outputs that are there belong to the orders as they were.
        stored, paths = state.saved_with(steps), []
        for step in steps:
            if step.calculator:
                runner = Runner(ResultsFile(folder / RESULTS, molecules), Resources.of())
                state = run_step(step, replace(stored), runner, "xtb", is_last=False)
            elif state.starts(step.calculation):
                paths += _write(step.with_options(temperature=temperature), state, lines)
        if steps[-1].calculation.is_relaxed:
            export_geometries(state)
    return paths


def _planned(order: Order, state: FolderState) -> PlannedOrder:
    """Check that the inputs can be written, before any step is taken, and name their level."""
    if order.calculator:
        return order.planned(calculator_of(order, state, "xtb").calculation)
    with warnings.catch_warnings(action="ignore"):  # They come again when the jobs are written.
        _inputs(order, order.task, state.starts(Calculation()), state)
    calculation = order.task.calculation
    if order.template is None:
        return order.planned(calculation)
    # A template's level is fully known only from its outputs.
    template = Template.read(order.template)
    stated = Calculation(program=calculation.program, state=calculation.state)
    if "method" in template.placeholders:
        stated = replace(calculation, solvent="", optimizes=False)
    stated = replace(stated, template=order.name)
    return order.planned(stated, digest(template.text))


def _inputs(order: Order, task: Task, starts: Mapping[str, "Atoms"], state: FolderState) -> Inputs:
    names = zip(job_names(state.molecules.ids), state.molecules.ids, strict=True)
    ready = starts.keys() - state.molecules.unembedded
    jobs = {job: starts[name] for job, name in names if name in ready}
    template = Template.read(order.template) if order.template else None
    return inputs_for(jobs, PROGRAMS[order.program], task, template)


def _write(order: PlannedOrder, state: FolderState, header: str) -> list[Path]:
    program, molecules, path = PROGRAMS[order.program], state.molecules, state.place_of(order)
    task = fitted_to_header(order.task, order.queue, header)
    starts, values = state.runnable(order), state.results.at(order.calculation)
    inputs = _inputs(order, task, starts, state)
    again = values.finished & starts.keys()
    if lacking := [name for name in task.steps if again - values.having([name])]:
        announce(
            f"{len(again):,} finished job(s) are written again, since they lack {listing(lacking)}"
            "; -p names the properties that you need"
        )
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


def _check_against_earlier(order: PlannedOrder, state: FolderState) -> None:
    """Refuse jobs whose outputs could not be told from those that their folder holds."""
    earlier = next(filter(order.is_replaced_by, state.orders), Order().planned(Calculation()))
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
