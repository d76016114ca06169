"""How many CPUs and how much memory this process may use.

Containers and batch schedulers set their limits through Linux control groups (cgroups). A group's
limit binds all groups nested in it, so the tightest one among the ancestors counts. The file names
are those of the kernel's documentation, "Control Group v2" and "CFS Bandwidth Control".
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
SCHEDULER_CPU_VARIABLES = (
    "SLURM_CPUS_PER_TASK",
    "PBS_NUM_PPN",
    "NCPUS",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)
MEMORY_IF_UNKNOWN = 1e13
"""In bytes: more than any selection needs."""


def granted_cpus(cgroups: Path = CGROUP_ROOT, membership: Path = OWN_CGROUPS) -> int:
    """The fewest CPUs that the affinity mask, a batch scheduler or a cgroup's quota allows."""
    affinity = getattr(os, "sched_getaffinity", None)
    counts = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    for name in SCHEDULER_CPU_VARIABLES:
        if (value := os.getenv(name, "")).isdecimal():
            counts.append(int(value))
    for folder in _cgroup_folders("cpu", cgroups, membership):
        quota_and_period = _integers_in(folder / "cpu.max") or (
            _integers_in(folder / "cpu.cfs_quota_us") + _integers_in(folder / "cpu.cfs_period_us")
        )
        if len(quota_and_period) == 2 and min(quota_and_period) > 0:  # -1 means no quota
            quota, period = quota_and_period
            counts.append(math.ceil(quota / period))
    return max(min(counts), 1)


def granted_memory(cgroups: Path = CGROUP_ROOT, membership: Path = OWN_CGROUPS) -> float:
    """The fewest bytes that the machine, `ulimit` or a cgroup allows."""
    limits = [MEMORY_IF_UNKNOWN]
    with suppress(AttributeError, ValueError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ImportError):
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            limits.append(resource.getrlimit(kind)[0])
    for folder in _cgroup_folders("memory", cgroups, membership):
        limits += _integers_in(folder / "memory.max")
        limits += _integers_in(folder / "memory.limit_in_bytes")
    return min(limit for limit in limits if limit > 0)


def _cgroup_folders(controller: str, cgroups: Path, membership: Path) -> Iterator[Path]:
    """The folders of this process's groups and of their ancestors, in both versions' layouts.

    Some may not exist: a container often sees its own group as the root.
    """
    groups = {(cgroups, "/"), (cgroups / controller, "/")}
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:  # version 2 has one hierarchy for all controllers
                groups.add((cgroups, group))
            elif controller in controllers.split(","):  # version 1, such as "cpu,cpuacct"
                groups |= {(cgroups / controllers, group), (cgroups / controller, group)}
    for mount, group in groups:
        own = PurePosixPath(group.lstrip("/"))
        for ancestor in (own, *own.parents):
            yield mount / ancestor


def _integers_in(file: Path) -> list[int]:
    """The numbers in a cgroup's file; none if it is absent or says "max", for no limit."""
    try:
        return [int(word) for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
