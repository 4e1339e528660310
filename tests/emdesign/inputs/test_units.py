import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emdesign.errors import InputError
from emdesign.inputs.units import KINDS, format_quantity, parse_quantity


@pytest.mark.parametrize("text", ["66 um", "66µm", "66 μm", " 0.066MM ", "6,6e1 um", "66 microns"])
def test_spellings_of_one_length(text):
    assert parse_quantity(text, "length") == 66e-6


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("1.6 thz", "frequency", 1.6e12),
        ("900 mhz", "frequency", 9e8),
        ("350 meV", "energy", 0.35),
        ("−2 V", "voltage", -2),
        ("10 mil", "length", 254e-6),
        ("25 °C", "temperature", 298.15),
        ("30°", "angle", math.pi / 6),
        ("1e12 /cm²", "density", 1e16),
        ("1 V/nm", "field", 1e9),
        ("1 W", "power", 30),
        ("50 Ω", "resistance", 50),
        ("4.343 dB/m", "attenuation", 1.00001),
    ],
)
def test_other_units(text, kind, value):
    assert parse_quantity(text, kind) == pytest.approx(value, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        (66, "length", 'no unit.*"66 um"'),
        ("66 THz", "length", "not a unit of length"),
        ("1e13 rad/s", "frequency", "not a unit of frequency"),
        ("30 percent", "angle", "not a unit of angle"),
        ("1,600 GHz", "frequency", "ambiguous"),
        ("nan um", "length", "not a number"),
        ("1e999 um", "length", "out of range"),
        ("2 m**9**9**9", "length", "not a unit"),
    ],
)
def test_refusals(text, kind, message):
    with pytest.raises(InputError, match=message):
        parse_quantity(text, kind)


@given(st.floats(-1e30, 1e30), st.sampled_from(list(KINDS)))
def test_formatted_quantities_read_back_exactly(value, kind):
    assert parse_quantity(format_quantity(value, kind), kind) == value
