"""The `estimate` command."""

from ..options.common import ConfirmedProxies, Json, MovedDataset, SelectionFolder
from ..options.estimate import (
    GroupBy,
    LevelsToUse,
    PropertyOptions,
    Quantiles,
    ResultPaths,
    ReweightBy,
    Temperature,
    Tolerances,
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
    quantile: Quantiles = None,
    tolerance: Tolerances = None,
    level_of_theory: LevelsToUse = None,
    temperature: Temperature = None,
    reweight_by: ReweightBy = None,
    dataset: MovedDataset = None,
    proxy: ConfirmedProxies = None,
    json: Json = False,
) -> None:
    """Estimate the data set's means, with intervals, from the results.

    Each mean is the sum of weight times result over the selected molecules. If some results are
    missing, the weights are solved again without them. A condition such as -p "gap < 5 eV" gives
    the share of the data set that meets it. Groups and quantiles read the data set again.
    With --reweight-by, the results themselves give the weights.
    """
    from ...inference.request import Request
    from ...study.selection import Selection

    request = Request(
        **vars(property_options), tolerance=tolerance, by=by, quantiles=parse_quantiles(quantile)
    )
    selection = Selection.load(folder)
    selection = selection.retargeted(temperature, reweight_by, dataset, proxy=proxy or ())
    values = selection.gather_values(results, level_of_theory, request=request)
    estimates = selection.infer(values, request, dataset, proxy=proxy or ())
    to_extend: list[object] = [folder, *(results or ())]
    for each in level_of_theory or ():
        to_extend += ["--level-of-theory", each]
    for flag, value in (("--temperature", temperature), ("--reweight-by", reweight_by)):
        if value is not None:
            to_extend += [flag, value]
    print_result(format_estimates(estimates, to_extend), estimates.to_json(), as_json=json)
