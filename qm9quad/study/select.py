"""`select`: check the options, read the data set, and build a selection."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from ..errors import InputError, in_python_terms, listing
from ..inference.boltzmann.rounds import first_round
from ..loading.load import load
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..quadrature.rule import effective_size
from ..runtime.arguments import as_list
from ..runtime.files import PathLike
from ..runtime.progress import announce
from ..runtime.resources import Resources
from ..sampling.boltzmann import announce_weights
from ..sampling.masses import masses_for
from ..sampling.nodes import check_count
from ..sampling.recipe import Recipe
from ..sampling.settings import Settings
from .build import build_record
from .choice import Choice
from .dataset import SelectionInputs
from .reuse import Reuse
from .selection import Selection
from .signatures import inherit_parameters
from .study import Study

if TYPE_CHECKING:
    from ..descriptors.mbtr.terms import Term
    from .argument_types import Cluster, DatasetLike, FeaturesLike, LabelsLike, Names, ProxyLike

DEFAULT_N = 512
DEFAULT_CONFORMERS = 32
"""With `--reweight-by`, over all rounds. `select` chooses only the first round."""
FEWEST_EFFECTIVE = 30
"""The effective size from which a weighted sample's own sampling error can be estimated."""


@inherit_parameters(load)
@in_python_terms
def select(
    molecules: DatasetLike,
    n: int | None = None,
    *,
    recipe: PathLike | Recipe = "tuned",
    method: str = "rpcholesky",
    seed: int = 0,
    include: Names = (),
    reuse: Selection | PathLike | None = None,
    by: str | None = None,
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
) -> Selection:
    """Choose n molecules and their weights, from their structures and any proxies.

    Parameters
    ----------
    molecules : Molecules, path or list
        The data set: the result of `load`, or anything that `load` takes.
    n : int, optional
        How many molecules to choose, from 1 to 10,000. The default is 512, or a first round of 16
        with `reweight_by`.
    recipe : str, path or Recipe, default "tuned"
        The descriptors, kernel and weighting: "tuned", "graph", "paper", a TOML file or a `Recipe`.
    method : str, default "rpcholesky"
        How molecules are drawn: "rpcholesky", "greedy", "iid", "monte-carlo", "volume", "thinning"
        or "pwkq".
    seed : int, default 0
        The seed of the random selection, and of `sample`.
    include : str or list of str, optional
        The ids of molecules to start from, such as those already computed. They count towards `n`.
    reuse : Selection or path, optional
        An earlier study of a data set that has since grown, shrunk or been given other ids. Those
        of its structures that are still there stay selected, and count towards `n`, whose default
        then grows with the data set. `Selection.save` copies their results.
    by : str, optional
        A column or an expression. The molecules are chosen so that each of its groups is estimated
        about equally well, and the weights are still those of the whole set's mean.
    proxy : str, calculator, function or list of those, optional
        Cheap values that correlate with the costly ones: "xtb", the name of a column, an ASE
        calculator, a function of ``ase.Atoms``, or "package.module:factory".
    pool : int or "all", optional
        How many structures a model given as `proxy` is run on. The `n` are chosen among those. The
        default is 48 n and at least 2,048, or the whole set if that is at most twice as large.
    weight_column : str, optional
        A column of non-negative weights. The target is then the weighted mean.
    temperature : float, optional
        A temperature in kelvin. The target is then the Boltzmann mean.
    bias : str, optional
        For the frames of a biased run at `temperature`, the column of the bias potential. Each
        frame is then weighted by exp(bias / kT).
    energy : str, optional
        The column of energies for `temperature`. By default it is found by its name.
    energy_unit : str, optional
        The unit of that column, if the data set states none.
    reweight_by : str, optional
        With `temperature`: the result, such as "energy" or "G", or the expression of results whose
        Boltzmann factors give the populations, or "none" to keep the data set's. By default they
        are those of any energies in the results, unless the data set's are from DFT or better.
        Select few at first, and `extend` as the results come in.
    features : array, DataFrame or path, optional
        Your own descriptors, with a row for each molecule, in place of the recipe's.
    kernel : str, optional
        "gaussian", "laplace" or "matern". The default is the recipe's.
    bandwidth : float, optional
        The kernel's bandwidth, in median distances between molecules. The default is the recipe's.
    ridge : float, optional
        The number added to the kernel matrix's diagonal. The default is the recipe's.
    refine : bool, optional
        Whether to exchange RPCholesky's molecules for better ones. The default is the recipe's.
    weights : str, optional
        "optimal", "positive" or "equal". The default is the method's own.
    terms : list of Term or str, optional
        The MBTR terms. The default is the recipe's.
    backend : str, default "compiled"
        "dscribe" computes the same MBTR by calling DScribe for each molecule, which is far slower.

    Returns
    -------
    Selection
        The chosen molecules and their weights. Call `Selection.save` to keep it.
    """
    choice = Choice(
        recipe=recipe,
        method=method,
        seed=seed,
        include=include,
        reuse=reuse,
        by=by,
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
    resources = Resources.of(workers, memory, client)
    if n is not None:
        check_count(n)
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
    return select_from(dataset, n, choice, resources)


def select_from(
    molecules: Molecules, n: int | None, choice: Choice, resources: Resources
) -> Selection:
    """Select from a data set that has been read."""
    settings, reuse = choice.settings_for(molecules), reuse_for(molecules, choice, resources)
    if n is None and reuse is not None:
        n = reuse.default_n(len(molecules))
    elif n is None:
        n = first_round(DEFAULT_CONFORMERS) if settings.reweight_by else DEFAULT_N
    if settings.temperature is not None:
        announce_weights(molecules, settings)
    _check_sample_can_be_weighted(molecules, settings)
    picked, kept = _rows_of(as_list(choice.include), molecules), reuse.rows if reuse else []
    included = dict.fromkeys([*kept[: reuse.included if reuse else 0], *picked])
    start = list(included | dict.fromkeys(kept))
    if len(start) > n:
        raise InputError(
            f"{len(start):,} molecules are included or reused, but n is {n:,}; -n counts them too"
        )
    if reuse is not None:
        earlier = len(reuse.earlier.record.design.indices)
        announce(f"Kept {len(kept):,} of the {earlier:,} molecules that were selected before")
    inputs = SelectionInputs().updated(settings, molecules, choice.features, choice.proxy)
    record = build_record(inputs, settings, n, start, resources, included=len(included))
    inputs = replace(inputs, is_from_files=True)
    return Selection(record, inputs=inputs, reused=reuse.earlier if reuse else None)


def reuse_for(molecules: Molecules, choice: Choice, resources: Resources) -> Reuse | None:
    """What the data set has of the study that is to be reused, if there is one."""
    if choice.reuse is None:
        return None
    earlier = choice.reuse if isinstance(choice.reuse, Study) else Selection.load(choice.reuse)
    return Reuse.of(earlier, molecules, resources)


def _check_sample_can_be_weighted(molecules: Molecules, settings: Settings) -> None:
    """A uniform random sample is likely to miss the few structures that carry most weight."""
    if molecules.sampled_from is None:
        return
    if (masses := masses_for(molecules, settings)) is None:
        return
    worth = effective_size(masses)
    if worth < min(FEWEST_EFFECTIVE, len(molecules) / 2):
        raise InputError(
            f"--sample draws structures regardless of {settings.weighted_by}, which is so uneven "
            f"that the {len(molecules):,} drawn are worth {worth:.0f}. They may miss those "
            "that carry most of the weight; leave out --sample"
        )


def _rows_of(ids: list[str], molecules: Molecules) -> list[int]:
    if not ids:
        return []
    index = IdIndex.of(molecules)
    rows = {name: index.find(str(name)) for name in ids}
    if unknown := [name for name, row in rows.items() if row is None]:
        raise InputError(
            f"cannot include {listing(unknown)}: not in the data set, whose ids look like "
            f"{listing(molecules.ids[:3])}; correct them or, if the data set has changed "
            "since an earlier study, give that study's folder as --reuse"
        )
    return list(dict.fromkeys(row for row in rows.values() if row is not None))
