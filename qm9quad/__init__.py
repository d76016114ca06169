"""Choose a few hundred molecules for DFT, and estimate data set means with error bars.

These names, `qm9quad.quadrature` and `qm9quad.report` are the public interface. They are
imported on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, QuadratureWarning
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .descriptors.mbtr.terms import Term
    from .loading.load import load
    from .loading.qm9 import fetch
    from .loading.summary import DatasetSummary, inspect
    from .molecules.collection import Molecules
    from .sampling.recipe import Recipe
    from .study.compare import compare
    from .study.run import run
    from .study.select import select
    from .study.selection import Selection
    from .study.status import LevelStatus, Status

__all__ = [
    "DatasetSummary",
    "InputError",
    "LevelStatus",
    "Molecules",
    "QuadratureWarning",
    "Recipe",
    "Selection",
    "Status",
    "Term",
    "compare",
    "fetch",
    "inspect",
    "load",
    "run",
    "select",
]

_HOMES = {
    "DatasetSummary": "loading.summary",
    "LevelStatus": "study.status",
    "Molecules": "molecules.collection",
    "Recipe": "sampling.recipe",
    "Selection": "study.selection",
    "Status": "study.status",
    "Term": "descriptors.mbtr.terms",
    "compare": "study.compare",
    "fetch": "loading.qm9",
    "inspect": "loading.summary",
    "load": "loading.load",
    "run": "study.run",
    "select": "study.select",
}


def __getattr__(name: str) -> Any:
    if name in ("quadrature", "report"):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "quadrature", "report"]
