"""Applying a function to many items on a dask.distributed cluster."""

import operator
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, TypeVar

from ..errors import InputError
from .extras import require
from .progress import announce

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")
T = TypeVar("T")

SECONDS_TO_CONNECT = 5


@contextmanager
def connected(client: "Client | str | None") -> Iterator["Client | None"]:
    """Connect to a scheduler's address for the block. A Client or None is yielded as it is."""
    if not isinstance(client, str):
        yield client
        return
    require("distributed", "--scheduler")
    from distributed import Client

    try:
        opened = Client(client, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {client} ({error}); check the address, start one "
            "with `dask scheduler`, or leave out --scheduler to work on this machine"
        ) from error
    with opened:
        yield opened


def cluster_map(
    address: "Client | str", function: Callable[[Item], T], items: Iterable[Item], ordered: bool
) -> Iterator[T]:
    """Yield function(item) for each item, keeping about four tasks queued for each thread."""
    import cloudpickle

    with connected(address) as client:
        from distributed import KilledWorker, as_completed

        assert client is not None
        threads = sum(client.nthreads().values())
        if not threads:
            announce("Waiting for the Dask scheduler to get a worker (`dask worker ADDRESS`)")
        # Send the function once, as a task: Dask repeats a task if its worker dies, whereas
        # scattered data would be lost.
        shared = client.submit(cloudpickle.loads, cloudpickle.dumps(function), pure=False)
        futures = (client.submit(operator.call, shared, item, pure=False) for item in items)
        running = deque(islice(futures, 4 * max(threads, 4)))
        try:
            while running:
                done = running[0] if ordered else next(as_completed(running, loop=client.loop))
                running.remove(done)
                yield done.result()
                running.extend(islice(futures, 1))
        except KilledWorker as error:
            raise InputError(
                "several Dask workers died on one task; see their logs, and check their memory "
                "and that they have this version of qm9quad"
            ) from error
