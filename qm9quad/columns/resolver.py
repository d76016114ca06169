"""The one place where a typed name becomes a column, for every option that takes a name.

A name is looked for among the results, then among the data set's columns, and then among the
structural counts. Within each, `names.match_property` decides which spellings match.
"""

from collections.abc import Collection, Iterable

import numpy as np

from ..errors import InputError, listing
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from .expressions import Expression
from .names import match_property
from .sources import (
    Column,
    DatasetColumns,
    Origin,
    Results,
    ResultTable,
    Source,
    StructuralCounts,
)


class Resolver:
    """Looks names up for these molecules and, if they are given, their results."""

    def __init__(self, molecules: Molecules, results: ResultTable | None = None) -> None:
        self.molecules = molecules
        self._results = None if results is None else Results(results)
        self._dataset, self._counts = DatasetColumns(molecules), StructuralCounts(molecules)
        sources: list[Source | None] = [self._results, self._dataset, self._counts]
        self._sources = [source for source in sources if source is not None]

    def knows(self, name: str) -> bool:
        """Whether the name means a column. Its values are not read."""
        return any(source.match(name) for source in self._sources)

    def find(self, name: str) -> Column | None:
        """The column that the name means, or None. One that could not be read is an error."""
        for source in self._sources:
            if found := source.match(name):
                return source.column(found)
        return None

    def means(self, name: str, column: Column) -> bool:
        """Whether a typed name is a spelling of this column's name in any source."""
        return any(source.match(name) == column.name for source in self._sources)

    def require(self, name: str, purpose: str) -> Column:
        """Like `find`, but an unknown name is an error, which says what it was needed for."""
        if column := self.find(name):
            return column
        where = "the data set" if self._results is None else "the results or the data set"
        choices = dict.fromkeys(each for source in self._sources for each in source.names)
        raise InputError(
            f"no property {name!r} in {where}, for {purpose}; choose from {listing(choices, 40)} "
            f"and counts such as n_C{element_hint(name)}"
        )

    def result(self, name: str) -> Column:
        """The result or the structural count of this name. A label never stands in for a result."""
        column = self.find(name)
        if column is not None and not column.is_from_dataset:
            return column
        names = self._results.names if self._results else []
        choice = f"choose from {listing(names, 30)}" if names else "there are none"
        raise InputError(f"no property {name!r} in the results; {choice}{element_hint(name)}")

    def complete(self, name: str, option: str) -> Column:
        """A column with a finite number for every molecule, as weights and proxies need."""
        if not self.knows(name) and not name.isidentifier():
            try:
                used = Expression.parse(name).names()
            except InputError:
                used = []
            if used and all(map(self.knows, used)):
                raise InputError(
                    f"{option} takes the name of a column here, and {name!r} is an expression; "
                    "add its values to the table that you give as --labels, and name that column"
                )
        column = self.require(name, option)
        if column.origin is Origin.TEXT:
            example = next((text for text in column.values.tolist() if text), "")
            raise InputError(
                f"{option} {column.name} needs numbers, and that column holds text such as "
                f"{example!r}; correct it, or name another column"
            )
        if len(lacking := np.flatnonzero(~np.isfinite(column.values))):
            raise InputError(
                f"{option} {column.name} needs a value for every molecule, and there is none for "
                f"{listing(self.molecules.ids_at(lacking))}, whose cells are empty or whose runs "
                "failed; fill them in, or leave those molecules out of the data set"
            )
        return column

    def complete_labels(self) -> list[str]:
        """The data set's numeric columns that have a sound value for every molecule."""
        labels, spoiled = self.molecules.labels, self.molecules.spoiled
        return [
            name for name in labels if name not in spoiled and np.isfinite(labels[name][:]).all()
        ]

    def labels_named(self, names: Iterable[str]) -> list[str]:
        """The data set's spelling of those names that mean one of its numeric columns."""
        found = map(self._dataset.match, names)
        return [name for name in found if name and name in self.molecules.labels]

    def parse(self, text: str) -> Expression:
        """A name or an expression. A column whose name looks like an expression means itself."""
        if text.isidentifier() or self.knows(text):
            return Expression.of_name(text)
        return Expression.parse(text)

    def columns_in(self, expression: Expression, purpose: str) -> dict[str, Column]:
        """The column for each name in an expression, under the name as it was typed."""
        columns = {name: self.require(name, purpose) for name in expression.names()}
        for name, column in columns.items():
            # In `Gap - gap`, where one is a result and the other a label, each means its own.
            if name != column.name and column.name in columns and name in self._dataset.names:
                columns[name] = self._dataset.column(name)
        return columns

    def results_needed(self, texts: Iterable[str], computable: Collection[str]) -> list[str]:
        """The names in these properties and expressions that the results will have to supply.

        This is for checks before anything is computed. `computable` lists what the results can
        hold. A name outside it is needed too, unless it is a structural count or, within an
        expression, a column of the data set.
        """
        needed = []
        for text in texts:
            if match_property(text, computable):
                needed.append(text)
                continue
            expression = self.parse(text)
            for name in expression.names():
                if self._dataset.match(name):
                    is_supplied = not expression.is_name
                else:
                    is_supplied = self._counts.match(name) is not None
                if match_property(name, computable) or not is_supplied:
                    needed.append(name)
        return list(dict.fromkeys(needed))


def element_hint(name: str) -> str:
    """A sentence on how to count an element, if the name looks like an attempt at that."""
    symbol = name.removeprefix("n_").removeprefix("N_").capitalize()
    return f". The number of {symbol} atoms is n_{symbol}" if symbol in SYMBOLS[1:] else ""
