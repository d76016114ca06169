"""The work behind `Selection.jobs` and `Selection.compute`, which document the options."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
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
from ..calculations.geometries import CHANGED_BONDS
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
from ..results.levels import Results
from ..runtime.cache import digest
from ..runtime.files import PathLike
from ..runtime.progress import announce
from ..runtime.resources import Resources
from .steps import Progress, export_geometries, first_step, planned, with_remembered_options
from .storage.layout import unused
from .storage.level_file import Order, save_orders
from .storage.lock import locked

if TYPE_CHECKING:
    import pandas as pd
    from ase import Atoms

PYTHON_OBJECT = "package.module:factory"
"""Stands for a calculator that cannot be named on the command line that `status` prints."""
WAITING = "waiting for its geometry"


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

    Without a folder, nothing is stored.
    """
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(locked(folder))
        runner = Runner(ResultsFile(folder / RESULTS, molecules), resources, timeout, retry_failed)
        command = _Command(Progress.of(folder, molecules, options.temperature), runner, calculator)
        order = command.carry_out(_order_for(calculator, options))
        table = _table(order.calculation, command.progress, runner.file)
    if options.name is not None:
        table.attrs[RESULTS_NAME] = options.name
    return table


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
    with locked(folder):
        command = _Command(
            Progress.of(folder, molecules, options.temperature),
            header=None if header is None else Path(header),
        )
        command.carry_out(
            Order(options=options, program=program, template=own_input, queue=queue or "")
        )
    return command.inputs


def check_calculator(
    molecules: Molecules, options: CalculationOptions, calculator: CalculatorLike
) -> tuple[str, ...]:
    """Refuse options that cannot work, and list the properties that will come, if that is known."""
    order = _order_for(calculator, options)
    if first := first_step(order):
        check_calculator(molecules, first.options, first.calculator)
    return calculator_for(calculator, _own_options(order), [molecules[0]]).properties


def _order_for(calculator: CalculatorLike, options: CalculationOptions) -> Order:
    typed = calculator if isinstance(calculator, str) and calculator else PYTHON_OBJECT
    return Order(options=options, calculator=typed, program="pyscf" if typed == "pyscf" else "")


def _own_options(order: Order) -> CalculationOptions:
    return order.options.steps(searches_conformers=not order.program)[1]


def task_of(order: Order) -> Task:
    """What each job of an order computes."""
    program = PROGRAMS[order.program]
    task = _own_options(order).task(program.name)
    return task if order.template else program.planned(task)


class _Command:
    """One `jobs` or `compute`, which checks all its steps and then takes them in turn."""

    def __init__(
        self,
        progress: Progress,
        runner: Runner | None = None,
        calculator: "CalculatorLike | None" = None,
        header: Path | None = None,
    ) -> None:
        self.progress, self.runner, self.calculator = progress, runner, calculator
        self.header = header
        self.inputs: list[Path] = []

    def carry_out(self, given: Order) -> Order:
        """Return the last step, with its calculation. Nothing is stored until all are checked."""
        before, steps = self.progress, self._checked_steps(given)
        last, header = steps[-1], ""
        if not last.calculator:
            header = site_header(last.queue, self.header, before.place_of(last))
            fitted_to_header(task_of(last), last.queue, header)
        elif not before.starts(steps[0].calculation):
            raise InputError(
                f"{steps[0].calculation.geometry} has no geometries yet to start from; `qm9quad "
                "status` says what to run next, and --geometry dataset uses the data set's own"
            )
        _ = before.results  # The outputs that are there belong to the orders as they were.
        self.progress = before.after(steps)
        save_orders(before.folder, self.progress.orders)
        for step in steps:
            if step.calculator:
                self._run(step, is_last=step is last)
                self.progress = before = replace(self.progress)  # This reads the results again.
            else:
                self._write(step, before, header)
        if last.calculation.is_relaxed:
            export_geometries(before)
        return last

    def _checked_steps(self, given: Order) -> list[Order]:
        progress = self.progress
        order = with_remembered_options(given, progress.orders)
        if order.template:
            _check_options_reach(Template.read(order.template), _own_options(given))
        if not order.calculator:
            order = replace(order, queue=order.queue or usual_queue() or DEFAULT_QUEUE)
            check_choice("queue", order.queue, QUEUES)
        steps = planned(order, progress, self._described)
        while (first := progress.order_of(steps[0].calculation.geometry)) and _runs(first, order):
            steps.insert(0, first)
        for step in steps:
            _check_against_earlier(step, progress)
        return steps

    def _described(self, order: Order) -> Order:
        if order.calculator:
            calculator = self._calculator(order)
            if self.runner is not None:
                calculator = self.runner.versioned(calculator)
            return replace(order, calculation=calculator.calculation)
        with warnings.catch_warnings(action="ignore"):  # They come again when the jobs are written.
            _inputs(
                order, task_of(order), self.progress.molecules, self.progress.starts(Calculation())
            )
        calculation = task_of(order).calculation
        if order.template is None:
            return replace(order, calculation=calculation)
        # A template's level is fully known only from its outputs.
        template = Template.read(order.template)
        stated = Calculation(program=calculation.program, state=calculation.state)
        if "method" in template.placeholders:
            stated = replace(calculation, solvent="", optimizes=False)
        stated = replace(stated, template=order.name)
        return replace(order, calculation=stated, template_digest=digest(template.text))

    def _calculator(self, order: Order) -> Calculator:
        model = order.calculator if order.calculator in ("xtb", "pyscf") else self.calculator
        assert model is not None
        options = replace(_own_options(order), temperature=self.progress.temperature)
        structures = [options.state.applied(atoms) for atoms in self.progress.molecules]
        return calculator_for(model, options, structures, conformers)

    def _run(self, order: Order, is_last: bool) -> None:
        progress, calculation = self.progress, order.calculation
        runner = self.runner or Runner(
            ResultsFile(progress.folder / RESULTS, progress.molecules), Resources.of()
        )
        if cores := order.options.cores:
            workers = max(runner.resources.workers // cores, 1)
            runner = replace(runner, resources=replace(runner.resources, workers=workers))
        calculation = replace(calculation, temperature=progress.temperature)
        calculator = replace(self._calculator(order), calculation=calculation)
        values = progress.results.at(calculation)
        done = values.having(calculator.steps) & set(values.files) if is_last else values.geometries
        starts = {
            key: each for key, each in progress.starts(calculation).items() if key not in done
        }
        runner.run(calculator, starts, needs_geometries=not is_last)

    def _write(self, order: Order, before: Progress, header: str) -> None:
        program, molecules = PROGRAMS[order.program], before.molecules
        order = replace(order, options=replace(order.options, temperature=before.temperature))
        path, results = before.place_of(order), before.results
        starts, finished = before.starts(order.calculation), finished_ids(results, order)
        if not starts:
            return
        passed_over = finished | hopeless_ids(before, order) | set(molecules.ids) - set(starts)
        waiting = {name: atoms for name, atoms in starts.items() if name not in passed_over}
        task = fitted_to_header(task_of(order), order.queue, header)
        inputs = _inputs(order, task, molecules, waiting)
        jobs = JobFolder(path, unused(path, "earlier-*"), JobRecord.read(path) or JobRecord())
        if program is VASP:
            list_potentials(path, [SYMBOLS[number] for number in sorted(molecules.rows_by_element)])
        jobs.keep_outputs(_outputs_to_be_overwritten(path, results, passed_over))
        # The script would skip a job that ended normally without a result, as an unconverged one.
        outputs = (path / (each + program.output_suffix) for each in inputs)
        jobs.keep_outputs(filter(program.has_ended, outputs))
        script = SubmitScript.of(program, task, list(inputs), order.queue, header)
        jobs.write(molecules.ids, inputs, script)
        self.inputs += [path / next(iter(files)) for files in inputs.values()]


def _runs(step: Order, order: Order) -> bool:
    """Whether a command also runs this earlier step for the molecules that lack its geometry."""
    return step.calculator == "xtb" or (step.calculator == "pyscf" and bool(order.calculator))


def _inputs(
    order: Order, task: Task, molecules: Molecules, starts: Mapping[str, "Atoms"]
) -> Inputs:
    names, unembedded = (
        zip(job_names(molecules.ids), molecules.ids, strict=True),
        molecules.unembedded,
    )
    jobs = {job: starts[name] for job, name in names if name in starts and name not in unembedded}
    template = Template.read(order.template) if order.template else None
    return inputs_for(jobs, PROGRAMS[order.program], task, template)


def _check_options_reach(template: Template, options: CalculationOptions) -> None:
    """Refuse the options that a template would ignore."""
    if options.optimize:
        raise InputError(
            "--optimize does not change a template; leave it out, and ask for the optimization in "
            f"{template.path}"
        )
    if options.level_of_theory and template.placeholders.isdisjoint({"method", "basis"}):
        raise InputError(
            f"{template.path} has no {{{{ method }}}} or {{{{ basis }}}}, so it would ignore "
            "--level-of-theory; add them, or leave that option out"
        )


def _check_against_earlier(order: Order, progress: Progress) -> None:
    """Refuse jobs whose outputs could not be told from those that their folder holds."""
    earlier = next(filter(order.is_replaced_by, progress.orders), Order())
    old, new = earlier.calculation, order.calculation
    path = progress.place_of(order)
    if order.name and old and not order.calculator and path.is_dir() and outputs_in(path):
        starts_elsewhere = old.optimizes and new.optimizes and old.geometry != new.geometry
        if (old.state, old.template) != (new.state, new.template) or starts_elsewhere:
            raise InputError(
                f"{path} holds outputs of {old}, and these jobs differ in their charge, spin, "
                "first geometry or use of a template; choose another --name"
            )
    if order.name and old and old != new:
        announce(f"The name {order.name} now stands for {new}; the results of {old} are kept")
    is_new_template = order.template and order.template_digest != earlier.template_digest
    if is_new_template and (finished := finished_ids(progress.results, order)):
        warn(
            f"{len(finished):,} molecule(s) have results from other inputs, and get no new one; if "
            "this template is another level of theory, give it a --name of its own"
        )


def finished_ids(results: Results, order: Order) -> set[str]:
    """Find the molecules for which an order needs no further run."""
    if order.calculator:
        return results.at(order.calculation).finished
    wanted = order.options.wanted if order.template else task_of(order).steps
    covered = filter(order.named.covers, results.calculations)
    finished = set[str]().union(*(results.at(each).having(wanted) for each in covered))
    # A table that states no level counts for the plainest order only.
    if not order.named.subfolder:
        finished |= results.at(Calculation()).having(order.options.wanted)
    return finished


def hopeless_ids(progress: Progress, order: Order) -> set[str]:
    """Find the molecules whose runs would only fail in the same way again."""
    failures = progress.results.at(order.calculation).failures
    changed = {name for name, why in failures.items() if CHANGED_BONDS in why}
    return changed | set(progress.molecules.unembedded)


def _outputs_to_be_overwritten(jobs: Path, results: Results, finished: set[str]) -> Iterator[Path]:
    """List the outputs that hold results, and whose jobs are about to be written again."""
    names = dict(zip(results.ids, job_names(results.ids), strict=True))
    for values in results.by_level.values():
        for structure_id, paths in values.files.items():
            if structure_id not in finished:
                name = names[structure_id]
                yield from {jobs / f"{name}.out", jobs / name / "OUTCAR"}.intersection(paths)


def _table(calculation: Calculation, progress: Progress, file: ResultsFile) -> "pd.DataFrame":
    """A row for each selected molecule, with the headings of results.csv."""
    import pandas as pd

    runs, starts = file.runs(calculation), progress.starts(calculation)
    values, rows = progress.results.at(calculation), []
    lacking = failed_geometries(progress.results, calculation)
    for place, (name, atoms) in enumerate(file.structures.items()):
        cells: dict[str, object] = {
            "status": FAILED + lacking[name] if name in lacking else WAITING
        }
        if name in values.files and name in values.finished:  # A job has computed it.
            cells = {"status": OK}
            for key, column in values.columns.items():
                cells[heading(key, values.units[key])] = column[place]
        elif name in runs and name in starts:
            cells = runs[name].cells(atoms, progress.temperature)
        rows.append({"id": name, "calculator": calculation.label, **cells})
    return pd.DataFrame(rows).set_index("id").fillna({"step_notes": ""})


def failed_geometries(results: Results, calculation: Calculation) -> dict[str, str]:
    """Why molecules have no geometry for this calculation to start from, by id."""
    if calculation.geometry is None:
        return {}
    own = results.at(calculation.geometry).failures
    failures = {name: f"its geometry: {why}" for name, why in own.items()}
    return failures | failed_geometries(results, calculation.geometry)
