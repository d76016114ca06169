"""CP2K and Quantum ESPRESSO really run our inputs for strained silicon, and are read back.

Usage: python -m scripts.programs.periodic_run

It needs Debian's cp2k and quantum-espresso. The bulk moduli show that each cell arrived whole.
"""

import gzip
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from ase.build import bulk
from ase.eos import EquationOfState
from ase.units import GPa, Hartree

import qm9quad
from scripts.measuring import ROOT, record, run_jobs, values_of

EXAMPLES = ROOT / "data" / "examples"
POTENTIAL = "Si.pz-vbc.UPF"


def copy_potential(folder: Path) -> None:
    """Put Debian's pseudopotential for silicon beside the inputs, if it is installed."""
    source = next(Path("/usr/share").rglob(f"{POTENTIAL}*"), None)
    if source is not None:
        data = source.read_bytes()
        (folder / POTENTIAL).write_bytes(gzip.decompress(data) if source.suffix == ".gz" else data)


def fitted(program: str, template: str, cubic: bool) -> dict[str, object]:
    cells = [bulk("Si", a=side, cubic=cubic) for side in np.linspace(5.25, 5.7, 5)]
    selection = qm9quad.select(cells, len(cells))
    with tempfile.TemporaryDirectory() as folder:
        selection.save(folder)
        selection.jobs(program, template=EXAMPLES / template)
        copy_potential(Path(folder, "jobs"))
        run_jobs(Path(folder, "jobs"))
        assert selection.jobs(program) == [], values_of(selection).failures
        values = values_of(selection)
    volumes = [atoms.get_volume() for atoms in selection.molecules]
    volume, _, modulus = EquationOfState(volumes, Hartree * values.columns["energy"]).fit()
    side = (8 * volume / len(cells[0])) ** (1 / 3)
    return {
        "level": values.label,
        "lattice constant": side,
        "bulk modulus (GPa)": modulus / GPa,
    }


if __name__ == "__main__":
    rows = {
        "cp2k": fitted("cp2k", "cp2k.inp", True),
        "espresso": fitted("espresso", "espresso.in", False),
    }
    record("periodic_run", pd.DataFrame(rows).T)
