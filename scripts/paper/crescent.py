"""The paper's crescent: nodes over the residual diagonal, and the error against n."""

import numpy as np
import pandas as pd

from qm9quad import quadrature as kq
from qm9quad.report import plot_comparison
from qm9quad.report.style import save_figure, standalone_figure
from scripts.measuring import FIGURES, record

KERNEL = kq.Matern(bandwidth=2.0, nu=2.5)
CRESCENT = kq.Domain(
    [-2, -2],
    [2, 2],
    contains=lambda x: (np.hypot(x[:, 0], x[:, 1]) <= 2) & (np.hypot(x[:, 0] - 1, x[:, 1]) >= 1),
    density=lambda x: x[:, 0] ** 2 + x[:, 1] ** 2,
    density_bound=4,
    mass=20.4203522483,
    integration_points=2**19,
)
INTEGRAL = -4.81404347354
SIZES, TRIALS = (10, 20, 40, 70, 100), 100


def relative_error(method: str, n: int, seed: int) -> float:
    rule = kq.build_rule(KERNEL, CRESCENT, n, method=method, rng=seed)
    return abs(float(rule.integrate(lambda x: np.sin(x[:, 0]) * np.exp(x[:, 1]))) / INTEGRAL - 1)


if __name__ == "__main__":
    figure, (left, right) = standalone_figure(9, 3.8, columns=2)
    nodes = kq.build_rule(KERNEL, CRESCENT, 20, rng=0).nodes
    grid = np.stack(np.meshgrid(*[np.linspace(-2, 2, 400)] * 2), axis=-1).reshape(-1, 2)
    across = KERNEL(nodes, grid)
    residual = 1 - (across * np.linalg.solve(KERNEL(nodes, nodes), across)).sum(axis=0)
    shown = np.where(CRESCENT.contains(grid), residual, np.nan).reshape(400, 400)
    image = left.imshow(shown, extent=(-2, 2, -2, 2), origin="lower", cmap="Blues")
    left.plot(*nodes.T, "o", color="#D55E00")
    figure.colorbar(image, label="residual diagonal")

    rows = [
        (method, n, relative_error(method, n, seed))
        for method in ("rpcholesky", "iid", "monte-carlo")
        for n in SIZES
        for seed in range(TRIALS)
    ]
    table = pd.DataFrame(rows, columns=["method", "n", "relative_error"])
    means = table.pivot_table("relative_error", "method", "n")
    record("paper_crescent", means)
    slope = means.loc["rpcholesky"].iloc[0] * (np.array(SIZES) / SIZES[0]) ** -2.5
    right.plot(SIZES, slope, "k--", linewidth=1, label="$n^{-2.5}$")
    plot_comparison(table, ax=right)
    save_figure(figure, FIGURES / "paper_crescent.png")
