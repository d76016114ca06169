"""The options that say which processors and how much memory a command may use."""

from dataclasses import dataclass
from functools import partial

from .common import option

_option = partial(option, heading="Processors and memory")


@dataclass(frozen=True)
class ResourceOptions:
    """Where the work runs. They are checked at once, so that a mistake shows before long work."""

    workers: int | None = _option(
        "The number of threads, or of calculations, to run at the same time. Default: the number "
        "of CPUs that the machine or the batch system grants.",
        metavar="N",
        minimum=1,
    )
    memory: str | None = _option(
        "The most memory that qm9quad may use, with a unit, such as 2GB or 1500MB. Default: what "
        "the machine or the batch system grants.",
        metavar="SIZE",
    )
    client: str | None = _option(
        "Run the work on the Dask cluster whose scheduler has this address, such as "
        "tcp://HOST:8786. By default all work runs on this machine.",
        "--scheduler",
        metavar="ADDRESS",
    )

    def __post_init__(self) -> None:
        from ...runtime.cluster import connected
        from ...runtime.resources import Resources

        Resources.of(self.workers, self.memory)
        with connected(self.client):
            pass  # Connecting is the check that the scheduler answers.
