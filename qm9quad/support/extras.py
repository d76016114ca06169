"""Optional dependencies, and the error that says how to install a missing one."""

from importlib.util import find_spec

from ..errors import InputError

# For each module, the extra of pyproject.toml that installs it.
EXTRAS = {
    "tblite": "xtb",
    "pyscf": "pyscf",
    "pyscf.dispersion": "dispersion",
    "mdtraj": "trajectories",
    "distributed": "cluster",
    "pyarrow": "parquet",
    "chemiscope": "chemiscope",
}
# The names to give to pip, where they differ from the module's.
DISTRIBUTIONS = {"pyscf.dispersion": "pyscf-dispersion"}


def require(package: str, purpose: str) -> None:
    """Raise an InputError unless `package` is installed. `purpose` names what needs it."""
    if find_spec(package) is None:
        raise InputError(
            f"{purpose} needs {package}; install it with: pip install "
            f"{DISTRIBUTIONS.get(package, package)} "
            f'(or, in your clone of qm9quad: pip install ".[{EXTRAS[package]}]")'
        )
