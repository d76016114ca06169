"""The lock that lets only one command at a time write in a selection folder."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ...errors import InputError
from ...runtime.locks import LockHeldError, exclusive_lock

LOCK = ".lock"
_this_thread = threading.local()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, or refuse at once. The thread that holds it may take it again."""
    path = folder.resolve() / LOCK
    held: set[Path] = vars(_this_thread).setdefault("held", set())
    if path in held:
        yield
        return
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(exclusive_lock(path, wait=False, remove=True))
        except LockHeldError as error:
            raise InputError(
                f"another compute, extend, select or jobs is writing in {folder}; wait for it, or "
                f"stop it{error.remedy}"
            ) from None
        held.add(path)
        stack.callback(held.remove, path)
        _delete_partial_files(folder)
        yield


def _delete_partial_files(folder: Path) -> None:
    """Delete what an interrupted writer left. Reports and plots are written without the lock."""
    for pattern in (".partial-*", "jobs/.partial-*"):
        for partial in folder.glob(pattern):
            if not partial.name.endswith((".html", ".png")):
                partial.unlink(missing_ok=True)
