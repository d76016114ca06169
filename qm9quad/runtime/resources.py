"""Running work in parallel: in threads, in worker processes, or on a Dask cluster."""

import math
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, TypeGuard, TypeVar

from ..errors import InputError
from .cluster import cluster_map
from .sandbox import Failure, isolated, tidying

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")
T = TypeVar("T")

SIZE_WITH_UNIT = re.compile(r"(\d+\.?\d*|\.\d+) *([kmgt])(i?)b?")
SCHEDULER_CPUS = ("SLURM_CPUS_PER_TASK", "PBS_NUM_PPN", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC")
CONTAINER_MEMORY = Path("/sys/fs/cgroup/memory.max")


def granted_cpus() -> int:
    """The fewest CPUs that the machine, a container or a batch scheduler allows."""
    from joblib import cpu_count

    return min([cpu_count(), *filter(None, map(_variable, SCHEDULER_CPUS))])


def granted_memory() -> int:
    """The fewest bytes that the machine, a container, Slurm or `ulimit` allows."""
    import psutil

    per_cpu = _variable("SLURM_MEM_PER_CPU") * _variable("SLURM_CPUS_ON_NODE")
    limits = [psutil.virtual_memory().total, 2**20 * (_variable("SLURM_MEM_PER_NODE") or per_cpu)]
    with suppress(OSError, ValueError):  # The file says "max" if there is no limit.
        limits.append(int(CONTAINER_MEMORY.read_text()))
    with suppress(ImportError):  # Windows has no such limits.
        from resource import RLIMIT_AS, RLIMIT_DATA, getrlimit

        limits += [getrlimit(kind)[0] for kind in (RLIMIT_AS, RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def _variable(name: str) -> int:
    """The count in an environment variable, or 0 if it holds none."""
    value = os.getenv(name, "")
    return int(value) if value.isdecimal() else 0


class ResourceOptions(TypedDict, total=False):
    """The keywords with which a user limits or distributes the work."""

    workers: int | None
    """The number of local threads or processes. The default is one for each granted CPU."""
    memory: str | float | None
    """A limit such as "2GB", or a number of bytes."""
    client: "Client | str | None"
    """A dask.distributed Client, or a scheduler's address."""


@dataclass(frozen=True)
class Resources:
    """The workers, memory (in bytes) and cluster that a computation may use."""

    workers: int
    memory: int | None
    client: "Client | str | None"

    @classmethod
    def of(
        cls,
        workers: int | None = None,
        memory: str | float | None = None,
        client: "Client | str | None" = None,
    ) -> "Resources":
        """Check the user's options, and fill in the defaults."""
        return cls(
            granted_cpus() if workers is None else _checked_workers(workers),
            None if memory is None else parse_memory(memory),
            client,
        )

    def __reduce__(self) -> tuple[type["Resources"], tuple[int, int | None, None]]:
        """A pickled copy runs on one thread, so that a worker starts no workers of its own."""
        return Resources, (1, self.memory, None)

    def map(
        self, function: Callable[[Item], T], items: Iterable[Item], *, ordered: bool = True
    ) -> Iterator[T]:
        """Yield function(item) for each item. Only a few are submitted ahead, to bound memory."""
        if self.client is not None:
            return cluster_map(self.client, function, items, ordered)
        return _thread_map(self.workers, function, iter(items), ordered)

    def map_in_processes(self, function: Callable[[Item], T], items: Iterable[Item]) -> Iterator[T]:
        """Like `map`, for work that holds the GIL. A single item runs in this process."""
        rest = iter(items)
        start = list(islice(rest, 2))
        if len(start) < 2 or (self.workers == 1 and self.client is None):
            yield from map(function, chain(start, rest))
            return
        call = partial(_result_or_input_error, function)
        try:
            with tidying():
                task = call if self.client else partial(isolated, call)
                for done in self.map(task, chain(start, rest)):
                    if isinstance(done, InputError):
                        raise done
                    yield done
        except Failure as failure:
            raise InputError(f"a worker process failed ({failure}); try --workers 1") from None


def _result_or_input_error(function: Callable[[Item], T], item: Item) -> T | InputError:
    """Return the error instead of raising it, so that it reaches the parent process unchanged."""
    try:
        return function(item)
    except InputError as error:
        return error


def _thread_map(
    workers: int, function: Callable[[Item], T], items: Iterator[Item], ordered: bool
) -> Iterator[T]:
    threads = ThreadPoolExecutor(workers)
    try:
        window = 2 * workers if ordered else workers
        running = deque(threads.submit(function, item) for item in islice(items, window))
        while running:
            done = running[0] if ordered else wait(running, None, FIRST_COMPLETED).done.pop()
            running.remove(done)
            yield done.result()
            running.extend(threads.submit(function, item) for item in islice(items, 1))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _checked_workers(workers: object) -> int:
    """A count of workers as an int. NumPy's integers and whole floats are accepted."""
    if _is_finite_number(workers) and (count := float(workers)) >= 1 and count.is_integer():
        return int(count)
    raise InputError(
        f"workers is {workers!r}; give a whole number from 1, or leave it out to use all the CPUs "
        "that this process was granted"
    )


def parse_memory(size: str | float) -> int:
    """The bytes in an amount of memory: text with a unit, such as "2GB", or a number of bytes."""
    count = 0.0
    if _is_finite_number(size):
        count = float(size)
    elif isinstance(size, str) and (match := SIZE_WITH_UNIT.fullmatch(size.strip().lower())):
        number, prefix, is_binary = match.groups()
        count = float(number) * (1024 if is_binary else 1000) ** ("kmgt".index(prefix) + 1)
    if count < 1:
        raise InputError(
            f"memory is {size!r}; give a positive size with its unit, such as 2GB or 1500MB"
        )
    return int(count)


def _is_finite_number(value: object) -> TypeGuard[Real]:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
