"""Far fields, focal planes and voltage maps."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emdesign.arrays import RealArray
from emdesign.report.style import SEQUENTIAL, ensure_axes, panels, styled
from emdesign.tables.naming import axis_label
from riscomm.patterns.focusing import Focus
from riscomm.patterns.layout import Layout
from riscomm.patterns.lobes import Grid, decibels
from riscomm.patterns.steering import Beam

_RANGE_DB = 40
_PIXELS = 300
_LABELLED_LEVELS = 16


@styled
def plot_cut(beam: Beam, *, ax: Axes | None = None) -> Axes:
    """Gain against angle, in the plane of steering."""
    ax = ensure_axes(ax)
    ax.plot(beam.cut_angle_deg, beam.cut_gain_dbi, linewidth=1, label="Surface")
    ax.plot(beam.angle_deg, beam.ideal_gain_dbi, "kv", label="Ideal aperture, at the target")
    top = max(beam.ideal_gain_dbi, beam.cut_gain_dbi.max())
    ax.set(
        xlim=(-90, 90),
        ylim=(beam.cut_gain_dbi.max() - _RANGE_DB - 5, top + 9),
        xticks=range(-90, 91, 30),
    )
    ax.set(xlabel="Angle from the normal (°)", ylabel="Gain (dBi)")
    ax.set_title(f"Steered to {beam.angle_deg:g}°: {beam.gain_dbi:.1f} dBi")
    ax.legend(loc="upper center", ncols=2)
    return ax


@styled
def plot_hemisphere(gain: Grid, *, ax: Axes | None = None) -> Axes:
    """Gain over the direction cosines. Each pixel shows its highest sample, so no lobe is lost."""
    ax, power = ensure_axes(ax), gain.power
    for axis in (0, 1):
        size = power.shape[axis]
        power = np.maximum.reduceat(power, np.arange(0, size, max(size // _PIXELS, 1)), axis)
    _show_decibels(ax, gain.x, gain.y, np.where(power > 0, decibels(power), np.nan), "Gain (dBi)")
    ax.set(xlabel="sin θ cos φ", ylabel="sin θ sin φ", title="Far field", aspect="equal")
    return ax


@styled
def plot_focal_plane(focus: Focus, *, ax: Axes | None = None) -> Axes:
    """Intensity over the incident one, in the plane of the focus."""
    ax = ensure_axes(ax)
    x, y, z = 1e3 * np.array(focus.point_m)
    _show_decibels(
        ax, 1e3 * focus.plane_x_m, 1e3 * focus.plane_y_m, focus.plane_gain_db, "Gain (dB)"
    )
    ax.plot(x, y, "k+")
    ax.set(xlabel="x (mm)", ylabel="y (mm)", title=f"Focal plane at z = {z:.4g} mm")
    return ax


@styled
def plot_map(layout: Layout, *, ax: Axes | None = None) -> Axes:
    """Each element's voltage, or else its control. A few levels get one colour each."""
    ax, controls = ensure_axes(ax), layout.controls
    name = "voltage_v" if "voltage_v" in controls else next(iter(controls))
    levels, level = np.unique(controls[name], return_inverse=True)
    width, height = 1e3 * np.multiply(layout.state.shape, layout.pitch)
    look: dict[str, Any] = {
        "origin": "lower",
        "extent": (-width / 2, width / 2, -height / 2, height / 2),
    }
    look |= {"aspect": _aspect(width, height), "interpolation": "nearest"}
    if len(levels) > _LABELLED_LEVELS and levels.dtype.kind == "f":
        ax.figure.colorbar(ax.imshow(controls[name].T, **look), ax=ax, label=axis_label(name))
    else:
        colors = colormaps[SEQUENTIAL].resampled(len(levels))
        image = ax.imshow(level.T, cmap=colors, vmin=-0.5, vmax=len(levels) - 0.5, **look)
        shown = np.arange(0, len(levels), 1 + (len(levels) - 1) // _LABELLED_LEVELS)
        labels = [v[:24] if isinstance(v, str) else f"{v:.4g}" for v in levels[shown]]
        ax.figure.colorbar(image, ax=ax, label=axis_label(name)).set_ticks(
            shown.tolist(), labels=labels
        )
    ax.set(xlabel="x (mm)", ylabel="y (mm)", title="Map of the elements")
    ax.grid(False)
    return ax


def pattern_figure(result: Beam | Focus) -> Figure:
    """The pattern beside its map."""
    figure, axes = panels(1, 3 if isinstance(result, Beam) else 2)
    result.plot(ax=axes[0])
    if isinstance(result, Beam):
        result.plot_hemisphere(ax=axes[1])
    result.plot_map(ax=axes[-1])
    return figure


def _show_decibels(ax: Axes, x: RealArray, y: RealArray, values: RealArray, label: str) -> None:
    top, dx, dy = np.nanmax(values), (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    image = ax.imshow(
        values.T,
        origin="lower",
        extent=(x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy),
        aspect=_aspect(np.ptp(x), np.ptp(y)),
        vmin=top - _RANGE_DB,
        vmax=top,
    )
    ax.figure.colorbar(image, ax=ax, label=label)
    ax.grid(False)


def _aspect(width: float, height: float) -> Any:
    return "equal" if 1 / 8 < width / height < 8 else "auto"
