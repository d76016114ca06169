import numpy as np
from ase.calculators.calculator import Calculator


class Net(Calculator):
    implemented_properties = ("energy",)

    def __init__(self, path):
        super().__init__()
        self.w = np.loadtxt(path)

    def calculate(self, atoms=None, properties=None, system_changes=None):
        self.results = {"energy": -float(self.w) * len(atoms)}


def make():
    return Net("weights.txt")
