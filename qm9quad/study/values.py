"""Where a selection's values come from: what the user passes, its folder, or the labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.requested_level import NamedCalculation
from ..calculations.result import Result
from ..calculations.thermochemistry import THERMOCHEMISTRY
from ..errors import InputError, listing, warn
from ..expressions.names import DATASET, PROXY
from ..expressions.parsing import by_prefix, names_in
from ..expressions.resolver import Resolver
from ..inference.request import Request
from ..molecules.collection import Molecules
from ..results.from_outputs import holds_outputs, read_outputs
from ..results.gather import gather, is_atoms_list
from ..results.levels import Results, labels_at_level, name_of_file
from ..results.values import Values
from ..runtime.arguments import as_list
from ..runtime.progress import announce
from .storage.folder import results_in
from .storage.level_file import named_calculations
from .study import Study
from .target import Target

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from .keywords import ResultsLike


@dataclass(frozen=True)
class Wanted:
    """What the values are needed for."""

    request: Request
    target: Target
    levels: list[str]
    """Those that --level-of-theory names."""
    may_wait: bool
    """Whether there need be no results yet."""

    @cached_property
    def names(self) -> list[str]:
        """The names in the properties, the tolerances and the energy of the populations."""
        return names_in([*self.request.expressions, *as_list(self.target.reweight_by)])

    @property
    def may_use_any(self) -> bool:
        """Whether no property is named, or a Boltzmann mean takes whichever energy there is."""
        takes_any_energy = self.target.temperature and not self.target.reweight_by
        return bool(takes_any_energy or not self.request.properties)

    @property
    def prefixes(self) -> set[str]:
        """Such as `dft`, of `dft.energy`."""
        return set(by_prefix(self.names))


def find_values(study: Study, given: ResultsLike | Values | None, wanted: Wanted) -> Values:
    """Take the results that are given, or else the folder's, or else the data set's labels."""
    molecules, ordered = study.record.design.molecules, named_calculations(study.folder)
    if found := _gathered(study, given, ordered, wanted):
        values = _at_one_level(found[0], molecules, wanted)
        values = _with_named(values, found, wanted.prefixes)
        values = _with_unknown_prefixes(values, found[-1], _as_sources(given), wanted.prefixes)
    elif isinstance(given, Values):
        values = given
    else:
        values = _without_results(molecules, ordered, wanted)
    _check_temperature_is_used(values, wanted.target)
    return values.with_cautions(*study.changes)


def _gathered(
    study: Study,
    given: ResultsLike | Values | None,
    ordered: list[NamedCalculation],
    wanted: Wanted,
) -> list[Results]:
    """Read the given results, and the folder's if there are none or if a prefix needs them."""
    molecules, temperature = study.record.design.molecules, wanted.target.thermal_temperature
    sources = _as_sources(given)
    if isinstance(given, Values):
        sources = _outputs_behind(study, temperature) if given.are_labels else []
        return [gather(sources, molecules, ordered, (), temperature)] if sources else []
    found = [gather(sources, molecules, ordered, wanted.prefixes, temperature)] if sources else []
    known = {PROXY, DATASET, *(name.lower() for each in found for name in each.names)}
    if found and wanted.prefixes <= known:
        return found
    own: Sequence[object] = results_in(study.folder) if study.folder else []
    if not (own or found or ordered):
        own = _outputs_behind(study, temperature)
    return [*found, gather(own, molecules, ordered, (), temperature)] if own else found


def _as_sources(given: object) -> Sequence[object]:
    """A list of structures is one source. So is one of bare numbers, which is then refused."""
    if not isinstance(given, list | tuple):
        return [] if given is None else [given]
    is_one = is_atoms_list(given) or any(isinstance(each, float) for each in given)
    return [given] if is_one else given


def _outputs_behind(study: Study, temperature: float | None) -> list[Result]:
    """The results in the outputs that the data set was read from, if all are still there.

    Unlike its labels, they hold every job of a chain, and H and G at any temperature.
    """
    source, molecules = study.record.population.source, study.record.design.molecules
    if study.changes or source is None or source.labels or "calculator" not in molecules.categories:
        return []
    with suppress(InputError, OSError):
        paths = [Path(each) for each in (source.dataset, *source.others)]
        if all(map(holds_outputs, paths)):
            found, _ = read_outputs(paths, molecules, temperature=temperature)
            if {each.id for each in found if not each.failure} == set(molecules.ids):
                return found
    return []


def _at_one_level(results: Results, molecules: Molecules, wanted: Wanted) -> Values:
    """The values for bare names. No level is chosen if every result that is used has a prefix."""
    resolvers = [Resolver(molecules, each) for each in results.by_level.values()]
    has_bare_name = any(each.is_result(name) for each in resolvers for name in wanted.names)
    if has_bare_name or wanted.levels or not (wanted.request.properties and wanted.prefixes):
        return results.select_level(wanted.levels)
    return Values(molecules.ids)


def _with_named(values: Values, found: list[Results], prefixes: set[str]) -> Values:
    """List the names of these results, and add the values of those that are used."""
    names = dict(values.level_names)
    for results in found:
        for name, calculations in results.names.items():
            if name not in names and name.lower() in prefixes:
                values = values.with_named(name, results.named(name))
            names.setdefault(name, " and ".join(map(str, calculations)))
    return replace(values, level_names=names)


def _with_unknown_prefixes(
    values: Values, results: Results, sources: Sequence[object], prefixes: set[str]
) -> Values:
    """Explain a name whose runs gave no value. For any other, the error offers the files' names."""
    unknown = prefixes - {PROXY, DATASET, *map(str.lower, values.named)}
    for named in results.requests:
        if named.name.lower() in unknown:
            failures = list(results.at(named.calculation).failures.items())
            cause = "no run has finished"
            if failures:
                cause = f"{len(failures):,} run(s) failed, such as {': '.join(failures[0])}"
            raise InputError(
                f"the results named {named.name} have no values, since {cause}; `qm9quad status` "
                "says what to run next"
            )
    paths = [Path(each) for each in sources if unknown and isinstance(each, str | PathLike)]
    files = {name_of_file(x): str(x) for x in paths if x.is_file() and not holds_outputs(x)}
    return replace(values, level_names={**files, **values.level_names})


def _without_results(
    molecules: Molecules, ordered: list[NamedCalculation], wanted: Wanted
) -> Values:
    """The labels stand in for results, unless calculations have been asked for."""
    if wanted.levels and not molecules.labels:
        return Results(molecules.ids).select_level(wanted.levels)  # This refuses the level.
    if molecules.labels and not ordered:
        announce("No results were named or found, so the data set's labels are used")
    elif not (wanted.may_wait or wanted.prefixes):
        raise InputError(
            f"the results of {ordered[-1].calculation} are still to come; `qm9quad status` says "
            f"what to run next. For the data set's own values, write {DATASET}.NAME"
            if ordered
            else "there are no results yet, and the data set has no labels; name files with "
            "results, or get some with `qm9quad compute` or `qm9quad jobs`"
        )
    return Values(molecules.ids) if ordered else labels_at_level(molecules, wanted.levels)


def _check_temperature_is_used(values: Values, target: Target) -> None:
    names = {name for each in (values, *values.named.values()) for name in each.names}
    if target.thermal_temperature != target.temperature and names.isdisjoint(THERMOCHEMISTRY):
        raise InputError(
            "--temperature would have no effect, since the molecules have several formulas and "
            "the results have no H or G; leave it out"
        )


def vectors_by_id(given: pd.DataFrame | Mapping[str, ArrayLike], ids: list[str]) -> pd.DataFrame:
    """Make a table with a row for each id. A missing vector is a row of NaN, with a warning."""
    import pandas as pd

    frame = pd.DataFrame()
    with suppress(AttributeError, TypeError, ValueError):
        if not isinstance(given, pd.DataFrame):
            frame = pd.DataFrame({str(k): np.asarray(v, float).ravel() for k, v in given.items()}).T
        elif not isinstance(given.index, pd.RangeIndex):
            frame = given.rename(index=str).astype(float)
    if not frame.index.isin(ids).any() or frame.index.has_duplicates:
        raise InputError(
            "give the vectors as a DataFrame of numbers that is indexed by id, or as a dictionary "
            f"from ids such as {ids[0]!r} to arrays of one length"
        )
    frame = frame.reindex(ids)
    if len(lacking := frame.index[frame.isna().any(axis=1)]):
        warn(f"re-weighted without {len(lacking):,} missing vector(s): {listing(lacking)}")
    return frame
