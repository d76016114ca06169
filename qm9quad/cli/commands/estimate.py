"""The `estimate` command."""

from pathlib import Path

from ..options.common import JSON, SELECTION_FOLDER
from ..options.estimate import RESULT_PATHS, RequestOptions, SourceOptions
from ..printing.estimates import format_estimates
from ..printing.output import print_result


def estimate(
    folder: Path = SELECTION_FOLDER,
    results: list[Path] | None = RESULT_PATHS,
    *,
    asked: RequestOptions,
    sources: SourceOptions,
    json: bool = JSON,
) -> None:
    """Estimate the data set's means, with intervals, from the results.

    A plain mean is the sum of weight times result over the selected molecules. If some results are
    missing, the weights are solved again without them. A condition such as -p "gap < 5 eV" gives
    the share of the data set that meets it. Groups and quantiles read the data set again. For a
    Boltzmann mean, the results' own energies give the weights.
    """
    from ...study.question import Question, Sources
    from ...study.selection import Selection

    question = Question(Selection.load(folder), asked.request(), Sources(results, **vars(sources)))
    estimates = question.estimates()
    # `extend` refuses the results and their options unless they decide which molecules it adds.
    is_reweighted = estimates.ensemble is not None and estimates.ensemble.is_reweighted
    to_extend: list[object] = [folder]
    options = {name: vars(sources)[name] for name in ("dataset", "features", "proxy")}
    if is_reweighted or question.record.settings.temperature is not None:
        to_extend += results or ()
        temperature = sources.temperature if is_reweighted else None
        options = vars(sources) | {"keep": asked.keep, "temperature": temperature}
    for name, given in options.items():
        for value in given if isinstance(given, list) else [given] * (given is not None):
            to_extend += [f"--{name.replace('_', '-')}", value]
    print_result(format_estimates(estimates, to_extend), estimates.to_json(), as_json=json)
