"""Write qm9-sample, the 10,000 random molecules of QM9 that ship inside the package."""

from dataclasses import replace

import qm9quad
from qm9quad.loading.qm9 import SAMPLE_STORE
from qm9quad.molecules.store import write_store

CREDIT = (
    "A random sample of QM9 (CC0): R. Ramakrishnan, P. O. Dral, M. Rupp and O. A. von Lilienfeld, "
    "Sci. Data 1, 140022 (2014); molecules from GDB-17: L. Ruddigkeit et al., "
    "J. Chem. Inf. Model. 52, 2864 (2012)."
)

if __name__ == "__main__":
    sample = qm9quad.load("qm9", sample=10_000, seed=0)
    write_store(SAMPLE_STORE, [replace(sample, notes=(CREDIT,))], compress=True)
