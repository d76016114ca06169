"""The values of properties for a list of molecules, merged from any number of sources."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.calculation import Calculation
from ..calculations.result import Result
from ..errors import Caution, InputError, listing
from ..expressions.names import DATASET, FORCES, FROM_FORCES, PROXY, match_property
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
TO_COMPARE = "keep one. To compare two files a.csv and b.csv, write a.NAME - b.NAME"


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
    missing: Mapping[str, set[str]] = field(default_factory=dict)
    """For each property, the ids whose runs attempted it and gave no value."""
    spoiled: Mapping[str, str] = field(default_factory=dict)
    """For each property that cannot be used: the place, the cause and the remedy."""
    cautions: tuple[Caution, ...] = ()
    files: Mapping[str, list[Path]] = field(default_factory=dict)
    """By id, the outputs that gave values."""
    geometries: Mapping[str, "Atoms"] = field(default_factory=dict)
    """By id, the geometry that the values are for, if it is not the selected one."""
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
        cells = [texts.tolist() for texts in molecules.categories.values()]
        table = Table("", list(molecules.categories), list(cells), range(len(molecules)))
        failures = {
            molecules.ids[row]: status.reason("the data set")
            for row, status in failed_rows(table).items()
            if any(np.isnan(column[row]) for column in usable.values())
        }
        labelled = cls(molecules.ids, usable, molecules.units, are_labels=True)
        return replace(labelled, failures=failures, spoiled=spoiled)

    @classmethod
    def merged(cls, ids: list[str], parts: Iterable["Values | Result"]) -> "Values":
        """Join values of the same molecules, in the units of the part that comes first.

        Two values of one property for one molecule are an error unless they agree.
        """
        merger = _Merger(ids)
        for part in parts:
            if isinstance(part, Result):
                merger.add_result(part)
            else:
                merger.add_values(part)
        return merger.values()

    @property
    def names(self) -> list[str]:
        """The properties that have any value."""
        return [*self.columns, *self.arrays]

    @property
    def label(self) -> str | None:
        """The levels of theory, for display. None if none is stated."""
        labels = (each.label or "a level that is not stated" for each in self.calculations)
        return " and ".join(labels) if any(self.calculations) else None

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
            ids = ids & (self._ids_with(name or "") | self.missing.get(wanted, set()))
        return ids

    def with_cautions(self, *cautions: Caution) -> "Values":
        return replace(self, cautions=tuple(dict.fromkeys((*self.cautions, *cautions))))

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
        )

    def _ids_with(self, name: str) -> set[str]:
        if name in self.columns:
            return set(compress(self.ids, ~np.isnan(self.columns[name][:])))
        return set(compress(self.ids, (each is not None for each in self.arrays.get(name, ()))))

    @property
    def levels(self) -> list[str]:
        return [each.label for each in self.calculations if each]


class _Merger:
    """Collects the parts of `Values.merged`, and knows which source gave each value."""

    def __init__(self, ids: list[str]) -> None:
        self.ids, self.rows = ids, {name: row for row, name in enumerate(ids)}
        self.columns: dict[str, Array] = {}
        self.arrays: dict[str, list[Array | None]] = {}
        self.units: dict[str, str] = {}
        self.sources: dict[tuple[str, int], str] = {}
        self.calculations: dict[Calculation, None] = {}
        self.failures: dict[str, str] = {}
        self.missing: dict[str, set[str]] = {}
        self.spoiled: dict[str, str] = {}
        self.cautions: list[Caution] = []
        self.concerned: dict[tuple[str, str], dict[str, None]] = {}
        """The ids for each kind and message of the single runs' cautions."""
        self.reasons: dict[tuple[str, str], list[str]] = {}
        """The ids for each missing property and its reason."""
        self.files: dict[str, list[Path]] = {}
        self.geometries: dict[str, Atoms] = {}

    def add_values(self, part: Values) -> None:
        for given, column in part.columns.items():
            name, unit = self._spelling(given, part.columns), part.units.get(given, "")
            for row in np.flatnonzero(~np.isnan(column[:])).tolist():
                self._add_number(part.source, name, row, column[row], unit)
        for name, arrays in part.arrays.items():
            for row, array in enumerate(arrays):
                if array is not None:
                    self._add_array(part.source, name, row, array, part.units.get(name, ""))
        self.calculations |= dict.fromkeys(part.calculations if part.names else ())
        self.failures |= part.failures
        self.spoiled |= part.spoiled
        self.geometries |= part.geometries
        self.cautions += part.cautions
        for name, ids in part.missing.items():
            self.missing.setdefault(name, set()).update(ids)
        for key, paths in part.files.items():
            self.files.setdefault(key, []).extend(paths)

    def add_result(self, result: Result) -> None:
        if result.failure:
            self.failures[result.id] = result.failure
            return
        row, source = self.rows[result.id], result.source
        for given, number in result.numbers.items():
            name, unit = self._spelling(given, result.numbers), result.units.get(given, "")
            slack = (SAME_ENERGY if unit == "Ha" else SAME_NUMBER) if result.output else 0
            if not np.isnan(number):
                self._add_number(source, name, row, number, unit, slack)
        for name, array in result.arrays.items():
            self._add_array(source, name, row, array, result.units.get(name, ""))
        self.calculations[result.calculation] = None
        for name, why in result.missing.items():
            self.missing.setdefault(name, set()).add(result.id)
            self.reasons.setdefault((name, why), []).append(result.id)
        for caution in result.cautions:
            ids = self.concerned.setdefault((caution.kind, caution.message), {})
            ids |= dict.fromkeys(caution.ids)
        if result.output:
            self.files.setdefault(result.id, []).append(result.output)
        if result.geometry is not None:
            self.geometries[result.id] = result.geometry

    def values(self) -> Values:
        for (name, why), ids in self.reasons.items():
            lacking = dict.fromkeys(
                key for key in ids if (name, self.rows[key]) not in self.sources
            )
            if name not in self.units:
                self.spoiled.setdefault(name, f"no run gave {name}. For {listing(ids, 3)}: {why}")
            elif lacking:
                self.concerned["no_value", f"no {name}: {why}"] = lacking
        for (kind, message), keys in self.concerned.items():
            text = f"{listing(keys)}: {message}" if keys else message
            self.cautions.append(Caution(kind, text, tuple(keys)))
        finished = {self.ids[row] for _, row in self.sources}
        return Values(
            self.ids,
            self.columns,
            self.units,
            self.arrays,
            tuple(self.calculations),
            source=next(iter(self.sources.values()), ""),
            failures={key: why for key, why in self.failures.items() if key not in finished},
            missing=self.missing,
            spoiled={name: why for name, why in self.spoiled.items() if name not in self.units},
            cautions=tuple(dict.fromkeys(self.cautions)),
            files=self.files,
            geometries=self.geometries,
        )

    def _spelling(self, given: str, beside: Mapping[str, object]) -> str:
        """An earlier source's name for this property, such as gap for Gap."""
        if given in self.columns:
            return given
        return match_property(given, [name for name in self.columns if name not in beside]) or given

    def _add_number(
        self, source: str, name: str, row: int, number: float, unit: str, slack: float = 0
    ) -> None:
        scale = self._scale(source, name, unit)
        if name not in self.columns:
            self.columns[name] = np.full(len(self.ids), np.nan)
        known, first = self.columns[name][row], self.sources.setdefault((name, row), source)
        if np.isnan(known):
            self.columns[name][row] = scale * number
        elif not np.isclose(known, scale * number, rtol=1e-9, atol=scale * slack + 1e-12):
            raise InputError(
                f"{first} and {source} give conflicting values of {name} for {self.ids[row]}: "
                f"{known} and {scale * number}; {TO_COMPARE}"
            )

    def _add_array(self, source: str, name: str, row: int, array: Array, unit: str) -> None:
        array = self._scale(source, name, unit) * np.asarray(array, float)
        arrays = self.arrays.setdefault(name, [None] * len(self.ids))
        known, first = arrays[row], self.sources.setdefault((name, row), source)
        if next((each.ndim for each in arrays if each is not None), array.ndim) != array.ndim:
            raise InputError(
                f"{source} gives {name} as a number for each atom in some molecules and as a "
                "vector in others; give one kind"
            )
        if known is not None and (np.abs(known - array) > SAME_ARRAY * (1 + abs(known))).any():
            raise InputError(
                f"{first} and {source} give conflicting values of {name} for {self.ids[row]}; "
                f"{TO_COMPARE}"
            )
        arrays[row] = array if known is None else np.where(np.isnan(known), array, known)

    def _scale(self, source: str, name: str, unit: str) -> float:
        """The factor from this unit to that of the source which gave the property first."""
        scale = factor(unit, self.units.setdefault(name, unit))
        if scale is None:
            raise InputError(
                f"{source} gives {name} in {unit or 'no stated unit'}, but an earlier file in "
                f"{self.units[name] or 'no stated unit'}; state the same unit in both headings"
            )
        return scale
