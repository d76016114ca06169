"""The one place where a typed name becomes a column, for every option that takes a name.

A name is looked for among the results, then among the data set's columns, and then among the
structural counts. A prefix, as in `xtb.energy` or `dataset.energy`, chooses one source.
Within each source, `names.match_property` decides which spellings match.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import InputError, listing
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from .names import DATASET, FORCES, FROM_FORCES, PROXY, match_property
from .parsing import QUALIFIED_NAME, Expression
from .sources import (
    Column,
    Origin,
    ResultTable,
    count_named,
    dataset_readers,
    read_count,
    result_readers,
)


class Resolver:
    """Looks names up for these molecules and, if they are given, their results."""

    def __init__(self, molecules: Molecules, results: ResultTable | None = None) -> None:
        self.molecules, self._table = molecules, results
        named = results.named if results else {}
        self._results = result_readers(results, molecules) if results else {}
        self._dataset = dataset_readers(molecules, named.get(DATASET))
        self._prefixed = {key: result_readers(each, molecules) for key, each in named.items()}
        self._prefixed[DATASET] = self._prefixed.get(DATASET, {}) | self._dataset
        self._level_names = list(results.level_names) if results else []

    def _matches(self, typed: str) -> Iterator[tuple[str, Callable[[], Column]]]:
        """The name as each source spells it, with the function that reads that column."""
        for readers in (self._results, self._dataset):
            if name := match_property(typed, readers):
                yield name, readers[name]
        if name := count_named(typed):
            yield name, partial(read_count, self.molecules, name)
        own, _, rest = typed.partition(".")
        for prefix, readers in self._prefixed.items():
            if own.lower() == prefix.lower() and (name := match_property(rest, readers)):
                yield f"{prefix}.{name}", readers[name]

    def knows(self, name: str) -> bool:
        """Whether the name means a column. Its values are not read."""
        return any(self._matches(name))

    def is_result(self, name: str) -> bool:
        return match_property(name, self._results) is not None

    def find(self, name: str) -> Column | None:
        """The column that the name means, or None. One that could not be read is an error."""
        return next((replace(read(), name=own) for own, read in self._matches(name)), None)

    def lacks_energy_unit(self, name: str) -> bool:
        """Whether the name means an energy of the data set's that has no unit."""
        column = self.find(name) if name.lower().endswith("energy") else None
        return column is not None and column.origin is Origin.LABEL and not column.unit

    def means(self, name: str, column: Column) -> bool:
        """Whether a typed name is a spelling of this column's name, with or without its prefix."""
        spellings = [name, *(f"{prefix}.{name}" for prefix in self._prefixed)]
        return any(own == column.name for each in spellings for own, _ in self._matches(each))

    def require(self, name: str, purpose: str) -> Column:
        """Like `find`, but an unknown name is an error, which says what it was needed for."""
        if column := self.find(name):
            return column
        if QUALIFIED_NAME.fullmatch(name):
            raise InputError(f"no property {name!r}, for {purpose}; {self._with_this_prefix(name)}")
        where = "the data set" if self._table is None else "the results or the data set"
        choices = [*self._results | self._dataset, "atoms", "heavy_atoms", "charge", "multiplicity"]
        raise InputError(
            f"no property {name!r} in {where}, for {purpose}; choose from {listing(choices, 40)} "
            f"and counts such as n_C{self._hints(name)}"
        )

    def result(self, name: str) -> Column:
        """The result or the structural count of this name. A label never stands in for a result."""
        column = self.find(name)
        if column is not None and not column.is_from_dataset:
            return column
        if QUALIFIED_NAME.fullmatch(name) and name not in self._dataset:
            return self.require(name, "-p")
        choice = f"choose from {listing(self._results, 30)}" if self._results else "there are none"
        raise InputError(f"no property {name!r} in the results; {choice}{self._hints(name)}")

    def _with_this_prefix(self, name: str) -> str:
        """What there is to choose from, for an unknown name such as `dft.gap`."""
        typed = name.partition(".")[0]
        for prefix, readers in self._prefixed.items():
            if prefix.lower() == typed.lower():
                names = listing((f"{prefix}.{each}" for each in readers), 30)
                return f"choose from {names}" if names else "that source has no values"
        if self._table is None:
            return f"only the data set's columns can be used there, as in {DATASET}.NAME"
        prefixes = listing([*self._level_names, DATASET], 30)
        return f"no results are named {typed}; choose from {prefixes}"

    def _hints(self, name: str) -> str:
        """A sentence on what an unknown name may have been meant as."""
        symbol = name.removeprefix("n_").removeprefix("N_").capitalize()
        if names := [own for x in self._prefixed for own, _ in self._matches(f"{x}.{name}")]:
            return f". With a prefix there is {listing(names)}"
        if symbol in SYMBOLS[1:]:
            return f". The number of {symbol} atoms is n_{symbol}"
        if len(self._level_names) > 1 or PROXY in self._level_names:
            return f". A prefix reaches others: {listing(f'{x}.NAME' for x in self._level_names)}"
        return ""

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
            match_property(name, self._dataset)
            or match_property(name.removeprefix(f"{DATASET}."), self._dataset)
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
            if name != column.name and column.name in columns and name in self._dataset:
                columns[name] = self._dataset[name]()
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
                if QUALIFIED_NAME.fullmatch(name) and not match_property(name, self._dataset):
                    continue
                if name.lower() in FROM_FORCES and FORCES in computable:
                    needed.append(FORCES)
                    continue
                if match_property(name, self._dataset):
                    is_supplied = not expression.is_name
                else:
                    is_supplied = count_named(name) is not None
                if match_property(name, computable) or not is_supplied:
                    needed.append(name)
        return list(dict.fromkeys(needed))
