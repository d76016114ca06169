"""`write_report`: one HTML file that loads nothing, and in which users' text is escaped."""

from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ..errors import InputError, in_python_terms
from ..expressions.requests import Assignments
from ..inference import overall_text
from ..inference.ensemble_summary import FREE_ENERGY
from ..inference.request import Request
from ..runtime.extras import require
from ..runtime.files import PathLike, check_replaceable, write_text
from ..runtime.progress import announce
from ..study.chemiscope_file import TITLE as CHEMISCOPE_TITLE
from ..study.question import Question, Sources
from ..study.selection import Selection
from ..study.storage.layout import REPORT, RESULTS, STATE, STRUCTURES, TABLE
from ..study.storage.record import RunUnits
from .charts import Chart, charts_of
from .export import write_export
from .findings import SPECTRUM_WIDTH_IN_EV, Findings, without_folders
from .methods_text import Methods, provenance, settings_table
from .tables import gallery, tables_of

TEMPLATE = Path(__file__).with_name("page.html")
CHEMISCOPE = "chemiscope.json"
OWN_TITLE, OTHER_PATH = "· qm9quad</title>", "name another file, or add --force"


@in_python_terms
def write_report(
    selection: Selection,
    values: Any = None,
    *,
    path: PathLike | None = None,
    properties: str | Iterable[str] | None = None,
    level: float = 0.95,
    units: Assignments = None,
    level_of_theory: str | Iterable[str] | None = None,
    per_atom: bool | None = None,
    by: Any = None,
    versus: Hashable = None,
    quantile: float | Sequence[float] = (),
    temperature: float | None = None,
    reweight_by: str | None = None,
    export: PathLike | None = None,
    chemiscope: bool = False,
    overwrite: bool = False,
    dataset: Any = None,
    features: Any = None,
    proxy: Any = (),
    keep: str | Iterable[str] | None = (),
) -> Path:
    """Write a report as one HTML page that needs no network.

    The page shows the estimates with their cautions, plots, drawings of the molecules and a
    methods paragraph. If there are too few results for an estimate, it shows the selection alone.

    Parameters
    ----------
    selection : Selection
        The selection to report on.
    values : pandas.DataFrame, pandas.Series, dict, path or list, optional
        The results, in any form that `Selection.estimate` takes. The default is the results in
        the folder of the selection or, if there are none, the labels of the data set.
    path : str or pathlib.Path, optional
        The file to write. An existing file is replaced only if it is a report. The default is
        report.html in the folder of the selection.
    properties : str or list of str, optional
        The properties or expressions to report. The default is every property in the results.
    level : float, default 0.95
        The confidence level of the intervals, between 0 and 1.
    units : str, list of str or dict, optional
        The units to convert to: "eV" converts every energy, and ``{"gap": "eV"}`` one property.
        The default is those of the `run` that made the selection, or else the results' own,
        with orbital energies in eV and the energies of conformers in kcal/mol.
    level_of_theory : str or list of str, optional
        Use only the results at these levels of theory. The default is the only level among the
        results, or else the one that the folder last ran.
    per_atom : bool, optional
        Divide each extensive result by the number of atoms in its structure. The default is to do
        so if the `run` that made the selection did.
    by : str or pandas.Series, optional
        Also report the means within groups, which are defined by a column of the data set, an
        expression, or a Series indexed by id.
    versus : str, optional
        With `by`, also report each other group's difference from this one.
    quantile : float or list of float, default ()
        Also report these quantiles, each between 0 and 1.
    temperature : float, optional
        The temperature of a Boltzmann mean, in kelvin. The default is the selection's.
    reweight_by : str, optional
        The result or expression that gives the Boltzmann populations. The default is the
        selection's.
    export : str or pathlib.Path, optional
        A folder to fill with the figures as PDF, the tables as CSV, the geometries as XYZ, and the
        methods paragraph with its references as BibTeX.
    chemiscope : bool, default False
        Also write chemiscope.json beside the report, for the chemiscope viewer.
    overwrite : bool, default False
        Replace an existing file even if it is not from an earlier report.
    dataset : str, pathlib.Path or Molecules, optional
        The data set, if it has moved since the selection was made or was never a file.
    features : array, pandas.DataFrame or path, optional
        Your own descriptors, if they have moved or were never a file.
    proxy : str, callable or list, default ()
        The proxy models of the selection, if the data set has to be read again. A model that the
        folder names as "package.module:factory" is imported only if you name it here, or have
        named it before on this machine.
    keep : str or list of str, optional
        The ids of molecules whose values are real, though they look like a mistake.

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
    if (remembered.units and not units) or (remembered.per_atom and per_atom is None):
        announce("Using the units of the run that made the selection")
    request = Request(
        properties=properties,
        level=level,
        units=units or remembered.units,
        units_may_be_idle=not units,
        per_atom=remembered.per_atom if per_atom is None else per_atom,
        by=by,
        versus=versus,
        quantiles=np.ravel(quantile).tolist(),
        keep=keep,
    )
    sources = Sources(
        values,
        level_of_theory=level_of_theory,
        temperature=temperature,
        reweight_by=reweight_by,
        dataset=dataset,
        features=features,
        proxy=proxy,
    )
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
        provenance=" ".join(provenance(findings.values)),
        methods=methods,
        settings=settings_table(findings),
        overall_text=overall_text,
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
