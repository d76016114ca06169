"""Take glycerol from a CREST search through PySCF to a reweighted dipole, and check it.

Usage: python -m scripts.programs.crest_ensemble CREST FOLDER [LEVEL_OF_THEORY]

CREST is the path of that program, and FOLDER keeps its ensemble, the results and the report. The
check computes every conformer, so the default level of theory is a cheap one.
"""

import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
from ase import units

import qm9quad
from qm9quad import report
from scripts.data.make_ensemble import conformers
from scripts.measuring import record

GLYCEROL, KELVIN, N = "OCC(O)CO", 298.15, 24


def search(crest: str, folder: Path) -> Path:
    """CREST's conformers at the GFN2-xTB level, unless an earlier call has left them."""
    ensemble = folder / "crest_conformers.xyz"
    if not ensemble.exists():
        folder.mkdir(parents=True, exist_ok=True)
        ase.io.write(folder / "start.xyz", conformers(GLYCEROL, 10)[0], format="xyz")
        with (folder / "crest.out").open("w") as log:
            command = [crest, "start.xyz", "--gfn2", "--quick", "-T", "1"]
            subprocess.run(command, cwd=folder, stdout=log, check=True)
    return ensemble


def main(crest: str, folder: Path, level: str) -> None:
    molecules = qm9quad.load(search(crest, folder / "crest"))
    task = {"level_of_theory": level, "properties": ["energy", "mu"], "workers": 1}
    found = qm9quad.run(
        molecules,
        N,
        temperature=KELVIN,
        reweight_by="energy",
        calculator="pyscf",
        folder=folder / "study",
        **task,  # type: ignore[arg-type]
    )
    selection = qm9quad.Selection.load(folder / "study")
    report.write_report(selection, units="kcal/mol")

    everything = selection.extend(len(molecules) - len(selection))
    everything.save(folder / "check", overwrite=True)
    results = everything.compute("pyscf", **task)  # type: ignore[arg-type]
    energies, dipoles = results["energy (Ha)"].astype(float), results["mu (D)"].astype(float)
    kt, lowest = units.kB * KELVIN / units.Hartree, energies.min()
    masses = np.exp(-(energies - lowest) / kt)
    cheap = molecules.properties["energy"][results.index]
    cheap_masses = np.exp(-(cheap - cheap.min()) / kt)

    table = found.loc[["mu", "ensemble_free_energy"], ["mean", "low", "high"]].astype(float)
    table["exact"] = [np.average(dipoles, weights=masses), lowest - kt * np.log(masses.sum())]
    table.iloc[1] = (table.iloc[1] - lowest) * units.Hartree / (units.kcal / units.mol)
    table["cheap populations"] = pd.Series({"mu": np.average(dipoles, weights=cheap_masses)})
    record("crest-glycerol", table.assign(conformers=len(molecules), n=len(selection)))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), (*sys.argv[3:], "HF/6-31G*")[0])
