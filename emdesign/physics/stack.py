"""Plane waves in the planar stack, by transmission lines.

Admittances are those of tangential fields, in units of 1/η₀. `k0` and `kt2` (the squared
transverse wavenumber) broadcast together. Every result has a leading axis: TM, then TE.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emdesign.arrays import ComplexArray, RealArray
from emdesign.physics.cell import Layer, Stack
from emdesign.physics.constants import ETA_0

POLARIZATIONS = ("TM", "TE")


def decay_constant(permittivity: ArrayLike, k0: ArrayLike, kt2: ArrayLike) -> ComplexArray:
    """γ = j·k_z [1/m], for a wave that decays or travels away from the sheet."""
    k2 = np.asarray(k0) ** 2
    gamma = np.sqrt(kt2 - permittivity * k2 + 0j)
    # Exactly at grazing, the TM admittance is infinite. Its limit is what matters.
    return np.where(gamma == 0, 1e-9 * np.asarray(k0), gamma)


def _wave_admittance(permittivity: ArrayLike, k0: ArrayLike, gamma: ComplexArray) -> ComplexArray:
    ratio = gamma / (1j * np.asarray(k0))
    return np.stack([permittivity / ratio, ratio])


def _through(
    load: ComplexArray | None,
    permittivity: ArrayLike,
    thickness: float,
    k0: ArrayLike,
    kt2: ArrayLike,
) -> ComplexArray:
    """The admittance of a layer that ends in `load`; None is a short circuit."""
    gamma = decay_constant(permittivity, k0, kt2)
    line = _wave_admittance(permittivity, k0, gamma)
    tanh = np.tanh(gamma * thickness)
    return line / tanh if load is None else line * (load + line * tanh) / (line + load * tanh)


def _look_through(
    layers: tuple[Layer, ...], load: ComplexArray | None, k0: ArrayLike, kt2: ArrayLike
) -> ComplexArray:
    for layer in reversed(layers):
        load = _through(load, layer.complex_permittivity, layer.thickness, k0, kt2)
    assert load is not None, "a perfect ground needs a layer above it"
    return load


def air_admittance(k0: ArrayLike, kt2: ArrayLike) -> ComplexArray:
    return _wave_admittance(1.0, k0, decay_constant(1.0, k0, kt2))


def admittance_above(stack: Stack, k0: ArrayLike, kt2: ArrayLike) -> ComplexArray:
    """Looking up from the sheet."""
    return _look_through(stack.above, air_admittance(k0, kt2), k0, kt2)


def admittance_below(stack: Stack, k0: ArrayLike, kt2: ArrayLike) -> ComplexArray:
    """Looking down from the sheet."""
    ground = stack.ground
    if ground is not None and math.isinf(ground.conductivity):
        return _look_through(stack.below, None, k0, kt2)
    load = air_admittance(k0, kt2)
    if ground is not None:
        metal = 1 - 1j * ground.conductivity * ETA_0 / np.asarray(k0)
        load = _through(load, metal, ground.thickness, k0, kt2)
    return _look_through(stack.below, load, k0, kt2)


def sheet_plane_impedance(stack: Stack, k0: ArrayLike, kt2: ArrayLike) -> ComplexArray:
    """−E/J for a current harmonic in the sheet's plane, in units of η₀."""
    return 1 / (admittance_above(stack, k0, kt2) + admittance_below(stack, k0, kt2))


def illuminate(
    stack: Stack, k0: ArrayLike, kt2: ArrayLike
) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """The stack without its sheet, under a unit wave: (S11, field at the sheet, air admittance).

    Both waves are those in the air, continued to the sheet's plane as if there were no cover.
    By reciprocity, a mean sheet current J changes S11 by −field·J/(2·admittance).
    """
    air = air_admittance(k0, kt2)
    load = admittance_below(stack, k0, kt2)
    transfer = np.ones_like(load)
    for layer in stack.above:
        gamma = decay_constant(layer.complex_permittivity, k0, kt2)
        ratio = load / _wave_admittance(layer.complex_permittivity, k0, gamma)
        decay = np.exp(-gamma * layer.thickness)
        transfer = transfer * 2 * decay / (1 + ratio + (1 - ratio) * decay**2)
        load = _through(load, layer.complex_permittivity, layer.thickness, k0, kt2)
    reflection = (air - load) / (air + load)
    advance = np.exp(decay_constant(1.0, k0, kt2) * sum(layer.thickness for layer in stack.above))
    return reflection * advance**2, (1 + reflection) * transfer * advance, air


@dataclass(frozen=True, eq=False)
class SheetPort:
    """The stack as the sheet sees it under one plane wave: a source behind an impedance."""

    bare: ComplexArray  # S11 without the sheet
    coupling: ComplexArray  # the fall in S11 for each unit of mean current per driving field
    impedance: ComplexArray  # [η₀]

    def reflection(self, admittance: ComplexArray) -> ComplexArray:
        """S11 with a uniform sheet of this admittance [1/η₀]."""
        return self.bare - self.coupling * admittance / (1 + self.impedance * admittance)


def sheet_port(stack: Stack, k0: RealArray, theta: float, polarization: str) -> SheetPort:
    """The port at each `k0`, for a wave at `theta` [rad]."""
    wave, kt2 = POLARIZATIONS.index(polarization), (k0 * np.sin(theta)) ** 2
    bare, field, air = (values[wave] for values in illuminate(stack, k0, kt2))
    return SheetPort(bare, field**2 / (2 * air), sheet_plane_impedance(stack, k0, kt2)[wave])
