"""PySCF jobs: scripts that need nothing but PySCF."""

import warnings
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from pprint import pformat
from typing import Any

from ...errors import warn
from ..job import Job, Task
from ..method_names import COMMON_BASIS, METHODS, SOLVENTS, basis_with_dashes, squashed
from . import pyscf_job
from .program import Deck, Program, method_in, refusal


def settings_of(task: Task) -> dict[str, Any]:
    """The keywords of `pyscf_job.calculate`."""
    level = task.level
    method = method_in("PySCF", level)
    if not level.basis:
        raise refusal("PySCF", f"{level.method} without a basis set")
    if method == "MP2" and (level.relaxed or task.frequencies or task.polarizability):
        raise refusal("PySCF", "MP2 with --optimize, alpha or thermochemistry")
    if level.method not in METHODS or not COMMON_BASIS.fullmatch(squashed(level.basis)):
        _ask_pyscf(method, basis_with_dashes(level.basis))
    if level.dispersion == "D3BJ" and level.method.startswith("M06"):
        raise refusal("PySCF", f"D3BJ with {level.method}, which has parameters for D3 only")
    return {
        "method": method,
        "basis": basis_with_dashes(level.basis),
        "core_potentials": level.has_core_potentials,
        "dispersion": {"D3": "d3zero"}.get(level.dispersion, level.dispersion.lower()),
        "permittivity": SOLVENTS[level.solvent].permittivity if level.solvent else None,
        "optimize": level.relaxed,
        "polarizability": task.polarizability,
        "frequencies": task.frequencies,
        "states": task.states,
        "cores": task.cores,
        "megabytes": task.memory and task.megabytes(0.85),
    }


def _ask_pyscf(method: str, basis: str) -> None:
    if find_spec("pyscf") is None:
        return warn(
            f"{method}/{basis} is not known here, and goes to PySCF as typed; run one first"
        )
    from pyscf import dft, gto

    def has_basis(element: str) -> bool:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            return bool(gto.basis.load(basis, element))
        return False

    if not any(map(has_basis, ("H", "C", "Fe", "Au"))):
        raise refusal("PySCF", f"{basis}, which it does not know")
    if method not in METHODS:
        try:
            dft.libxc.parse_xc(method)
        except Exception:  # its parser fails in several ways
            raise refusal("PySCF", f"{method}, which it does not know") from None
        warn(
            f"{method} is not known here, and is taken as PySCF defines it; check that in its "
            "manual"
        )


def decks(task: Task) -> Deck:
    settings, source = settings_of(task), Path(pyscf_job.__file__).read_text()
    if task.level.dispersion:
        warn("these jobs need the package pyscf-dispersion where they run")

    def deck(job: Job) -> str:
        arguments = settings | {
            "charge": job.charge,
            "multiplicity": job.multiplicity,
            "numbers": job.atoms.numbers.tolist(),
            "positions": job.atoms.positions.tolist(),
        }
        return (
            f"# {job.name}\nimport sys\n\n"
            "del sys.path[0]  # a job beside this one may have the name of a module\n\n"
            f"{source}\n\nLEVEL = {vars(task.level)!r}\n"
            f"JOB = {pformat(arguments, sort_dicts=False, compact=True)}\n\n"
            'if __name__ == "__main__":\n    main(JOB, LEVEL)\n'
        )

    return deck


PYSCF = Program("PySCF", decks, ".py", 'python "$name.py" > "$name.out"')
