"""The `spectrum` command."""

from pathlib import Path

from ..options.common import JSON, SELECTION_FOLDER, option
from ..options.estimate import CONFIDENCE_LEVEL, KEEP, RESULT_PATHS, SourceOptions
from ..printing.spectrum import print_spectrum


def spectrum(
    folder: Path = SELECTION_FOLDER,
    results: list[Path] | None = RESULT_PATHS,
    *,
    width: float = option(
        "The standard deviation, in eV, of the Gaussian that broadens each excitation. "
        "Default: 0.1.",
        default=0.1,
        metavar="EV",
    ),
    axis: str = option(
        "The horizontal axis: eV for photon energy, nm for wavelength or cm-1 for wavenumber. "
        "Default: eV.",
        default="eV",
        metavar="UNIT",
    ),
    intensity: str | None = option(
        "The vertical axis: oscillator-strength (per eV), cross-section (in cm^2) or absorptivity "
        "(the molar one, in L/(mol cm)). Default: oscillator-strength, or absorptivity with "
        "--ecd.",
        metavar="NAME",
    ),
    ecd: bool = option(
        "Estimate the electronic circular dichroism, from the rotatory strengths r1, r2 and so "
        "on. By default the absorption is estimated.",
        "--ecd",
        default=False,
    ),
    by_state: bool = option(
        "Add the contribution of each excited state to the table and the plot. By default only "
        "their sum is given.",
        "--by-state",
        default=False,
    ),
    log: bool = option(
        "Plot the intensity on a logarithmic axis, which shows weak bands. The table is not "
        "changed. By default the axis is linear.",
        "--log",
        default=False,
    ),
    level: float = CONFIDENCE_LEVEL,
    keep: list[str] | None = KEEP,
    sources: SourceOptions,
    json: bool = JSON,
) -> None:
    """Estimate the mean absorption or ECD spectrum, with its band.

    The results must hold excitation energies and oscillator strengths, as jobs and compute give
    them with --states. The curve is written to DIR/spectrum.csv and plotted in DIR/spectrum.png.
    """
    from ...report.table_plots import check_spectrum_files, write_spectrum
    from ...study.selection import Selection
    from ...study.storage.layout import SPECTRUM

    path = folder / SPECTRUM
    check_spectrum_files(path)
    table = Selection.load(folder).spectrum(
        results,
        width,
        axis=axis,
        intensity=intensity,
        ecd=ecd,
        by_state=by_state,
        log=log,
        level=level,
        keep=keep or (),
        **vars(sources),
    )
    print_spectrum(table, width, level, write_spectrum(table, path), as_json=json)
