"""Axis names carry their unit (`bias_v`). This module takes them apart for people to read."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

# The suffix of a column's name, and the unit that it stands for.
UNIT_SUFFIXES = {
    "v": "V",
    "ev": "eV",
    "ohm": "Ω",
    "pf": "pF",
    "nh": "nH",
    "ma": "mA",
    "mm": "mm",
    "um": "µm",
    "nm": "nm",
    "ps": "ps",
    "k": "K",
    "deg": "°",
}
_TITLES = {"fermi_level": "Fermi level", "theta": "Angle of incidence"}


def split_unit(name: str) -> tuple[str, str]:
    """("bias", "V") for `bias_v`. The unit is empty where the name has none."""
    stem, _, suffix = name.rpartition("_")
    return (stem, UNIT_SUFFIXES[suffix]) if stem and suffix in UNIT_SUFFIXES else (name, "")


def axis_label(name: str) -> str:
    """ "Bias (V)" for `bias_v`."""
    stem, unit = split_unit(name)
    title = _TITLES.get(stem, stem.replace("_", " ").capitalize())
    return f"{title} ({unit})" if unit else title


def value_label(name: str, value: Any) -> str:
    """ "0.5 V" for 0.5 on `bias_v`."""
    if isinstance(value, str):
        return str(value)
    unit = split_unit(name)[1]
    return f"{value:.6g}{unit if unit in ('', '°') else ' ' + unit}"


def state_label(axes: Mapping[str, NDArray[Any]], index: int) -> str:
    """One state's value on each axis."""
    return ", ".join(value_label(name, values[index]) for name, values in axes.items())
