"""How far a folder's calculations have come, and what to run next."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from ..calculations.batch.job_folder import script_to_submit, submit_command
from ..calculations.batch.submit_script import listed_jobs
from ..calculations.job import job_names
from ..calculations.programs import PROGRAMS
from ..calculations.programs.registry import read_output
from ..molecules.collection import EMBEDDING_FAILED, Molecules
from ..results.gather import gather
from ..results.levels import Results
from ..runtime.files import is_locked
from .calculate import finished_ids
from .next_commands import first_commands, is_for_jobs, repeated
from .storage.folder import results_in
from .storage.layout import JOBS
from .storage.level_file import CalculationSettings
from .storage.record import Record

INCOMPLETE = "the output lacks a property that was asked for, or is of another level of theory"


@dataclass(frozen=True)
class Status:
    """The state of the selected molecules at one level of theory."""

    level_of_theory: str
    name: str
    finished: int
    failures: dict[str, list[str]]
    """The ids for each cause, with the commonest cause first."""
    waiting: int
    next_command: str
    """Empty if nothing is left to run."""

    @property
    def failed(self) -> int:
        return sum(map(len, self.failures.values()))


def statuses(folder: Path, record: Record) -> list[Status]:
    """One for each name, and for each command's last request without one. The latest is first."""
    molecules, settings = record.design.molecules, CalculationSettings.read(folder)
    results = gather(results_in(folder), molecules, settings.levels)
    requests = reversed(settings.requests or [settings])
    found = [_status(folder, molecules, results, each) for each in requests]
    if not settings.label and found[0].next_command:
        return [replace(found[0], next_command=first_commands(folder, record)[-1])]
    return found


def _status(
    folder: Path, molecules: Molecules, results: Results, request: CalculationSettings
) -> Status:
    is_submitted = is_for_jobs(folder, request)
    finished = (
        finished_ids(results, request) if is_submitted else results.at(request.label).finished
    )
    unfinished = [name for name in molecules.ids if name not in finished]
    if is_submitted:
        causes, command = _of_jobs(folder, molecules, request, unfinished)
    else:
        causes, command = _of_compute(folder, results, request, unfinished)
    causes |= dict.fromkeys(molecules.unembedded, EMBEDDING_FAILED)
    by_cause: dict[str, list[str]] = {}
    for name in filter(causes.__contains__, unfinished):
        by_cause.setdefault(causes[name], []).append(name)
    return Status(
        level_of_theory=request.label,
        name=request.name,
        finished=len(finished),
        failures=dict(sorted(by_cause.items(), key=lambda pair: -len(pair[1]))),
        waiting=sum(name not in causes for name in unfinished),
        next_command=command if set(unfinished) - set(molecules.unembedded) else "",
    )


def _of_jobs(
    folder: Path, molecules: Molecules, request: CalculationSettings, unfinished: list[str]
) -> tuple[dict[str, str], str]:
    """Why each job failed, by id, and the command that runs the unfinished ones."""
    program, place = PROGRAMS[request.program], folder / JOBS / request.level.subfolder
    jobs = dict(zip(molecules.ids, job_names(molecules.ids), strict=True))
    outputs = {name: place / (jobs[name] + program.output_suffix) for name in unfinished}
    causes = {
        name: read_output(path).failure or INCOMPLETE
        for name, path in outputs.items()
        # The script locks a job's input while the job runs.
        if path.is_file() and not is_locked(place / (jobs[name] + program.suffix))
    }
    script = script_to_submit(place)
    listed = listed_jobs(script.read_text(errors="replace")) if script.is_file() else []
    runnable = set(unfinished) - set(molecules.unembedded)
    if all(jobs[name] in listed and not program.has_ended(outputs[name]) for name in runnable):
        return causes, submit_command(place, request.queue)
    return causes, repeated(folder, request)


def _of_compute(
    folder: Path, results: Results, request: CalculationSettings, unfinished: list[str]
) -> tuple[dict[str, str], str]:
    failures = results.at(request.label).failures
    # Without the table's name, equal causes read the same.
    causes = {name: re.sub(r" \([^()]*\.csv\)$", "", why) for name, why in failures.items()}
    retry = ["--retry-failed"] if all(name in causes for name in unfinished) else []
    return causes, repeated(folder, request, *retry)
