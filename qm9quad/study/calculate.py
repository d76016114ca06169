"""The work behind `Selection.jobs` and `Selection.compute`, which document the options."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..calculations.batch.job_folder import JobFolder, inputs_for
from ..calculations.batch.job_record import JobRecord
from ..calculations.batch.queues import DEFAULT_QUEUE, QUEUES
from ..calculations.batch.site_header import site_header, usual_queue
from ..calculations.batch.submit_script import SubmitScript
from ..calculations.batch.templates import Template
from ..calculations.job import job_names
from ..calculations.level import label_key
from ..calculations.local.calculators import CalculatorLike, calculator_for
from ..calculations.local.runner import FullRow, check_can_run, compute
from ..calculations.options import CalculationOptions
from ..calculations.programs import PROGRAMS, VASP
from ..calculations.programs.vasp_input import list_potentials
from ..errors import InputError, check_choice, listing, warn
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from ..results.from_outputs import outputs_in
from ..results.gather import RESULTS_NAME, gather
from ..results.levels import Results
from ..runtime.arguments import as_list
from ..runtime.cache import digest
from ..runtime.files import PathLike
from ..runtime.resources import Resources, parse_memory
from .storage.folder import results_in
from .storage.layout import JOBS, RESULTS, unused
from .storage.level_file import CalculationSettings
from .storage.lock import locked

if TYPE_CHECKING:
    import pandas as pd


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
    """Write an input for each structure that has no result yet, and return the inputs' paths."""
    return prepare_jobs(
        folder, molecules, program, template=template, queue=queue, header=header, **_given(options)
    )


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
    """Run the structures that have no result yet, and tabulate every structure's."""
    import pandas as pd

    given: dict[str, Any] = _given(options) | {"timeout": timeout, "retry_failed": retry_failed}
    rows = run_calculations(folder, molecules, calculator, resources, **given)
    table = pd.DataFrame(rows).set_index("id")
    if options.name is not None:
        table.attrs[RESULTS_NAME] = options.name
    return table


def check_calculator(
    molecules: Molecules, options: CalculationOptions, calculator: CalculatorLike
) -> tuple[str, ...]:
    """Refuse options that cannot work, and list the properties that will come, if that is known."""
    level, wanted = options.level_of_theory, options.properties
    return calculator_for(
        calculator, level, wanted, options.optimize, options.solvent, states=options.states
    ).properties


def _given(options: CalculationOptions) -> dict[str, Any]:
    later = ("geometry", "conformers", "solvent_model", "temperature")
    return {name: value for name, value in vars(options).items() if name not in later}


def prepare_jobs(
    folder: Path,
    molecules: Molecules,
    program: str,
    *,
    level_of_theory: str | None = None,
    properties: str | Iterable[str] | None = (),
    thermochemistry: Sequence[str] = (),
    optimize: bool = False,
    template: PathLike | None = None,
    solvent: str | None = None,
    states: int = 0,
    cores: int | None = None,
    job_memory: str | float | None = None,
    name: str | None = None,
    add_charge: int | None = None,
    multiplicity: int | None = None,
    queue: str | None = None,
    header: PathLike | None = None,
) -> list[Path]:
    """Write an input for each structure that has no result yet, and return the inputs' paths."""
    check_choice("program", program, PROGRAMS)
    with locked(folder):
        previous = CalculationSettings.read(folder)
        settings = previous.starting_point(name, add_charge, multiplicity).updated(
            program,
            level_of_theory=level_of_theory,
            properties=_with_thermochemistry(
                properties, thermochemistry, level_of_theory, previous
            ),
            optimize=optimize,
            solvent=solvent,
            states=states,
            cores=cores,
            job_memory=parse_memory(job_memory) if job_memory else None,
            template=str(Path(template).absolute()) if template else None,
        )
        own_input = _template_of(settings)
        if own_input is not None:
            _check_options_reach(own_input, level_of_theory, optimize)
        settings = previous.labelled(settings, *_label_and_digest(settings, own_input))
        queue = queue or previous.queue or usual_queue() or DEFAULT_QUEUE
        check_choice("queue", queue, QUEUES)
        own_lines = site_header(queue, None if header is None else Path(header))
        settings = replace(settings, queue=queue)
        return _write_jobs(folder, molecules, settings, own_input, own_lines, previous)


def _with_thermochemistry(
    properties: str | Iterable[str] | None,
    thermochemistry: Sequence[str],
    level_of_theory: str | None,
    previous: CalculationSettings,
) -> tuple[str, ...]:
    """The properties to compute, with any G, H or zpve that `--reweight-by` needs."""
    wanted = tuple(as_list(properties))
    if not thermochemistry:
        return wanted
    if not wanted and level_of_theory is None:
        wanted = previous.properties
    return tuple(dict.fromkeys([*wanted, *thermochemistry]))


def _write_jobs(
    folder: Path,
    molecules: Molecules,
    settings: CalculationSettings,
    template: Template | None,
    header: str,
    previous: CalculationSettings,
) -> list[Path]:
    program, task, level = PROGRAMS[settings.program], settings.task, settings.level
    path = folder / JOBS / level.subfolder
    for_jobs = (each for each in previous.requests if not each.calculator)
    same_folder = (each for each in for_jobs if each.level.subfolder == level.subfolder)
    earlier = next(same_folder, CalculationSettings() if level.subfolder else previous)
    if level.name and earlier.level.suffix != level.suffix and path.is_dir() and outputs_in(path):
        raise InputError(
            f"{path} holds outputs of {earlier.label or 'another calculation'}, and these jobs "
            "differ in their charge, spin or use of a template; choose another --name"
        )
    results = gather(results_in(folder), molecules, previous.levels)
    if template is not None and settings.template_digest != earlier.template_digest:
        _warn_of_results_from_other_inputs(results, settings)
    finished = finished_ids(results, settings) | set(molecules.unembedded)
    inputs = inputs_for(molecules, finished, program, task, template, level.state)

    record = JobRecord.read(path) or JobRecord()
    jobs = JobFolder(path, unused(path, "earlier-*"), record)
    if program is VASP:
        list_potentials(path, [SYMBOLS[number] for number in sorted(molecules.rows_by_element)])
    jobs.keep_outputs(_outputs_to_be_overwritten(path, results, finished))
    # The script would skip a job that ended normally without a result, such as an unconverged one.
    jobs.keep_outputs(
        filter(program.has_ended, (path / (each + program.output_suffix) for each in inputs))
    )
    script = SubmitScript.of(program, task, list(inputs), settings.queue, header)
    jobs.write(molecules.ids, inputs, _level_of_inputs(settings), script)
    previous.after(settings).save(folder)
    return [path / next(iter(files)) for files in inputs.values()]


def _template_of(settings: CalculationSettings) -> Template | None:
    return Template.read(Path(settings.template)) if settings.template else None


def _check_options_reach(template: Template, level_of_theory: str | None, optimize: bool) -> None:
    """Refuse the options that a template would ignore."""
    if optimize:
        raise InputError(
            f"--optimize does not change a template; leave it out, and ask for the optimization "
            f"in {template.path}"
        )
    if level_of_theory and template.placeholders.isdisjoint({"method", "basis"}):
        raise InputError(
            f"{template.path} has no {{{{ method }}}} or {{{{ basis }}}}, so it would ignore "
            "--level-of-theory; add them, or leave that option out"
        )


def _label_and_digest(settings: CalculationSettings, template: Template | None) -> tuple[str, str]:
    """Label the results. A template's level is fully known only from its outputs."""
    program, level = PROGRAMS[settings.program].name, settings.task.level
    if template is None:
        return level.label(program), ""
    label = f"{program} {level.name}" if "method" in template.placeholders else program
    return label, digest(template.text)


def _level_of_inputs(settings: CalculationSettings) -> str:
    return f"{label_key(settings.label)} {settings.template_digest}".strip()


def finished_ids(results: Results, settings: CalculationSettings) -> set[str]:
    """Find the molecules for which a request to `jobs` needs no further job."""
    if settings.template:  # It could stand for any level that its label begins.
        levels, wanted = list(filter(settings.level.covers, results.labels)), settings.properties
    else:
        levels, wanted = [settings.label], tuple(settings.task.steps)
    finished = set[str]().union(*(results.at(label).having(wanted) for label in levels))
    if not settings.level.subfolder:  # A table that states no level counts only for this request.
        finished |= results.at("").having(settings.properties)
    return finished


def _warn_of_results_from_other_inputs(results: Results, settings: CalculationSettings) -> None:
    for label in filter(settings.level.covers, results.labels):
        if finished := results.at(label).having(settings.properties):
            warn(
                f"{len(finished):,} molecule(s) have results of {label} from other inputs, and get "
                "no new one; if this template is another level of theory, give it a --name of its "
                "own"
            )


def _outputs_to_be_overwritten(jobs: Path, results: Results, finished: set[str]) -> Iterator[Path]:
    """List the outputs that hold results, and whose jobs are about to be written again."""
    names = dict(zip(results.ids, job_names(results.ids), strict=True))
    for values in results.by_level.values():
        for structure_id, paths in values.files.items():
            if structure_id not in finished:
                name = names[structure_id]
                yield from {jobs / f"{name}.out", jobs / name / "OUTCAR"}.intersection(paths)


def run_calculations(
    folder: Path | None,
    molecules: Molecules,
    calculator: CalculatorLike,
    resources: Resources,
    *,
    level_of_theory: str | None = None,
    properties: str | Iterable[str] | None = (),
    thermochemistry: Sequence[str] = (),
    optimize: bool = False,
    solvent: str | None = None,
    states: int = 0,
    cores: int | None = None,
    job_memory: str | float | None = None,
    timeout: float | None = None,
    retry_failed: bool = False,
    name: str | None = None,
    add_charge: int | None = None,
    multiplicity: int | None = None,
) -> list[FullRow]:
    """Run the structures that the folder's results.csv lacks, and return every structure's row.

    Without a folder, nothing is stored.
    """
    wanted = tuple(as_list(properties))
    memory = parse_memory(job_memory) if job_memory else None
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(locked(folder))
        previous = CalculationSettings.read(folder)
        settings = previous.starting_point(name, add_charge, multiplicity)
        state = settings.level.state
        if calculator == "pyscf":  # Only PySCF shares the remembered settings with `jobs`.
            settings = settings.updated(
                "pyscf",
                level_of_theory=level_of_theory,
                properties=_with_thermochemistry(
                    wanted, thermochemistry, level_of_theory, previous
                ),
                optimize=optimize,
                solvent=solvent,
                states=states,
                cores=cores,
                job_memory=memory,
            )
            level_of_theory, wanted = settings.level_of_theory, settings.properties
            optimize, solvent, states = settings.optimize, settings.solvent, settings.states
            cores, memory = settings.cores, settings.job_memory
        else:
            if calculator == "xtb" and thermochemistry:
                warn(
                    f"xtb gives no {listing(thermochemistry)}, which --reweight-by needs; use "
                    "--calculator pyscf or `qm9quad jobs`, or estimate with --reweight-by energy"
                )
            settings = CalculationSettings(
                name=settings.name,
                add_charge=settings.add_charge,
                multiplicity=settings.multiplicity,
                properties=wanted,
                solvent=solvent,
            )
        chosen = calculator_for(
            calculator,
            level_of_theory,
            wanted,
            optimize,
            solvent,
            states=states,
            cores=cores,
            memory=memory,
            structures=[state.applied(atoms) for atoms in molecules],
        )
        check_can_run(molecules, chosen, timeout)
        if cores:
            resources = replace(resources, workers=max(resources.workers // cores, 1))
        # A Python object cannot be named on the command line that `status` prints.
        typed = calculator if isinstance(calculator, str) else "package.module:factory"
        settings = previous.labelled(replace(settings, calculator=typed), chosen.label)
        previous.after(settings).save(folder)
        chosen = replace(chosen, label=settings.label)
        return compute(folder / RESULTS, molecules, chosen, resources, timeout, retry_failed, state)
