"""The `predict` command."""

from pathlib import Path

from ...runtime.files import check_replaceable
from ..options.common import FORCE, JSON, SELECTION_FOLDER, option
from ..options.estimate import RESULT_PATHS, PropertyOptions, SourceOptions
from ..printing.output import format_table, print_result


def predict(
    folder: Path = SELECTION_FOLDER,
    results: list[Path] | None = RESULT_PATHS,
    *,
    output: Path = option(
        "The CSV file to write the predictions into.", "-o", "--output", default=..., metavar="FILE"
    ),
    property_options: PropertyOptions,
    sources: SourceOptions,
    force: bool = FORCE,
    json: bool = JSON,
) -> None:
    """Predict a value, with an interval, for every molecule.

    The predictions come from the Gaussian process that is fitted for the intervals. They help to
    decide what to look at next, but the molecules were not chosen to train an accurate model. The
    file has the columns id, NAME, NAME_low and NAME_high. A selection with --reweight-by uses the
    model behind its populations, which needs the computed energies too.
    """
    from ...inference.request import Request
    from ...study.question import Question, Sources
    from ...study.selection import Selection

    if not force:
        header = r'\Aid(,"?([^\n]+?)"?,"?\2_low"?,"?\2_high"?)+\r?\n'
        check_replaceable(output, header, "choose another -o, or add --force")
    request = Request(**vars(property_options))
    question = Question(Selection.load(folder), request, Sources(results, **vars(sources)))
    table = question.predictions()
    table.write(output)

    rows = [["property", "unit", "leave-one-out error"]]
    rows += [[name, table.units[name], f"{error:.3g}"] for name, error in table.errors.items()]
    count = len(table.frame.dropna(how="all"))
    text = (
        f"Wrote {count:,} predictions with {100 * request.level:g}% intervals into "
        f"{output}\n\n{format_table(rows, text_columns=2)}\n\n"
        "leave-one-out error: the mean absolute error of predicting each result from the others\n"
        "The intervals hold on average over the set, and less often for its extreme values.\n"
    )
    if (ensemble := question.ensemble()) and ensemble.is_reweighted:
        text += (
            "The computed conformers are mostly the populated ones, so the others' errors are "
            "usually larger."
        )
    else:
        text += (
            "The molecules were chosen to estimate means, so these predictions are only a rough "
            "guide."
        )
    data = {
        "path": output,
        "population": len(table.frame),
        "units": table.units,
        "leave_one_out_error": table.errors,
    }
    print_result(text, data, as_json=json)
