"""Values of properties for a list of molecules, gathered from any number of sources."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..columns.names import match_property
from ..errors import Caution, InputError, listing
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..support.units import factor


@dataclass
class Values:
    ids: list[str]
    columns: dict[str, Array] = field(default_factory=dict)
    """One value for each id, NaN where there is none."""
    units: dict[str, str] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    """Why a molecule's run gave nothing, by id."""
    levels: list[str] = field(default_factory=list)
    """The programs and levels of theory that the values are known to come from."""
    lacking: dict[str, set[str]] = field(default_factory=dict)
    """By id, the properties whose step was tried and failed."""
    doubts: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    """The ids that each kind and message of caution is about."""
    files: dict[str, list[Path]] = field(default_factory=dict)
    """By id, the outputs that gave values."""
    spoiled: dict[str, str] = field(default_factory=dict)
    """Why a column gives no values."""
    _sources: dict[tuple[str, int], str] = field(default_factory=dict)

    @classmethod
    def labels_of(cls, molecules: Molecules) -> "Values":
        sound = {
            name: each for name, each in molecules.labels.items() if name not in molecules.spoiled
        }
        return cls(molecules.ids, sound, dict(molecules.units), spoiled=molecules.spoiled)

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
        ]

    def doubt(self, kind: str, message: str, *ids: str) -> None:
        known = self.doubts.setdefault((kind, message), [])
        known += [name for name in ids if name not in known]

    def having(self, properties: Iterable[str]) -> set[str]:
        """The ids for which each of these has a value, or was tried in vain."""
        ids = self.finished
        for wanted in properties:
            name = match_property(wanted, self.columns)
            ids &= {self.ids[row] for each, row in self._sources if each == name} | {
                each for each, failed in self.lacking.items() if wanted in failed
            }
        return ids

    def merge(self, other: "Values") -> None:
        self.add(other.first_source, other.columns, other.units)
        self.failures |= other.failures
        self.levels += other.levels
        for (kind, message), ids in other.doubts.items():
            self.doubt(kind, message, *ids)

    def add(
        self, source: str, columns: Mapping[str, Array], units: Mapping[str, str], slack: float = 0
    ) -> None:
        """Merge in a source's columns, converting them to the units that came first.

        Two values for one molecule are one if they differ by at most `slack` hartree, or by
        200 times as many of a smaller unit.
        """
        earlier = [name for name in self.columns if name not in columns]
        for given, column in columns.items():
            name = given if given in self.columns else match_property(given, earlier) or given
            unit = units.get(given, "")
            if np.isnan(column).all():
                continue
            held = self.columns.setdefault(name, np.full(len(self.ids), np.nan))
            scale = factor(unit, self.units.setdefault(name, unit))
            if scale is None:
                raise InputError(
                    f"{source} gives {name} in {unit or 'no stated unit'}, but an earlier file in "
                    f"{self.units[name] or 'no stated unit'}; state the same unit in both headings"
                )
            allowed = abs(scale) * slack * (1 if unit == "Ha" else 200) + 1e-12
            for row in np.flatnonzero(~np.isnan(column)).tolist():
                value, first = scale * column[row], self._sources.setdefault((name, row), source)
                if np.isnan(held[row]):
                    held[row] = value
                elif not np.isclose(held[row], value, rtol=1e-9, atol=allowed):
                    raise InputError(
                        f"{first} and {source} give conflicting values of {name} for "
                        f"{self.ids[row]}: {held[row]} and {value}; keep one"
                    )
