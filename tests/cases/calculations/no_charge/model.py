from ase.calculators.calculator import Calculator


class Net(Calculator):
    implemented_properties = ("energy",)

    def calculate(self, atoms=None, properties=None, system_changes=None):
        self.results = {"energy": -1.0 * len(atoms)}


def make():
    return Net()
