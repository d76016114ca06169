"""Running a calculator on the selected structures, and saving each result as its run ends."""

import math
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError, listing
from ...expressions.names import FORCES, FROM_FORCES, match_property
from ...molecules.collection import EMBEDDING_FAILED
from ...runtime.cache import digest
from ...runtime.progress import announce, track
from ...runtime.resources import Resources
from ...runtime.sandbox import tidying
from ...tables.table import split_unit
from ..calculation import Calculation
from ..geometries import bond_change
from ..result import has_moved
from .calculators import Calculator
from .models import covering, still_gives
from .outcome import Outcome, WarningDisplay, attempt
from .results_file import ResultsFile, StoredRun
from .results_table import CUT_OFF

if TYPE_CHECKING:
    from ase import Atoms


@dataclass(frozen=True)
class Runner:
    """How the runs of one command are made, and where they are stored."""

    file: ResultsFile
    resources: Resources
    timeout: float | None = None
    retry_failed: bool = False

    def __post_init__(self) -> None:
        if self.timeout is not None and not 0 < self.timeout < math.inf:
            raise InputError(f"--timeout is {self.timeout}; give a number of seconds above 0")

    def calculation_for(self, calculator: Calculator) -> Calculation:
        """Its calculation, in which a user's model has its stored fingerprint or a new one.

        The hash of its code does not cover its weights, so stored structures are computed again.
        """
        own = calculator.calculation
        if calculator.users_model is None:
            return own
        # Runs of structures that are no longer selected cannot be checked, and may return.
        taken = {
            run.calculation.fingerprint for run in self.file.every_run if not run.outcome.failure
        }
        runs = [run for _, run in self.file.matched if run.calculation.method == own.method]
        runs = [run for run in runs if not run.outcome.failure]
        versions = []
        for number in count():
            new = digest(own.fingerprint, number)[:8] if number else own.fingerprint
            if new not in taken:
                break
            versions.append(new)
        with tidying():
            for version in [*versions[::-1], ""]:  # The first release stored no fingerprint.
                theirs = [run for run in runs if run.calculation.fingerprint == version]
                if theirs and self._gives_again(calculator, theirs):
                    return replace(own, fingerprint=version)
        if any(run.calculation.fingerprint in versions for run in runs):
            announce(f"{own.method} gives other values than before; its old results are kept apart")
        return replace(own, fingerprint=new)

    def _gives_again(self, calculator: Calculator, runs: list[StoredRun]) -> bool:
        function = calculator.users_model
        assert function is not None
        structures = [run.atoms(self.file.structures[run.id]) for run in runs]
        return all(
            still_gives(runs[place].outcome, function, structures[place], self.timeout)
            for place in covering(structures)
        )

    def run(
        self,
        calculator: Calculator,
        starts: Mapping[str, "Atoms"],
        cores: int,
        needs_geometries: bool,
    ) -> None:
        """Run each of these structures, by id, on that many cores, unless it has its result."""
        calculation = calculator.calculation
        stored = self.file.runs(calculation)
        kept = {
            name: run
            for name, run in stored.items()
            if name in starts and _is_current(run, starts[name], needs_geometries)
            if run.structure or not calculation.details  # The first release had no such details.
        }
        waiting = [
            calculation.state.applied(atoms)
            for name, atoms in starts.items()
            if name not in kept or self._must_run_again(kept[name], calculator)
        ]
        display = WarningDisplay(calculation.label)
        resources = replace(self.resources, workers=max(self.resources.workers // cores, 1))
        with tidying():
            function = partial(_attempt, calculator, self.timeout, cores)
            attempts = resources.map(function, waiting, ordered=False)
            for name, outcome in track(attempts, f"Running {calculation}", len(waiting)):
                display.show(name, outcome)
                if outcome.failure and name in kept and not kept[name].outcome.failure:
                    # The earlier values stand, and only the further properties have failed.
                    lacking = self._lacking(kept[name], calculator)
                    missing = dict.fromkeys(lacking, outcome.failure)
                    earlier = kept[name].outcome
                    outcome = replace(earlier, values={}, missing={**earlier.missing, **missing})
                self.file.store(starts[name], calculation, outcome)
        self.file.read()
        self._check_required(calculator)

    def _names_in(self, run: StoredRun, calculator: Calculator) -> list[str]:
        atoms = self.file.structures[run.id]
        result = run.result(atoms, "", calculator.calculation.temperature)
        return [*result.numbers, *result.arrays]

    def _lacking(self, run: StoredRun, calculator: Calculator) -> list[str]:
        names = self._names_in(run, calculator)
        return [step for step in calculator.key_properties if not match_property(step, names)]

    def _must_run_again(self, run: StoredRun, calculator: Calculator) -> bool:
        """Whether it lacks something that was never tried, or whose failure may not recur."""
        if run.outcome.failure:
            return self._is_worth_retrying(run.outcome.failure)
        reasons = [run.outcome.missing.get(name) for name in self._lacking(run, calculator)]
        return any(each is None or self._is_worth_retrying(each) for each in reasons)

    def _is_worth_retrying(self, failure: str) -> bool:
        limit = re.fullmatch(r"timed out after ([\d.e+-]+) s", failure)
        has_more_time = limit and float(f"{self.timeout or math.inf:g}") > float(limit[1])
        return self.retry_failed or failure == CUT_OFF or bool(has_more_time)

    def _check_required(self, calculator: Calculator) -> None:
        """Raise an error if a property that the user named came out for no structure at all."""
        runs = self.file.runs(calculator.calculation).values()
        finished = [run for run in runs if not run.outcome.failure]
        available = sorted({name for run in finished for name in self._names_in(run, calculator)})
        for name in calculator.required if finished else ():  # Else the statuses give the reasons.
            if match_property(name, available) is None:
                reason = finished[0].outcome.missing.get(name)
                remedy = f"it failed with {reason}" if reason else "ask for one of those"
                raise InputError(
                    f"{calculator.calculation} gave no {name!r} for any structure. It gave "
                    f"{listing(available)}, which {self.file.path} keeps; {remedy}"
                )


def _is_current(run: StoredRun, start: "Atoms", needs_geometry: bool) -> bool:
    """Whether a run is at the present geometry of the step before, and has what the next needs."""
    lacks_geometry = needs_geometry and run.outcome.positions is None and not run.outcome.failure
    return not (lacks_geometry or has_moved(run.start, start.positions))


def _attempt(
    calculator: Calculator, timeout: float | None, cores: int, atoms: "Atoms"
) -> tuple[str, Outcome]:
    name, calculation = atoms.info["id"], calculator.calculation
    if np.isnan(atoms.positions).any():
        return name, Outcome(failure=EMBEDDING_FAILED)
    start = time.perf_counter()
    outcome = attempt(calculator.function, atoms, timeout)
    outcome = replace(outcome, core_seconds=round(cores * (time.perf_counter() - start), 4))
    if calculation.optimizes and outcome.positions is not None:
        final = atoms.copy()
        final.positions = np.array(outcome.positions)
        outcome = replace(outcome, failure=outcome.failure or bond_change(atoms, final))
    elif calculation.geometry is not None and not calculation.optimizes:
        outcome = replace(outcome, positions=atoms.positions.tolist())
    return name, replace(outcome, values={**_from_forces(outcome), **outcome.values})


def _from_forces(outcome: Outcome) -> dict[str, float]:
    """The mean and the largest force, so that results.csv shows something of the forces."""
    return {
        heading.replace(FORCES, summary, 1): float(function(np.linalg.norm(array, axis=1)))
        for heading, array in outcome.arrays.items()
        if split_unit(heading)[0] == FORCES and np.ndim(array) == 2
        for summary, function in FROM_FORCES.items()
    }
