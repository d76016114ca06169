"""`select`: from molecules and options to a selection."""

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from ..errors import InputError, listing
from ..loading.load import load
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..molecules.read_options import DatasetOptions, split_options
from ..sampling.nodes import check_count
from ..sampling.proxies import proxy_name
from ..sampling.recipe import Recipe, recipe_from
from ..sampling.settings import Settings
from ..support.arguments import as_list
from ..support.files import PathLike
from ..support.resources import Resources
from .build import SelectionInputs, as_proxies, recorded, remembered
from .selection import Selection


def select(
    molecules: Any,
    n: int = 512,
    *,
    recipe: PathLike | Recipe = "tuned",
    method: str = "rpcholesky",
    seed: int = 0,
    include: Iterable[str] = (),
    proxy: Any = (),
    weight_column: str | None = None,
    temperature: float | None = None,
    energy: str | None = None,
    energy_unit: str | None = None,
    features: Any = None,
    kernel: str | None = None,
    bandwidth: float | None = None,
    ridge: float | None = None,
    refine: bool | None = None,
    weights: str | None = None,
    terms: Iterable[Any] | None = None,
    backend: str = "compiled",
    **options: Unpack[DatasetOptions],
) -> Selection:
    """Choose n molecules and weight them, from their structures alone.

    Args:
        molecules: from `load`, or anything that `load` takes.
        recipe: "tuned", "graph", "paper", a TOML file or a Recipe. `kernel`, `bandwidth`, `ridge`,
            `refine`, `weights` and `terms` change it.
        include: the ids of molecules to start from. They count towards n.
        proxy: cheap values of every molecule: "xtb", a column, an ASE calculator, a function of
            ase.Atoms, "package.module:factory", or a list of those.
        weight_column: a column that makes the target a weighted mean.
        temperature: in kelvin, for a Boltzmann mean. `energy` names the energies' column, and
            `energy_unit` their unit, where the data set leaves those open.
        features: your own descriptors instead of MBTR: an array, a DataFrame or a file.
        backend: "dscribe" calls DScribe for each molecule, which is far slower.
    """
    check_count(n)
    changes = {"kernel": kernel, "bandwidth": bandwidth, "ridge": ridge, "weights": weights}
    settings = Settings(
        recipe_from(recipe, **changes, refine=refine, terms=terms),
        method,
        int(seed) if isinstance(seed, np.integer) else seed,
        backend,
        remembered(features),
        weight_column,
        tuple(map(proxy_name, as_proxies(proxy))),
        None if temperature is None else float(temperature),
        energy,
        energy_unit,
        tuple(name for name, value in changes.items() if value is not None),
    )
    if refine and not settings.refines:
        raise InputError(f"--refine follows rpcholesky, not {method}; leave one of them out")
    options["graphs_only"] = options.get("graphs_only") or settings.recipe.graph
    molecules, resources = load(molecules, **options), split_options(options)[1]
    start = _rows_of(as_list(include), molecules)
    if len(start) > n:
        raise InputError(f"{len(start)} molecules are included, but n is {n}; n counts them too")
    inputs_at_hand = SelectionInputs().given(molecules, features, proxy)
    return Selection(
        recorded(inputs_at_hand, settings, n, start, Resources.of(**resources)),
        None,
        inputs_at_hand,
    )


def _rows_of(ids: list[str], molecules: Molecules) -> list[int]:
    if not ids:
        return []
    index = IdIndex.of(molecules)
    rows = {name: index.find(str(name)) for name in ids}
    if unknown := [name for name, row in rows.items() if row is None]:
        raise InputError(
            f"cannot include {listing(unknown)}: not in the data set, whose ids look like "
            f"{listing(molecules.ids[:3])}; correct them"
        )
    return list(dict.fromkeys(row for row in rows.values() if row is not None))
