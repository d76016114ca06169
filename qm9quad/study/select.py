"""`select`: check the options, read the data set, and build a selection."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from ..errors import InputError, listing
from ..inference.boltzmann.rounds import first_round
from ..loading.load import load
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..runtime.arguments import as_list
from ..runtime.files import PathLike
from ..runtime.progress import announce
from ..runtime.resources import ResourceOptions, Resources
from ..runtime.signatures import picked, public
from ..sampling.boltzmann import announce_weights
from ..sampling.masses import check_sample_can_be_weighted
from ..sampling.nodes import check_count
from ..sampling.settings import Settings
from .build import build_record
from .choice import Choice
from .dataset import SelectionInputs
from .keywords import ChoiceKeywords, LoadKeywords, SelectKeywords
from .reuse import reused_rows
from .selection import Selection
from .study import Study

if TYPE_CHECKING:
    from ase import Atoms

    from .keywords import DatasetLike

DEFAULT_N = 512
DEFAULT_CONFORMERS = 32
"""With `--reweight-by`, over all rounds. `select` chooses only the first round."""
MOST_GROWTH = 2
"""By default, a reused selection grows with its data set, up to this many times its size."""


@public(Choice, load, keywords=SelectKeywords)
def select(
    molecules: DatasetLike,
    n: int | None = None,
    *,
    reuse: Selection | PathLike | None = None,
    by: str | None = None,
    **options: Unpack[SelectKeywords],
) -> Selection:
    """Choose n molecules and their weights, from their structures and any proxies.

    Parameters
    ----------
    molecules : Molecules, path or list
        The data set: the result of `load`, or anything that `load` takes.
    n : int, optional
        How many molecules to choose, from 1 to 10,000. The default is 512, or a first round of 16
        with `reweight_by`.
    reuse : Selection or path, optional
        An earlier study of a data set that has since grown, shrunk or been given other ids. Those
        of its structures that are still there stay selected, and count towards `n`, whose default
        then grows with the data set. `Selection.save` copies their results.
    by : str, optional
        A column or an expression. The molecules are chosen so that each of its groups is estimated
        about equally well, and the weights are still those of the whole set's mean.

    Returns
    -------
    Selection
        The chosen molecules and their weights. Call `Selection.save` to keep it.
    """
    choice = Choice(reuse=reuse, by=by, **picked(ChoiceKeywords, options))
    resources = Resources.of(**picked(ResourceOptions, options))
    if n is not None:
        check_count(n)
    return select_from(load_for(choice.settings, molecules, options), n, choice, resources)


def load_for(settings: Settings, dataset: DatasetLike, options: Mapping[str, object]) -> Molecules:
    """Read the data set with those of the options that `load` takes, as the recipe needs it."""
    reading = picked(LoadKeywords, options)
    reading["graphs_only"] = reading.get("graphs_only", False) or settings.recipe.graph
    return load(dataset, **reading)


def select_from(
    molecules: Molecules, n: int | None, choice: Choice, resources: Resources, first: bool = False
) -> Selection:
    """Select from a data set that has been read.

    With `first`, conformers that are chosen in rounds get only the first round of their n.
    """
    settings, earlier = choice.settings_for(molecules), choice.reuse
    kept, included = dict[int, "Atoms"](), list[int]()
    if earlier is not None:
        earlier = earlier if isinstance(earlier, Study) else Selection.load(earlier)
        design, places = earlier.record.design, reused_rows(earlier, molecules, resources)
        kept = {row: design.molecules[place] for row, place in places.items()}
        included = [row for row, place in places.items() if place < design.included]
        growth = min(len(molecules) / design.size, MOST_GROWTH)
        n = n or max(round(growth * len(design.indices)), len(kept))
        announce(f"Kept {len(kept):,} of the {len(design.indices):,} molecules selected before")
        if (column := earlier.record.settings.weighted_by) and not settings.weighted_by:
            announce(f"Their mean was weighted by {column}, and this one is not")
    elif n is None:
        n = first_round(DEFAULT_CONFORMERS) if settings.reweight_by else DEFAULT_N
    elif first and settings.in_rounds and not (settings.explores and n >= len(molecules)):
        n = min(n, max(first_round(n), len(as_list(choice.include))))
    if settings.temperature is not None:
        announce_weights(molecules, settings)
    check_sample_can_be_weighted(molecules, settings)
    included = list(dict.fromkeys(included + _rows_of(as_list(choice.include), molecules)))
    start = list(dict.fromkeys([*included, *kept]))
    if len(start) > n:
        raise InputError(
            f"{len(start):,} molecules are included or reused, but n is {n:,}; -n counts them too"
        )
    inputs = SelectionInputs().updated(settings, molecules, choice.features, choice.proxy)
    record = build_record(inputs, settings, n, start, resources, included=len(included), kept=kept)
    return Selection(record, inputs=replace(inputs, is_from_files=True), reused=earlier)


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
    return [row for row in rows.values() if row is not None]
