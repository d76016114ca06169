"""Where a selection's values come from: what the user passes, its folder, or the labels."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..calculations.requested_level import NamedCalculation
from ..calculations.result import Result
from ..errors import InputError, listing, warn
from ..expressions.names import DATASET, PROXY
from ..expressions.parsing import by_prefix
from ..expressions.resolver import Resolver
from ..molecules.collection import DatasetSource, Molecules
from ..results.from_outputs import holds_outputs, read_outputs
from ..results.gather import gather, is_atoms_list
from ..results.levels import Results, labels_at_level, name_of_file
from ..results.values import Values
from ..runtime.progress import announce
from .storage.folder import results_in
from .storage.level_file import named_calculations

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from .keywords import ResultsLike


class Uses(NamedTuple):
    """What the values are needed for, which decides whether a level of theory must be chosen."""

    names: list[str]
    """The names in the properties and expressions."""
    all_results: bool
    """Whether every result is wanted too."""


def find_values(
    molecules: Molecules,
    folder: Path | None,
    given: ResultsLike | Values | None,
    levels: list[str],
    required: bool,
    uses: Uses,
    temperature: float | None,
    source: DatasetSource | None = None,
) -> Values:
    """Take the given results, or else the folder's, or else those of the data set `source`.

    A name with a prefix reaches the folder's results even if others are given.
    """
    is_for_labels = isinstance(given, Values) and given.are_labels
    if is_for_labels or (given is None and not _has_calculations(folder)):
        given = cast("ResultsLike", _outputs_behind(source, molecules, temperature)) or given
    if isinstance(given, Values):
        return given
    if is_atoms_list(given):
        sources: list[object] = [given]
    elif isinstance(given, list | tuple) and not any(isinstance(each, float) for each in given):
        sources = list(given)
    else:  # A list of bare numbers is passed on whole, to be refused with its remedy.
        sources = [] if given is None else [given]
    prefixes, requests = by_prefix(uses.names).keys(), named_calculations(folder)
    found = [gather(sources, molecules, requests, prefixes, temperature)] if sources else []
    unknown = prefixes - {PROXY, DATASET, *(name.lower() for each in found for name in each.names)}
    if folder is not None and (unknown or not sources) and (own := results_in(folder)):
        found.append(gather(own, molecules, requests, (), temperature))
    if found or (levels and not molecules.labels):
        found = found or [Results(molecules.ids)]
        values = _for_bare_names(found[0], molecules, levels, uses)
        for results in found:
            values = _with_named(values, results, prefixes)
        for prefix in prefixes - {PROXY, DATASET, *map(str.lower, values.named)}:
            _check_has_values(prefix, requests, found[-1])
            # The error for an unknown prefix then offers the files' names too.
            for path in (Path(each) for each in sources if isinstance(each, str | PathLike)):
                if path.is_file() and not holds_outputs(path):
                    names = {name_of_file(path): str(path), **values.level_names}
                    values = replace(values, level_names=names)
        return values
    if requests and required and not prefixes:
        raise InputError(
            f"the results of {requests[-1].calculation} are still to come; `qm9quad status` says "
            f"what to run next. For the data set's own values, write {DATASET}.NAME"
        )
    if molecules.labels and not requests:
        announce("No results were named or found, so the data set's labels are used")
    elif required and not prefixes:
        raise InputError(
            "there are no results yet, and the data set has no labels; name files with "
            "results, or get some with `qm9quad compute` or `qm9quad jobs`"
        )
    return Values(molecules.ids) if requests else labels_at_level(molecules, levels)


def _has_calculations(folder: Path | None) -> bool:
    return folder is not None and bool(named_calculations(folder) or results_in(folder))


def _outputs_behind(
    source: DatasetSource | None, molecules: Molecules, temperature: float | None
) -> list[Result]:
    """The results in the outputs that the data set was read from, if all are still there.

    Unlike its labels, they hold every job of a chain, and H and G at any temperature.
    """
    if source is None or source.labels or "calculator" not in molecules.categories:
        return []
    with suppress(InputError, OSError):
        paths = [Path(each) for each in (source.dataset, *source.others)]
        if all(map(holds_outputs, paths)):
            found, _ = read_outputs(paths, molecules, temperature=temperature)
            if {each.id for each in found if not each.failure} == set(molecules.ids):
                return found
    return []


def _for_bare_names(
    results: Results, molecules: Molecules, levels: list[str], uses: Uses
) -> Values:
    """The values at one level. None has to be chosen if every result that is used has a prefix."""
    sources = [Resolver(molecules, each) for each in results.by_level.values()]
    has_bare_name = any(source.is_result(name) for source in sources for name in uses.names)
    if has_bare_name or levels or uses.all_results or not by_prefix(uses.names):
        return results.select_level(levels)
    return Values(molecules.ids)


def _with_named(values: Values, results: Results, prefixes: Collection[str]) -> Values:
    """List the names of these results, and add the values of those that are used."""
    names = dict(values.level_names)
    for name, calculations in results.names.items():
        if name not in names:
            names[name] = " and ".join(map(str, calculations))
            if name.lower() in prefixes:
                values = values.with_named(name, results.named(name))
    return replace(values, level_names=names)


def _check_has_values(prefix: str, requests: list[NamedCalculation], results: Results) -> None:
    """Explain a name that the folder knows, and for which no run has given a value."""
    for request in requests:
        if request.name.lower() == prefix:
            failures = list(results.at(request.calculation).failures.items())
            cause = "no run has finished"
            if failures:
                cause = f"{len(failures):,} run(s) failed, such as {': '.join(failures[0])}"
            raise InputError(
                f"the results named {request.name} have no values, since {cause}; `qm9quad status` "
                "says what to run next"
            )


def vectors_by_id(given: pd.DataFrame | Mapping[str, ArrayLike], ids: list[str]) -> pd.DataFrame:
    """Make a table with a row for each id. A missing vector is a row of NaN, with a warning."""
    frame = _frame_of_vectors(given, ids)
    if len(lacking := frame.index[frame.isna().any(axis=1)]):
        warn(f"re-weighted without {len(lacking):,} missing vector(s): {listing(lacking)}")
    return frame


def _frame_of_vectors(
    given: pd.DataFrame | Mapping[str, ArrayLike], ids: list[str]
) -> pd.DataFrame:
    import pandas as pd

    try:
        if isinstance(given, pd.DataFrame):
            frame = given
        else:
            frame = pd.DataFrame({k: np.asarray(v, float).ravel() for k, v in given.items()}).T
        is_unnamed = isinstance(given, pd.DataFrame) and isinstance(given.index, pd.RangeIndex)
        frame = frame.rename(index=str).astype(float)
        if frame.index.isin(ids).any() and not is_unnamed:
            return frame.reindex(ids)
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(
        "give the vectors as a DataFrame of numbers that is indexed by id, or as a dictionary from "
        f"ids such as {ids[0]!r} to arrays of one length"
    )
