"""The periodic views beside DScribe's averaged SOAP, on the panel's water and one core.

Usage: python -m scripts.speed.periodic PANEL_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from dscribe.descriptors import SOAP

import qm9quad
from qm9quad.descriptors.features import FeatureMap
from qm9quad.descriptors.views.base import Block
from qm9quad.quadrature.arrays import serial_blas
from qm9quad.runtime.resources import Resources
from qm9quad.sampling.feature_space import views_for
from qm9quad.sampling.recipe import Recipe
from qm9quad.sampling.settings import Settings
from scripts.accuracy.panel_sets import panel_set
from scripts.measuring import record, seconds

if __name__ == "__main__":
    water = panel_set(Path(sys.argv[1]), "water")[0]
    views, whole = views_for(water, Settings(Recipe()), None, Resources.of())
    soap = SOAP(species=["H", "O"], periodic=True, r_cut=5, n_max=8, l_max=6, average="outer")
    frames, large = list(water), Block(qm9quad.load([water[0] * 4]).structures)
    with serial_blas():
        rows = FeatureMap.fitted(views, whole.take(np.arange(50)))
        times = {
            "all views": seconds(lambda: rows(whole), 3) / len(water),
            "all views, in a supercell of 12,288 atoms": seconds(lambda: rows(large), 3) / 64,
            "SOAP": seconds(lambda: soap.create(frames)) / len(water),
        }
    table = pd.DataFrame({"ms for 192 atoms": 1e3 * pd.Series(times)})
    record("speed_periodic", table.assign(ratio=table.iloc[:, 0] / table.iloc[0, 0]))
