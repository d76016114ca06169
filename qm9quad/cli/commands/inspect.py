"""The `inspect` command."""

from dataclasses import asdict

from ..options.common import JSON
from ..options.dataset import DATASET, DatasetOptions, as_dataset
from ..options.resources import ResourceOptions
from ..printing.output import print_result


def inspect(
    dataset: list[str] = DATASET,
    *,
    reading: DatasetOptions,
    resources: ResourceOptions,
    json: bool = JSON,
) -> None:
    """Show what is read from a data set, and what is assumed.

    This lists the sizes, elements, charges, multiplicities, ids and labels of the structures, with
    the source of each, and every record that was skipped. Check it before you pay for calculations.
    """
    from ...loading import summary

    found = summary.inspect(as_dataset(dataset), **vars(reading), **vars(resources))
    print_result(repr(found), asdict(found), as_json=json)
