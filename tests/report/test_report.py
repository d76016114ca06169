"""The HTML report in a real browser, and the plot functions."""

import shutil
from dataclasses import replace
from pathlib import Path

import ase.io
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import SMALL, census, named

import qm9quad
from qm9quad import InputError, report
from qm9quad.calculations.calculation import Calculation
from qm9quad.inference.request import Request
from qm9quad.report.charts import charts_of
from qm9quad.report.findings import Findings
from qm9quad.report.methods_text import Methods, provenance
from qm9quad.results.values import Values
from qm9quad.study.question import Question, Sources

ROOT = Path(__file__).parents[2]
HOSTILE = '<img src=x onerror="window.hacked=1"></script>'


@pytest.fixture(scope="module")
def browser():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


def opened(browser, path):
    """The page, after checking that it asked for nothing and that all its pictures show."""
    page, trouble = browser.new_context(offline=True).new_page(), []
    page.on(
        "request",
        lambda request: request.url.startswith(("data:", "file:")) or trouble.append(request),
    )
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: trouble.append(message.text))
    page.goto(path.as_uri())
    assert trouble == []
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    return page


def test_the_report_shows_the_estimates_and_sorts_its_gallery(browser, saved):
    page = opened(browser, report.write_report(saved, properties=["alpha", "gap"]))
    cells = page.locator("#estimates tr").nth(1).locator("td").all_inner_texts()
    assert cells[:2] == ["alpha", "bohr^3"]
    assert float(cells[2]) == pytest.approx(saved.estimate()["mean"]["alpha"], abs=0.01)
    assert page.locator("#gallery img").count() == len(saved)
    page.select_option("#key", "gap")
    page.check("#descending")
    gaps = saved.molecules.properties["gap"][page.locator("#gallery b").all_inner_texts()]
    assert gaps.is_monotonic_decreasing


def test_users_text_stays_text(browser, tmp_path):
    selection = census([HOSTILE, *SMALL[1:]], tmp_path)
    rows = "".join(f"{name},{place},ok\n" for place, name in enumerate(SMALL[1:]))
    quoted = '"' + HOSTILE.replace('"', '""') + '"'
    (tmp_path / "results.csv").write_text(
        f"id,<b>$\\x$ (<i>),status\n{rows}{quoted},,failed: <u>\n"
    )
    page = opened(browser, report.write_report(selection))
    assert page.evaluate("window.hacked") is None
    assert page.locator("#failures td").all_inner_texts() == [HOSTILE, "<u>"]
    assert page.locator("#estimates td").all_inner_texts()[:2] == ["<b>$\\x$", "<i>"]


def test_the_report_works_before_any_result(cli, tmp_path):
    census(["a", "b"], tmp_path / "out")
    cli("report", "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "no results yet" in page
    assert page.split('id="gallery"')[1].count("data:image/svg") == 2
    assert "://" not in page
    assert str(tmp_path) not in page


def test_plots_take_and_return_axes(chosen):
    _, axes = plt.subplots(1, 5)
    for plot, ax in zip(("map", "sizes", "elements", "weights"), axes, strict=False):
        assert getattr(report, f"plot_{plot}")(chosen, ax=ax) is ax
        assert ax.has_data()
    points = report.plot_predictions(chosen, "zpve", ax=axes[4]).collections[0].get_offsets()
    np.testing.assert_array_equal(points[:, 0], chosen.molecules.labels["zpve"])
    np.testing.assert_allclose(points[:, 1], points[:, 0], rtol=0.1)
    plt.close("all")


def test_the_report_shows_groups_and_quantiles(browser, saved):
    options = {"properties": "alpha", "by": "n_O > 1"}
    page = opened(browser, report.write_report(saved, quantile=0.5, **options))
    means = page.locator("#groups b").all_inner_texts()
    # The page rounds each number to the width of its interval.
    assert list(map(float, means)) == pytest.approx(
        list(saved.estimate(**options)["mean"]), abs=0.06
    )
    assert page.locator("#quantiles b").count() >= 2


def test_plots_refuse_what_they_cannot_show(chosen):
    with pytest.raises(InputError, match="is a condition"):
        report.plot_distribution(chosen, "gap < 0.2")
    table = pd.DataFrame({"method": ["iid"], "n": [8], "relative_error": [0.1]})
    with pytest.raises(InputError, match="relative_error"):
        report.plot_comparison(table, "eror")
    with pytest.raises(InputError, match="no column 'property'"):
        report.plot_comparison(table, property="alpha")


def test_the_report_remembers_the_units_of_the_run(cli):
    options = ("-n", 12, "--sample", 30, "--recipe", "paper", "-p", "gap", "-p", "U0")
    found = cli.json("run", *options, "--unit", "U0=meV", "--per-atom", "-o", "out")
    assert found["estimates"]["U0"]["unit"] == "meV/atom"
    cli("extend", "out", "-n", 2)
    for more, unit in (
        (("-p", "U0"), "meV/atom"),
        (("-p", "H"), "Ha/atom"),
        (("-p", "U0", "--unit", "eV", "--no-per-atom"), "eV"),
    ):
        cli("report", "out", *more)
        assert f"<td>{unit}</td>" in Path("out/report.html").read_text()


def test_total_energies_are_plotted_without_an_offset(chosen):
    totals = chosen.molecules.properties["gap"] / 100 - 309.12
    ax = report.plot_predictions(chosen, "total", totals.rename("total"))
    ax.figure.draw_without_rendering()
    assert ax.xaxis.get_offset_text().get_text() == ax.yaxis.get_offset_text().get_text() == ""
    assert "309.1" in ax.get_xticklabels()[1].get_text()


def test_the_bars_and_the_map_hold_every_molecule(chosen):
    for bars in report.plot_sizes(chosen).containers:
        assert sum(bars.datavalues) == pytest.approx(1)
    markers = report.plot_map(chosen).collections
    assert sum(len(each.get_offsets()) for each in markers) == len(chosen.record.map)
    plt.close("all")


def test_outliers_do_not_flatten_the_map(chosen):
    points = np.random.default_rng(0).normal(size=chosen.record.map.shape)
    points[:3] = 1000
    ax = report.plot_map(replace(chosen, record=replace(chosen.record, map=points)))
    assert np.abs([ax.get_xlim(), ax.get_ylim()]).max() < 5


def test_plots_convert_units(chosen):
    ax = report.plot_predictions(chosen, "gap", units="eV")
    in_ev = 27.211386 * chosen.molecules.labels["gap"]
    np.testing.assert_allclose(ax.collections[0].get_offsets()[:, 0], in_ev, rtol=1e-7)
    assert report.plot_distribution(chosen, "gap", units="eV").get_xlabel() == "gap (eV)"
    spectrum = pd.DataFrame({"energy": [2.0, 4.0], "intensity": 1.0, "low": 0.5, "high": 1.5})
    for unit, expected in (("nm", [619.92, 309.96]), ("cm-1", [16131.1, 32262.2])):
        line = report.plot_spectrum(spectrum, units=unit).lines[0]
        np.testing.assert_allclose(line.get_xdata(), expected, rtol=1e-5)
    energies = dict.fromkeys(["cheap_energy", "energy", "energy_low", "energy_high"], (1.0,))
    ax = report.plot_energies(pd.DataFrame(energies | {"computed": True}), units="kJ/mol")
    np.testing.assert_allclose(ax.collections[0].get_offsets(), [[4.184, 4.184]])
    plt.close("all")


def test_only_a_report_is_replaced_without_force(cli, tmp_path):
    census(["a", "b"], tmp_path / "out")
    page, viewer = Path("index.html"), Path("chemiscope.json")
    page.write_text("<html><title>My notes on qm9quad</title></html>")
    assert "--force" in cli.error("report", "out", "-o", page)
    assert "My notes" in page.read_text()
    cli("report", "out", "-o", page, "--force")
    for _ in range(2):
        cli("report", "out", "-o", page, "--chemiscope")
    viewer.write_text('{"meta": {"name": "mine"}}')
    assert "chemiscope.json was not" in cli.error("report", "out", "-o", page, "--chemiscope")
    assert "not overwritten" in cli.error("report", "out", "-o", "out/selection.csv", "--force")


@pytest.mark.parametrize(
    ("mine", "command"),
    [
        ("out/spectrum.png", ["spectrum", "out"]),
        ("out/spectrum.csv", ["spectrum", "out"]),
        ("p.csv", ["predict", "out", "-o", "p.csv"]),
        ("out/relative_error.png", ["compare", "qm9-sample", "-o", "out"]),
    ],
)
def test_no_command_replaces_a_file_of_the_users(cli, saved, mine, command):
    Path(mine).write_text("id,dose_low,dose_high\n")
    assert mine in cli.error(*command)
    assert Path(mine).read_text() == "id,dose_low,dose_high\n"


def test_the_report_names_files_without_their_folders(tmp_path):
    selection = census(["a", "b"], tmp_path)
    (tmp_path / "results.csv").write_text(
        "id,gap,status\n"
        "a,,failed: no '/home/ada/w.pt' at 1 kcal/mol/K\n"
        "b,,failed: C:\\Users\\ada\\b.log is cut off\n"
    )
    page = report.write_report(selection).read_text(encoding="utf-8")
    assert "no &#39;w.pt&#39; at 1 kcal/mol/K" in page and "<td>b.log is cut off" in page


@pytest.mark.parametrize(
    ("label", "geometries"),
    [
        ("ORCA PBE0/def2-SVP", "the data set's geometries"),
        ("ORCA PBE0/def2-SVP//MMFF94", "geometries embedded with MMFF94 and not optimized further"),
        ("ORCA PBE0/def2-SVP, optimized", "geometries optimized with ORCA PBE0/def2-SVP"),
        (
            "ORCA PBE0/def2-SVP//GFN2-xTB, lowest of 5 conformers",
            "geometries optimized with GFN2-xTB, each the lowest of 5 conformers",
        ),
    ],
)
def test_the_text_names_the_geometry_and_the_temperature(label, geometries):
    calculation = replace(Calculation.from_label(label), temperature=195.0)
    cold = Values(["a"], {"G": np.zeros(1)}, calculations=(calculation,))
    assert provenance(Values(["a"]).with_named("cold", cold), named(["a"])) == [
        f"The results named cold are from ORCA PBE0/def2-SVP, at {geometries}, with G for 195 K."
    ]


def test_a_notebook_shows_drawings_with_weights(browser, chosen, tmp_path):
    (tmp_path / "cell.html").write_text(chosen._repr_html_())
    page = opened(browser, tmp_path / "cell.html")
    assert page.locator("b").all_inner_texts() == chosen.ids[: page.locator("img").count()]
    assert f"weight {chosen.weights[0]:.3g}" in page.inner_text("body")
    assert HOSTILE not in census([HOSTILE, "b"])._repr_html_()


def test_a_density_has_the_area_and_the_mean_of_each_group(chosen, molecules):
    ax = report.plot_distribution(chosen, "alpha", by="n_O > 1", density=True)
    names = [each.get_text() for each in ax.get_legend().get_texts()]
    has_two = np.array([(atoms.numbers == 8).sum() > 1 for atoms in molecules])
    for name, line in zip(names, ax.lines, strict=True):
        x, y = line.get_data()
        truth = molecules.labels["alpha"][has_two == (name == "True")]
        assert y.sum() * (x[1] - x[0]) == pytest.approx(1, abs=0.02)  # The far tails are cut off.
        assert np.average(x, weights=y) == pytest.approx(truth.mean(), abs=0.1 * truth.std())
    plt.close("all")


def test_the_export_holds_the_pages_numbers_and_replaces_only_itself(browser, cli, saved):
    asked = "-p", "gap", "--by", "n_O > 1", "--versus", "False"
    cli("report", "out", *asked, "--export", "paper")
    (expected,) = cli.json("estimate", "out", *asked, "--unit", "gap=eV")["differences"]
    (exported,) = pd.read_csv("paper/differences.csv").to_dict("records")
    for key in ("mean", "low", "high", "unit"):
        assert exported[key] == pytest.approx(expected[key])
    page = opened(browser, Path("out/report.html").absolute())
    assert float(page.inner_text("#differences b")) == pytest.approx(expected["mean"], abs=0.01)
    assert page.evaluate(
        "[...document.querySelectorAll('.scroll')].every(x => x.scrollWidth <= x.clientWidth)"
    )
    figures = sorted(Path("paper").glob("*.pdf"))
    assert len(figures) == page.locator("img[src^='data:image/png']").count()
    assert not any(b"/Subtype /Image" in each.read_bytes() for each in figures)
    frames = ase.io.read("paper/geometries.xyz", ":")
    assert [atoms.info["id"] for atoms in frames] == saved.ids
    np.testing.assert_allclose(frames[3].positions, saved.molecules[3].positions, atol=1e-7)
    cited = Path("paper/methods.txt").read_text(encoding="utf-8").count("\n[")
    assert Path("paper/references.bib").read_text().count("@") == cited > 0

    Path("paper/notes.txt").write_text("mine")
    cli("report", "out", "-p", "gap < 0.25", "--export", "paper")
    assert Path("paper/notes.txt").exists() and not Path("paper/differences.csv").exists()
    Path("paper/quantiles.csv").write_text("mine")
    asked = "-p", "gap", "--quantile", "0.5"
    assert "--force" in cli.error("report", "out", *asked, "--export", "paper")
    assert Path("paper/quantiles.csv").read_text() == "mine"


def test_conformers_energies_are_relative_and_in_kcal_per_mol(tmp_path):
    selection = qm9quad.select(ROOT / "data/examples/hexenal.xyz", 15, temperature=250)
    above = pd.Series(np.linspace(0, 1.4, 15), selection.ids)
    results = pd.DataFrame(
        {"energy (Ha)": above / 313.7547 - 309, "G (Ha)": above / 627.5095 - 308}
    )
    options = {"properties": "G", "path": tmp_path / "a.html", "export": tmp_path}
    page = report.write_report(selection, results, **options).read_text(encoding="utf-8")
    table = pd.read_csv(tmp_path / "conformers.csv", index_col="id").loc[selection.ids]
    np.testing.assert_allclose(table["relative G (kcal/mol)"], above, atol=1e-5)
    np.testing.assert_allclose(table["relative energy (kcal/mol)"], 2 * above, atol=1e-5)
    kt = 1.987204e-3 * 250
    factors = table["degeneracy"] * np.exp(-above / kt)
    np.testing.assert_allclose(table["population"], factors / factors.sum(), rtol=1e-4)
    means = pd.read_csv(tmp_path / "estimates.csv")["mean"]
    expected = np.average(above, weights=factors), -kt * np.log(factors.sum())
    np.testing.assert_allclose(means, expected, atol=1e-4)
    assert "entropy of mixing" in page


@pytest.mark.parametrize(
    ("method", "cited"), [("rpcholesky", "Epperly"), ("greedy", "Scheinberg"), ("monte-carlo", "")]
)
def test_the_methods_cite_the_algorithm_that_was_used(method, cited, molecules):
    selection = qm9quad.select(molecules[:40], 8, recipe="paper", method=method)
    question = Question(selection, Request(properties="gap"), Sources())
    bibtex = Methods(Findings.of(selection, question)).bibtex
    assert [name for name in ("Epperly", "Scheinberg") if name in bibtex] == cited.split()


def test_only_two_estimates_of_one_quantity_get_a_parity_plot(chosen):
    results = chosen.molecules.properties[["gap", "homo", "lumo"]].assign(xtb_gap=lambda x: x.gap)
    results.attrs["units"] = dict.fromkeys(results, "Ha")
    request = Request(properties=["lumo - homo", "xtb_gap - gap", "mae(gap - lumo)"])
    charts = charts_of(Findings.of(chosen, Question(chosen, request, Sources(results))))
    assert [each.description for each in charts if each.section == "parity"] == [
        "Parity plot of xtb_gap - gap",
        "Parity plot of gap - lumo",
    ]


def test_the_methods_of_a_census_of_labels_name_their_level_and_no_model():
    stated = {"calculator": "ORCA PBE0/def2-SVP", "thermochemistry": "at 298.15 K"}
    frame = pd.DataFrame({"smiles": ["O", "N", "C"], "G (Ha)": [-76.3, -56.5, -40.5], **stated})
    selection = qm9quad.select(frame, 3)
    text = Methods(Findings.of(selection, Question(selection, Request(), Sources()))).paragraph
    assert "labels, from ORCA PBE0/def2-SVP, with H and G at 298.15 K." in text
    assert "exact" in text and "Gaussian process" not in text


def test_the_page_and_the_methods_say_what_the_mean_is_for_and_what_to_run(chosen, tmp_path):
    gaps = chosen.molecules.properties[["gap"]]
    gaps[["F" in each for each in chosen.molecules.formulas]] = np.nan
    options = {"path": tmp_path / "a.html", "export": tmp_path, "tolerance": "gap=0.5%"}
    gaps.attrs["units"], options["units"], options["by"] = {"gap": "Ha"}, "eV", "n_O > 1"
    page = report.write_report(chosen, gaps, **options).read_text(encoding="utf-8")
    row = pd.read_csv(tmp_path / "estimates.csv").iloc[0]
    part = f"for {row['population']:,} of the 1,500 molecules, without those with F"
    assert part in page.partition("<h2>Methods")[0]
    assert part in (tmp_path / "methods.txt").read_text(encoding="utf-8")
    assert f"Add {row['next_batch']} next" in page
    assert row["cautions"] == "clustered_failures"
    table = pd.read_csv(tmp_path / "molecules.csv")
    assert (table["weight"] * table["gap (eV)"]).sum() == pytest.approx(row["mean"])
    assert table["group"].tolist() == [(x.numbers == 8).sum() > 1 for x in chosen.molecules]
    assert (tmp_path / "distribution_of_gap.pdf").exists()


def test_a_density_of_a_magnitude_starts_at_zero(chosen):
    x, y = report.plot_distribution(chosen, "mu", density=True).lines[0].get_data()
    assert x[0] == 0
    assert y.sum() * (x[1] - x[0]) == pytest.approx(1, abs=0.01)  # The far tail is cut off.
    plt.close("all")
