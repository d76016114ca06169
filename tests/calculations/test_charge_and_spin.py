"""A structure's charge and spin reach every kind of ASE calculator, or the run is refused."""

import logging
import sys
import warnings
from functools import partial

import ase.calculators.calculator
import pytest
from ase import Atoms
from ase.calculators.emt import EMT
from ase.calculators.espresso import Espresso, EspressoProfile
from ase.calculators.gaussian import Gaussian
from ase.calculators.mixing import SumCalculator
from ase.calculators.nwchem import NWChem
from ase.calculators.orca import ORCA, OrcaProfile
from helpers import census, told

from qm9quad.calculations.local.calculators import calculator_for
from qm9quad.calculations.local.charge_and_spin import UnsupportedState
from qm9quad.calculations.local.outcome import with_warnings
from qm9quad.calculations.local.proxies import proxy_calculator


def oxygen(charge, multiplicity):
    info = {"id": "O2", "charge": charge, "multiplicity": multiplicity}
    return Atoms("O2", [(0, 0, 0), (0, 0, 1.2)], info=info)


def run(calculator, atoms, is_proxy=False):
    chosen = proxy_calculator(calculator) if is_proxy else calculator_for(calculator)
    return with_warnings(chosen.function, atoms)


class Reporting(ase.calculators.calculator.Calculator):
    """Its energy is whatever `read` finds in the atoms or in the calculator."""

    implemented_properties = ("energy",)

    def __init__(self, read, **parameters):
        super().__init__(**parameters)
        self.read_state = read

    def calculate(self, atoms, *_):
        self.results = {"energy": self.read_state(self, atoms)}


def with_attributes():
    calculator = Reporting(lambda self, _: 10 * self.charge + self.mult)
    calculator.charge, calculator.mult = 0, 1
    return calculator


WAYS = {
    "info": partial(Reporting, lambda _, atoms: 10 * atoms.info["charge"] + atoms.info["spin"]),
    "arrays": partial(
        Reporting,
        lambda _, atoms: (
            10 * atoms.get_initial_charges().sum() + atoms.get_initial_magnetic_moments().sum() + 1
        ),
    ),
    "parameters": partial(
        Reporting,
        lambda self, _: 10 * self.parameters["charge"] + self.parameters["multiplicity"],
        charge=0,
        multiplicity=1,
    ),
    "attributes": with_attributes,
    "wrapped": lambda: SumCalculator([WAYS["parameters"]()]),
}


@pytest.mark.parametrize("way", WAYS)
def test_each_structure_gets_its_own_charge_and_spin(way):
    calculator = WAYS[way]()
    for charge, multiplicity in ((1, 2), (0, 3), (-1, 4), (0, 1)):
        found = run(calculator, oxygen(charge, multiplicity))
        assert (found.values["energy (eV)"], found.warnings) == (10 * charge + multiplicity, ())


@pytest.fixture
def program(tmp_path):
    """A command that saves the input files that it finds in its folder, and then fails."""
    script, saved = tmp_path / "program", tmp_path / "saved"
    script.write_text(
        f"#!{sys.executable}\nimport pathlib\n"
        "files = [each for each in pathlib.Path().iterdir() if each.is_file()]\n"
        f"pathlib.Path({str(saved)!r}).write_text(''.join(each.read_text() for each in files))\n"
        "raise SystemExit(1)\n"
    )
    script.chmod(0o755)
    return str(script), saved


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda path: ORCA(profile=OrcaProfile(path)), ["*xyz 1 4"]),
        (lambda path: NWChem(command=path, xc="PBE"), ["charge 1", "mult 4"]),
        (lambda path: Gaussian(command=path, method="HF"), ["\n1 4\n"]),
        (
            lambda path: Espresso(profile=EspressoProfile(path, "."), pseudopotentials={"O": "O"}),
            ["tot_charge = 1", "tot_magnetization = 3", "nspin = 2"],
        ),
    ],
    ids=["ORCA", "NWChem", "Gaussian", "Espresso"],
)
def test_ases_calculators_write_the_state_into_their_inputs(program, make, expected):
    path, saved = program
    with pytest.raises(Exception, match=r"exit status 1|error code 1"):
        run(make(path), oxygen(1, 4))
    written = " ".join(filter(None, saved.read_text().split(" ")))
    for text in expected:
        assert text in written


def test_an_ion_is_refused_by_a_calculator_without_charges_unless_it_is_a_proxy():
    with pytest.raises(UnsupportedState, match="ignores the charge"):
        run(EMT(), oxygen(1, 2))
    assert run(EMT(), oxygen(1, 2), is_proxy=True).values == run(EMT(), oxygen(0, 1)).values


def test_a_calculators_own_charge_must_not_contradict_the_structure():
    calculator = Reporting(lambda self, _: self.parameters["charge"], charge=2)
    with pytest.raises(UnsupportedState, match="has charge=2, but this structure needs 1"):
        run(calculator, oxygen(1, 2))


def test_a_model_that_takes_the_spin_and_ignores_the_charge_is_found_out():
    class Blind(Reporting):
        pass

    with pytest.raises(UnsupportedState, match="ignores the charge"):
        run(Blind(lambda _, atoms: atoms.info["spin"]), oxygen(1, 2))


def test_a_warning_through_logging_is_kept():
    def model(atoms):
        logging.getLogger("model").warning("far from\nthe training set")
        return 1.0

    assert run(model, oxygen(0, 3)).warnings == ("far from the training set",)


def test_the_first_warning_is_shown_once():
    def model(atoms):
        warnings.warn("an old interface", DeprecationWarning, stacklevel=1)
        warnings.warn("spin is not set", stacklevel=1)
        return 1.0

    shown = told(census(list("abc")).compute, model, workers=1)[1]
    assert shown.count("spin is not set") == 1
    assert "an old interface" not in shown
