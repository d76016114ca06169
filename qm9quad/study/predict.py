"""The table of predictions for every molecule of the data set."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import Caution, InputError
from ..expressions.requests import UnitRequests
from ..inference.estimands import Estimand
from ..inference.estimate import by_property
from ..inference.fit import Fit
from ..inference.part import Part
from ..inference.request import Request
from ..molecules.structures import Array
from ..runtime.files import atomic_write, escape_formula

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class PredictionTable:
    frame: pd.DataFrame
    """The columns NAME, NAME_low and NAME_high, indexed by id."""
    units: dict[str, str]
    errors: dict[str, float]
    """Each property's mean absolute leave-one-out error."""
    cautions: tuple[Caution, ...]

    def write(self, path: Path) -> None:
        escaped = self.frame.rename(index=escape_formula, columns=escape_formula)
        with atomic_write(path) as draft:
            escaped.to_csv(draft, float_format="%.10g", lineterminator="\n", compression=None)


def prediction_table(fit: Fit, request: Request) -> PredictionTable:
    """Fit the model from which `estimate` gets its intervals, for each property requested."""
    import pandas as pd

    units = UnitRequests(request.units, request.per_atom)
    estimands = fit.estimands(request, units)
    units.check_all_used()
    asked = request.expressions
    for estimand in estimands:
        if estimand.is_share:
            raise InputError(
                f"{estimand.name!r} is a condition; predict the property, and filter the table"
            )
        if not estimand.has_distribution and (estimand.summary or estimand.name in asked):
            raise InputError(
                f"{estimand.name!r} is one number for the whole data set; predict a number that "
                "each structure has, such as an energy difference or mean_force"
            )
    by_name = {each.name: each for each in estimands if each.has_distribution}
    found = (_predicted(fit, each, request.level) for each in by_name.values())
    tables, errors, cautions = zip(*found, strict=True)
    ids = (fit.design.ensemble or fit.full_dataset().molecules).ids
    columns = [f"{name}{end}" for name in by_name for end in ("", "_low", "_high")]
    table = PredictionTable(
        pd.DataFrame(np.hstack(tables), pd.Index(ids, name="id"), columns),
        {name: each.unit for name, each in by_name.items()},
        dict(zip(by_name, errors, strict=True)),
        fit.cautions + by_property(dict(zip(by_name, cautions, strict=True))),
    )
    table.frame.attrs = {"units": table.units, "errors": table.errors}
    return table


def _predicted(
    fit: Fit, estimand: Estimand, level: float
) -> tuple[Array, float, tuple[Caution, ...]]:
    """One property's table, error and cautions. Kinds whose runs all failed are not predicted."""
    if (part := Part.of(fit, estimand.values)) is None:
        return *fit.predicted(estimand, level), estimand.cautions
    table, error = part.fit.predicted(estimand, level)
    table[~part.members] = np.nan
    return table, error, (*estimand.cautions, part.caution(estimand.values))
