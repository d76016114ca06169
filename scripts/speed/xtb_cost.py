"""Fit the time of one xTB run to the number of orbitals, for the estimate that `select` prints.

Usage: python -m scripts.speed.xtb_cost PANEL_FOLDER
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

import qm9quad
from qm9quad.calculations.local.xtb import SECONDS, orbital_counts, xtb
from scripts.accuracy.panel_sets import panel_set

EACH = 30

if __name__ == "__main__":
    names = ("drugconf", "tmgsspin", "octamk", "cep")
    sets = [qm9quad.load(), *(panel_set(Path(sys.argv[1]), name)[0] for name in names)]
    samples, times = [each.sample(EACH) for each in sets], []
    xtb(samples[0][0])  # The first run loads the library.
    with threadpool_limits(1):
        for atoms in (atoms for sample in samples for atoms in sample):
            start = time.process_time()
            xtb(atoms, as_proxy=True)
            times.append(time.process_time() - start)
    orbitals = np.concatenate([orbital_counts(each.structures) for each in samples]).astype(float)
    terms = orbitals[:, None] ** [0, 2, 3]
    fitted = nnls(terms / np.array(times)[:, None], np.ones(len(times)))[0]  # relative errors
    index = ["constant", "square", "cube"]
    print(pd.DataFrame({"in the code": SECONDS, "fitted": fitted}, index))
