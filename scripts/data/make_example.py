"""Write data/examples/library.smi: 3,000 made-up, disubstituted aromatic molecules."""

from itertools import combinations_with_replacement

import numpy as np
from rdkit import Chem

from scripts.measuring import ROOT

CORES = (
    "c1({})ccc({})cc1",
    "c1({})ccc({})cn1",
    "c1({})cnc({})cn1",
    "c1({})ncc({})cn1",
    "c1({})ccc({})s1",
    "c1({})ccc({})o1",
    "c1({})ccc({})[nH]1",
    "c1({})cnc({})s1",
    "c1({})cnc({})o1",
    "c1({})ccc2cc({})ccc2c1",
)
GROUPS = (
    "F Cl Br C CC C(C)C O OC OCC N NC N(C)C S SC C#N C=O C(C)=O C(=O)O C(=O)OC C(N)=O NC(C)=O "
    "[N+](=O)[O-] C(F)(F)F C=C C#C CO CN S(C)(=O)=O"
)

if __name__ == "__main__":
    pairs = list(combinations_with_replacement(GROUPS.split(), 2))
    every = sorted({Chem.CanonSmiles(core.format(*pair)) for core in CORES for pair in pairs})
    chosen = np.random.default_rng(0).choice(every, 3000, replace=False)
    lines = (f"{smiles} mol{number:04}\n" for number, smiles in enumerate(chosen))
    (ROOT / "data" / "examples" / "library.smi").write_text("".join(lines))
