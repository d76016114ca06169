"""Calling a function in a worker process, so that a crash or a time-out does not end the caller.

The workers are ordinary subprocesses, which are reused from call to call. Unlike the workers of
`multiprocessing`, they can be started from a notebook, from a script without a `__main__` guard,
and from Dask's daemonic processes. Requests and answers are pickled through the worker's standard
input and output.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, TypeVar

import cloudpickle

T = TypeVar("T")

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

LAST_WORDS = 400
"""How many bytes, from the end of what a crashed worker printed, are passed on."""

_printed: dict[subprocess.Popen[bytes], IO[bytes]] = {}
_idle: list[subprocess.Popen[bytes]] = []
_busy: set[subprocess.Popen[bytes]] = set()


class Failure(Exception):
    """The function raised an exception, crashed or ran out of time. The message says which."""


def isolated(function: Callable[..., T], *arguments: object, timeout: float | None = None) -> T:
    """Return `function(*arguments)`, computed on one thread of a worker process.

    Raises `Failure` if the call raises, crashes, or takes more than `timeout` seconds.
    """
    request = cloudpickle.dumps((function, arguments))
    process = _idle_process()
    assert process.stdin and process.stdout
    _busy.add(process)
    printed = _printed[process]
    printed.truncate(printed.seek(0))
    timer = threading.Timer(timeout or 0, _kill, [process])
    started = time.monotonic()
    try:
        if timeout is not None:
            timer.daemon = True
            timer.start()
        pickle.dump(request, process.stdin)
        process.stdin.flush()
        succeeded, answer = pickle.load(process.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        printed.seek(max(printed.seek(0, os.SEEK_END) - LAST_WORDS, 0))
        message = printed.read().decode(errors="replace").strip()
        _stop(process)
        if timeout is not None and time.monotonic() - started >= timeout:
            raise Failure(f"timed out after {timeout:g} s") from None
        cause = f"crashed with exit code {process.returncode}"
        raise Failure(f"{cause}: {message}" if message else cause) from None
    finally:
        timer.cancel()
        _busy.discard(process)
    _idle.append(process)
    if not succeeded:
        raise Failure(answer)
    return answer


def _idle_process() -> subprocess.Popen[bytes]:
    """Take a living worker from the pool, or start a new one."""
    with suppress(IndexError):
        while (process := _idle.pop()).poll() is not None:
            _stop(process)
        return process
    environment = {
        **os.environ,
        **dict.fromkeys(THREAD_VARIABLES, "1"),
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    printed = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    # A new process group does not receive Ctrl-C, which would be recorded as a crash.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=printed,
        env=environment,
        start_new_session=True,
    )
    _printed[process] = printed
    assert process.stdout
    process.stdout.read(1)  # Wait until it is ready, so that starting does not count as running.
    return process


def _kill(process: subprocess.Popen[bytes]) -> None:
    """Kill a worker, together with any program that its calculator has started."""
    if hasattr(os, "killpg") and process.returncode is None:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def _stop(process: subprocess.Popen[bytes]) -> None:
    _kill(process)
    with suppress(OSError):
        process.communicate()
    _printed.pop(process).close()


@contextmanager
def tidying() -> Iterator[None]:
    """Stop the idle workers when the block ends, and after an exception the busy ones too."""
    try:
        yield
    except BaseException:
        for process in list(_busy):
            _kill(process)
        raise
    finally:
        _stop_idle_workers()


@atexit.register
def _stop_idle_workers() -> None:
    with suppress(IndexError):
        while True:
            _stop(_idle.pop())


def _serve() -> None:
    """Answer requests for ever. This is the worker's main loop."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What the function prints must not be mixed into the answers.
    sys.stdout = sys.stderr  # Its lines are written at once, and so survive a crash.
    threading.Thread(target=_exit_with_parent, args=(os.getppid(),), daemon=True).start()
    answers.write(b"!")
    while True:
        answers.flush()
        request = pickle.load(sys.stdin.buffer)
        try:
            function, arguments = pickle.loads(request)
            answer = cloudpickle.dumps((True, function(*arguments)))
        except (Exception, SystemExit) as error:
            answer = pickle.dumps((False, f"{type(error).__name__}: {error}"))
        answers.write(answer)


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    _serve()
