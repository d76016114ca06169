"""`write_report`: one HTML file that loads nothing, and in which users' text is escaped."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import jinja2
import numpy as np

from ..errors import InputError
from ..inference.answer_text import notes_of
from ..inference.ensemble_summary import FREE_ENERGY
from ..inference.request import Request
from ..runtime.extras import require
from ..runtime.files import PathLike, check_replaceable, write_text
from ..runtime.progress import announce
from ..runtime.signatures import picked, public
from ..study.chemiscope_file import TITLE as CHEMISCOPE_TITLE
from ..study.keywords import PropertyKeywords, QuestionKeywords, SourceKeywords
from ..study.question import Question, Sources
from ..study.selection import Selection
from ..study.storage.layout import REPORT, RESULTS, STATE, STRUCTURES, TABLE
from ..study.storage.record import RunUnits
from .charts import Chart, charts_of
from .export import write_export
from .findings import SPECTRUM_WIDTH_IN_EV, Findings, without_folders
from .methods_text import Methods, provenance, settings_table
from .tables import gallery, tables_of

if TYPE_CHECKING:
    from ..expressions.requests import Assignments
    from ..study.keywords import GroupsLike, ResultsLike

TEMPLATE = Path(__file__).with_name("page.html")
CHEMISCOPE = "chemiscope.json"
OWN_TITLE, OTHER_PATH = "· qm9quad</title>", "name another file, or add --force"


@public(Selection.quantiles, Selection.differences, Selection.estimate, keywords=QuestionKeywords)
def write_report(
    selection: Selection,
    values: ResultsLike | None = None,
    *,
    path: PathLike | None = None,
    by: GroupsLike | None = None,
    versus: Hashable = None,
    quantile: float | Sequence[float] = (),
    tolerance: Assignments = None,
    export: PathLike | None = None,
    chemiscope: bool = False,
    overwrite: bool = False,
    **options: Unpack[QuestionKeywords],
) -> Path:
    """Write a report as one HTML page that needs no network.

    The page shows the estimates with their cautions, plots, drawings of the molecules and a
    methods paragraph. If there are too few results for an estimate, it shows the selection alone.
    `units` and `per_atom` default to those of the `run` that made the selection. Without any units,
    orbital energies are given in eV and the energies of conformers in kcal/mol.

    Parameters
    ----------
    selection : Selection
        The selection to report on.
    path : str or pathlib.Path, optional
        The file to write. The default is report.html in the folder of the selection.
    quantile : float or list of float, default ()
        Also report these quantiles, each between 0 and 1.
    export : str or pathlib.Path, optional
        A folder to fill with the figures as PDF, the tables as CSV, the geometries as XYZ, and the
        methods paragraph with its references as BibTeX.
    chemiscope : bool, default False
        Also write chemiscope.json beside the report, for the chemiscope viewer.
    overwrite : bool, default False
        Replace an existing file even if it is not from an earlier report.

    Returns
    -------
    pathlib.Path
        The file that was written.
    """
    target = _checked_target(selection, path, overwrite)
    if chemiscope:
        require("chemiscope", "--chemiscope")
        if not overwrite:
            check_replaceable(target.with_name(CHEMISCOPE), CHEMISCOPE_TITLE, OTHER_PATH)
    remembered = selection.record.run_units or RunUnits()
    units, per_atom = options.get("units"), options.get("per_atom")
    if (remembered.units and not units) or (remembered.per_atom and per_atom is None):
        announce("Using the units of the run that made the selection")
    options["units"] = units or remembered.units
    options["per_atom"] = remembered.per_atom if per_atom is None else per_atom
    request = Request(
        by=by,
        versus=versus,
        tolerance=tolerance,
        quantiles=np.ravel(quantile).tolist(),
        units_may_be_idle=not units,
        **picked(PropertyKeywords, options),
    )
    sources = Sources(values, **picked(SourceKeywords, options))
    question = Question(selection, request, sources, may_wait=True)
    findings = Findings.of(selection, question)
    charts, methods = list(charts_of(findings)), Methods(findings)
    if export is not None:
        write_export(findings, charts, methods, Path(export), overwrite)
    write_text(target, _page(findings, charts, methods))
    if chemiscope:
        question.write_chemiscope(target.with_name(CHEMISCOPE))
    return target


def _page(findings: Findings, charts: list[Chart], methods: Methods) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["without_folders"] = without_folders
    return environment.from_string(TEMPLATE.read_text(encoding="utf-8")).render(
        findings=findings,
        charts=charts,
        tables=tables_of(findings),
        gallery=gallery(findings),
        provenance=" ".join(provenance(findings.values, findings.selection.molecules)),
        methods=methods,
        settings=settings_table(findings),
        notes=list(notes_of(findings.estimates)) if findings.estimates else [],
        free_energy=FREE_ENERGY,
        spectrum_width=SPECTRUM_WIDTH_IN_EV,
    )


def _checked_target(selection: Selection, path: PathLike | None, overwrite: bool) -> Path:
    """The file to write, which must be new or an earlier report, unless the user insists."""
    if path is not None:
        target = Path(path)
    elif selection.folder is not None:
        target = selection.folder / REPORT
    else:
        raise InputError("the selection has no folder; give a path for the report")
    if target.is_dir() or target.name in (RESULTS, TABLE, STATE, STRUCTURES):
        raise InputError(
            f"{target} is not a report, so it is not overwritten; name a file such as report.html"
        )
    if not overwrite:
        check_replaceable(target, OWN_TITLE, OTHER_PATH)
    return target
