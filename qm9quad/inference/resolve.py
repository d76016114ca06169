"""From the properties and expressions that were asked for to their estimands."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..calculations.job import PROPERTIES
from ..errors import InputError, listing
from ..expressions.evaluation import Difference, Evaluation
from ..expressions.extensivity import check_comparable, is_extensive
from ..expressions.names import DATASET, match_property
from ..expressions.parsing import by_prefix, names_in
from ..expressions.requests import UnitRequests, is_same_text
from ..expressions.resolver import Resolver
from ..expressions.sources import Column, Origin
from ..molecules.structures import Array
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from ..runtime.arguments import as_list
from ..runtime.progress import announce
from ..units import factor, per_atom, required_factor
from .atoms import atom_sites, is_one_molecule
from .design import Design
from .estimands import Estimand
from .request import Request, share_per_atom


def resolve_estimands(
    design: Design, values: Values, request: Request, units: UnitRequests
) -> list[Estimand]:
    """The estimands of the request's properties and tolerances, in the requested units.

    If it names no property, they are every result that has enough values.
    """
    wanted = as_list(request.properties)
    resolver = Resolver(design.molecules, values)
    if not values.names and not by_prefix(names_in(wanted)):
        for name in wanted or values.spoiled:
            resolver.find(name)  # says why, if that column could not be read
        raise InputError("the results hold no values; give numbers for the selected molecules")
    names = [] if wanted else _default_names(design, values)
    required = []
    for text in request.expressions:
        required.append(estimand_name(text, names, values))
        if required[-1] not in names:
            names.append(required[-1])
    estimands = []
    for name in names:
        found = _estimands(design, resolver, name, units)
        # An output may have shieldings for some elements only.
        computed = [each for each in found if each.site and not np.isnan(each.values).all()]
        estimands += computed or found
    estimands = _with_enough_values(design, estimands, required)
    sizes = np.diff(design.molecules.structures.offsets)
    for each in list(estimands):
        try:
            check_comparable(design.molecules, each.name, each.unit, each.evaluation)
        except InputError as error:
            if each.name in required or len(estimands) == 1:
                raise
            announce(f"Left out: {error}")
            estimands.remove(each)
    return [_per_atom(each, sizes) for each in estimands] if request.per_atom else estimands


def _default_names(design: Design, values: Values) -> list[str]:
    """Every result that is a number and, in an ensemble, those with a number for each atom."""
    names = [name for name in values.columns if name not in values.spoiled]
    if is_one_molecule(design.molecules):
        for name, arrays in values.arrays.items():
            if all(each is None or each.ndim == 1 for each in arrays):
                names.append(name)
    return names or [f"rmse({name})" for name in values.arrays]


def estimand_name(text: str, names: Iterable[str], values: Values) -> str:
    """The name under which a typed property or expression is reported, given the `names` so far."""
    if result := match_property(text, dict.fromkeys([*values.names, *values.spoiled])):
        return result
    return next((name for name in names if is_same_text(name, text)), text)


def _estimands(
    design: Design, resolver: Resolver, name: str, units: UnitRequests
) -> list[Estimand]:
    """One estimand, or one for each atom if this is a per-atom array that is not summarized."""
    expression = resolver.parse(name, allow_summary=True)
    column = resolver.result(name) if expression.is_name else None
    if column is not None and column.origin is Origin.RESULT and not column.is_per_atom:
        converted = units.convert(column, resolver)
        true_mean = _true_mean(design, column)
        if true_mean is not None:
            true_mean *= required_factor(name, column.unit, converted.unit)
        return [Estimand(name, converted.values, converted.unit, true_mean)]
    evaluation = units.evaluate(expression, resolver, repr(name))
    values, unit = _checked_values(design, evaluation), units.unit_of(evaluation)
    scale = required_factor(name, evaluation.unit, unit)
    _check_is_no_missing_result(evaluation)
    differences = tuple(_in_unit(each, unit) for each in evaluation.differences)
    estimand = Estimand(
        name, scale * values, unit, evaluation=evaluation, scale=scale, differences=differences
    )
    summary = expression.summary
    if values.ndim == 1:
        return [replace(estimand, summary="" if summary == "mean" else summary)]
    if not summary:
        return _for_each_site(design, estimand)
    by_molecule = np.split(estimand.values, design.molecules.structures.offsets[1:-1])
    means = np.array([each.mean() for each in by_molecule])
    return [replace(estimand, values=means, summary=summary, by_atom=by_molecule)]


def _check_is_no_missing_result(evaluation: Evaluation) -> None:
    """Refuse to let a label such as `gap` stand in for a result that was not computed."""
    if evaluation.names_from(Origin.RESULT):
        return
    for name in evaluation.names_from(Origin.LABEL):
        if match_property(name, PROPERTIES):
            raise InputError(
                f"the results hold no {name}, and only the data set has a column of that name; "
                f"compute it, or write {DATASET}.{name} for the data set's own"
            )


def _in_unit(difference: Difference, unit: str) -> Difference:
    """The difference in this unit, if it converts."""
    scale = factor(difference.unit, unit)
    if scale is None:
        return difference
    left, right = difference.values
    return difference._replace(values=(scale * left, scale * right), unit=unit)


def _for_each_site(design: Design, estimand: Estimand) -> list[Estimand]:
    """Split a per-atom array by atom. A vector turns with its molecule, so its length is taken."""
    name, values = estimand.name, estimand.values
    if values.shape[1] > 1:
        name, values = f"norm({name})", np.linalg.norm(values, axis=1)
    sites, cautions = atom_sites(design.molecules, name, values)
    shared = replace(estimand, cautions=(*estimand.cautions, *cautions), requested_as=estimand.name)
    return [
        replace(shared, name=f"{name} at {site.label}", values=site.values, site=site)
        for site in sites
    ]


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
    undefined = np.nonzero(~evaluation.is_missing & ~np.isfinite(values))[0]
    if values.ndim == 2:  # The rows are atoms.
        offsets = design.molecules.structures.offsets
        undefined = np.unique(np.searchsorted(offsets, undefined, side="right") - 1)
    if len(undefined):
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
            present = [np.isfinite(each.values) for each in estimands if each.name in short]
            raise InputError(f"{cause}; {design.how_to_get_more(np.all(present, axis=0))}")
        announce(f"Left out for {cause}")
    return [each for each in estimands if each.name not in short]


def _per_atom(estimand: Estimand, sizes: Array) -> Estimand:
    """Divide by the number of atoms, if the quantity is extensive."""
    if estimand.is_share:
        raise share_per_atom(estimand.name)
    name, unit = estimand.name, estimand.unit
    if estimand.comes_from_atoms or not is_extensive(name, unit, estimand.evaluation):
        return estimand
    return replace(
        estimand,
        values=estimand.values / sizes,
        unit=per_atom(estimand.unit),
        true_mean=None,
        is_per_atom=True,
        differences=tuple(
            each._replace(
                values=(each.values[0] / sizes, each.values[1] / sizes),
                unit=per_atom(each.unit),
            )
            for each in estimand.differences
        ),
    )
