"""From 3,000 SMILES to a mean xTB gap, checked against running xTB on all of them."""

import pandas as pd

import qm9quad
from qm9quad.calculations.local.calculators import calculator_for
from qm9quad.calculations.local.proxies import proxy_values
from qm9quad.constants import HARTREE_IN_EV
from qm9quad.runtime.resources import Resources
from scripts.measuring import ROOT, record

if __name__ == "__main__":
    molecules = qm9quad.load(ROOT / "data" / "examples" / "library.smi")
    table = qm9quad.run(molecules, 128, calculator="xtb", properties="gap", units="eV")
    every = proxy_values(molecules, calculator_for("xtb"), Resources.of())
    gaps = HARTREE_IN_EV * pd.Series(every["gap (Ha)"])
    record("smiles_example", table.assign(mean_of_all=gaps.mean(), computed=gaps.count()))
