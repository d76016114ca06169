"""How far a folder's calculations have come, and what to run next."""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path

from ..calculations.batch.job_folder import script_to_submit, submit_command
from ..calculations.batch.submit_script import listed_jobs
from ..calculations.calculation import Calculation
from ..calculations.job import job_names
from ..calculations.order import PlannedOrder
from ..calculations.programs.registry import PROGRAMS, read_output
from ..molecules.collection import EMBEDDING_FAILED
from ..runtime.files import is_locked
from .folder_state import FolderState
from .next_commands import first_commands, repeated
from .steps import first_step
from .storage.record import Record

INCOMPLETE = "the output lacks a property that was asked for, or is of another level of theory"


@dataclass(frozen=True)
class LevelStatus:
    """The state of the selected molecules at one level of theory.

    Attributes
    ----------
    level_of_theory : str
        The label of the calculation, or "" if none has been asked for.
    name : str
        The name that it was given, or "".
    finished : int
        How many molecules have their result.
    failures : dict of str to list of str
        The ids for each cause of failure, with the commonest cause first.
    waiting : int
        How many are running, still to be run, or waiting for their geometry.
    next_command : str
        The command that continues it, or "" if nothing can be run now.
    """  # numpydoc ignore=PR01

    level_of_theory: str
    name: str
    finished: int
    failures: dict[str, list[str]]
    waiting: int
    next_command: str

    @property
    def failed(self) -> int:
        """How many molecules have failed."""
        return sum(map(len, self.failures.values()))


@dataclass(frozen=True)
class Status:
    """The state of all the calculations in a folder.

    Attributes
    ----------
    levels : list of LevelStatus
        One for each calculation that was asked for, with the latest first.
    next_command : str
        The command to run next, which is `qm9quad estimate` once nothing is left.
    """  # numpydoc ignore=PR01

    levels: list[LevelStatus]
    next_command: str


def status(folder: Path, record: Record) -> Status:
    """Count the finished, failed and waiting runs of each order."""
    state = FolderState.of(folder, record.design.molecules, record.settings.temperature)
    levels = [_status(order, state) for order in reversed(state.orders)]
    estimate = f"qm9quad estimate {shlex.quote(str(folder))}"
    if not levels:  # The results are in a table of the user's, or from the first release.
        held = [each for each, values in state.results.by_level.items() if values.names]
        orders = [
            PlannedOrder(calculator="xtb", calculation=each) for each in held or [Calculation()]
        ]
        levels = [_status(order, state) for order in reversed(orders)]
        command = first_commands(folder, record)[-1]
        levels = [replace(each, next_command=each.next_command and command) for each in levels]
        return Status(levels, levels[0].next_command or estimate)
    # Untried runs come before failed ones, and an optimization before what starts from it.
    awaited = {each.calculation.geometry for each in state.orders}
    pairs = zip(levels, reversed(state.orders), strict=True)
    ranked = sorted(
        pairs, key=lambda pair: (not pair[0].waiting, pair[1].calculation not in awaited)
    )
    return Status(
        levels, next((each.next_command for each, _ in ranked if each.next_command), estimate)
    )


def _status(order: PlannedOrder, state: FolderState) -> LevelStatus:
    finished, runnable = state.finished(order), list(state.runnable(order))
    unfinished = [name for name in state.molecules.ids if name not in finished]
    causes = state.failures(order.calculation)
    causes |= dict.fromkeys(state.molecules.unembedded, EMBEDDING_FAILED)
    if order.calculator:
        retry = ["--retry-failed"] * all(name in causes for name in runnable)
        command = _repeated(order, state, *retry)
    else:  # Only the output that is in a job's own place says whether it has failed.
        failures, command = _of_jobs(order, state, runnable)
        failures = {key: why or causes.get(key, INCOMPLETE) for key, why in failures.items()}
        causes = {name: why for name, why in causes.items() if name not in runnable} | failures
    by_cause: dict[str, list[str]] = {}
    for name in filter(causes.__contains__, unfinished):
        by_cause.setdefault(causes[name], []).append(name)
    return LevelStatus(
        level_of_theory=order.calculation.label,
        name=order.name,
        finished=len(finished),
        failures=dict(sorted(by_cause.items(), key=lambda pair: -len(pair[1]))),
        waiting=sum(name not in causes for name in unfinished),
        next_command=command if runnable else "",
    )


def _repeated(order: PlannedOrder, state: FolderState, *more: str) -> str:
    """The command for an order. That of A//B also continues B, and keeps A the latest level."""
    for later in reversed(state.orders):
        is_within = later.calculation.geometry == order.calculation and first_step(later)
        if is_within and (later.calculator or not more):
            return _repeated(later, state, *more)
    return repeated(state.folder, order, state.orders, *more)


def _of_jobs(
    order: PlannedOrder, state: FolderState, runnable: list[str]
) -> tuple[dict[str, str], str]:
    """Why each job failed, by id, and the command that runs these unfinished ones."""
    program, place = PROGRAMS[order.program], state.place_of(order)
    jobs = dict(zip(state.molecules.ids, job_names(state.molecules.ids), strict=True))
    outputs = {name: place / (jobs[name] + program.output_suffix) for name in runnable}
    causes = {
        name: read_output(path).failure
        for name, path in outputs.items()
        # The script locks a job's input while the job runs.
        if path.is_file() and not is_locked(place / (jobs[name] + program.suffix))
    }
    script = script_to_submit(place)
    listed = listed_jobs(script.read_text(errors="replace")) if script.is_file() else []
    if all(jobs[name] in listed and not program.has_ended(outputs[name]) for name in runnable):
        return causes, submit_command(place, order.queue)
    return causes, _repeated(order, state)
