"""Small structures and file contents that many tests use."""

import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from ase.build import molecule

import qm9quad
from qm9quad.inference.request import Request
from qm9quad.quadrature.samplers import METHODS
from qm9quad.study.question import Question, Sources

needs_goodpoints = pytest.mark.skipif(
    not find_spec("goodpoints"), reason="needs the thinning extra"
)
every_method = pytest.mark.parametrize(
    "method",
    [pytest.param(name, marks=[needs_goodpoints] * (name == "thinning")) for name in METHODS],
)

CASES = Path(__file__).with_name("cases")
WATER = "3\n{}\nO 0.0 0.0 0.1173\nH 0.0 0.7572 -0.4692\nH 0.0 -0.7572 -0.4692\n"
SMALL = ("H2O", "NH3", "CH4", "HF", "CO", "HCN", "H2CO", "C2H2", "C2H4", "CH3OH", "N2", "H2O2")


def named(ids, formulas=SMALL):
    """Small molecules with these ids."""
    structures = [molecule(formula) for formula in formulas[: len(ids)]]
    for atoms, name in zip(structures, ids, strict=True):
        atoms.info["id"] = name
    return structures


def frames_of(formula, count, spread=0.04):
    """A molecule, shaken at random."""
    frames = [molecule(formula) for _ in range(count)]
    for seed, atoms in enumerate(frames):
        atoms.rattle(spread, seed=seed)
    return frames


def write_trajectory(path, frames):
    """Write ase.Atoms in the binary format that the suffix names, one picosecond apart."""
    with warnings.catch_warnings(action="ignore"):
        import MDAnalysis

        universe = MDAnalysis.Universe.empty(len(frames[0]), trajectory=True)
        kind = path.suffix[1:].replace("netcdf", "ncdf")
        with MDAnalysis.Writer(str(path), len(frames[0]), format=kind) as writer:
            for time, atoms in enumerate(frames):
                universe.atoms.positions, universe.trajectory.ts.time = atoms.positions, time
                universe.dimensions = atoms.cell.cellpar() if atoms.pbc.any() else None
                writer.write(universe.atoms)


def census(ids, folder=None, formulas=SMALL):
    """A selection of every one of these molecules, whose estimates are plain means."""
    selection = qm9quad.select(named(ids, formulas), len(ids), recipe="paper")
    if folder is not None:
        selection.save(folder)
    return selection


def values_of(selection, values=None, level_of_theory=None):
    """The values that an estimate from these results would use."""
    return Question(selection, Request(), Sources(values, level_of_theory=level_of_theory)).values


def load(path, content, **options):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return qm9quad.load(path, **options)


def told(function, *arguments, **options):
    """What the function returns, and its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **options)
    ours = [each for each in caught if each.category is qm9quad.QuadratureWarning]
    return result, "\n".join(str(each.message) for each in ours)


def states(molecules):
    structures = molecules.structures
    return list(zip(structures.charges.tolist(), structures.multiplicities.tolist(), strict=True))


def assert_same(first, second):
    assert first.ids == second.ids
    for name, array in vars(first.structures).items():
        np.testing.assert_allclose(getattr(second.structures, name), array, atol=1e-12)
    assert first.properties.equals(second.properties)


SAVED_FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian without a mark": lambda text: text.encode("utf-16-be"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last newline": lambda text: text.rstrip("\n"),
    "blank lines at the end": lambda text: text + "\n \n\n",
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
}
