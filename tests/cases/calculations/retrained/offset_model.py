import numpy as np
from ase.calculators.emt import EMT


def make():
    def model(atoms):
        scaled = float(np.loadtxt("weights.txt")) * EMT().get_potential_energy(atoms)
        return {"energy (eV)": -44640.0 * len(atoms) + scaled}

    return model
