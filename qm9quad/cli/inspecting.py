"""The command that shows what was read: inspect."""

import warnings

from ..errors import QuadratureWarning
from .application import command
from .options import Dataset, Json, Loading, Machines
from .printing import show
from .reading import long_form


@command
def inspect(dataset: Dataset, *, loading: Loading, machines: Machines, json: Json = False) -> None:
    """Show what is read from a data set, and what is assumed."""
    from ..loading.load import load
    from ..loading.summary import facts_of

    with warnings.catch_warnings(record=True, action="always", category=QuadratureWarning) as told:
        molecules = load(dataset, **vars(loading), **machines.arguments())
    notes = [str(each.message) for each in told or () if each.category is QuadratureWarning]
    facts = facts_of(molecules) | {"notes": notes}
    show(json, facts, long_form(facts))
