import errno
import os
import subprocess
import sys

import numpy as np
import pytest

from qm9quad import InputError
from qm9quad.runtime import extras, resources
from qm9quad.runtime.cache import cached, trim_cache
from qm9quad.runtime.resources import Resources, granted_cpus, granted_memory

BUILDER = """
import sys, time
from qm9quad.runtime.cache import cached
def build(path):
    print("built")
    path.write_text("half")
    time.sleep(0.5)
    path.write_text("whole")
assert cached("entry", build).read_bytes().startswith(b"whole")
"""


def test_two_processes_build_an_entry_once(cache):
    both = [subprocess.Popen([sys.executable, "-c", BUILDER], stdout=subprocess.PIPE) for _ in "ab"]
    assert sorted(process.communicate()[0].strip() for process in both) == [b"", b"built"]
    assert [process.returncode for process in both] == [0, 0]


def test_a_failed_build_leaves_no_entry(cache):
    def build(path):
        path.write_text("half")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached("entry", build)
    assert not any(path.stat().st_size for path in cache.iterdir())


def test_trimming_keeps_the_most_recent(cache):
    paths = [cached(f"f/{age}", lambda path: path.write_text("x" * 100)) for age in range(3)]
    for age, path in enumerate(paths):
        os.utime(path, (0, 1000 - age))
    trim_cache("f", 250)
    assert [path.exists() for path in paths] == [True, True, False]


def test_a_cache_that_cannot_be_written_names_the_remedy(cache):
    cache.write_text("a file")
    with pytest.raises(InputError, match="QM9QUAD_CACHE"):
        cached("f/entry", print)


def test_resources(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert granted_cpus() == Resources.of().workers == 1
    assert [Resources.of(memory=size).memory for size in ("2GB", "1.5 GiB")] == [2e9, 1.5 * 2**30]
    with pytest.raises(InputError, match="with its unit"):
        Resources.of(memory="2")


@pytest.mark.parametrize("size", [2e9, 2 * 10**9, np.float32(2e9), np.int64(2e9), "2 GB"])
def test_memory_may_be_any_kind_of_number(size):
    granted = Resources.of(workers=np.int64(3), memory=size)
    assert (granted.workers, granted.memory) == (3, 2_000_000_000)
    assert type(granted.workers) is type(granted.memory) is int


@pytest.mark.parametrize("option", ["workers", "memory"])
@pytest.mark.parametrize("value", [0, -1, 0.5, np.nan, np.inf, True, "many", "0GB", [2], 1j])
def test_nonsense_resources_are_named(option, value):
    with pytest.raises(InputError, match=f"{option} is .*; give a"):
        Resources.of(**{option: value})


def test_the_tightest_memory_limit_counts(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3")
    monkeypatch.setattr(resources, "CONTAINER_MEMORY", tmp_path / "memory.max")
    for in_container, expected in (("max", 300 * 2**20), (123456, 123456)):
        (tmp_path / "memory.max").write_text(f"{in_container}\n")
        assert granted_memory() == expected


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_the_cache_works_on_a_file_system_without_locks(cache, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    assert cached("a", lambda path: path.write_text("one")).read_text() == "one"


@pytest.mark.parametrize("package", extras.EXTRAS)
def test_each_missing_extra_names_an_install_command_that_exists(package, monkeypatch):
    from importlib.metadata import metadata

    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=f"extra {extras.EXTRAS[package]}; .*pip install"):
        extras.require(package, "this")
    assert extras.EXTRAS[package] in metadata("qm9quad").get_all("Provides-Extra")
