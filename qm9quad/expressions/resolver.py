"""The one place where a typed name becomes a column, for every option that takes a name.

A name is looked for among the results, then among the data set's columns, and then among the
structural counts. A prefix, as in `xtb.energy` or `dataset.energy`, chooses one source.
Within each source, `names.match_property` decides which spellings match.
"""

from collections.abc import Collection, Iterable

import numpy as np

from ..errors import InputError, listing
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from .names import DATASET, FORCES, FROM_FORCES, PROXY, match_property
from .parsing import QUALIFIED_NAME, Expression
from .sources import (
    Column,
    ColumnSource,
    DatasetColumns,
    Origin,
    Prefixed,
    ResultColumns,
    ResultTable,
    StructuralCounts,
)


class Resolver:
    """Looks names up for these molecules and, if they are given, their results."""

    def __init__(self, molecules: Molecules, results: ResultTable | None = None) -> None:
        self.molecules = molecules
        self._results = None if results is None else ResultColumns(results, molecules)
        in_file = results.named.get(DATASET) if results else None
        self._dataset, self._counts = (
            DatasetColumns(molecules, in_file),
            StructuralCounts(molecules),
        )
        self._sources: list[ColumnSource] = [] if self._results is None else [self._results]
        self._level_names = list(results.level_names) if results else []
        self._sources += [self._dataset, self._counts]
        self._prefixed = [Prefixed(DATASET, self._dataset)]
        for prefix, table in results.named.items() if results else ():
            self._prefixed.append(Prefixed(prefix, ResultColumns(table, molecules)))
        self._sources += self._prefixed

    def knows(self, name: str) -> bool:
        """Whether the name means a column. Its values are not read."""
        return any(source.match(name) for source in self._sources)

    def find(self, name: str) -> Column | None:
        """The column that the name means, or None. One that could not be read is an error."""
        for source in self._sources:
            if found := source.match(name):
                return source.column(found)
        return None

    def lacks_energy_unit(self, name: str) -> bool:
        """Whether the name means an energy of the data set's that has no unit."""
        column = self.find(name) if name.lower().endswith("energy") else None
        return column is not None and column.origin is Origin.LABEL and not column.unit

    def means(self, name: str, column: Column) -> bool:
        """Whether a typed name is a spelling of this column's name, with or without its prefix."""
        spellings = [name, *(f"{source.prefix}.{name}" for source in self._prefixed)]
        return any(
            source.match(each) == column.name for source in self._sources for each in spellings
        )

    def require(self, name: str, purpose: str) -> Column:
        """Like `find`, but an unknown name is an error, which says what it was needed for."""
        if column := self.find(name):
            return column
        if QUALIFIED_NAME.fullmatch(name):
            raise self._unknown_qualified(name, purpose)
        where = "the data set" if self._results is None else "the results or the data set"
        unprefixed = [source for source in self._sources if source not in self._prefixed]
        choices = dict.fromkeys(each for source in unprefixed for each in source.names)
        raise InputError(
            f"no property {name!r} in {where}, for {purpose}; choose from {listing(choices, 40)} "
            f"and counts such as n_C{element_hint(name)}{self._prefix_hint(name)}"
        )

    def _unknown_qualified(self, name: str, purpose: str) -> InputError:
        prefix = name.partition(".")[0]
        sources = [source for source in self._prefixed if source.prefix.lower() == prefix.lower()]
        if sources:
            names = dict.fromkeys(each for source in sources for each in source.names)
            cause = f"choose from {listing(names, 30)}" if names else "that source has no values"
        elif self._results is None:
            cause = f"only the data set's columns can be used there, as in {DATASET}.NAME"
        else:
            prefixes = listing([*self._level_names, DATASET], 30)
            cause = f"no results are named {prefix}; choose from {prefixes}"
        return InputError(f"no property {name!r}, for {purpose}; {cause}")

    def _prefix_hint(self, name: str) -> str:
        """A sentence on how to reach other results than those of one level, if there are any."""
        found = (source.match(f"{source.prefix}.{name}") for source in self._prefixed)
        names = [each for each in found if each]
        if names:
            return f". With a prefix there is {listing(names)}"
        if len(self._level_names) > 1 or PROXY in self._level_names:
            forms = listing(f"{prefix}.NAME" for prefix in self._level_names)
            return f". A prefix reaches others: {forms}"
        return ""

    def result(self, name: str) -> Column:
        """The result or the structural count of this name. A label never stands in for a result."""
        column = self.find(name)
        if column is not None and not column.is_from_dataset:
            return column
        if QUALIFIED_NAME.fullmatch(name) and name not in self._dataset.names:
            return self.require(name, "-p")
        names = self._results.names if self._results else []
        choice = f"choose from {listing(names, 30)}" if names else "there are none"
        hints = element_hint(name) + self._prefix_hint(name)
        raise InputError(f"no property {name!r} in the results; {choice}{hints}")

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
        found = (
            self._dataset.match(name) or self._dataset.match(name.removeprefix(f"{DATASET}."))
            for name in names
        )
        return [name for name in found if name and name in self.molecules.labels]

    def parse(self, text: str, *, allow_summary: bool = False) -> Expression:
        """A name or an expression. A column whose name looks like an expression means itself."""
        if text.isidentifier() or self.knows(text):
            return Expression.of_name(text)
        expression = Expression.parse(text)
        if expression.summary and not allow_summary:
            raise InputError(
                f"{text!r} is one number for the whole data set, and each molecule needs its own "
                f"here; leave out {expression.summary}()"
            )
        return expression

    def columns_in(self, expression: Expression, purpose: str) -> dict[str, Column]:
        """The column for each name in an expression, under the name as it was typed."""
        columns = {name: self.require(name, purpose) for name in expression.names()}
        for name, column in columns.items():
            # In `Gap - gap`, where one is a result and the other a label, each means its own.
            if name != column.name and column.name in columns and name in self._dataset.names:
                columns[name] = self._dataset.column(name)
        if any(column.is_per_atom for column in columns.values()):
            sizes = np.diff(self.molecules.structures.offsets)
            return {name: column.for_each_atom(sizes) for name, column in columns.items()}
        return columns

    def results_needed(self, texts: Iterable[str], computable: Collection[str]) -> list[str]:
        """The names in these properties and expressions that the results will have to supply.

        This is for checks before anything is computed. `computable` lists what the results can
        hold. A name outside it is needed too, unless it is a structural count or, within an
        expression, a column of the data set. Names with a prefix are not looked into.
        """
        needed = []
        for text in texts:
            if match_property(text, computable):
                needed.append(text)
                continue
            expression = self.parse(text, allow_summary=True)
            for name in expression.names():
                if QUALIFIED_NAME.fullmatch(name) and not self._dataset.match(name):
                    continue
                if name.lower() in FROM_FORCES and FORCES in computable:
                    needed.append(FORCES)
                    continue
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
