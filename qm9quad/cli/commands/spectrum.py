"""The `spectrum` command."""

from typing import Annotated

from ...errors import InputError
from ..options.common import Json, SelectionFolder, option
from ..options.estimate import ConfidenceLevel, LevelsToUse, ResultPaths
from ..overwriting import has_header
from ..printing.output import print_result


def spectrum(
    folder: SelectionFolder,
    results: ResultPaths = None,
    *,
    width: Annotated[
        float,
        option(
            "The standard deviation, in eV, of the Gaussian that broadens each excitation. "
            "Default: 0.1.",
            metavar="EV",
        ),
    ] = 0.1,
    level: ConfidenceLevel = 0.95,
    level_of_theory: LevelsToUse = None,
    json: Json = False,
) -> None:
    """Estimate the mean absorption spectrum, with a confidence band.

    The results must hold excitation energies and oscillator strengths, as jobs and compute give
    them with --states. The curve is written to DIR/spectrum.csv and plotted in DIR/spectrum.png.
    """
    from ...report.estimate_plots import write_spectrum
    from ...study.selection import Selection
    from ...study.storage.folder import SPECTRUM

    path = folder / SPECTRUM
    if path.exists() and not has_header(path, b"energy,intensity", b"high"):
        raise InputError(f"{path} was not written by this command; move it, so that it is not lost")
    curve = Selection.load(folder).spectrum(
        results, width, level=level, level_of_theory=level_of_theory
    )
    files = write_spectrum(curve, path)
    peak = curve.loc[curve["intensity"].idxmax()]
    text = (
        f"The highest peak is at {peak.energy:.2f} eV: {peak.intensity:.3g} per eV "
        f"({peak.low:.3g} to {peak.high:.3g}), at a width of {width:g} eV\n"
        f"Wrote {files[0]} and {files[1]}"
    )
    data = {"files": files, "width": width, "peak": peak.to_dict(), **curve.attrs}
    print_result(text, data, as_json=json)
