"""Mistakes are planted among real values. Real values that resemble mistakes must pass."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ase.build import molecule
from helpers import CASES, told
from scipy import constants

import qm9quad
from qm9quad import InputError

EV = constants.value("Hartree energy in eV")
KJ = constants.value("Hartree energy") * constants.N_A / 1000
KCAL = KJ / constants.calorie
HEXENAL = Path(__file__).parents[2] / "data" / "examples" / "hexenal.xyz"


@pytest.fixture(scope="module")
def twenty(_private_cache):
    return qm9quad.select(CASES / "tables" / "twenty.xyz", 20)


def case(name):
    return pd.read_csv(CASES / "mistakes" / f"{name}.csv", index_col="id")


def refusal(question, *arguments, **options):
    """The ids that the error names, and its message."""
    with pytest.raises(InputError, match="keep") as caught:
        question(*arguments, **options)
    return set(re.findall(r"(\w+) \([-+\d.e]+\)", str(caught.value))), str(caught.value)


def labels(selection, heading):
    return selection.molecules.properties[heading.split()[0]].rename(heading).to_frame()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("one_in_ev", "27.211 times too large"),
        ("sentinel", "placeholder"),
        ("zero", "zero"),
    ],
)
def test_the_cases_are_refused_unless_kept_or_removed(twenty, name, cause):
    path, values = CASES / "mistakes" / f"{name}.csv", case(name)
    ids, message = refusal(twenty.estimate, path)
    assert ids == {"m3"}
    assert re.search(cause, message)
    assert refusal(twenty.estimate, path, keep="m1")[0] == {"m3"}
    assert twenty.estimate(path, keep="m3")["mean"].item() == pytest.approx(values.mean().item())
    assert twenty.estimate(values.drop("m3"))["n_used"].item() == 19


def test_the_command_names_the_option_that_it_takes(cli):
    cli("select", CASES / "tables" / "twenty.xyz", "-n", 20, "-o", "s")
    assert "--keep (m3)" in cli.error("estimate", "s", CASES / "mistakes" / "zero.csv")
    assert "-15.1" in cli("estimate", "s", CASES / "mistakes" / "zero.csv", "--keep", "m3").stdout


@pytest.mark.parametrize("count", [1, 3, 7])
@pytest.mark.parametrize(
    ("name", "scale", "shift"),
    [
        *[("zero", scale, 0) for scale in (EV, KCAL, 0, -1)],
        *[("sentinel", scale, 0) for scale in (KCAL / EV, 1 / EV, 0, -1)],
        *[("sentinel", 0, shift) for shift in (-1, -99, 9999, -999.99, 1e30, 9.9e99)],
    ],
)
def test_several_mistakes_among_few_values(twenty, name, scale, shift, count):
    values = case(name).drop("m3")
    values.iloc[:count] = scale * values.iloc[:count] + shift
    assert refusal(twenty.estimate, values)[0] == set(values.index[:count])


@pytest.mark.parametrize(
    ("heading", "scale", "cause"),
    [
        ("U0 (Ha)", 2, "Ry and Ha"),
        ("U0 (Ha)", 627.5, "kcal/mol and Ha"),
        ("U0 (Ha)", KJ, "kJ/mol and Ha"),
        ("U0 (a.u.)", 27.2, "eV and Ha"),
        ("U0", EV, "eV and Ha"),
        ("U0_atom (kcal/mol)", constants.calorie, "kJ/mol and kcal/mol"),
        ("alpha (bohr^3)", 0.529177**3, "angstrom^3 and bohr^3"),
        ("gap (Ha)", EV, "eV and Ha"),
        ("homo (Ha)", -1, "wrong sign"),
    ],
)
def test_the_cause_is_named(chosen, heading, scale, cause):
    values = labels(chosen, heading)
    values.iloc[[5, 9]] *= scale
    ids, message = refusal(chosen.estimate, values)
    assert ids == {chosen.ids[5], chosen.ids[9]}
    assert cause in message


def test_mistakes_of_several_kinds_are_all_named(chosen):
    values = labels(chosen, "U0 (Ha)").join(labels(chosen, "lumo (Ha)"))
    values.iloc[:4, 0] *= [EV, 0, -1, KCAL]
    values.iloc[4, 0] = -999
    values.loc[highest := values["lumo (Ha)"].idxmax(), "lumo (Ha)"] *= EV
    ids = refusal(chosen.estimate, values, properties="U0")[0]
    assert ids == set(chosen.ids[:5])
    assert refusal(chosen.estimate, values)[0] == {*ids, highest}


@pytest.mark.parametrize(
    "options",
    [
        {"properties": "gap < 5"},
        {"properties": "std(gap)"},
        {"properties": "mae(gap - dataset.gap)", "units": "Ha"},
        {"properties": "abs(gap) / atoms"},
        {"units": "kcal/mol"},
    ],
)
def test_no_expression_or_unit_hides_a_mistake(chosen, options):
    values = EV * labels(chosen, "gap (eV)")
    values.iloc[3] = -999
    assert refusal(chosen.estimate, values, **options)[0] == {chosen.ids[3]}


def test_every_question_refuses_but_only_for_the_columns_that_it_uses(chosen):
    values = (EV * labels(chosen, "gap (eV)")).set_axis(["e1 (eV)"], axis=1).assign(f1=0.1)
    values.iloc[3, 0] = 9999
    for question in (chosen.quantiles, chosen.predict, chosen.spectrum):
        assert refusal(question, values)[0] == {chosen.ids[3]}
    assert chosen.estimate(values, properties="f1")["mean"].item() == pytest.approx(0.1)


@pytest.mark.parametrize("energy", [None, "energy + zpve"])
@pytest.mark.parametrize(("scale", "shift"), [(EV, 0), (-1, 0), (0, 0), (0, -999)])
def test_an_energy_that_gives_the_populations(scale, shift, energy):
    conformers = qm9quad.load(HEXENAL)
    selection = qm9quad.select(conformers, 8, temperature=298.15, reweight_by=energy)
    energies = conformers.properties["energy"][selection.ids] / KCAL - 309.87
    values = pd.DataFrame({"energy (Ha)": energies, "zpve (Ha)": 0.15, "mu (D)": np.arange(8)})
    values.iloc[2, 0] = scale * values.iloc[2, 0] + shift
    assert refusal(selection.estimate, values, properties="mu")[0] == {selection.ids[2]}
    assert refusal(selection.populations, values)[0] == {selection.ids[2]}


@pytest.mark.parametrize("heading", ["f1", "mu (D)", "yield"])
def test_a_factor_of_27_is_no_unit_of_what_is_no_energy(chosen, heading):
    values = pd.Series(0.01 + 1e-4 * np.sin(np.arange(len(chosen))), chosen.ids, name=heading)
    values.iloc[5] *= EV
    table, said = told(chosen.estimate, values)
    assert table["mean"].item() == pytest.approx(chosen.weights @ values)
    assert chosen.ids[5] in said
    assert not re.search("unit|Ha|eV|hartree", said)


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("mu (D)", [0, *np.linspace(2.8, 3, 19)]),
        ("f1", [0, *np.linspace(0.5, 0.6, 19)]),
        ("relative_energy (kcal/mol)", [0, *np.linspace(5, 6, 19)]),
        ("formation_energy (eV)", [0, *np.linspace(-2, -1.5, 19)]),
        ("energy (kcal/mol)", np.geomspace(0.01, 300, 20)),
        ("energy (kcal/mol)", [0, *np.linspace(0.21, 0.71, 14), *np.linspace(3.4, 4.8, 5)]),
        ("lumo (eV)", [0.9, *np.linspace(-3, -0.7, 19)]),
        ("lumo (eV)", np.arange(-10, 10) / 10),
        ("rings", [0] * 2 + [1] * 17 + [27]),
        ("mass", [999, *np.linspace(500, 1500, 19)]),
    ],
)
def test_real_values_that_resemble_mistakes(twenty, heading, values):
    found = twenty.estimate(pd.Series(values, twenty.ids, name=heading))
    assert found["mean"].item() == pytest.approx(np.mean(values))


@pytest.mark.parametrize("start", [-0.5, 0.02])
def test_values_that_come_near_zero_may_have_either_sign(chosen, start):
    """The structures predict these to a few percent, so the flipped one is an outlier."""
    sizes = chosen.molecules.properties["alpha"]
    values = start + (sizes - sizes.min()) / np.ptp(sizes)
    values[odd := values.nlargest(5).index[-1]] *= -1
    assert odd in told(chosen.estimate, values.rename("shift (eV)"))[1]


def test_a_quantity_with_two_wells_has_both_signs(chosen):
    noise = np.random.default_rng(0).normal(0, 0.002, len(chosen))
    cosines = pd.Series(np.where(np.arange(len(chosen)) % 3, -0.98, 0.98) + noise, chosen.ids)
    assert chosen.estimate(cosines.rename("cosine"))["n_used"].item() == len(chosen)


@pytest.mark.parametrize("lowest", [[0], [0, 0], [0.2], [0, 0.15]])
def test_the_lowest_conformers_may_lie_far_below_the_others(lowest):
    selection = qm9quad.select(HEXENAL, 15)
    energies = [*lowest, *np.linspace(4, 7, 15 - len(lowest))]
    found = selection.estimate(pd.Series(energies, selection.ids, name="energy (kcal/mol)"))
    assert found["mean"].item() == pytest.approx(np.mean(energies))


def test_a_lone_light_or_heavy_molecule_has_a_total_energy_of_its_own():
    """H2 has about a 27th of methane's energy, and SiCl4 27 times that of water."""
    energies = {"H2": -1.17, "SiCl4": -2130.6, "CH4": -40.5, "NH3": -56.6, "H2O": -76.4}
    energies |= {"HF": -100.4, "C2H2": -77.3, "C2H4": -78.6, "C2H6": -79.8, "HCN": -93.4}
    energies |= {"N2": -109.5, "CO": -113.3, "H2CO": -114.5, "CH3OH": -115.7, "H3CNH2": -95.9}
    selection = qm9quad.select([molecule(name) for name in energies], len(energies))
    values = pd.Series(
        list(energies.values()), np.array(selection.ids)[selection.indices.argsort()]
    )
    found = selection.estimate(values.rename("energy (Ha)"))
    assert found["mean"].item() == pytest.approx(values.mean())
