"""The values of properties for a list of molecules, merged from any number of sources."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..calculations.calculation import Calculation
from ..calculations.result import Result
from ..errors import Caution, InputError, listing
from ..expressions.names import DATASET, FORCES, FROM_FORCES, PROXY, match_property, without_alias
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..tables.statuses import failed_rows
from ..tables.table import Table
from ..units import factor

if TYPE_CHECKING:
    from ase import Atoms

SAME_ENERGY, SAME_NUMBER = 2e-5, 4e-3
"""Two outputs of one job agree within this, in hartree and in other units such as debye."""
SAME_ARRAY = 2e-3
"""Two runs of one job give the same forces or shieldings within this, relatively or absolutely."""


@dataclass(frozen=True, eq=False)
class Values:
    """Properties of the molecules `ids`, together with what is known to be wrong with them."""

    ids: list[str]
    columns: Mapping[str, Array] = field(default_factory=dict)
    """One value for each id, NaN where there is none."""
    units: Mapping[str, str] = field(default_factory=dict)
    arrays: Mapping[str, list[Array | None]] = field(default_factory=dict)
    """Per-atom results, such as forces: for each id an array with a row for each atom, or None."""
    calculations: tuple[Calculation, ...] = ()
    """What the values come from, as far as their sources state it."""
    source: str = ""
    """The first file that gave values, for messages."""
    failures: Mapping[str, str] = field(default_factory=dict)
    """Why a molecule's run failed, by id."""
    missing: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By property and id, why a run that attempted it gave no value."""
    spoiled: Mapping[str, str] = field(default_factory=dict)
    """For each property that cannot be used: the place, the cause and the remedy."""
    cautions: tuple[Caution, ...] = ()
    files: Mapping[str, list[Path]] = field(default_factory=dict)
    """By id, the outputs that gave values."""
    geometries: Mapping[str, "Atoms"] = field(default_factory=dict)
    """By id, the geometry that the values are for, if it is not the selected one."""
    core_seconds: Mapping[tuple[str, Path | Calculation], float | None] = field(
        default_factory=dict
    )
    """The processor time of each job, with those for the geometries, by its id and its origin."""
    named: Mapping[str, "Values"] = field(default_factory=dict)
    """The results that expressions reach as `NAME.property`, by that name."""
    level_names: Mapping[str, str] = field(default_factory=dict)
    """The label of every level that was found, by its name."""
    are_labels: bool = False
    """Whether they are the data set's own columns, and no results."""

    @classmethod
    def labels_of(cls, molecules: Molecules) -> "Values":
        """Use a data set's own labels as the values."""
        labels, spoiled = molecules.labels, molecules.spoiled
        usable = {name: each for name, each in labels.items() if name not in spoiled}
        # The values of failed runs were removed on loading. Here their reasons are looked up.
        failures = {
            molecules.ids[row]: why
            for row, why in failed_rows(Table.of_texts(molecules)).items()
            if any(np.isnan(column[row]) for column in usable.values())
        }
        labelled = cls(molecules.ids, usable, molecules.units, are_labels=True)
        return replace(labelled, failures=failures, spoiled=spoiled)

    @classmethod
    def of(cls, ids: list[str], results: Sequence[Result]) -> "Values":
        """Arrange results by property, in the units of the first that gives each.

        Two values of one property for one molecule are an error unless they agree.
        """
        done = [each for each in results if not each.failure]
        given = _by_property(done)
        units = {name: entries[0].unit for name, entries in given.items()}
        merged = {name: _one_for_each_molecule(name, entries) for name, entries in given.items()}
        per_atom = [name for name, entries in given.items() if np.ndim(entries[0].value)]
        finished = set[str]().union(*merged.values())
        files, missing = defaultdict[str, list[Path]](list), defaultdict[str, dict[str, str]](dict)
        for result in done:
            if result.output:
                files[result.id].append(result.output)
            for name, why in result.missing.items():
                if result.id not in merged.get(name, ()):
                    missing[name][result.id] = why
        return cls(
            ids,
            columns={
                name: np.array([by_id.get(key, np.nan) for key in ids], float)
                for name, by_id in merged.items()
                if name not in per_atom
            },
            units=units,
            arrays={name: list(map(merged[name].get, ids)) for name in per_atom},
            calculations=tuple(dict.fromkeys(each.calculation for each in done if finished)),
            source=next((each.source for each in done if each.id in finished), ""),
            failures={x.id: x.failure for x in results if x.failure and x.id not in finished},
            missing=dict(missing),
            spoiled={
                name: f"no {name} for {listing(reasons, 3)}: {[*reasons.values()][-1]}"
                for name, reasons in missing.items()
                if name not in merged
            },
            cautions=_grouped(caution for each in done for caution in each.cautions),
            files=dict(files),
            geometries={each.id: each.geometry for each in done if each.geometry is not None},
        )

    @property
    def names(self) -> list[str]:
        """The properties that have any value."""
        return [*self.columns, *self.arrays]

    @property
    def label(self) -> str | None:
        """The levels of theory, for display. None if none is stated."""
        labels = (each.label or "a level that is not stated" for each in self.calculations)
        return " and ".join(labels) if any(self.calculations) else None

    @property
    def mean_core_seconds(self) -> float | None:
        """What one molecule takes, which is the sum of its jobs. None if no job tells."""
        timed = [name for (name, _), seconds in self.core_seconds.items() if seconds]
        return sum(filter(None, self.core_seconds.values())) / len(set(timed)) if timed else None

    @cached_property
    def finished(self) -> set[str]:
        """The ids that have any result."""
        return set() if self.are_labels else set().union(*map(self._ids_with, self.names))

    def having(self, properties: Iterable[str]) -> set[str]:
        """Return the ids for which every one of these properties has a value or has failed."""
        ids = self.finished
        for wanted in properties:
            name = match_property(wanted, self.names)
            if name is None and wanted.lower() in FROM_FORCES:
                name = wanted = FORCES
            ids = ids & (self._ids_with(name or "") | set(self.missing.get(wanted, ())))
        return ids

    def with_cautions(self, *cautions: Caution) -> "Values":
        return replace(self, cautions=tuple(dict.fromkeys((*self.cautions, *cautions))))

    def with_cautions_about(self, names: Collection[str] | None) -> "Values":
        """Say why runs gave no value of these properties, or with None of any property."""
        bare = [each for name in names or () for each in (name, name.partition(".")[2])]
        used = {without_alias(FORCES if each.lower() in FROM_FORCES else each) for each in bare}
        cautions = (
            Caution("no_value", f"no {name}: {why}", (key,))
            for values in (self, *self.named.values())
            for name, reasons in values.missing.items()
            if name in values.names and (names is None or without_alias(name) in used)
            for key, why in reasons.items()
        )
        return self.with_cautions(*_grouped(cautions))

    def with_named(self, name: str, other: "Values") -> "Values":
        """Add the values that expressions reach by this name, with their failures and cautions."""
        failures = {key: f"{name}: {why}" for key, why in other.failures.items()}
        values = replace(
            self.with_cautions(*other.cautions),
            named={**self.named, name: other},
            failures={**failures, **self.failures},
        )
        if name in (PROXY, DATASET):
            return values
        return replace(
            values,
            calculations=tuple(dict.fromkeys((*self.calculations, *other.calculations))),
            files={
                key: list(dict.fromkeys([*self.files.get(key, ()), *other.files.get(key, ())]))
                for key in {**self.files, **other.files}
            },
            geometries={**other.geometries, **self.geometries},
            core_seconds={**other.core_seconds, **self.core_seconds},
        )

    def _ids_with(self, name: str) -> set[str]:
        if name in self.columns:
            return set(compress(self.ids, ~np.isnan(self.columns[name][:])))
        return set(compress(self.ids, (each is not None for each in self.arrays.get(name, ()))))


class _Entry(NamedTuple):
    """One result's number, or per-atom array, for one property."""

    result: Result
    value: Any
    unit: str


def _by_property(results: Iterable[Result]) -> dict[str, list[_Entry]]:
    """An earlier source may call a property gap, and a later one Gap. NaN is no value."""
    found: dict[str, list[_Entry]] = {}
    for result in results:
        own: dict[str, Any] = {**result.numbers, **result.arrays}
        others = [name for name in found if name not in own]
        for key, value in own.items():
            entries = found.setdefault(
                key if key in found else match_property(key, others) or key, []
            )
            if key in result.arrays or not np.isnan(value):
                entries.append(_Entry(result, value, result.units.get(key, "")))
    return {name: entries for name, entries in found.items() if entries}


def _one_for_each_molecule(name: str, entries: list[_Entry]) -> dict[str, Any]:
    """A property's values by id, in the unit of the first."""
    first, values, sources = entries[0], dict[str, Any](), dict[str, str]()
    for result, value, unit in entries:
        if (scale := factor(unit, first.unit)) is None:
            raise InputError(
                f"{result.source} gives {name} in {unit or 'no stated unit'}, but an earlier file "
                f"in {first.unit or 'no stated unit'}; state the same unit in both headings"
            )
        if np.ndim(value) != np.ndim(first.value):
            raise InputError(
                f"{result.source} gives {name} as a number for each atom in some molecules and "
                "as a vector in others; give one kind"
            )
        value = scale * np.asarray(value)
        known, source = values.get(result.id, value), sources.setdefault(result.id, result.source)
        slack = (SAME_ENERGY if unit == "Ha" else SAME_NUMBER) if result.output else 1e-12
        tolerance = (
            SAME_ARRAY * (1 + abs(known)) if value.ndim else max(scale * slack, 1e-9 * abs(known))
        )
        if (abs(known - value) > tolerance).any():
            shown = "" if value.ndim else f": {known} and {value}"
            raise InputError(
                f"{source} and {result.source} give conflicting values of {name} for {result.id}"
                f"{shown}; keep one. To compare a.csv and b.csv, write a.X - b.X"
            )
        values[result.id] = np.where(np.isnan(known), value, known)
    return values


def _grouped(cautions: Iterable[Caution]) -> tuple[Caution, ...]:
    """Make one caution of those that differ only in their molecules, and list those in it."""
    concerned = defaultdict[tuple[str, str], dict[str, None]](dict)
    for caution in cautions:
        concerned[caution.kind, caution.message] |= dict.fromkeys(caution.ids)
    return tuple(
        Caution(kind, f"{listing(keys)}: {text}" if keys else text, tuple(keys))
        for (kind, text), keys in concerned.items()
    )
