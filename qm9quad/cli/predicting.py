"""The commands that write a table: predict and spectrum."""

from pathlib import Path
from typing import Annotated

from ..errors import InputError
from .application import command
from .options import Estimating, Folder, Force, Json, Moved, ResultPaths, WhichLevel, option
from .printing import show, table


@command
def predict(
    folder: Folder,
    results: ResultPaths = None,
    *,
    output: Annotated[Path, option("The CSV file to write.", "-o", "--output", metavar="FILE")],
    force: Force = False,
    estimating: Estimating,
    level_of_theory: WhichLevel = None,
    dataset: Moved = None,
    json: Json = False,
) -> None:
    """Predict every molecule of the data set, with an interval."""
    from ..inference.estimate import Request
    from ..study.predict import write_predictions
    from ..study.selection import Selection

    if output.exists() and not force and not _starts_with(output, b"id,", b"_high"):
        raise InputError(
            f"{output} exists, and holds no predictions; choose another -o, or --force"
        )
    selection, asked = Selection.load(folder), Request(**vars(estimating))
    values = selection.gather_values(results, level_of_theory)
    whole, predictors, units = selection.fit_predictors(values, asked, dataset)
    write_predictions(output, whole, predictors, asked.level)
    errors = {name: each.error for name, each in predictors.items()}
    rows = [[name, units[name], f"{error:.3g}"] for name, error in errors.items()]
    text = (
        f"Wrote {len(whole.molecules):,} predictions with {asked.level:.0%} intervals into "
        f"{output}\n\n{table([['property', 'unit', 'leave-one-out error'], *rows], left=2)}\n\n"
        "The error is the mean absolute one. These are a by-product of the means, and no trained "
        "model."
    )
    facts = {"path": output, "population": len(whole.molecules), "units": units}
    show(json, facts | {"leave_one_out_error": errors}, text)


def _starts_with(path: Path, start: bytes, end: bytes) -> bool:
    """Whether the first line has this start and this end."""
    with path.open("rb") as file:
        line = file.readline(2**16).strip()
    return line.startswith(start) and line.endswith(end)


@command
def spectrum(
    folder: Folder,
    results: ResultPaths = None,
    *,
    width: Annotated[float, option("Each line's Gaussian sigma.", metavar="EV")] = 0.1,
    level: Annotated[float, option("The band's confidence.")] = 0.95,
    level_of_theory: WhichLevel = None,
    json: Json = False,
) -> None:
    """Write the mean absorption curve into DIR/spectrum.csv, and plot it."""
    from ..report.estimate_plots import write_spectrum
    from ..study.selection import Selection
    from ..study.storage.folder import SPECTRUM

    if (folder / SPECTRUM).exists() and not _starts_with(
        folder / SPECTRUM, b"energy,intensity", b"high"
    ):
        raise InputError(
            f"{folder / SPECTRUM} was not written by this command; move it, so that it is not lost"
        )
    curve = Selection.load(folder).spectrum(
        results, width, level=level, level_of_theory=level_of_theory
    )
    files, peak = write_spectrum(curve, folder / SPECTRUM), curve.loc[curve["intensity"].idxmax()]
    text = (
        f"The highest peak is at {peak.energy:.2f} eV: {peak.intensity:.3g} per eV "
        f"({peak.low:.3g} to {peak.high:.3g}), at a width of {width:g} eV\n"
        f"Wrote {files[0]} and {files[1]}"
    )
    show(json, {"files": files, "width": width, "peak": peak.to_dict(), **curve.attrs}, text)
