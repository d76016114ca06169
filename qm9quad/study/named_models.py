"""Which `package.module:factory` proxies this user has named on this machine.

A selection folder stores the name of its proxy model, and importing a module runs its code. The
folder may be someone else's, so a stored name is imported only if the user has given the same name
before, and it still leads to the same file.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from ..runtime.cache import cache_folder, digest


def remember_named(names: Iterable[str]) -> None:
    """Record that the user has given these proxies themselves."""
    for name in names:
        if ":" in name:
            with suppress(OSError):  # With a read-only cache, the user is asked again.
                marker = _marker(name)
                marker.parent.mkdir(parents=True, exist_ok=True)
                marker.touch()


def was_named(name: str) -> bool:
    """Whether this user has given this proxy before. A cache may be shared, so its owner counts."""
    try:
        return _marker(name).stat().st_uid == _user()
    except OSError:
        return False


def _marker(name: str) -> Path:
    return cache_folder() / "named-models" / digest(_user(), name, _location(name))


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0


def _location(name: str) -> list[str]:
    """Find where the top-level package would be imported from, without importing it."""
    package = name.partition(":")[0].partition(".")[0]
    try:
        spec = find_spec(package) or PathFinder.find_spec(package, [os.getcwd()])
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return []
    places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
    return [os.path.realpath(place) if os.path.isabs(place) else place for place in places]
