import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants as si
from scipy.integrate import quad
from scipy.special import expit

from emdesign.physics import constants, graphene
from emdesign.physics.gate import Gate

OXIDE = Gate(thickness=20e-9, permittivity=3.9, breakdown_field=1e9)


def test_constants_are_codata():
    ours = [constants.HBAR, constants.BOLTZMANN, constants.EPSILON_0, constants.ETA_0]
    assert ours == pytest.approx([si.hbar, si.k, si.epsilon_0, si.mu_0 * si.c], rel=1e-8, abs=0)


@pytest.mark.parametrize("level", [0.0, 0.03, 0.5, -0.5])
def test_drude_weight_is_the_kubo_integral(level):
    thermal = si.k * 300 / si.e

    def integrand(energy):
        occupations = expit((np.array([level, -level]) - energy) / thermal)
        return energy * (occupations * (1 - occupations)).sum() / thermal

    integral = quad(integrand, 0, 2, points=[abs(level)])[0] * si.e
    expected = si.e**2 / (np.pi * si.hbar**2) * integral
    assert graphene.drude_weight(level, 300) == pytest.approx(expected, rel=1e-7)


def test_a_cold_sheet_does_not_overflow_and_is_inductive():
    sigma = graphene.intraband_conductivity(1.6e12, 2.0, 1e-12, 0.1)
    inductance = np.pi * si.hbar**2 / (si.e**3 * 2.0)
    assert 1 / sigma == pytest.approx(inductance * (1e12 + 2j * np.pi * 1.6e12))


@pytest.mark.parametrize(("frequency", "level"), [(1.6e12, 0), (1.6e12, 0.05), (1e14, 0.2)])
def test_interband_term_is_falkovskys_integral(frequency, level):
    thermal, half = si.k * 300 / si.e, si.h * frequency / (2 * si.e)

    def blocking(energy):
        return expit((energy + level) / thermal) - expit((level - energy) / thermal)

    def integrand(energy):
        return (blocking(half) - blocking(energy)) / (energy**2 - half**2)

    integral = quad(integrand, 0, 3, points=[half, level])[0] + quad(integrand, 3, np.inf)[0]
    # Falkovsky's exp(−iωt) form is H + i(2w/π)∫, which we conjugate.
    expected = si.e**2 / (4 * si.hbar) * (blocking(half) - 2j * half / np.pi * integral)
    sigma = graphene.interband_conductivity(np.array([frequency]), np.array([level]), 300)
    assert sigma[0, 0] == pytest.approx(expected, rel=1e-6)


def test_interband_term_is_capacitive_below_its_edge_and_universal_above():
    sigma = graphene.interband_conductivity(np.array([2e13, 1e15]), np.array([0.3]), 300)[:, 0]
    assert sigma[0].imag > 0
    assert sigma[1].real * constants.ETA_0 == pytest.approx(np.pi * si.alpha)


def test_two_electronvolts_are_far_beyond_an_oxide_gate():
    assert graphene.density_from_fermi_level(2.0) == pytest.approx(2.94e18, rel=2e-3)
    assert OXIDE.field(OXIDE.voltage(2.0)) == pytest.approx(136e8, rel=5e-3)
    assert OXIDE.highest_fermi_level == pytest.approx(0.54, abs=0.005)


def test_the_textbook_gate_gives_7e10_carriers_per_volt_and_square_centimetre():
    assert Gate(300e-9, 3.9, 1e9).density(1.0) == pytest.approx(7.2e14, rel=5e-3)


@given(st.floats(0.2, 2), st.sampled_from([1, -1]), st.floats(-5, 5), st.floats(0, 1e16))
def test_voltage_and_fermi_level_are_inverses(level, sign, neutral, residual):
    gate = Gate(20e-9, 3.9, 1e9, neutrality_voltage=neutral, residual_density=residual)
    voltage = gate.voltage(sign * level)
    assert gate.fermi_level(voltage) == pytest.approx(level)
    assert np.sign(voltage - neutral) == sign
