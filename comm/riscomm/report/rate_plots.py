"""Rates: against one axis of a sweep, and along an optimiser's search."""

from itertools import cycle, zip_longest
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from emdesign.errors import choose
from emdesign.report.style import COLORS, MARKERS, ensure_axes, panels, plain_log_axis, styled
from riscomm.configuration import Configuration
from riscomm.optimizers.problem import RATE
from riscomm.simulation.rates import AXES, Rates, value_text

# A method looks the same in every plot: label, colour, marker and line.
_LOOKS = {
    "best": ("Best", COLORS[0], MARKERS[0], "-"),
    "agd": ("A-GD", COLORS[1], MARKERS[1], "-"),
    "cgd": ("C-GD", COLORS[2], "x", "--"),
    "random": ("Random", COLORS[3], MARKERS[3], "-"),
    "ao": ("Alternating", COLORS[4], MARKERS[4], "-"),
    "agd-curve": ("A-GD on the curve", COLORS[5], MARKERS[2], "-"),
    "exact": ("Exact", COLORS[6], "+", "--"),
    "ascent": ("Ascent", COLORS[6], MARKERS[6], "-."),
    "no-ris": ("No surface", "0.45", "", "--"),
    "bound": ("Upper bound", "0.25", "", ":"),
}
_MOST_TICKS = 12


@styled
def plot_rates(rates: Rates, against: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A curve and its 95 % band for each method, against a column such as "snr_db".

    By default that is the longest axis. Any other axis is held at its first value, except the
    bits and the phase range, which are held at their last. Without a sweep, methods are bars.
    """
    ax, axes = ensure_axes(ax), rates.axes
    swept = {name: values for name, values in axes.items() if len(values) > 1}
    if against is None and not swept:
        return _bars(rates, ax)
    against = choose(against or max(swept, key=lambda name: len(swept[name])), axes, "axis")
    last = ("bits", "phase_range_deg")
    held: dict[str, Any] = {}
    for name in (name for name in swept if name != against):
        held[name] = rates.select(**held)[-1 if name in last else 0][name]
    beyond = 1 + max((value for value in axes[against] if value is not None), default=0)
    place = {value: beyond if value is None else value for value in axes[against]}
    for method, spare in zip(rates.scenario.methods, cycle(COLORS)):
        label, color, marker, line = _LOOKS.get(method, (method, spare, ".", "-"))
        rows = sorted(rates.select(method, **held), key=lambda row: place[row[against]])
        x, y, half = np.array(
            [[place[r[against]], r["rate_bps_hz"], r["ci95"] or 0] for r in rows]
        ).T
        (curve,) = ax.plot(
            x, y, color=color, marker=marker or "_" * (len(x) == 1), linestyle=line, label=label
        )
        if method == "best":  # hollow and large, as other curves often lie on top of it
            curve.set(markersize=8, markerfacecolor="none")
        ax.fill_between(x, y - half, y + half, color=color, alpha=0.2, linewidth=0)
    if against == "elements" and max(place) > 16 * min(place):
        plain_log_axis(ax, "x")
    elif against in ("bits", "elements") and len(place) <= _MOST_TICKS:
        ax.set_xticks(list(place.values()), [value_text(value) for value in place])
    fixed = [f"{AXES[name]} {value_text(value)}" for name, value in held.items()]
    ax.set(
        xlabel=AXES[against],
        ylabel=RATE,
        title="\n".join([f"{rates.budget.capitalize()} budget", *fixed]),
    )
    ax.legend()
    return ax


def rates_figure(rates: Rates) -> Figure:
    """One panel for each swept axis."""
    swept = [name for name, values in rates.axes.items() if len(values) > 1]
    figure, axes = panels(1, max(len(swept), 1))
    for ax, name in zip_longest(axes, swept):
        plot_rates(rates, name, ax=ax)
    return figure


@styled
def plot_history(configuration: Configuration, *, ax: Axes | None = None) -> Axes:
    """An optimiser's objective at each iteration, and the upper bound where that is a rate."""
    ax = ensure_axes(ax)
    label, color, *_ = _LOOKS.get(configuration.method, (configuration.method, COLORS[0]))
    ax.plot(configuration.history, ".-", color=color, label=label)
    if configuration.objective == RATE:
        ax.axhline(configuration.upper_bound_bps_hz, color="k", linestyle=":", label="Upper bound")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(
        xlabel="Iteration",
        ylabel=configuration.objective,
        title=configuration.stop_reason.capitalize(),
    )
    ax.legend()
    return ax


def _bars(rates: Rates, ax: Axes) -> Axes:
    for row, spare in zip(rates.results, cycle(COLORS)):
        label, color, *_ = _LOOKS.get(row["method"], (row["method"], spare))
        bar = ax.barh(label, row["rate_bps_hz"], xerr=row["ci95"], color=color)
        ax.bar_label(bar, fmt="%.2f", padding=2)
    ax.set(xlabel=RATE, title=f"{rates.budget.capitalize()} budget")
    ax.grid(False, axis="y")
    ax.margins(x=0.18)
    ax.invert_yaxis()
    return ax
