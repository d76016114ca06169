"""Cases in which a careless interval is confidently wrong. scripts/ has their many-seed rates."""

import ase
import numpy as np
import pandas as pd
import pytest
from ase import Atoms
from helpers import told

import qm9quad
from qm9quad.descriptors.views.composition import element_counts

SEEDS = range(60)
# An interval that covers 95% of the time fails this with a chance of 0.3%. One that covers 75% of
# the time passes it with a chance of 2%.
ENOUGH = 52


def hits(molecules, values, n, **options):
    selections = (qm9quad.select(molecules, n, seed=seed, **options) for seed in SEEDS)
    rows = (each.estimate(values).iloc[0] for each in selections)
    return sum(row["low"] <= values.mean() <= row["high"] for row in rows)


def test_equal_descriptors_are_not_equal_values(molecules):
    counts = element_counts(molecules.structures, list(molecules.rows_by_element))
    assert hits(molecules, molecules.properties["gap"], 48, features=counts) >= ENOUGH


def test_charge_states_of_one_geometry_are_no_duplicates(molecules):
    states = [
        Atoms(atoms.numbers, atoms.positions, info={"id": f"{row} {charge}", "charge": charge})
        for row, atoms in enumerate(molecules[:30])
        for charge in (0, 1, -1)
    ]
    charges = pd.Series({atoms.info["id"]: float(atoms.info["charge"]) for atoms in states})
    assert len(qm9quad.select(states, 40, recipe="paper")) == 40
    assert hits(qm9quad.load(states), charges, 40, recipe="paper") >= ENOUGH


def test_included_hits_of_a_screening_stand_for_themselves(molecules):
    gaps = molecules.properties["gap"]
    assert hits(molecules, gaps, 48, include=gaps.nsmallest(24).index) >= ENOUGH


def test_included_random_molecules_help(molecules):
    def width(n, **options):
        table = qm9quad.select(molecules, n, **options).estimate(properties=["gap", "mu", "Cv"])
        return np.prod(table["high"] - table["low"])

    assert width(96, include=molecules.sample(72).ids) < width(24)


def test_a_rare_property_gets_an_interval_with_width(molecules):
    mu = molecules.properties["mu"]
    assert hits(molecules, (mu > mu.quantile(0.99)).astype(float), 32) >= ENOUGH


def test_equal_values_are_no_proof_of_a_constant(chosen):
    zeros, properties = dict.fromkeys(chosen.ids, 0.0), ["value", "std(value)"]
    table, said = told(chosen.estimate, zeros, properties=properties)
    assert table[["low", "high"]].values.tolist() == [[0, np.inf], [0, np.inf]]
    # The Clopper-Pearson bound on the share that differs, each of which is taken to differ by 2
    row = chosen.estimate(dict.fromkeys(chosen.ids, 2.0)).iloc[0]
    assert row["high"] == pytest.approx(2 + 2 * (1 - 0.025 ** (1 / 64)), abs=1e-2)
    assert chosen.estimate(zeros, properties="value > 0")["high"].item() < 0.2
    assert "no proof of a constant" in said


def test_rare_elements_do_not_take_all_the_slots(molecules):
    rng, structures = np.random.default_rng(0), list(molecules[:600])
    for atoms in structures:
        atoms.append(ase.Atom(20 + rng.integers(56), atoms.positions.max(axis=0) + 2))
        del atoms.info["multiplicity"]
    many = qm9quad.load(structures)
    energy = np.array([np.sum(atoms.numbers**2.3) for atoms in structures])
    selections = [qm9quad.select(many, 32, seed=seed) for seed in range(4)]
    errors = [each.weights @ energy[each.indices] - energy.mean() for each in selections]
    assert np.abs(errors).max() < energy.std() / np.sqrt(32)
