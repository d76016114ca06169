"""The whole job: select, get the values, estimate, and go on until a tolerance is met."""

import math
import uuid
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..calculations.job import PROPERTIES
from ..calculations.level import DEFAULT_LEVEL
from ..columns.names import find_property, match_property
from ..errors import InputError, QuadratureWarning, warn
from ..inference.estimands import Assignments, assignments, names_in
from ..inference.estimate import Request, has_enough
from ..inference.full_dataset import column_of
from ..inference.result_types import Estimates
from ..inference.tolerance import Tolerance
from ..loading.load import load
from ..molecules.collection import Molecules
from ..molecules.read_options import split_options
from ..results.values import Values
from ..sampling.nodes import check_count
from ..sampling.recipe import recipe_from
from ..support.arguments import as_list
from ..support.cache import cache_folder, digest
from ..support.files import PathLike
from ..support.progress import announce
from ..support.resources import ResourceOptions
from .select import select
from .selection import Selection
from .storage import folder as on_disk

if TYPE_CHECKING:
    import pandas as pd

FIRST_N, FIRST_N_TOWARDS_A_TOLERANCE = 512, 64
# Few, large steps leave an interval few chances to be narrow by luck.
LEAST_GROWTH, MOST_GROWTH = 1.25, 2.0


def run(molecules: Any = "qm9-sample", n: int | None = None, **options: Any) -> "pd.DataFrame":
    """Select, take the values from a calculator or the labels, and estimate.

    Takes the options of `select` and of `Selection.estimate`, and:
        folder, overwrite: where to save the selection.
        calculator, level_of_theory, optimize, solvent, states, timeout: as in `Selection.compute`.
        quantile: return these quantiles, as `Selection.quantiles` does.
        max_n: with a tolerance, extend until it is met or this many molecules are chosen.
    """
    estimates = run_job(molecules, n, **options)
    return estimates.quantiles_frame() if estimates.quantiles else estimates.to_frame()


def run_job(
    molecules: Any,
    n: int | None,
    *,
    folder: PathLike | None = None,
    overwrite: bool = False,
    calculator: Any = None,
    level_of_theory: str | None = None,
    optimize: bool = False,
    solvent: str | None = None,
    states: int = 0,
    timeout: float | None = None,
    properties: str | Iterable[str] | None = None,
    level: float = 0.95,
    units: Assignments = None,
    tolerance: Assignments = None,
    per_atom: bool = False,
    by: Any = None,
    quantile: Sequence[float] = (),
    max_n: int = 2048,
    **options: Any,
) -> Estimates:
    resources: Any = {key: options[key] for key in ResourceOptions.__optional_keys__ & set(options)}
    wanted = as_list(properties)
    bounded = [name for name, text in assignments(tolerance) if Tolerance.parse(name, text)]
    task: Any = {"level_of_theory": level_of_theory, "optimize": optimize}
    task |= {"solvent": solvent, "states": states}
    if calculator == "pyscf":
        task["level_of_theory"] = level_of_theory or DEFAULT_LEVEL
    request = Request(
        properties=wanted, level=level, units=units, tolerance=tolerance, per_atom=per_atom
    )
    final = replace(request, by=by, quantiles=np.ravel(quantile).tolist())
    check_count(max_n)
    if folder is not None and not overwrite and calculator is None:
        on_disk.check_free(Path(folder))
    options["graphs_only"] = recipe_from(options.get("recipe", "tuned")).graph
    reading, options = split_options(options)
    molecules = load(molecules, **vars(reading), **resources)
    names = _results_in(wanted + bounded, molecules, calculator)
    task["properties"] = wanted and [each for each in names if match_property(each, PROPERTIES)]
    _check_values_will_come(molecules, calculator, task, names)
    if n is None:
        n = min(FIRST_N_TOWARDS_A_TOLERANCE, max_n) if bounded else FIRST_N
    selection = select(molecules, n, **options)
    if folder is None and calculator is not None:  # costly results are never thrown away
        # A function may read files that have changed since its last run, so that is not resumed.
        which = calculator if isinstance(calculator, str) else uuid.uuid4()
        key = digest(molecules.fingerprint, selection.ids, selection.settings, which, task)
        folder = cache_folder() / "runs" / key
        announce(f"Keeping the selection and its results in {folder}")
    if folder is not None:
        selection = _saved(selection, Path(folder), overwrite, resume=calculator is not None)

    while True:
        if calculator is None:
            values = Values.labels_of(selection.molecules)
        else:
            table = selection.compute(calculator, **task, timeout=timeout, **resources)
            values = selection.gather_values(table)
        more = 0
        if bounded and has_enough(selection.record.design, values):
            with warnings.catch_warnings(action="ignore", category=QuadratureWarning):
                more = max(
                    each.more_runs or 0 for each in selection.infer(values, request).means.values()
                )
        size, room = len(selection), min(max_n, len(molecules)) - len(selection)
        if not more or room <= 0 or selection.stop_reason != "complete":
            break
        step = min(max(more, (LEAST_GROWTH - 1) * size), (MOST_GROWTH - 1) * size, room)
        announce(f"The tolerance is not met with {size:,} molecules; adding {math.ceil(step):,}")
        selection = selection.extend(math.ceil(step), **resources)
        if folder is not None:
            selection.save(folder, overwrite=True)
    if more:
        warn(f"the tolerance is not met at {size:,} molecules; about {more:,} more would be needed")
    return selection.infer(values, final)


def _results_in(wanted: list[str], molecules: Molecules, calculator: Any) -> list[str]:
    """The names that the values must have. An expression may also use the data set's columns."""
    names, one = list[str](), molecules.take(np.arange(1))
    for text in wanted if calculator is None or isinstance(calculator, str) else ():
        found = names_in(text, molecules.labels)
        is_result = [
            match_property(each, PROPERTIES) or column_of(one, each) is None for each in found
        ]
        names += found if found == [text] else compress(found, is_result if calculator else ())
    return names


def _check_values_will_come(
    molecules: Molecules, calculator: Any, task: dict[str, Any], names: list[str]
) -> None:
    """Fail now, and not after the selection."""
    if calculator is not None:
        from ..calculations.calculators import calculator_for

        known = calculator_for(calculator, **task).properties
    elif molecules.labels:
        known = tuple(molecules.labels)
    else:
        raise InputError(
            "the data set has no labels, so there is nothing to estimate from; add --calculator "
            "xtb or pyscf, or use `qm9quad select` and then `qm9quad jobs`"
        )
    for name in names if known else ():
        find_property(
            name, known, "the data set" if calculator is None else "the calculator's results"
        )


def _saved(selection: Selection, folder: Path, overwrite: bool, resume: bool) -> Selection:
    """The same run in the same folder goes on where it stopped."""
    if resume and not overwrite and (folder / on_disk.STATE).exists():
        stored = Selection.load(folder)
        same = stored.population.fingerprint == selection.population.fingerprint
        if (
            same
            and stored.settings == selection.settings
            and stored.ids[: len(selection)] == selection.ids
        ):
            stored.inputs_at_hand = selection.inputs_at_hand
            return stored
    selection.save(folder, overwrite=overwrite)
    return selection
