"""Optional dependencies, their warnings, and the error that says how to install a missing one."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from ..errors import InputError

# For each module, the extra of pyproject.toml that installs it.
EXTRAS = {
    "tblite": "xtb",
    "pyscf": "pyscf",
    "pyscf.dispersion": "dispersion",
    "MDAnalysis": "trajectories",
    "distributed": "cluster",
    "pyarrow": "parquet",
    "chemiscope": "chemiscope",
}
# The names to give to pip, where they differ from the module's.
DISTRIBUTIONS = {"pyscf.dispersion": "pyscf-dispersion"}


@contextmanager
def quietly() -> Iterator[None]:
    """Hide another library's warnings, which are about its own interface and guesses."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def require(package: str, purpose: str) -> None:
    """Raise an InputError unless `package` is installed. `purpose` names what needs it."""
    if find_spec(package) is None:
        raise InputError(
            f"{purpose} needs {package}; install it with: pip install "
            f"{DISTRIBUTIONS.get(package, package)} "
            f'(or, in your clone of qm9quad: pip install ".[{EXTRAS[package]}]")'
        )
