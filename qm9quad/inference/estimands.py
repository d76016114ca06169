"""What was asked for: properties and expressions, as a value for each selected molecule."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..columns.expressions import COUNT, Evaluation, Expression, Quantity
from ..columns.names import find_property, match_property
from ..errors import Caution, InputError, listing, warn
from ..molecules.structures import Array
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from ..support.arguments import as_list
from ..support.units import factor, is_atomic, is_known, required_factor
from .design import Design
from .full_dataset import column_of, is_structural

Assignments = str | Iterable[str] | Mapping[str, Any] | None
"""Such as "gap=eV", several of those, or {"gap": "eV"}."""


@dataclass(frozen=True, eq=False)
class Estimand:
    name: str
    values: Array
    """NaN where one is missing."""
    unit: str
    true_mean: float | None = None
    evaluation: Evaluation | None = None
    """Of an expression."""
    computed: tuple[str, ...] = ()
    """Those names in the expression that are known for the selected molecules alone."""
    scales: Mapping[str, Quantity] | None = None
    """The factor and the unit by which each of the others was converted."""
    cautions: tuple[Caution, ...] = ()

    @property
    def is_share(self) -> bool:
        return self.evaluation is not None and self.evaluation.formula.is_condition


def assignments(given: Assignments) -> list[tuple[str, str]]:
    """Pairs of a property and a text. The property is empty where none was named."""
    if isinstance(given, Mapping):
        return [(name, str(value)) for name, value in given.items()]
    parts = (text.rpartition("=") for text in as_list(given))
    return [(name.strip(), value.strip()) for name, _, value in parts]


def names_in(wanted: str, known: Iterable[str]) -> list[str]:
    """The name itself if it is known or plain, and else those in the expression."""
    is_name = match_property(wanted, list(known)) or wanted.isidentifier()
    return [wanted] if is_name else Expression.parse(wanted).names()


def resolve_estimands(
    design: Design,
    values: Values,
    wanted: list[str],
    needed: list[str],
    units: Assignments,
    per_atom: bool,
) -> list[Estimand]:
    """With nothing `wanted`, every property that has enough values, and those `needed`."""
    for name in wanted or (() if values.columns else values.spoiled):
        if spoiled := match_property(name, values.spoiled):
            raise InputError(values.spoiled[spoiled])
    if not values.columns:
        raise InputError("the results hold no values; give numbers for the selected molecules")
    request = [match_property(name, values.columns) or name for name in (*wanted, *needed)]
    requests, sizes = _requests(units), np.diff(design.molecules.structures.offsets)
    estimands = [
        _plain(design, values, name)
        if name in values.columns
        else _expression(design, values, name, requests)
        for name in dict.fromkeys([*(() if wanted else values.columns), *request])
    ]
    estimands = _converted(_with_enough_values(design, estimands, request), requests)
    if per_atom:
        return [_per_atom(each, sizes) for each in estimands]
    if design.molecules.is_periodic and np.ptp(sizes):
        message = "the cells differ in size; if this is a total for the cell, add --per-atom"
        caution = (Caution("extensive", message),)
        return [
            replace(each, cautions=each.cautions + caution * _grows_with(each.values, sizes))
            for each in estimands
        ]
    return estimands


def _grows_with(values: Array, sizes: Array) -> bool:
    return bool(np.nanstd(values / sizes) * sizes.mean() < 0.5 * np.nanstd(values))


def _per_atom(estimand: Estimand, sizes: Array) -> Estimand:
    if estimand.is_share:
        raise InputError(
            f"--per-atom does not apply to the share {estimand.name!r}; divide by atoms in it"
        )
    unit = f"{estimand.unit}/atom" if estimand.unit else "per atom"
    return replace(estimand, values=estimand.values / sizes, unit=unit, true_mean=None)


def _plain(design: Design, values: Values, name: str) -> Estimand:
    column, true_mean = np.asarray(values.columns[name], float), None
    if name in design.true_means:  # only values that are the data set's labels share their mean
        same = np.isclose(column, design.molecules.labels[name], rtol=1e-9, atol=0)
        true_mean = design.true_means[name] if (same | np.isnan(column)).all() else None
    return Estimand(name, column, values.units.get(name, ""), true_mean)


def _expression(
    design: Design, values: Values, text: str, requests: list[tuple[str, str]]
) -> Estimand:
    is_name = text.isidentifier() or match_property(text, design.molecules.labels)
    if is_name and not is_structural(design.molecules, text):  # a label is no stand-in for a result
        find_property(text, values.columns, "the results")
    formula, found, scales = Expression.parse(text), {}, {}
    for name in formula.names():
        result = match_property(name, values.columns)
        column = (
            Quantity(values.columns[result][:], values.units.get(result, ""))
            if result
            else column_of(design.molecules, name)
        )
        if column is None:
            others = [*values.columns, *design.molecules.labels, *design.molecules.categories]
            raise InputError(
                f"no property {name!r} in the results or the data set, for {text!r}; choose from "
                f"{listing(dict.fromkeys(others), 30)}, atoms, charge and counts such as n_C"
            )
        units = [
            unit
            for each, unit in requests
            if each in ("", name, result) and factor(column.unit, unit)
        ]
        if units:
            scales[name] = Quantity(required_factor(name, column.unit, units[-1]), units[-1])
            column = Quantity(scales[name].values * column.values, units[-1])
        found[name] = column
    evaluation = formula.on(found.__getitem__)
    result_values, unit = evaluation.result
    if not found or result_values.dtype.kind != "f":
        raise InputError(
            f"{text!r} is no number that varies; name a property, or compare text by =="
        )
    given = ~np.any(
        [np.isnan(each.values) for each in found.values() if each.values.dtype.kind == "f"]
        or [False],
        axis=0,
    )
    if len(lost := np.flatnonzero(given & ~np.isfinite(result_values))):
        raise InputError(
            f"{text!r} is not finite for {listing(design.molecules.ids_at(lost))}, so it has no "
            "mean; avoid the division by zero or the negative root there"
        )
    computed = tuple(name for name in found if match_property(name, values.columns))
    cautions = [Caution("assumed_unit", each) for each in dict.fromkeys(evaluation.assumptions)]
    if not computed and not all(is_structural(design.molecules, name) for name in found):
        cautions.append(Caution("no_result", "it uses the data set's columns alone, and no result"))
    return Estimand(
        text,
        np.where(given, result_values, np.nan),
        "" if unit == COUNT else unit,
        evaluation=evaluation,
        computed=computed,
        scales=scales,
        cautions=tuple(cautions),
    )


def _with_enough_values(
    design: Design, estimands: list[Estimand], request: list[str]
) -> list[Estimand]:
    fewest = fewest_values(design.system)
    counts = {each.name: int(np.isfinite(each.values).sum()) for each in estimands}
    if short := [name for name, count in counts.items() if count < fewest]:
        few = listing(f"{name} has {counts[name]}" for name in short)
        cause = f"too few values: an estimate needs {fewest}, and {few}"
        if len(short) == len(estimands) or set(short) & set(request):
            raise InputError(f"{cause}; compute more of the selected molecules, or extend")
        warn(f"{cause}; left out")
    return [each for each in estimands if each.name not in short]


def _requests(units: Assignments) -> list[tuple[str, str]]:
    """Those that name a property come last, and so count most."""
    requests = sorted(assignments(units), key=lambda pair: bool(pair[0]))
    for _, unit in requests:
        if not is_known(unit):
            raise InputError(
                f"unknown unit {unit!r}; try eV, Ha, kJ/mol, kcal/mol, D or angstrom^3"
            )
    return requests


def _converted(estimands: list[Estimand], requests: list[tuple[str, str]]) -> list[Estimand]:
    units = {each.name: each.unit for each in estimands}
    targets, inner = dict(units), [each.scales or {} for each in estimands]
    for name, unit in requests:
        is_used = any(
            unit == each.unit and name in ("", key)
            for scales in inner
            for key, each in scales.items()
        )
        if name:
            names = (
                []
                if is_used and not match_property(name, units)
                else [find_property(name, units, "the estimates")]
            )
        else:
            names = [each for each in units if factor(units[each], unit)] or list(units)[
                : not is_used
            ]
            if doubtful := [each for each in names if is_atomic(units[each])]:
                warn(
                    f"{listing(doubtful)}: a.u. is taken for the atomic unit of what {unit} "
                    "measures"
                )
        targets |= dict.fromkeys(names, unit)
    scales = [required_factor(each.name, each.unit, targets[each.name]) for each in estimands]
    return [
        replace(
            each,
            values=scale * each.values,
            unit=targets[each.name],
            true_mean=each.true_mean and scale * each.true_mean,
        )
        for each, scale in zip(estimands, scales, strict=True)
    ]
