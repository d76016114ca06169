"""The `report` command."""

from pathlib import Path

from ..options.common import FORCE, JSON, OUTPUT_HEADING, SELECTION_FOLDER, option
from ..options.estimate import RESULT_PATHS, ReportOptions, SourceOptions, parse_quantiles
from ..printing.output import print_result


def report(
    folder: Path = SELECTION_FOLDER,
    results: list[Path] | None = RESULT_PATHS,
    *,
    asked: ReportOptions,
    sources: SourceOptions,
    output: Path | None = option(
        "The HTML file to write the report into. Default: DIR/report.html.",
        "-o",
        "--output",
        metavar="FILE",
        heading=OUTPUT_HEADING,
    ),
    export: Path | None = option(
        "Also write the figures as PDF, the tables as CSV, the geometries as XYZ and the methods "
        "with their BibTeX into this folder. By default only the report is written.",
        metavar="DIR",
        heading=OUTPUT_HEADING,
    ),
    chemiscope: bool = option(
        "Also write chemiscope.json beside the report, which the chemiscope viewer opens to show "
        "the structures in 3D. By default only the report is written.",
        "--chemiscope",
        default=False,
        heading=OUTPUT_HEADING,
    ),
    force: bool = FORCE,
    json: bool = JSON,
) -> None:
    """Write a report as one HTML page that needs no network.

    The page shows the estimates with their cautions, plots of the selection and of the results,
    drawings of the molecules, and a methods paragraph with references. Before there are results,
    it shows the selection alone.
    """
    from ...report.page import CHEMISCOPE, write_report
    from ...study.selection import Selection

    options = vars(asked).copy()
    options["quantile"] = parse_quantiles(asked.quantile)
    path = write_report(
        Selection.load(folder),
        results,
        path=output,
        export=export,
        chemiscope=chemiscope,
        overwrite=force,
        **vars(sources),
        **options,
    )
    files = {"path": path}
    if export:
        files["export"] = export
    if chemiscope:
        files["chemiscope"] = path.with_name(CHEMISCOPE)
    print_result(f"Wrote {' and '.join(map(str, files.values()))}", files, as_json=json)
