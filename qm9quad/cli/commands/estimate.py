"""The `estimate` command."""

from ..options.common import Json, SelectionFolder
from ..options.estimate import (
    GroupBy,
    PropertyOptions,
    Quantiles,
    ResultPaths,
    SourceOptions,
    Tolerances,
    Versus,
    parse_quantiles,
)
from ..printing.estimates import format_estimates
from ..printing.output import print_result


def estimate(
    folder: SelectionFolder,
    results: ResultPaths = None,
    *,
    property_options: PropertyOptions,
    by: GroupBy = None,
    versus: Versus = None,
    quantile: Quantiles = None,
    tolerance: Tolerances = None,
    sources: SourceOptions,
    json: Json = False,
) -> None:
    """Estimate the data set's means, with intervals, from the results.

    A plain mean is the sum of weight times result over the selected molecules. If some results are
    missing, the weights are solved again without them. A condition such as -p "gap < 5 eV" gives
    the share of the data set that meets it. Groups and quantiles read the data set again. For a
    Boltzmann mean, the results' own energies give the weights.
    """
    from ...inference.request import Request
    from ...study.question import Question, Sources
    from ...study.selection import Selection

    request = Request(
        **vars(property_options),
        tolerance=tolerance,
        by=by,
        versus=versus,
        quantiles=parse_quantiles(quantile),
    )
    question = Question(Selection.load(folder), request, Sources(results, **vars(sources)))
    estimates = question.estimates()
    to_extend: list[object] = [folder, *(results or ())]
    for name, given in (vars(sources) | {"keep": request.keep}).items():
        for value in given if isinstance(given, list | tuple) else [given] * (given is not None):
            to_extend += [f"--{name.replace('_', '-')}", value]
    print_result(format_estimates(estimates, to_extend), estimates.to_json(), as_json=json)
