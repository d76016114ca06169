"""The input file of the chemiscope viewer."""

from pathlib import Path

import numpy as np

from ..inference.ensemble_summary import EnsembleSummary
from ..results.values import Values
from ..runtime.extras import require
from ..runtime.files import atomic_write
from .storage.record import Record

TITLE = "qm9quad selection"


def write_chemiscope(
    path: Path, record: Record, values: Values, ensemble: EnsembleSummary | None
) -> None:
    """Write the selected structures with their values, map coordinates, weights and populations."""
    require("chemiscope", "a file for chemiscope")
    import chemiscope

    design = record.design
    x, y = record.map[: len(design.indices)].T
    columns = {name: np.asarray(column[:]) for name, column in values.columns.items()}
    columns |= {"map x": x, "map y": y}
    units = dict(values.units)
    if ensemble is None or not ensemble.is_reweighted:
        columns["weight"] = design.weights
    if ensemble is not None and ensemble.conformers is not None:
        for name in ("population", "cheap_population", "cheap_energy", "energy"):
            column = ensemble.conformers[name].to_numpy()[design.indices]
            heading = "relative energy" if name == "energy" else name.replace("_", " ")
            if not np.isnan(column).all():
                columns[heading] = column
                units[heading] = "kcal/mol" if "energy" in name else ""
    properties = {
        name: {"target": "structure", "values": column, "units": units.get(name, "")}
        for name, column in {**columns, "id": list(design.molecules.ids)}.items()
    }
    with atomic_write(path) as temporary:
        chemiscope.write_input(
            str(temporary), list(design.molecules), properties=properties, metadata={"name": TITLE}
        )
