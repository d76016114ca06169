"""The values of properties for a list of molecules, merged from any number of sources."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..errors import Caution, InputError, listing
from ..expressions.names import FORCES, FROM_FORCES, match_property
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..tables.statuses import failed_rows
from ..tables.table import Table
from ..units import factor

SMALL_UNIT_TOLERANCE = 200
"""Multiplies a tolerance in hartree for values in other units, such as debye or bohr^3."""
TO_COMPARE = ". To compare two files a.csv and b.csv, write a.NAME - b.NAME"
SAME_ARRAY = 2e-3
"""Two runs of one job give the same forces or shieldings within this, relatively or absolutely."""


@dataclass
class Values:
    """Properties of the molecules `ids`, together with what is known to be wrong with them."""

    ids: list[str]
    columns: dict[str, Array] = field(default_factory=dict)
    """One value for each id, NaN where there is none."""
    units: dict[str, str] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    """Why a molecule's run failed, by id."""
    levels: list[str] = field(default_factory=list)
    """The programs and levels of theory that the values are known to come from."""
    lacking: dict[str, set[str]] = field(default_factory=dict)
    """By id, the properties whose part of the calculation was attempted and failed."""
    doubts: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    """The cautions: for each kind and message, the ids that it concerns."""
    files: dict[str, list[Path]] = field(default_factory=dict)
    """By id, the outputs that gave values."""
    spoiled: dict[str, str] = field(default_factory=dict)
    """For each label that cannot be used: the place, the cause and the remedy."""
    arrays: dict[str, list[Array | None]] = field(default_factory=dict)
    """Per-atom results, such as forces: for each id an array with a row for each atom, or None."""
    named: dict[str, "Values"] = field(default_factory=dict)
    """The results that expressions reach as `NAME.property`, by that name."""
    level_names: dict[str, str] = field(default_factory=dict)
    """The label of every level that was found, by its name."""
    _added: tuple[Caution, ...] = ()
    _sources: dict[tuple[str, int], str] = field(default_factory=dict)
    """The file that first gave each value, by property and row."""

    @classmethod
    def labels_of(cls, molecules: Molecules) -> "Values":
        """Use a data set's own labels as the values."""
        usable = {
            name: each for name, each in molecules.labels.items() if name not in molecules.spoiled
        }
        values = cls(molecules.ids, usable, dict(molecules.units), spoiled=dict(molecules.spoiled))
        # The values of failed runs were removed on loading. Here their reasons are looked up.
        cells = [texts.tolist() for texts in molecules.categories.values()]
        table = Table(
            "the data set", list(molecules.categories), list(cells), range(len(molecules))
        )
        for row, status in failed_rows(table).items():
            if any(np.isnan(column[row]) for column in usable.values()):
                values.failures[molecules.ids[row]] = status.reason(table.name)
        return values

    @property
    def names(self) -> list[str]:
        """The properties that have any value."""
        return [*self.columns, *self.arrays]

    @property
    def finished(self) -> set[str]:
        """The ids that have any value."""
        return {self.ids[row] for _, row in self._sources}

    @property
    def first_source(self) -> str:
        return next(iter(self._sources.values()), "")

    @property
    def cautions(self) -> list[Caution]:
        return [
            Caution(kind, f"{listing(ids)}: {message}" if ids else message, tuple(ids))
            for (kind, message), ids in self.doubts.items()
        ] + list(self._added)

    @property
    def label(self) -> str | None:
        """The levels of theory, for display."""
        return " and ".join(self.levels) or None

    @classmethod
    def merged(cls, ids: list[str], parts: Iterable["Values"]) -> "Values":
        """Join values of the same molecules. Two values of one property must agree."""
        values = cls(ids)
        for part in parts:
            values.merge(part)
        return values

    def with_cautions(self, *cautions: Caution) -> "Values":
        return replace(self, _added=tuple(dict.fromkeys((*self._added, *cautions))))

    def with_named(self, name: str, other: "Values") -> "Values":
        """Add the values that expressions reach by this name, with their failures and cautions."""
        values = replace(
            self,
            named=self.named | {name: other},
            failures=dict(self.failures),
            levels=list(self.levels),
            files=dict(self.files),
            doubts={key: list(ids) for key, ids in self.doubts.items()},
        )
        values.take_doubts(other, name)
        values.take_provenance(other)
        return values

    def doubt(self, kind: str, message: str, *ids: str) -> None:
        """Record a caution. Cautions of the same kind and message are joined into one."""
        known = self.doubts.setdefault((kind, message), [])
        known += [name for name in ids if name not in known]

    def having(self, properties: Iterable[str]) -> set[str]:
        """Return the ids for which every one of these properties has a value or has failed."""
        ids = self.finished
        for wanted in properties:
            name = match_property(wanted, self.names)
            if name is None and wanted.lower() in FROM_FORCES:
                name = wanted = FORCES
            with_value = {self.ids[row] for each, row in self._sources if each == name}
            attempted = {each for each, failed in self.lacking.items() if wanted in failed}
            ids &= with_value | attempted
        return ids

    def merge(self, other: "Values") -> None:
        """Add another set of values for the same molecules, with its failures and cautions."""
        self.add(other.first_source, other.columns, other.units)
        for name, arrays in other.arrays.items():
            for row, array in enumerate(arrays):
                if array is not None:
                    self.add_array(other._sources[name, row], name, row, array, other.units[name])
        self.failures |= other.failures
        self.take_provenance(other)
        for (kind, message), ids in other.doubts.items():
            self.doubt(kind, message, *ids)

    def take_provenance(self, other: "Values") -> None:
        """Add the levels of theory and the outputs that other values came from."""
        self.levels += [label for label in other.levels if label not in self.levels]
        for name, paths in other.files.items():
            self.files[name] = list(dict.fromkeys([*self.files.get(name, ()), *paths]))

    def take_doubts(self, other: "Values", name: str) -> None:
        """Add the failures and cautions of the values that expressions reach by this name."""
        for key, reason in other.failures.items():
            if self.failures.get(key) != reason:
                self.failures.setdefault(key, f"{name}: {reason}")
        for (kind, message), ids in other.doubts.items():
            self.doubt(kind, message, *ids)

    def add(
        self, source: str, columns: Mapping[str, Array], units: Mapping[str, str], slack: float = 0
    ) -> None:
        """Add a source's columns, converted to the units of the source that came first.

        Two values for the same molecule are an error unless they agree within `slack`, which is
        in hartree (see `SMALL_UNIT_TOLERANCE` for other units).
        """
        earlier = [name for name in self.columns if name not in columns]
        for given, column in columns.items():
            name = given if given in self.columns else match_property(given, earlier) or given
            unit = units.get(given, "")
            if np.isnan(column).all():
                continue
            merged = self.columns.setdefault(name, np.full(len(self.ids), np.nan))
            scale = self._scale(source, name, unit)
            allowed = abs(scale) * slack * (1 if unit == "Ha" else SMALL_UNIT_TOLERANCE) + 1e-12
            for row in np.flatnonzero(~np.isnan(column)).tolist():
                value, first = scale * column[row], self._sources.setdefault((name, row), source)
                if np.isnan(merged[row]):
                    merged[row] = value
                elif not np.isclose(merged[row], value, rtol=1e-9, atol=allowed):
                    raise InputError(
                        f"{first} and {source} give conflicting values of {name} for "
                        f"{self.ids[row]}: {merged[row]} and {value}; keep one{TO_COMPARE}"
                    )

    def add_array(self, source: str, name: str, row: int, array: Array, unit: str) -> None:
        """Add one molecule's per-atom result. A second one must agree with the first."""
        array = self._scale(source, name, unit) * array
        arrays = self.arrays.setdefault(name, [None] * len(self.ids))
        first, known = self._sources.setdefault((name, row), source), arrays[row]
        if any(each is not None and each.ndim != array.ndim for each in arrays):
            raise InputError(
                f"{source} gives {name} as a number for each atom in some molecules and as a "
                "vector in others; give one kind"
            )
        if known is not None and (np.abs(known - array) > SAME_ARRAY * (1 + abs(known))).any():
            raise InputError(
                f"{first} and {source} give conflicting values of {name} for {self.ids[row]}; "
                f"keep one{TO_COMPARE}"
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
