import errno
import os
import subprocess
import sys

import numpy as np
import pytest

from qm9quad import InputError
from qm9quad.runtime import limits, locks
from qm9quad.runtime.cache import cached
from qm9quad.runtime.locks import LockHeldError, connect_sqlite, exclusive_lock
from qm9quad.runtime.resources import Resources

fcntl = pytest.importorskip("fcntl")


def mock_cgroups(folder, membership, files):
    for name, content in {"self": membership, **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{content}\n")
    return folder, folder / "self"


def v1_quota(group, quota):
    return {f"{group}/cpu.cfs_quota_us": quota, f"{group}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("membership", "files", "cpus"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "max 100000"}, 4),
        ("0::/a/b", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "800000 100000"}, 4),
        ("0::/a b/c:d", {"a b/c:d/cpu.max": "10000 100000"}, 1),
        ("0::/a", {"other/cpu.max": "100000 100000"}, 64),
        ("4:cpu,cpuacct:/docker/abc", v1_quota("cpu", 200_000), 2),
        ("4:cpu,cpuacct:/a/b", v1_quota("cpu,cpuacct/a", 500_000) | v1_quota("cpu/a/b", -1), 5),
        ("5:memory:/a\n4:cpu:/b", v1_quota("cpu/a", 100_000) | v1_quota("cpu/b", 600_000), 6),
        ("nonsense", {"cpu.max": "1 0"}, 64),
    ],
)
def test_the_tightest_cpu_quota_counts(membership, files, cpus, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in limits.SCHEDULER_CPU_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    assert limits.granted_cpus(*mock_cgroups(tmp_path, membership, files)) == cpus


@pytest.mark.parametrize(
    ("membership", "file"),
    [("0::/a/b", "a/memory.max"), ("3:memory:/a/b", "memory/a/memory.limit_in_bytes")],
)
def test_an_ancestors_memory_limit_counts(membership, file, tmp_path):
    tree = mock_cgroups(tmp_path, membership, {file: 123456, "a/b/memory.max": "max"})
    assert limits.granted_memory(*tree) == 123456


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


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(fcntl, "lockf", refuse)


def test_a_lock_excludes_others_and_can_leave_no_file(tmp_path):
    path = tmp_path / ".lock"
    with exclusive_lock(path, wait=False, remove=True):
        with pytest.raises(LockHeldError) as held, exclusive_lock(path, wait=False):
            pass
        assert held.value.remedy == ""
    assert not list(tmp_path.iterdir())


def test_a_marker_file_excludes_others_too(no_locks, tmp_path):
    path = tmp_path / ".lock"
    with exclusive_lock(path, wait=False):
        with pytest.raises(LockHeldError) as held, exclusive_lock(path, wait=False):
            pass
        assert f"delete {path}.held" in held.value.remedy
    assert not list(tmp_path.iterdir())


def test_the_marker_of_a_process_that_died_here_is_taken_over(tmp_path, monkeypatch):
    dies = (
        "import filelock, os, sys; (a := filelock.SoftFileLock(sys.argv[1])).acquire(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", dies, tmp_path / ".lock.held"], check=True)
    assert (tmp_path / ".lock.held").exists()
    monkeypatch.setattr(locks, "supports_locks", lambda _: False)
    with exclusive_lock(tmp_path / ".lock", wait=False):
        assert str(os.getpid()) in (tmp_path / ".lock.held").read_text()


def test_the_cache_works_without_locks_even_past_a_marker(no_locks, cache, monkeypatch):
    assert cached("a", lambda path: path.write_text("one")).read_bytes().startswith(b"one")
    monkeypatch.setattr(locks, "SECONDS_TO_WAIT_FOR_A_MARKER", 0.01)
    (cache / ".partial-1-b").write_text("another process is writing this")
    with exclusive_lock(cache / ".b.lock", wait=False):
        assert cached("b", lambda path: path.write_text("two")).read_bytes().startswith(b"two")
    assert (cache / ".partial-1-b").exists()


def test_sqlite_locks_by_a_marker_where_it_must(no_locks, tmp_path):
    database = connect_sqlite(tmp_path / "a?b.sqlite", timeout=1)
    database.execute("CREATE TABLE t (x)")
    database.execute("INSERT INTO t VALUES (1)")
    assert (tmp_path / "a?b.sqlite.lock").exists()
    database.commit()
    database.close()
    assert [path.name for path in tmp_path.iterdir()] == ["a?b.sqlite"]
