"""The table of predictions for every molecule of the data set."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import Caution, InputError
from ..expressions.requests import UnitRequests
from ..inference.estimate import by_property
from ..inference.fit import Fit
from ..inference.request import Request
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
    tables, errors = zip(*(fit.predicted(x, request.level) for x in by_name.values()), strict=True)
    ids = (fit.design.ensemble or fit.full_dataset().molecules).ids
    columns = [f"{name}{end}" for name in by_name for end in ("", "_low", "_high")]
    table = PredictionTable(
        pd.DataFrame(np.hstack(tables), pd.Index(ids, name="id"), columns),
        {name: each.unit for name, each in by_name.items()},
        dict(zip(by_name, errors, strict=True)),
        fit.cautions + by_property({name: each.cautions for name, each in by_name.items()}),
    )
    table.frame.attrs = {"units": table.units, "errors": table.errors}
    return table
