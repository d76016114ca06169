"""Compare G and qh_G at three temperatures with GoodVibes, on public Gaussian and ORCA outputs.

Usage: python -m scripts.programs.goodvibes_agreement FOLDER...

It needs the package goodvibes, and fails if a difference exceeds 0.02 kcal/mol.
ORCA's G is compared with GoodVibes' quasi-RRHO one. Where the program missed a symmetry, our
symmetry number is first put into GoodVibes' qh_G. An output is left out if GoodVibes is over
0.5 kcal/mol from the G that it prints, or if its rotational constants do not fit its geometry.
"""

import sys
import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from ase import Atoms

from qm9quad.calculations.programs.output import ProgramOutput
from qm9quad.calculations.programs.registry import read_jobs
from scripts.measuring import record

TEMPERATURES = (195.0, 298.15, 400.0)
ALLOWED = 0.02
UNLIKE_THE_FILE = 0.5
"""In kcal/mol. If GoodVibes is so far from a file's own G, it is no reference for that file."""
KCAL_PER_MOL, GAS_CONSTANT = 627.509474, 1.98720426e-3


def is_moved(job: ProgramOutput, gigahertz: list[float]) -> bool:
    """Whether the printed geometry has another rotational constant than the printed smallest."""
    atoms = Atoms(job.numbers, job.positions, masses=job.masses)
    printed = min((each for each in gigahertz if each), default=0)
    return (
        len(atoms) > 1 and abs(printed * atoms.get_moments_of_inertia().max() / 505.379 - 1) > 0.03
    )


def differences(path: Path) -> Iterator[dict[str, object]]:
    """Ours minus GoodVibes', in kcal/mol, each above its own electronic energy."""
    compute_thermo = import_module("goodvibes").compute_thermo
    job = read_jobs(path)[0]
    program, vibrations = job.calculation.program, job.vibrations
    if program not in ("Gaussian", "ORCA") or vibrations is None or job.printed is None:
        return
    for temperature in TEMPERATURES:
        ours = job.at_temperature(temperature).values
        if not ours.keys() >= {"energy", "G", "qh_G"}:
            return
        try:
            theirs = compute_thermo(
                str(path), temperature=temperature, freq_scale_factor=1.0, zpe_scale_factor=1.0
            )
        except (ArithmeticError, ValueError) as error:
            print(f"GoodVibes cannot read {path}: {error}")
            return
        if theirs.gibbs_free_energy is None:
            return
        # ORCA's own G is the quasi-RRHO one.
        own_g = theirs.qh_gibbs_free_energy if program == "ORCA" else theirs.gibbs_free_energy
        # GoodVibes takes the output's symmetry number, and qh_G has the one of the geometry.
        missed = np.log(vibrations.symmetry_number / theirs.symmno)
        qh_g = theirs.qh_gibbs_free_energy + GAS_CONSTANT * temperature * missed / KCAL_PER_MOL
        row = {"path": path, "program": program, "K": temperature, "other symmetry": missed != 0}
        for name, expected in (("G", own_g), ("qh_G", qh_g)):
            difference = ours[name] - ours["energy"] - (expected - theirs.scf_energy)
            row[name] = KCAL_PER_MOL * difference
        printed = job.printed.values.get("G", own_g) if temperature == job.temperature else own_g
        row["left out"] = abs(printed - own_g) * KCAL_PER_MOL > UNLIKE_THE_FILE or is_moved(
            job, theirs.bbe.roconst
        )
        yield row


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    files = (path for folder in sys.argv[1:] for path in sorted(Path(folder).rglob("*")))
    outputs = (path for path in files if path.suffix in (".out", ".log") and path.is_file())
    table = pd.DataFrame([row for path in outputs for row in differences(path)])
    table[["G", "qh_G"]] = table[["G", "qh_G"]].abs()
    left_out = table.loc[table["left out"], "path"].unique()
    print(
        "Left out, since GoodVibes does not reproduce their own G or geometry:",
        *left_out,
        sep="\n  ",
    )
    table = table[~table["path"].isin(left_out)]
    is_off = table[["G", "qh_G"]].max(axis=1) > ALLOWED
    print(table[is_off].to_string())
    summary = table.groupby(["program", "K"]).agg(
        outputs=("G", "size"),
        other_symmetry=("other symmetry", "sum"),
        G=("G", "max"),
        qh_G=("qh_G", "max"),
    )
    record("goodvibes_agreement", summary)
    sys.exit(int(is_off.any()))
