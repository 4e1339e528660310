"""The plotting functions. Each takes `ax`, a Matplotlib axes, and returns it."""

from emdesign.report.cell_plots import plot_cell_side, plot_cell_top
from emdesign.report.fit_plots import plot_fit, plot_residual
from emdesign.report.style import panels, save_figure
from emdesign.report.table_plots import (
    plot_against_control,
    plot_against_frequency,
    plot_efficiency,
    plot_locus,
)
from emdesign.report.validation_plots import plot_both_solvers, plot_convergence

__all__ = [
    "panels",
    "plot_against_control",
    "plot_against_frequency",
    "plot_both_solvers",
    "plot_cell_side",
    "plot_cell_top",
    "plot_convergence",
    "plot_efficiency",
    "plot_fit",
    "plot_locus",
    "plot_residual",
    "save_figure",
]
