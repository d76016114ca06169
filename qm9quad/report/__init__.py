"""Plots, which take and return Matplotlib axes, and the HTML report."""

from .estimate_plots import plot_against_time, plot_distribution, plot_predictions
from .page import write_report
from .selection_plots import plot_elements, plot_map, plot_sizes, plot_weights
from .table_plots import plot_comparison, plot_energies, plot_populations, plot_spectrum

__all__ = [
    "plot_against_time",
    "plot_comparison",
    "plot_distribution",
    "plot_elements",
    "plot_energies",
    "plot_map",
    "plot_populations",
    "plot_predictions",
    "plot_sizes",
    "plot_spectrum",
    "plot_weights",
    "write_report",
]
