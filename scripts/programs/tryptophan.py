"""Run a generated PySCF input on tryptophan at HF/STO-3G, and read it back.

Usage: python -m scripts.programs.tryptophan FILE, with FILE an ORCA or Gaussian output of cclib's
Trp_polar test, from which the geometry is taken. Those programs give the values checked here.
"""

import subprocess
import sys
import tempfile

import cclib
from ase import Atoms

import qm9quad

if __name__ == "__main__":
    parsed = cclib.io.ccread(sys.argv[1])
    selection = qm9quad.select([Atoms(parsed.atomnos, parsed.atomcoords[-1])], 1)
    with tempfile.TemporaryDirectory() as folder:
        selection.save(folder)
        (script,) = selection.jobs("pyscf", level_of_theory="HF/STO-3G")
        script.with_suffix(".out").write_bytes(subprocess.check_output([sys.executable, script]))
        values = selection.estimate()["mean"]
    print(values.to_string(float_format="{:.6f}".format))
    assert abs(values["energy"] + 673.590571) < 1e-6
    assert abs(values["alpha"] - 74.124) < 2e-3
