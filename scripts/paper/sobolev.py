"""The paper's Sobolev figure: error and time of six methods, for s = 3 in d = 1 and d = 3.

The paper's caption misprints the top panel's s and d. The times include solving for the weights.
"""

import time

import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from qm9quad import quadrature as kq
from qm9quad.report import plot_comparison
from qm9quad.report.style import save_figure
from qm9quad.runtime.resources import granted_cpus
from scripts.measuring import FIGURES, record

METHODS = ("rpcholesky-optimized", "iid", "monte-carlo", "volume", "thinning", "pwkq")
SIZES = {1: (4, 8, 16, 32, 64), 3: (4, 8, 16, 32, 64, 128)}
# The errors of independent draws have a long tail, and their trials cost little.
TRIALS = {method: 1000 if method in ("iid", "monte-carlo") else 100 for method in METHODS}


def trials(dimension: int, method: str, n: int) -> list[tuple[int, str, int, float, float]]:
    kernel, box, rows = kq.PeriodicSobolev(3), kq.UniformBox.unit(dimension), []
    for seed in range(TRIALS[method]):
        start = time.perf_counter()
        rule = kq.build_rule(kernel, box, n, method=method, rng=seed)
        elapsed = time.perf_counter() - start
        rows.append((dimension, method, n, rule.worst_case_error, elapsed))
    return rows


if __name__ == "__main__":
    jobs = (delayed(trials)(d, method, n) for d in SIZES for method in METHODS for n in SIZES[d])
    rows = [row for part in Parallel(granted_cpus())(jobs) for row in part]
    values = ["worst_case_error", "seconds"]
    table = pd.DataFrame(rows, columns=["d", "method", "n", *values])
    record("paper_sobolev", table.groupby(["d", "n", "method"], sort=False)[values].mean())
    figure = Figure((9, 7), layout="constrained")
    for (dimension, part), pair in zip(table.groupby("d"), figure.subplots(2, 2), strict=True):
        for value, ax in zip(values, pair, strict=True):
            plot_comparison(part, value, ax=ax).set_title(f"s = 3, d = {dimension}", size=10)
            ax.get_legend().remove()
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    save_figure(figure, FIGURES / "paper_sobolev.png")
