"""`run`, the public function for a whole study. `run_plan` does the work."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.options import CalculationOptions
from ..errors import in_python_terms
from ..expressions.requests import Assignments
from ..inference.request import Request
from ..loading.load import load
from ..runtime.arguments import as_list
from ..runtime.files import PathLike
from ..runtime.resources import Resources
from ..sampling.recipe import Recipe
from .choice import Choice
from .run_plan import RunPlan, run_study
from .select import select
from .selection import Selection
from .signatures import inherit_parameters

if TYPE_CHECKING:
    import pandas as pd

    from ..descriptors.mbtr.terms import Term
    from .argument_types import (
        Cluster,
        DatasetLike,
        FeaturesLike,
        GroupsLike,
        LabelsLike,
        Model,
        Names,
        ProxyLike,
    )


@inherit_parameters(select, Selection.estimate, Selection.differences, Selection.compute)
@in_python_terms
def run(
    molecules: DatasetLike = "qm9-sample",
    n: int | None = None,
    *,
    folder: PathLike | None = None,
    overwrite: bool = False,
    calculator: str | Model | None = None,
    level_of_theory: str | None = None,
    optimize: bool = False,
    geometry: str | None = None,
    conformers: int | None = None,
    solvent: str | None = None,
    solvent_model: str | None = None,
    states: int = 0,
    timeout: float | None = None,
    properties: Names | None = None,
    level: float = 0.95,
    units: Assignments = None,
    tolerance: Assignments = None,
    per_atom: bool = False,
    by: GroupsLike | None = None,
    versus: Hashable = None,
    keep: Names = (),
    quantile: float | Sequence[float] = (),
    max_n: int | None = None,
    recipe: PathLike | Recipe = "tuned",
    method: str = "rpcholesky",
    seed: int = 0,
    include: Names = (),
    reuse: Selection | PathLike | None = None,
    proxy: ProxyLike = (),
    pool: int | str | None = None,
    weight_column: str | None = None,
    temperature: float | None = None,
    bias: str | None = None,
    energy: str | None = None,
    energy_unit: str | None = None,
    reweight_by: str | None = None,
    features: FeaturesLike | None = None,
    kernel: str | None = None,
    bandwidth: float | None = None,
    ridge: float | None = None,
    refine: bool | None = None,
    weights: str | None = None,
    terms: Iterable[Term | str | Mapping[str, object]] | None = None,
    backend: str = "compiled",
    sample: int | None = None,
    labels: LabelsLike | None = None,
    embed: bool = False,
    skip_bad: bool = False,
    charge: int | None = None,
    multiplicity: int | None = None,
    id_column: str | None = None,
    smiles_column: str | None = None,
    glob: str | None = None,
    length_unit: str | None = None,
    ignore_cell: bool = False,
    largest_fragment: bool = False,
    parent: bool = False,
    types: Names | None = None,
    topology: PathLike | None = None,
    atoms: str | None = None,
    shell: int | None = None,
    graphs_only: bool = False,
    workers: int | None = None,
    memory: str | float | None = None,
    client: Cluster | None = None,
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
    choice = Choice(
        recipe=recipe,
        method=method,
        seed=seed,
        include=include,
        reuse=reuse,
        by=by if isinstance(by, str) and method == "rpcholesky" else None,
        proxy=proxy,
        pool=pool,
        weight_column=weight_column,
        temperature=temperature,
        bias=bias,
        energy=energy,
        energy_unit=energy_unit,
        reweight_by=reweight_by,
        features=features,
        kernel=kernel,
        bandwidth=bandwidth,
        ridge=ridge,
        refine=refine,
        weights=weights,
        terms=terms,
        backend=backend,
    )
    request = Request(
        properties=as_list(properties),
        level=level,
        units=units,
        tolerance=tolerance,
        per_atom=per_atom,
        by=by,
        versus=versus,
        keep=as_list(keep),
        quantiles=np.ravel(quantile).tolist(),
        workers=workers,
    )
    calculation = CalculationOptions(
        level_of_theory=level_of_theory,
        optimize=optimize,
        geometry=geometry,
        conformers=conformers,
        solvent=solvent,
        solvent_model=solvent_model,
        states=states,
    )
    plan = RunPlan(
        choice=choice,
        request=request,
        n=n,
        max_n=max_n,
        calculator=calculator,
        calculation=calculation,
        timeout=timeout,
        folder=None if folder is None else Path(folder),
        overwrite=overwrite,
        resources=Resources.of(workers, memory, client),
    )
    dataset = load(
        molecules,
        sample=sample,
        seed=seed,
        labels=labels,
        embed=embed,
        skip_bad=skip_bad,
        charge=charge,
        multiplicity=multiplicity,
        id_column=id_column,
        smiles_column=smiles_column,
        glob=glob,
        length_unit=length_unit,
        ignore_cell=ignore_cell,
        largest_fragment=largest_fragment,
        parent=parent,
        types=types,
        topology=topology,
        atoms=atoms,
        shell=shell,
        workers=workers,
        memory=memory,
        client=client,
        graphs_only=graphs_only or choice.settings.recipe.graph,
    )
    estimates = run_study(dataset, plan)
    if versus is not None:
        return estimates.differences_frame()
    return estimates.quantiles_frame() if estimates.quantiles else estimates.to_frame()
