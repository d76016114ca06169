"""The `inspect` command."""

import warnings

from ...errors import InputError, QuadratureWarning
from ..options.common import Json
from ..options.dataset import Dataset, DatasetOptions
from ..options.resources import ResourceOptions
from ..printing.dataset import full_summary
from ..printing.output import print_result


def inspect(
    dataset: Dataset, *, reading: DatasetOptions, resources: ResourceOptions, json: Json = False
) -> None:
    """Show what is read from a data set, and what is assumed.

    This lists the sizes, elements, charges, multiplicities, ids and labels of the structures, with
    the source of each, and every record that was skipped. Check it before you pay for calculations.
    """
    from ...loading.load import load
    from ...loading.summary import facts_of

    if reading.seed and reading.sample is None:
        raise InputError("--seed only affects --sample here; add --sample or leave out --seed")
    with warnings.catch_warnings(record=True, action="always", category=QuadratureWarning) as seen:
        molecules = load(dataset, **vars(reading), **vars(resources))
    notes = [str(each.message) for each in seen or () if each.category is QuadratureWarning]
    facts = facts_of(molecules)
    print_result(full_summary(facts, notes), {**facts, "notes": notes}, as_json=json)
