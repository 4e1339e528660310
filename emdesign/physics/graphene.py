"""Graphene's sheet conductivity (Kubo) and carrier density.

Fermi levels are in eV, that is, the chemical potential in volts. The paper writes the
conductivity for exp(−iωt); these functions return its conjugate, for exp(+jωt).
"""

import numpy as np
from numpy.typing import ArrayLike

from emdesign.arrays import ComplexArray, RealArray
from emdesign.physics.constants import BOLTZMANN, ELEMENTARY_CHARGE, HBAR

FERMI_VELOCITY = 1.0e6  # m/s
UNIVERSAL_CONDUCTIVITY = ELEMENTARY_CHARGE**2 / (4 * HBAR)  # S


def drude_weight(fermi_level_ev: ArrayLike, temperature: float) -> RealArray:
    """D [S/s] in σ = D/(jω + 1/τ): the prefactor of the paper's equation 1."""
    thermal = BOLTZMANN * temperature
    x = np.asarray(fermi_level_ev, dtype=float) * ELEMENTARY_CHARGE / (2 * thermal)
    # logaddexp is ln(2 cosh x) without overflow.
    return 2 * ELEMENTARY_CHARGE**2 * thermal / (np.pi * HBAR**2) * np.logaddexp(x, -x)


def intraband_conductivity(
    frequency: ArrayLike, fermi_level_ev: ArrayLike, relaxation_time: float, temperature: float
) -> ComplexArray:
    """The paper's equation 1 [S]. Frequency and Fermi level broadcast together."""
    rate = 2j * np.pi * np.asarray(frequency, dtype=float) + 1 / relaxation_time
    return np.asarray(drude_weight(fermi_level_ev, temperature) / rate)


def interband_conductivity(
    frequency: RealArray, fermi_level_ev: RealArray, temperature: float
) -> ComplexArray:
    """The collisionless interband term [S] at finite temperature, shape (frequencies, levels).

    σ/σ₀ = H(w) + j(2w/π)·∫ (H(w) − H(ε))/(ε² − w²) dε, with w = ħω/2 and H = f(−ε) − f(ε).
    H is a step at ε = |μ| smoothed by −∂f/∂μ, so the integral is the zero-temperature logarithm
    averaged over that kernel, which sums to digamma functions.
    """
    from scipy.special import expit, psi

    thermal = BOLTZMANN * temperature
    half_photon = np.pi * HBAR * frequency[:, None] / thermal
    level = np.abs(fermi_level_ev) * ELEMENTARY_CHARGE / thermal
    blocking = expit(half_photon + level) - expit(level - half_photon)
    upper, lower = (psi(0.5 + 0.5j * (level + sign * half_photon) / np.pi).real for sign in (1, -1))
    return np.asarray(UNIVERSAL_CONDUCTIVITY * (blocking + 1j * (upper - lower) / np.pi))


def fermi_level_from_density(density: ArrayLike, velocity: float = FERMI_VELOCITY) -> RealArray:
    """|E_F| [eV] at a carrier density [1/m²]: the paper's equation 2."""
    return HBAR * velocity * np.sqrt(np.pi * np.asarray(density, dtype=float)) / ELEMENTARY_CHARGE


def density_from_fermi_level(level_ev: ArrayLike, velocity: float = FERMI_VELOCITY) -> RealArray:
    """The inverse of `fermi_level_from_density`."""
    return (np.asarray(level_ev, dtype=float) * ELEMENTARY_CHARGE / (HBAR * velocity)) ** 2 / np.pi
