"""Where a selection's values come from: what the user passes, its folder, or the labels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..columns.names import match_property
from ..errors import InputError
from ..inference.design import Design
from ..inference.request import Request
from ..molecules.collection import Molecules
from ..results.gather import gather
from ..results.levels import labels_at_level
from ..results.values import Values
from ..support.arguments import as_list
from ..support.progress import announce
from .dataset import labels_are_outdated
from .storage.folder import results_in
from .storage.level_file import CalculationSettings
from .storage.record import Record

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from .argument_types import ResultsLike


def find_values(
    molecules: Molecules,
    folder: Path | None,
    given: ResultsLike | None,
    levels: list[str],
    required: bool,
) -> Values:
    """Take the given results, or else the folder's, or else the data set's labels."""
    if isinstance(given, list | tuple) and not any(isinstance(each, float) for each in given):
        sources = list(given)
    else:  # A list of bare numbers is passed on whole, to be refused with its remedy.
        sources = [] if given is None else [given]
    if not sources and folder is not None:
        sources = results_in(folder)
    if sources or (levels and not molecules.labels):
        latest = CalculationSettings.read(folder).label
        return gather(sources, molecules).select_level(levels, latest)
    if molecules.labels:
        announce("No results were named or found, so the data set's labels are used")
    elif required:
        raise InputError(
            "there are no results yet, and the data set has no labels; name files with "
            "results, or get some with `qm9quad compute` or `qm9quad jobs`"
        )
    return labels_at_level(molecules, levels)


def checked_against_labels(
    record: Record, folder: Path | None, values: Values, request: Request
) -> tuple[Design, Values]:
    """Allow for labels that were edited after the selection stored its copy of them.

    The stored true means are then dropped, and an estimate that may use a stored label gets a
    caution.
    """
    design = record.design
    labels = design.molecules.labels
    are_labels = any(column is labels.get(name) for name, column in values.columns.items())
    has_expression = any(
        match_property(name, values.columns) is None for name in as_list(request.properties)
    )
    has_true_mean = not design.true_means.keys().isdisjoint(values.columns)
    is_concerned = are_labels or has_expression or has_true_mean
    if not is_concerned or not labels_are_outdated(record, folder):
        return design, values
    if are_labels or has_expression:
        source = record.population.source
        assert source is not None
        files = source.dataset if source.labels is None else f"{source.dataset} or {source.labels}"
        values.doubt(
            "changed_labels",
            f"{files} has changed since the selection was made, and the labels used here are the "
            "old ones that it stored. To use the new ones, name their table as results, or repeat "
            "`qm9quad select` with --force, which keeps any results",
        )
    return replace(design, true_means={}), values


def vectors_by_id(given: pd.DataFrame | Mapping[str, ArrayLike], ids: list[str]) -> pd.DataFrame:
    """Make a table with a row for each id, in which a missing vector is a row of NaN."""
    import pandas as pd

    try:
        if isinstance(given, pd.DataFrame):
            frame = given
        else:
            frame = pd.DataFrame({k: np.asarray(v, float).ravel() for k, v in given.items()}).T
        is_unnamed = frame is given and isinstance(frame.index, pd.RangeIndex)
        frame = frame.rename(index=str).astype(float)
        if frame.index.isin(ids).any() and not is_unnamed:
            return frame.reindex(ids)
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(
        "give the vectors as a DataFrame of numbers that is indexed by id, or as a dictionary from "
        f"ids such as {ids[0]!r} to arrays of one length"
    )
