"""`write_report`: one HTML file that loads nothing, and in which users' text is escaped."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ..errors import InputError, in_python_terms
from ..expressions.parsing import by_prefix, names_in
from ..expressions.requests import Assignments
from ..inference import overall_text
from ..inference.estimate import has_enough
from ..inference.excitations import states_in
from ..inference.request import Request
from ..inference.spectra import SpectrumRequest
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from ..runtime.arguments import as_list
from ..runtime.extras import require
from ..runtime.files import PathLike, check_replaceable, write_text
from ..runtime.numerals import with_interval
from ..runtime.progress import announce
from ..study.chemiscope_file import TITLE as CHEMISCOPE_TITLE
from ..study.question import Question, Sources
from ..study.selection import Selection
from ..study.storage.layout import REPORT, RESULTS, STATE, STRUCTURES, TABLE
from ..study.storage.record import RunUnits
from . import sections
from .methods_text import dataset_name, methods_paragraph, provenance, settings_table

TEMPLATE = Path(__file__).with_name("page.html")
SPECTRUM_WIDTH_IN_EV = 0.1
CHEMISCOPE = "chemiscope.json"
OWN_TITLE, OTHER_PATH = "· qm9quad</title>", "name another file, or add --force"
ABSOLUTE_FOLDER = re.compile(r"""(?<![^\s'"(=:,])([A-Z]:)?[/\\]([^\s/\\]+[/\\]+)+""")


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
    quantile: float | Sequence[float] = (),
    temperature: float | None = None,
    reweight_by: str | None = None,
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
        The default is those of the `run` that made the selection, or else the results' own.
    level_of_theory : str or list of str, optional
        Use only the results at these levels of theory. The default is the only level among the
        results, or else the one that the folder last ran.
    per_atom : bool, optional
        Divide each extensive result by the number of atoms in its structure. The default is to do
        so if the `run` that made the selection did.
    by : str or pandas.Series, optional
        Also report the means within groups, which are defined by a column of the data set, an
        expression, or a Series indexed by id.
    quantile : float or list of float, default ()
        Also report these quantiles, each between 0 and 1.
    temperature : float, optional
        The temperature of a Boltzmann mean, in kelvin. The default is the selection's.
    reweight_by : str, optional
        The result or expression that gives the Boltzmann populations. The default is the
        selection's.
    chemiscope : bool, default False
        Also write chemiscope.json beside the report, for the chemiscope viewer.
    overwrite : bool, default False
        Replace an existing file even if it is not a report.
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
        quantiles=np.ravel(quantile).tolist(),
        keep=as_list(keep),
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
    design = question.fit.design if question.has_weights else selection.record.design
    results = question.values

    estimates, spectrum, distributions_possible = None, None, True
    has_values = has_enough(design, results) or by_prefix(names_in(request.expressions))
    if has_values and question.has_weights:
        distributions_possible = _can_estimate_distributions(question)
        if distributions_possible:
            question.request = replace(request, distributions=sections.MOST_PROPERTIES_PLOTTED)
        estimates = question.estimates()
        if _has_enough_excitations(selection, results):
            spectrum = question.spectrum(SpectrumRequest(width=SPECTRUM_WIDTH_IN_EV))
    ensemble = estimates.ensemble if estimates else None
    if estimates is None and question.has_weights:
        ensemble = question.ensemble()
    # The page describes the mean that was asked for.
    settings = question.target.settings
    if ensemble is not None and ensemble.is_reweighted:
        settings = replace(settings, reweight_by=ensemble.energies)
    selection = replace(
        selection, record=replace(selection.record, design=design, settings=settings)
    )

    # The template passes its numbers to the functions of `sections`, which round and plot them.
    template = jinja2.Template(
        TEMPLATE.read_text(encoding="utf-8"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    paragraph, references = methods_paragraph(selection, results, ensemble)
    page = template.render(
        sections=sections,
        without_folders=_without_folders,
        overall_text=overall_text,
        noun="frames" if design.is_of_frames else "molecules",
        with_interval=with_interval,
        selection=selection,
        dataset=dataset_name(selection),
        level=f"{100 * level:g}%",
        provenance=" ".join(provenance(results)),
        failures=results.failures,
        estimates=estimates,
        ensemble=ensemble,
        distributions_possible=distributions_possible,
        spectrum=spectrum,
        spectrum_width=SPECTRUM_WIDTH_IN_EV,
        methods=paragraph,
        references=references,
        settings=settings_table(selection),
    )
    write_text(target, page)
    if chemiscope:
        question.write_chemiscope(target.with_name(CHEMISCOPE))
    return target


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


def _without_folders(text: str) -> str:
    """Shorten each absolute path to its file's name, since folders reveal the user's name."""
    for folder in (Path.cwd(), Path.home()):  # These may have spaces, which end any other path.
        text = text.replace(str(folder), re.sub(r"\s", "_", str(folder)))
    return ABSOLUTE_FOLDER.sub("", text)


def _can_estimate_distributions(question: Question) -> bool:
    """Distributions need a sample of the data set."""
    if question.record.design.error_model:  # Only a folder of version 1 stores no such sample.
        return True
    try:
        question.fit.full_dataset()
    except InputError:  # The page says what to do.
        return False
    return True


def _has_enough_excitations(selection: Selection, results: Values) -> bool:
    """Whether enough molecules have a first excited state to estimate a spectrum."""
    if "e1" not in results.columns or not states_in(results):
        return False
    count = np.count_nonzero(np.isfinite(results.columns["e1"][:]))
    return bool(count >= fewest_values(selection.record.design.system))
