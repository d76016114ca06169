"""Estimands: the properties and expressions asked for, as a value for each selected molecule."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..columns.evaluation import Evaluation
from ..columns.names import match_property
from ..columns.requests import Assignments, UnitRequests, is_same_text
from ..columns.resolver import Resolver
from ..columns.sources import Column, Origin
from ..errors import Caution, InputError, listing, warn
from ..molecules.structures import Array
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from ..support import units
from .design import Design
from .full_dataset import DatasetUnavailable, FullDataset


@dataclass(frozen=True, eq=False)
class Estimand:
    """A quantity whose mean, quantiles or predictions are wanted."""

    name: str
    values: Array
    """One for each selected molecule, with NaN where it is missing."""
    unit: str
    true_mean: float | None = None
    """The data set's mean, if the values are its labels."""
    evaluation: Evaluation | None = None
    """How the values were computed, if this is an expression."""
    scale: float = 1.0
    """The factor that converted the expression's value to `unit`."""
    is_per_atom: bool = False
    """Whether the values were divided by the number of atoms."""
    cautions: tuple[Caution, ...] = ()

    @property
    def is_share(self) -> bool:
        """Whether it is a condition, whose mean is the share of molecules that meet it."""
        return self.evaluation is not None and self.evaluation.expression.is_condition

    @property
    def uses_dataset_columns(self) -> bool:
        """If so, a duplicate's value may differ from its twin's, as its vendor or price may."""
        columns = self.evaluation.columns.values() if self.evaluation else ()
        return any(column.is_from_dataset for column in columns)

    def evaluate_on(self, full: FullDataset) -> Evaluation:
        """The expression for every molecule. It is NaN where a result in it is not known."""
        assert self.evaluation is not None
        columns = {name: full.extended(each) for name, each in self.evaluation.columns.items()}
        return Evaluation(self.evaluation.expression, columns)

    def known_values(self, full: FullDataset) -> Array:
        """The value of each molecule that was computed or duplicates one that was; else NaN."""
        known = full.known_values(self.values)
        if not self.uses_dataset_columns or (full.twins >= 0).sum() == len(self.values):
            return known
        try:
            values = self.scale * self.evaluate_on(full).values
        except DatasetUnavailable:
            values = np.full(len(known), np.nan)
        if self.is_per_atom:
            values = values / np.diff(full.molecules.structures.offsets)
        values[(full.twins < 0) | np.isinf(values)] = np.nan
        values[full.design.indices] = self.values
        return values


def resolve_estimands(
    design: Design,
    values: Values,
    wanted: list[str],
    needed: list[str],
    units: Assignments | UnitRequests,
    per_atom: bool,
) -> list[Estimand]:
    """The estimands `wanted` and `needed`, in the requested units.

    If none is wanted, they are every result that has enough values. A caller that passes
    `UnitRequests` has more uses for them, and checks itself that all were used.
    """
    resolver = Resolver(design.molecules, values)
    if not values.columns:
        for name in wanted or values.spoiled:
            resolver.find(name)  # says why, if that column could not be read
        raise InputError("the results hold no values; give numbers for the selected molecules")
    requests = units if isinstance(units, UnitRequests) else UnitRequests(units, per_atom)
    names = [] if wanted else [name for name in values.columns if name not in values.spoiled]
    required = []
    for text in (*wanted, *needed):
        required.append(estimand_name(text, names, values))
        if required[-1] not in names:
            names.append(required[-1])
    estimands = [_estimand(design, resolver, name, requests) for name in names]
    estimands = _with_enough_values(design, estimands, required)
    if requests is not units:
        requests.check_all_used()
    sizes = np.diff(design.molecules.structures.offsets)
    if per_atom:
        return [_per_atom(each, sizes) for each in estimands]
    if design.molecules.is_periodic and np.ptp(sizes):
        return [_flagged_if_extensive(each, sizes) for each in estimands]
    return estimands


def estimand_name(text: str, names: Iterable[str], values: Values) -> str:
    """The name under which a typed property or expression is reported, given the `names` so far."""
    if result := match_property(text, dict.fromkeys([*values.columns, *values.spoiled])):
        return result
    return next((name for name in names if is_same_text(name, text)), text)


def _estimand(design: Design, resolver: Resolver, name: str, requests: UnitRequests) -> Estimand:
    expression = resolver.parse(name)
    if expression.is_name and (column := resolver.result(name)).origin is Origin.RESULT:
        converted = requests.convert(column, resolver)
        true_mean = _true_mean(design, column)
        if true_mean is not None:
            true_mean *= units.required_factor(name, column.unit, converted.unit)
        return Estimand(name, converted.values, converted.unit, true_mean)
    evaluation = requests.evaluate(expression, resolver, repr(name))
    values, unit = _checked_values(design, evaluation), requests.unit_of(evaluation)
    scale = units.required_factor(name, evaluation.unit, unit)
    cautions = [Caution("assumed_unit", each) for each in dict.fromkeys(evaluation.assumptions)]
    estimand = Estimand(name, scale * values, unit, evaluation=evaluation, scale=scale)
    if estimand.uses_dataset_columns and not evaluation.names_from(Origin.RESULT):
        cautions.append(Caution("no_result", "it uses the data set's columns alone, and no result"))
    return replace(estimand, cautions=tuple(cautions))


def _true_mean(design: Design, column: Column) -> float | None:
    """The mean of the data set's label of this name, if these values are that label's."""
    if column.name not in design.true_means:
        return None
    label = design.molecules.labels[column.name]
    is_same = np.isclose(column.values, label, rtol=1e-9, atol=0) | np.isnan(column.values)
    return design.true_means[column.name] if is_same.all() else None


def _checked_values(design: Design, evaluation: Evaluation) -> Array:
    """The expression's values, with NaN where an input is missing and a number everywhere else."""
    text, values = evaluation.expression.text, evaluation.values
    if not evaluation.columns or values.dtype.kind != "f":
        raise InputError(
            f"{text!r} is no number that varies; name a property, or compare text by =="
        )
    if len(undefined := np.flatnonzero(~evaluation.is_missing & ~np.isfinite(values))):
        raise InputError(
            f"{text!r} is not finite for {listing(design.molecules.ids_at(undefined))}, so it has "
            "no mean; avoid the division by zero or the negative root there"
        )
    return values


def _with_enough_values(
    design: Design, estimands: list[Estimand], required: list[str]
) -> list[Estimand]:
    """Leave out those with too few values. That is an error for one that was asked for by name."""
    fewest = fewest_values(design.system)
    counts = {each.name: int(np.isfinite(each.values).sum()) for each in estimands}
    if short := [name for name, count in counts.items() if count < fewest]:
        few = listing(f"{name} has {counts[name]}" for name in short)
        cause = f"too few values: an estimate needs {fewest}, and {few}"
        if len(short) == len(estimands) or set(short) & set(required):
            raise InputError(f"{cause}; compute more of the selected molecules, or extend")
        warn(f"{cause}; left out")
    return [each for each in estimands if each.name not in short]


def _per_atom(estimand: Estimand, sizes: Array) -> Estimand:
    if estimand.is_share:
        raise InputError(
            f"--per-atom does not apply to the share {estimand.name!r}; divide by atoms in it"
        )
    if units.is_per_atom(estimand.unit):
        warn(f"{estimand.name} is in {estimand.unit} already, so --per-atom leaves it as it is")
        return estimand
    if estimand.evaluation and estimand.evaluation.is_divided_by_atoms:
        warn(f"{estimand.name} is per atom already, so --per-atom leaves it as it is")
        return estimand
    return replace(
        estimand,
        values=estimand.values / sizes,
        unit=units.per_atom(estimand.unit),
        true_mean=None,
        is_per_atom=True,
    )


def _flagged_if_extensive(estimand: Estimand, sizes: Array) -> Estimand:
    """Add a caution if dividing by the cell's size takes away most of the values' spread."""
    if np.nanstd(estimand.values / sizes) * sizes.mean() >= 0.5 * np.nanstd(estimand.values):
        return estimand
    message = "the cells differ in size; if this is a total for the cell, add --per-atom"
    return replace(estimand, cautions=(*estimand.cautions, Caution("extensive", message)))
