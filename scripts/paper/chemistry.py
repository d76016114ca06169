"""The paper's chemistry figure: 20,000 random molecules of QM9, 100 trials."""

import qm9quad
from qm9quad.report import plot_comparison
from qm9quad.report.style import save_figure, standalone_figure
from scripts.measuring import FIGURES, record

if __name__ == "__main__":
    molecules = qm9quad.load("qm9", sample=20_000)
    table = qm9quad.compare(molecules, recipe="paper", trials=100, properties=["alpha"])
    values = ["worst_case_error", "relative_error"]
    record("paper_chemistry", table.groupby(["n", "method"])[values].mean())
    figure, axes = standalone_figure(9, 3.6, columns=2)
    for value, ax in zip(values, axes, strict=True):
        plot_comparison(table, value, ax=ax)
    save_figure(figure, FIGURES / "paper_chemistry.png")
