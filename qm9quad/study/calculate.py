"""Writing a selection's inputs, and running its calculations here."""

import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..calculations.calculators import calculator_for
from ..calculations.job import Task, job_names
from ..calculations.job_folder import inputs_for, write_inputs
from ..calculations.level import Level, label_key
from ..calculations.programs import PROGRAMS
from ..calculations.runner import Row, compute
from ..calculations.templates import Template
from ..errors import check_choice, warn
from ..molecules.collection import Molecules
from ..results.gather import UNRELAXED, gather
from ..results.levels import Results
from ..support.cache import digest
from ..support.resources import Resources
from .storage.folder import JOBS, RESULTS, results_in, unused
from .storage.level_file import CalculationSettings
from .storage.lock import locked


def write_jobs(folder: Path, molecules: Molecules, name: str, given: dict[str, Any]) -> list[Path]:
    check_choice("program", name, PROGRAMS)
    with locked(folder):
        program, last = PROGRAMS[name], CalculationSettings.read(folder)
        plan = last.updated(name, **given)
        task = Task.of(_level_of(plan), plan.properties, **_extras(plan))
        template = Template.read(Path(plan.template)) if plan.template else None
        results = gather(results_in(folder), molecules)
        if template is None:
            plan = replace(plan, label=task.level.label(program.name))
            finished = results.at(plan.label).having(task.steps)
            _check_relaxed(task)
        else:  # its level is known only once it has run
            named = f" {task.level.name}" * ("method" in template.used)
            plan = replace(plan, label=program.name + named, template_digest=digest(template.text))
            finished = _finished_by_template(results, plan, last)
        finished |= results.at("").having(plan.properties) | set(molecules.unembedded)
        inputs = inputs_for(molecules, finished, program, task, template)
        _keep_earlier_outputs(folder / JOBS, results, finished)
        plan.save(folder)
        return write_inputs(folder / JOBS, molecules.ids, inputs, program, task)


def _level_of(plan: CalculationSettings) -> Level:
    return Level.parse(plan.level_of_theory, plan.solvent, plan.optimize)


def _extras(plan: CalculationSettings) -> dict[str, Any]:
    return {"states": plan.states, "cores": plan.cores, "memory": plan.job_memory}


def _check_relaxed(task: Task) -> None:
    if task.frequencies and not task.level.relaxed:
        warn(UNRELAXED)


def _finished_by_template(
    results: Results, plan: CalculationSettings, last: CalculationSettings
) -> set[str]:
    alike = [
        each for key, each in results.by_level.items() if key.startswith(label_key(plan.label))
    ]
    finished = set[str]().union(*(each.having(plan.properties) for each in alike))
    if finished and plan.template_digest != last.template_digest:
        warn(
            f"{len(finished):,} molecule(s) have results of {alike[0].levels[0]} from other "
            "inputs, and get no new one; if this template is another level of theory, move "
            f"{JOBS}/ away first"
        )
    return finished


def _keep_earlier_outputs(jobs: Path, results: Results, finished: set[str]) -> None:
    """A new run would overwrite them. Where they are put, they still count."""
    aside, names = (
        unused(jobs, "earlier-*"),
        dict(zip(results.ids, job_names(results.ids), strict=True)),
    )
    for values in results.by_level.values():
        for name, paths in values.files.items():
            for path in paths if name not in finished else ():
                if path in (jobs / f"{names[name]}.out", jobs / names[name] / "OUTCAR"):
                    for file in filter(Path.exists, (path, path.with_suffix(".py"))):
                        kept = aside / file.relative_to(jobs)
                        kept.parent.mkdir(parents=True, exist_ok=True)
                        file.rename(kept)


def run_here(
    folder: Path | None,
    molecules: Molecules,
    calculator: Any,
    given: dict[str, Any],
    resources: Resources,
    **running: Any,
) -> list[Row]:
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(locked(folder))
        plan = CalculationSettings.read(folder)
        if calculator == "pyscf":
            plan = plan.updated("pyscf", **given)
            _check_relaxed(Task.of(_level_of(plan), plan.properties))
            asked = plan.level_of_theory, plan.properties, plan.optimize, plan.solvent
            chosen = calculator_for("pyscf", *asked, **_extras(plan))
            if plan.cores:
                resources = replace(resources, workers=max(resources.workers // plan.cores, 1))
        else:
            if any([given.pop("cores"), given.pop("job_memory")]):
                warn(
                    "--cores and --job-memory reach only PySCF; this calculator takes one core a "
                    "run"
                )
            chosen = calculator_for(calculator, **given)
        replace(plan, label=chosen.label).save(folder)
        return compute(folder / RESULTS, molecules, chosen, resources, **running)
