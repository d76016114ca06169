"""The values of properties for a list of molecules, merged from any number of sources."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
    core_seconds: Mapping[str, float] = field(default_factory=dict)
    """By id, the processor time of its runs, failed ones too, as far as they state it."""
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
    def of(cls, ids: list[str], results: Sequence[Result]) -> "Values":
        """Arrange results by property, in the units of the first that gives each.

        Two values of one property for one molecule are an error unless they agree.
        """
        done, table = [each for each in results if not each.failure], _Table(ids)
        files, missing, reasons, concerned = (defaultdict[Any, list[Any]](list) for _ in range(4))
        for result in done:
            table.add(result)
            files[result.id] += [result.output] if result.output else []
            for caution in result.cautions:
                concerned[caution.kind, caution.message] += caution.ids
            for name, why in result.missing.items():
                missing[name].append(result.id)
                reasons[name, why].append(result.id)
        spoiled = {}
        for (name, why), keys in reasons.items():
            if name not in table.units:
                spoiled[name] = f"no {name} for {listing(keys, 3)}: {why}"
            elif lacking := [key for key in keys if (name, key) not in table.sources]:
                concerned["no_value", f"no {name}: {why}"] = lacking
        cautions = []
        for (kind, text), keys in concerned.items():
            keys = list(dict.fromkeys(keys))
            cautions.append(Caution(kind, f"{listing(keys)}: {text}" if keys else text, (*keys,)))
        finished = {key for _, key in table.sources}
        return cls(
            ids,
            {name: each for name, each in table.columns.items() if name in table.units},
            table.units,
            table.arrays,
            tuple(dict.fromkeys(each.calculation for each in done)) if finished else (),
            source=next(iter(table.sources.values()), ""),
            failures={x.id: x.failure for x in results if x.failure and x.id not in finished},
            missing={name: set(keys) for name, keys in missing.items()},
            spoiled=spoiled,
            cautions=tuple(cautions),
            files={key: paths for key, paths in files.items() if paths},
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


class _Table:
    """The columns and arrays of `Values.of` as they grow, and which source gave each value."""

    def __init__(self, ids: list[str]) -> None:
        self.rows = {name: row for row, name in enumerate(ids)}
        self.columns: dict[str, Array] = {}
        self.arrays: dict[str, list[Array | None]] = {}
        self.units: dict[str, str] = {}
        self.sources: dict[tuple[str, str], str] = {}

    def add(self, result: Result) -> None:
        row, others = self.rows[result.id], [x for x in self.columns if x not in result.numbers]
        for given, number in result.numbers.items():
            # An earlier source may call it gap, and this one Gap.
            name = given if given in self.columns else match_property(given, others) or given
            if name not in self.columns:
                self.columns[name] = np.full(len(self.rows), np.nan)
            if math.isnan(number):
                continue
            unit, known = result.units.get(given, ""), self.columns[name][row]
            scale = self._scale(result, name, unit)
            slack = (SAME_ENERGY if unit == "Ha" else SAME_NUMBER) if result.output else 1e-12
            if math.isnan(known):
                self.columns[name][row] = scale * number
            elif not math.isclose(known, scale * number, abs_tol=scale * slack):
                raise self._conflict(result, name, f": {known} and {scale * number}")
        for name, given_array in result.arrays.items():
            array = self._scale(result, name, result.units.get(name, "")) * np.asarray(given_array)
            arrays = self.arrays.setdefault(name, [None] * len(self.rows))
            if next((each.ndim for each in arrays if each is not None), array.ndim) != array.ndim:
                raise InputError(
                    f"{result.source} gives {name} as a number for each atom in some molecules and "
                    "as a vector in others; give one kind"
                )
            known = array if (earlier := arrays[row]) is None else earlier
            if (np.abs(known - array) > SAME_ARRAY * (1 + abs(known))).any():
                raise self._conflict(result, name)
            arrays[row] = np.where(np.isnan(known), array, known)

    def _scale(self, result: Result, name: str, unit: str) -> float:
        """Note a value's source, and return the factor to the unit that its property has."""
        self.sources.setdefault((name, result.id), result.source)
        if (scale := factor(unit, self.units.setdefault(name, unit))) is None:
            raise InputError(
                f"{result.source} gives {name} in {unit or 'no stated unit'}, but an earlier file "
                f"in {self.units[name] or 'no stated unit'}; state the same unit in both headings"
            )
        return scale

    def _conflict(self, result: Result, name: str, values: str = "") -> InputError:
        return InputError(
            f"{self.sources[name, result.id]} and {result.source} give conflicting values of "
            f"{name} for {result.id}{values}; keep one. To compare a.csv and b.csv, write a.X - b.X"
        )
