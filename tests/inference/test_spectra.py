"""Spectra against the constants and formulas of the literature, which the code does not use."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import census, frames_of

import qm9quad
from qm9quad import InputError, report

WIDTH = 0.15
NM_TIMES_EV, WAVENUMBERS_PER_EV = 1239.84198, 8065.54394
LINES = pd.DataFrame(
    {
        "e1 (eV)": [4.0, 4.2, 4.1],
        "f1": [1e-4, 3e-4, 2e-4],
        "r1 (1e-40 cgs)": [5.0, -2.0, 9.0],
        "e2 (eV)": [6.5, 7.0, 6.8],
        "f2": [0.2, 0.4, 0.3],
        "r2 (1e-40 cgs)": [-30.0, -50.0, -10.0],
    },
    index=list("abc"),
)
ENERGIES = LINES.filter(like="eV").to_numpy()
OSCILLATOR = LINES[["f1", "f2"]].to_numpy()
ROTATORY = LINES.filter(like="cgs").to_numpy()


@pytest.fixture(scope="module")
def three():
    return census(list("abc"))


def area(table, column="intensity"):
    return np.trapezoid(table[column], table.iloc[:, 0])


def test_the_area_of_the_cross_section(three):
    """The area over frequency is pi e^2 / (m c) = 0.026540 cm^2/s for each unit of strength."""
    table = three.spectrum(LINES, WIDTH, axis="cm-1", intensity="cross-section")
    assert table.attrs["unit"] == "cm^2"
    assert area(table) * 2.99792458e10 == pytest.approx(0.026540 * OSCILLATOR.sum() / 3, rel=1e-4)


def test_the_area_of_the_absorptivity(three):
    """The textbook relation is f = 4.319e-9 times the integral of epsilon over wavenumber."""
    table = three.spectrum(LINES, WIDTH, axis="cm-1", intensity="absorptivity")
    assert 4.319e-9 * area(table) == pytest.approx(OSCILLATOR.sum() / 3, rel=2e-4)


def test_circular_dichroism_follows_stephens_and_harada(three):
    """Chirality 22, 229 (2010). Their sigma is the half-width at 1/e of the height."""
    table = three.spectrum(LINES.drop(columns=["f1", "f2"]), WIDTH, axis="nm", ecd=True)
    energy, sigma = NM_TIMES_EV / table["wavelength"].to_numpy()[:, None], WIDTH * 2**0.5
    heights = (ENERGIES * ROTATORY).ravel() * 1e-40 / (2.296e-39 * np.sqrt(np.pi) * sigma)
    expected = (heights * np.exp(-(((energy - ENERGIES.ravel()) / sigma) ** 2))).sum(axis=1) / 3
    np.testing.assert_allclose(table["intensity"], expected, rtol=5e-4, atol=1e-6)
    assert table["low"].min() < -10


def test_the_dissymmetry_factor_is_4_r_over_d(three):
    """The dipole strength D is 3 f / (2 E) in atomic units, and one of those is 64604.8e-40 cgs."""
    one_line = pd.DataFrame({"e1 (Ha)": 0.2, "f1": 0.1, "r1 (1e-40 cgs)": 40.0}, list("abc"))
    plain, circular = (
        three.spectrum(one_line, intensity="cross-section", ecd=ecd) for ecd in (False, True)
    )
    expected = 4 * 40 / (1.5 * 0.1 / 0.2 * 64604.8)
    np.testing.assert_allclose(circular["intensity"] / plain["intensity"], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("axis", "column", "point"),
    [("nm", "wavelength", NM_TIMES_EV / 6.6), ("cm-1", "wavenumber", 6.6 * WAVENUMBERS_PER_EV)],
)
def test_an_axis_only_relabels_the_points(three, axis, column, point):
    table = three.spectrum(LINES, WIDTH, [point], axis=axis)
    assert list(table) == [column, "intensity", "low", "high"]
    assert table["intensity"][0] == pytest.approx(
        three.spectrum(LINES, WIDTH, [6.6])["intensity"][0]
    )
    assert three.spectrum(LINES, 1.5, axis=axis)[column].is_monotonic_increasing


def test_each_state_has_its_own_area_and_they_add_up():
    molecules = qm9quad.load(frames_of("H2CO", 60))
    stretch = pd.Series([atoms.get_distance(0, 1) for atoms in molecules], molecules.ids)
    lines = pd.DataFrame({"e1 (eV)": 8 - 3 * stretch, "f1": 1e-4, "e2 (eV)": 5.0, "f2": stretch})
    selection = qm9quad.select(molecules, 16)
    table = selection.spectrum(lines, 0.3, by_state=True)
    np.testing.assert_allclose(table["state_1"] + table["state_2"], table["intensity"], rtol=1e-9)
    assert area(table, "state_1") == pytest.approx(1e-4, rel=1e-3)
    assert area(table, "state_2") == pytest.approx(selection.weights @ stretch[selection.ids], 1e-3)


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        (" (10**-40 erg-esu-cm/Gauss)", 1),
        (" (10⁻⁴⁰ esu² cm²)", 1),
        (" (1e40*cgs)", 1),
        (" (1e-44 cgs)", 1e4),
        (" (a.u.)", 1 / 471.444),
        (" (cgs)", 1e-40),
        (" (cgs)", 1),
        ("", 1),
        ("", 1e-40),
    ],
)
def test_units_of_rotatory_strengths(three, unit, size):
    lines = LINES.filter(like="eV").copy()
    lines[[f"R1{unit}", f"r2{unit}"]] = ROTATORY * size
    found = three.spectrum(lines, ecd=True)
    expected = three.spectrum(LINES, ecd=True)
    np.testing.assert_allclose(found["intensity"], expected["intensity"], rtol=1e-5)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (LINES, {"axis": "nm", "width": 10}, "in eV on every axis"),
        (LINES[["f1"]].assign(e1=250), {}, "e1 has no unit"),
        (LINES[["e1 (eV)"]].assign(r1=0.1), {"ecd": True}, "r1 is in no stated unit"),
        (LINES, {"axis": "um"}, "choose from eV, nm"),
        (LINES, {"intensity": "epsilon"}, "cross-section"),
        (LINES, {"ecd": True, "log": True}, "both signs"),
        (LINES, {"ecd": True, "intensity": "oscillator-strength"}, "no oscillator strength"),
        (LINES, {"axis": "nm", "grid": [0, 200]}, "above 0"),
        (LINES[["e1 (eV)", "f1"]], {"ecd": True}, "no rotatory strengths"),
        (LINES.drop(columns=["f1", "f2"]), {}, "add --ecd"),
        (LINES.rename(columns={"r1 (1e-40 cgs)": "r1 (angstrom)"}), {"ecd": True}, "no known unit"),
    ],
)
def test_refusals(three, lines, options, message):
    with pytest.raises(InputError, match=message):
        three.spectrum(lines, **options)


def test_cautions(three):
    for lines, axis, text in (
        (LINES.drop(columns="f2"), "eV", "lack f2, so"),
        (LINES, "nm", "below 191 nm"),
    ):
        cautions = three.spectrum(lines, axis=axis).attrs["cautions"]
        assert any(text in each["message"] for each in cautions)


def test_a_logarithmic_plot_shows_a_weak_band(three):
    table = three.spectrum(LINES, axis="nm", intensity="absorptivity", by_state=True, log=True)
    ax = report.plot_spectrum(table)
    assert (ax.get_yscale(), ax.get_xlabel(), len(ax.lines)) == ("log", "wavelength (nm)", 3)
    assert ax.get_ylim()[0] < table["state_1"].max() / 100
    plt.close("all")


def test_the_command_replaces_only_its_own_table(cli, tmp_path):
    census(list("abc"), tmp_path / "out")
    LINES.to_csv("out/results.csv", index_label="id")
    peak = cli.json("spectrum", "out", "--ecd", "--axis", "nm", "--by-state")["peak"]
    assert peak["intensity"] < 0
    assert peak["energy"] * peak["wavelength"] == pytest.approx(NM_TIMES_EV)
    assert "L/(mol cm)" in cli("spectrum", "out", "--intensity", "absorptivity", "--log").stdout
    table = pd.read_csv("out/spectrum.csv")
    assert list(table) == ["energy", "intensity", "low", "high"]
    table.assign(experiment=1).to_csv("out/spectrum.csv", index=False)
    assert "was not written by this command" in cli.error("spectrum", "out")
