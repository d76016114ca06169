"""The dimensional rules of expressions, against SciPy's constants and arithmetic done by hand."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import named
from scipy import constants

import qm9quad
from qm9quad import InputError
from qm9quad.expressions.requests import UnitRequests
from qm9quad.expressions.resolver import Resolver
from qm9quad.units import factor

HARTREE = constants.value("Hartree energy in eV")
BOHR = constants.value("Bohr radius") / constants.angstrom
EV_IN_KJ_PER_MOL = constants.eV * constants.N_A / 1000
COLUMNS = {"gap": (0.3, "Ha"), "model": (8.0, "eV"), "mu": (2.0, "D"), "bare": (7.0, "")}
COLUMNS["r2"] = 50.0, "bohr^2"


@pytest.fixture(scope="module")
def water():
    molecules = replace(
        qm9quad.load(named(["water"])),
        labels={name: np.array([value]) for name, (value, _) in COLUMNS.items()},
        units={name: unit for name, (_, unit) in COLUMNS.items()},
    )
    return Resolver(molecules)


def computed(resolver, text, units=None):
    requests = UnitRequests(units)
    evaluation = requests.evaluate(resolver.parse(text), resolver, "the test")
    unit = requests.unit_of(evaluation)
    return evaluation.values.item() * factor(evaluation.unit, unit), unit


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("hartree", "kJ mol⁻¹", HARTREE * EV_IN_KJ_PER_MOL),
        ("eV", "1/cm", constants.value("electron volt-inverse meter relationship") / 100),
        ("Ha/bohr", "kcal/mol/Å", HARTREE * EV_IN_KJ_PER_MOL / constants.calorie / BOHR),
        ("(Ha/bohr)^2", "eV^2/A^2", (HARTREE / BOHR) ** 2),
        ("a.u.", "A3", BOHR**3),
        ("e*angstrom", "D", constants.e * constants.angstrom * constants.c / 1e-21),
        ("cal/(mol K)", "J/mol/K", constants.calorie),
        ("eV/atom", "meV per atom", 1000),
        ("eV", "eV/atom", None),
        ("MeV", "eV", None),
    ],
)
def test_factors(source, target, expected):
    assert factor(source, target) == (expected and pytest.approx(expected, rel=1e-8))


@pytest.mark.parametrize(
    ("text", "units", "value", "unit"),
    [
        ("0.98 * gap", None, 0.294, "Ha"),
        ("2 * gap", "eV", 0.6 * HARTREE, "eV"),
        ("model - gap", None, 8 - 0.3 * HARTREE, "eV"),
        ("gap / model", None, 0.3 * HARTREE / 8, ""),
        ("sqrt(model * gap)", None, np.sqrt(8 * 0.3 * HARTREE), "eV"),
        ("mu**2 / model", None, 0.5, "D^2/eV"),
        ("model / atoms", "meV", 8000 / 3, "meV"),
        ("gap + 1", "eV", 0.3 * HARTREE + 1, "eV"),
        ("model + bare * 1 eV", "meV", 15000, "meV"),
        ("bare * gap", "gap=eV", 2.1 * HARTREE, ""),
        ("1000 * (model - 6) / model", None, 250, ""),
        ("gap < 9", "eV", 1, ""),
        ("gap < 8", "eV", 0, ""),
    ],
)
def test_dimensional_rules(water, text, units, value, unit):
    assert computed(water, text, units) == (pytest.approx(value), unit)


@pytest.mark.parametrize(
    ("text", "units", "value", "unit"),
    [
        ("gap * 27.2114", None, 0.3 * 27.2114, ""),
        ("gap * 27.2114 < 8.2", None, 1, ""),
        ("1000 * model", None, 8000, ""),
        ("1240 / model", None, 155, "1/eV"),
        ("model * 27.2114", None, 8 * 27.2114, "eV"),
        ("0.28 * r2 - r2", None, -0.72 * 50, "bohr^2"),
        ("0.28 * r2 - r2", "A^2", -0.72 * 50 * BOHR**2, "A^2"),
        ("gap * 27.2114 - gap", None, 0.3 * 26.2114, "Ha"),
    ],
)
def test_a_number_is_that_number(water, text, units, value, unit):
    assert computed(water, text, units) == (pytest.approx(value), unit)


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("gap * 27.2114", "eV"),
        ("gap * 27.2114", "gap * 27.2114=kJ/mol"),
        ("gap * 27.2114 < 8.2", "eV"),
        ("gap * 27.2114 < 8.2 eV", None),
        ("27 * gap - model", None),
        ("gap - model / 27.21", None),
        ("0.98 * 27.2114 * gap / model", None),
        ("gap * 627.5 - model * 23.06", None),
    ],
)
def test_nothing_is_converted_twice(water, text, units):
    with pytest.raises(InputError, match="leave the factor out"):
        computed(water, text, units)


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("gap - bare", None),
        ("gap - bare", "eV"),
        ("max(bare, gap)", "eV"),
        ("bare < 5 eV", None),
        ("gap / bare", "eV"),
    ],
)
def test_a_display_unit_never_decides_what_a_column_without_a_unit_means(water, text, units):
    with pytest.raises(InputError, match=r"bare.*no unit.*heading"):
        computed(water, text, units)


@pytest.mark.parametrize("text", ["gap + mu", "gap**2 - gap", "gap < atoms", "mu > 2 eV"])
def test_units_that_do_not_convert_are_refused(water, text):
    with pytest.raises(InputError, match="mixes the units"):
        computed(water, text)


def test_a_caret_is_a_power_and_binds_like_one(water):
    assert computed(water, "1 + 3 * mu^2") == (13.0, "D^2")


@pytest.mark.parametrize("units", [["kJ/mol", "eV"], ["gap=kJ/mol", "gap=eV"]])
def test_two_units_for_one_property_are_not_settled_silently(water, units):
    with pytest.raises(InputError, match="both kJ/mol and eV"):
        computed(water, "gap", units)


def test_an_option_that_takes_only_a_name_says_so_of_an_expression(water):
    with pytest.raises(InputError, match="--energy takes the name of a column"):
        water.complete("gap - model", "--energy")
