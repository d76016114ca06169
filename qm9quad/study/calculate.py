"""The work behind `Selection.compute` and `run --calculator`: running on this machine."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..calculations.calculation import Calculation
from ..calculations.local.calculators import Calculator, CalculatorLike, calculator_for
from ..calculations.local.outcome import heading
from ..calculations.local.results_file import FAILED, OK, RESULTS, ResultsFile
from ..calculations.local.runner import Runner
from ..calculations.options import CalculationOptions
from ..calculations.order import Order, PlannedOrder
from ..errors import InputError
from ..loading.embedding import conformers
from ..molecules.collection import Molecules
from ..results.gather import RESULTS_NAME
from ..runtime.resources import Resources
from .folder_state import FolderState, export_geometries
from .steps import steps_of, with_known_properties, with_remembered_options, with_starts
from .storage.lock import locked

if TYPE_CHECKING:
    import pandas as pd

PYTHON_OBJECT = "package.module:factory"
"""Stands for a calculator that cannot be named on the command line that `status` prints."""
BUILT_IN = ("xtb", "pyscf")
"""The calculators that can be the first step of another, or be run again from their order."""


def compute_results(
    folder: Path | None,
    molecules: Molecules,
    options: CalculationOptions,
    calculator: CalculatorLike,
    resources: Resources,
    timeout: float | None = None,
    retry_failed: bool = False,
    keeps_properties: bool = False,
) -> "pd.DataFrame":
    """Run the structures that have no result yet, and tabulate every structure's.

    There is one step, unless the level is A//B. Without a folder, nothing is stored. With
    `keeps_properties`, the default properties are those of any earlier order for this calculation.
    """
    with tempfile.TemporaryDirectory() as scratch, locked(folder := folder or Path(scratch)):
        runner = Runner(ResultsFile(folder / RESULTS, molecules), resources, timeout, retry_failed)
        state = FolderState.of(folder, molecules, options.temperature)
        order = with_remembered_options(_order_for(calculator, options), state.orders)
        steps = [
            step.planned(runner.calculation_for(calculator_of(step, state, calculator)))
            for step in steps_of(order)
        ]
        steps = with_starts(steps, state, local=BUILT_IN)
        if keeps_properties:
            steps[-1] = with_known_properties(steps[-1], state)
        if not state.starts(steps[0].calculation):
            raise InputError(
                f"{steps[0].calculation.geometry} has no geometries yet to start from; `qm9quad "
                "status` says what to run next, and --geometry dataset uses the data set's own"
            )
        state = state.saved_with(steps)
        for step in steps:
            state = run_step(step, state, runner, calculator, is_last=step is steps[-1])
        if steps[-1].calculation.is_relaxed:
            export_geometries(state)
        table = _table(steps[-1].calculation, state)
    if options.name is not None:
        table.attrs[RESULTS_NAME] = options.name
    return table


def _order_for(calculator: CalculatorLike, options: CalculationOptions) -> Order:
    typed = calculator if isinstance(calculator, str) and calculator else PYTHON_OBJECT
    return Order(options=options, calculator=typed, program="pyscf" if typed == "pyscf" else "")


def calculator_of(step: Order, state: FolderState, model: CalculatorLike) -> Calculator:
    """The calculator that a step names, or else the user's `model`."""
    options = replace(step.options, temperature=state.temperature)
    structures = [options.state.applied(atoms) for atoms in state.molecules]
    model = step.calculator if step.calculator in BUILT_IN else model
    return calculator_for(model, options, structures, conformers)


def run_step(
    step: PlannedOrder, state: FolderState, runner: Runner, model: CalculatorLike, is_last: bool
) -> FolderState:
    """Give the runner the structures that jobs have not done, and return the state after that."""
    calculation = replace(step.calculation, temperature=state.temperature)
    calculator = replace(calculator_of(step, state, model), calculation=calculation)
    values = state.results.at(calculation)
    done_by_jobs = values.having(calculator.key_properties) & set(values.files)
    done = done_by_jobs if is_last else values.geometries  # The next step needs only those.
    starts = {name: atoms for name, atoms in state.starts(calculation).items() if name not in done}
    runner.run(calculator, starts, step.options.cores or 1, needs_geometries=not is_last)
    return replace(state)  # A copy has not read the results yet.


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


def check_calculator(
    molecules: Molecules, options: CalculationOptions, calculator: CalculatorLike
) -> tuple[str, ...]:
    """Refuse options that cannot work, and list the properties that will come, if that is known."""
    for step in steps_of(_order_for(calculator, options))[:-1]:
        calculator_for(step.calculator, step.options, [molecules[0]])
    return calculator_for(calculator, options, [molecules[0]]).properties
