"""Optional dependencies, their warnings, and the error that says how to install a missing one."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from ..errors import InputError

# For each module, the extra of pyproject.toml that installs it.
EXTRAS = {
    "tblite": "xtb",
    "chgnet": "chgnet",
    "pyscf": "pyscf",
    "pyscf.dispersion": "dispersion",
    "MDAnalysis": "trajectories",
    "distributed": "cluster",
    "pyarrow": "parquet",
    "chemiscope": "chemiscope",
}
# How to install a module whose command is not `pip install MODULE` on every platform.
COMMANDS = {
    "pyscf.dispersion": "`pip install pyscf-dispersion`",
    "tblite": "`pip install tblite`, or else `conda install -c conda-forge tblite-python`",
}


@contextmanager
def quietly() -> Iterator[None]:
    """Hide another library's warnings, which are about its own interface and guesses."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def require(package: str, purpose: str) -> None:
    """Raise an InputError unless `package` is installed. `purpose` names what needs it."""
    if find_spec(package) is None:
        command = COMMANDS.get(package, f"`pip install {package}`")
        raise InputError(
            f"{purpose} needs {package}, of the extra {EXTRAS[package]}; install it with {command}"
        )
