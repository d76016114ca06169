"""A selection as this process holds it: what is stored, where, and what it was made from."""

from dataclasses import dataclass, field
from pathlib import Path

from ..errors import Caution
from .dataset import SelectionInputs
from .storage.record import Record


@dataclass(eq=False, repr=False)
class Study:
    """The data behind a `Selection`, which adds the public methods."""

    record: Record
    """Everything that is stored."""
    folder: Path | None = None
    """Where the selection was last saved or loaded. Its results are kept there."""
    inputs: SelectionInputs = field(default_factory=SelectionInputs)
    """The data set, features and proxies, as far as this process holds them."""
    shown: set[Caution] = field(default_factory=set, kw_only=True)
    """The cautions that have been given as warnings, so that a notebook has each only once."""
    changes: tuple[Caution, ...] = field(default=(), kw_only=True)
    """A caution if the data set's files no longer hold the structures that were selected from."""
    reused: "Study | None" = None
    """The earlier study whose results are copied when this one is saved."""
