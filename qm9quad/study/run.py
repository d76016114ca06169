"""`run`, the public function for a whole study. `run_plan` does the work."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..calculations.options import CalculationOptions
from ..expressions.requests import Assignments
from ..inference.request import Request
from ..runtime.files import PathLike
from ..runtime.resources import ResourceOptions, Resources
from ..runtime.signatures import picked, public
from .choice import Choice
from .keywords import (
    ChoiceKeywords,
    PropertyKeywords,
    RunKeywords,
    TheoryKeywords,
)
from .run_plan import RunPlan, run_study
from .select import load_for, select
from .selection import Selection

if TYPE_CHECKING:
    import pandas as pd

    from .keywords import (
        DatasetLike,
        GroupsLike,
        Model,
    )


@public(select, Selection.estimate, Selection.differences, Selection.compute, keywords=RunKeywords)
def run(
    molecules: DatasetLike = "qm9-sample",
    n: int | None = None,
    *,
    folder: PathLike | None = None,
    overwrite: bool = False,
    calculator: str | Model | None = None,
    timeout: float | None = None,
    tolerance: Assignments = None,
    by: GroupsLike | None = None,
    versus: Hashable = None,
    quantile: float | Sequence[float] = (),
    max_n: int | None = None,
    reuse: Selection | PathLike | None = None,
    **options: Unpack[RunKeywords],
) -> pd.DataFrame:
    """Select molecules, take their values from a calculator or the labels, and estimate means.

    Parameters
    ----------
    molecules : Molecules, path or list, default "qm9-sample"
        The data set: the result of `load`, or anything that `load` takes.
    n : int, optional
        How many molecules to choose. The default is 512, or 64 at first with a `tolerance`.
        With `reweight_by` they are chosen in rounds, and the default is 32.
    folder : path, optional
        Where to save the selection and its results. With a calculator, the default is a folder in
        the working directory that is named after the data set, such as library-study. A repeated
        call reuses every result there that is still valid.
    overwrite : bool, default False
        Whether to replace a selection in `folder` that is not an earlier run on this data set.
    calculator : str, calculator or function, optional
        What computes the values, as for `Selection.compute`. The default is to use the data
        set's labels.
    level_of_theory : str, optional
        PySCF's method and basis set. The default is "B3LYP/def2-SVP".
    tolerance : str, list of str or dict, optional
        The largest acceptable half-width of an interval, such as ``{"alpha": "0.1%"}`` or
        ``"gap=0.01"``. The selection is extended until it is met.
    temperature : float, optional
        A temperature in kelvin. The target is then the Boltzmann mean.
    reweight_by : str, optional
        With `temperature`: the result, such as "energy" or "G", or the expression of results whose
        Boltzmann factors give the populations.
    by : str, Series or dict, optional
        Estimate within groups. A column or an expression also guides the choice, as in `select`.
    quantile : float or list of float, optional
        Return these quantiles instead of means, as `Selection.quantiles` does.
    max_n : int, optional
        The largest selection that a `tolerance` may lead to. The default is 2,048.

    Returns
    -------
    pandas.DataFrame
        The table of `Selection.estimate`, or else with `versus` that of `Selection.differences`,
        and with `quantile` that of `Selection.quantiles`.
    """
    resources = Resources.of(**picked(ResourceOptions, options))
    chosen_by = (
        by if isinstance(by, str) and options.get("method", "rpcholesky") == "rpcholesky" else None
    )
    plan = RunPlan(
        choice=Choice(reuse=reuse, by=chosen_by, **picked(ChoiceKeywords, options)),
        request=Request(
            tolerance=tolerance,
            by=by,
            versus=versus,
            quantiles=np.ravel(quantile).tolist(),
            workers=resources.workers,
            **picked(PropertyKeywords, options),
        ),
        n=n,
        max_n=max_n,
        calculator=calculator,
        calculation=CalculationOptions(**picked(TheoryKeywords, options)),
        timeout=timeout,
        folder=None if folder is None else Path(folder),
        overwrite=overwrite,
        resources=resources,
    )
    estimates = run_study(load_for(plan.choice.settings, molecules, options), plan)
    if versus is not None:
        return estimates.differences_frame()
    return estimates.quantiles_frame() if estimates.quantiles else estimates.to_frame()
