"""Gains over Monte Carlo and the coverage of the intervals, on populations not used for tuning.

Usage: python -m scripts.accuracy.qm9 [recipes] [populations] [tolerance] [figure]
"""

import sys
from functools import partial

import pandas as pd

import qm9quad
from qm9quad import Molecules
from qm9quad.report import plot_comparison
from qm9quad.report.style import save_figure, standalone_figure
from scripts.accuracy.trials import (
    PROPERTIES,
    RANDOM,
    coverage,
    estimated,
    gains,
    repeat,
    summed,
)
from scripts.measuring import FIGURES, record

SEEDS = 20
TOLERANCES = {"alpha": "0.25%", "gap": "1%", "mu": "5%"}


def both_recipes(sizes: list[int], molecules: Molecules, seed: int) -> dict[str, pd.DataFrame]:
    paper = qm9quad.select(molecules, 512, recipe="paper", seed=seed, workers=1)
    results = {"paper, n = 512": summed(paper)}
    for n in sizes:
        selection = qm9quad.select(molecules, n, seed=seed, workers=1)
        results[f"tuned, n = {n}"] = estimated(selection)
        if n == 128:
            results["tuned, n = 128, a tenth missing"] = estimated(selection, 0.1, seed)
            results["tuned, 128 extended by 128"] = estimated(selection.extend(128, workers=1))
    return results


def to_a_tolerance(molecules: Molecules, seed: int) -> dict[str, pd.DataFrame]:
    results = {}
    for name, size in TOLERANCES.items():
        table = qm9quad.run(
            molecules, tolerance={name: size}, properties=name, seed=seed, workers=1
        )
        results[f"{name}={size}"] = table.reindex(PROPERTIES)
    return results


def against_n(molecules: Molecules, seed: int) -> dict[str, pd.DataFrame]:
    choices = {
        "random picks": ("paper", "monte-carlo"),
        "paper recipe": ("paper", "rpcholesky"),
        "tuned recipe": ("tuned", "rpcholesky"),
    }
    return {
        f"{label}/{n}": summed(
            qm9quad.select(molecules, n, recipe=recipe, method=method, seed=seed, workers=1)
        )
        for label, (recipe, method) in choices.items()
        for n in (32, 128, 512)
    }


def report(name: str, rows: pd.DataFrame) -> None:
    record(f"{name}_gains", gains(rows))
    record(f"{name}_coverage", coverage(rows[rows["variant"].str.contains("tuned")]))


def recipes() -> None:
    report("recipes", repeat(partial(both_recipes, [128, 512]), RANDOM, SEEDS))


def populations() -> None:
    parts = []
    for name in ("all of QM9", "nitrogen-rich", "wide-gap"):
        rows = repeat(partial(both_recipes, [512]), [name], 100)
        rows = rows[~rows["variant"].str.contains("missing")]
        parts.append(rows.assign(variant=f"{name} ({rows['size'].max()}), " + rows["variant"]))
    report("populations", pd.concat(parts))


def tolerance() -> None:
    rows = repeat(to_a_tolerance, RANDOM, SEEDS // 2).dropna(subset="mean")
    rows["coverage"] = 100 * rows["truth"].between(rows["low"], rows["high"])
    record("tolerance", rows.groupby("variant")[["coverage", "n_used"]].mean())


def figure() -> None:
    rows = repeat(against_n, RANDOM, SEEDS // 2).query("property == 'alpha'")
    rows["method"] = rows["variant"].str.split("/").str[0]
    rows["relative_error"] = (rows["mean"] / rows["truth"] - 1).abs()
    record("error_against_n", rows.pivot_table("relative_error", "method", "n"))
    canvas, ax = standalone_figure(6, 3.6)
    plot_comparison(rows[::-1], ax=ax).set(
        xlabel="DFT runs", ylabel="relative error of mean polarizability"
    )
    save_figure(canvas, FIGURES / "error_against_n.png")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (recipes, populations, tolerance, figure)}
    for part in sys.argv[1:] or parts:
        parts[part]()
