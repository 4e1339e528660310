"""The built-in solver against exact results and other people's numbers."""

import csv

import numpy as np
import pytest

from emdesign.solvers.run import sweep
from emdesign.study import load_study
from emdesign.tables.merit import phase_span_deg

FREE_STANDING = {
    "ground.material": "none",
    "substrate.permittivity": 1,
    "cell.a": "5 mm",
    "cell.g": "10 mm",
}


def solve(overrides, **options):
    return sweep(load_study("paper", overrides), **options)


def reference_rows(path):
    for row in csv.DictReader(line for line in path.read_text().splitlines() if line[0] != "#"):
        yield row, complex(float(row["s11_re"]), float(row["s11_im"]))


def test_the_papers_cell_matches_an_independent_solver(shared):
    table = sweep("paper")
    for row, expected in reference_rows(shared / "reference/paper-cell.csv"):
        level = float(row["fermi_level_ev"])
        s11 = table.at(float(row["frequency_hz"])).s11[table.control == level]
        assert abs(s11 - expected) < (0.003 if level >= 0.2 else 0.01)


def test_oblique_incidence_matches_an_independent_solver(shared):
    table = solve(
        ["sweep.frequency=1.6THz", "sweep.theta=[30deg,60deg]", "sweep.polarization=[TE,TM]"]
    )
    for row, expected in reference_rows(shared / "reference/paper-cell-oblique.csv"):
        states = table.select(float(row["theta_deg"]), row["polarization"]).at()
        assert abs(states.s11[states.control == float(row["fermi_level_ev"])] - expected) < 0.005


def test_the_papers_span_and_mean_magnitude():
    s11 = solve({"sweep.frequency": "1.6 THz"}).s11[0]
    assert phase_span_deg(s11) == pytest.approx(306.82, abs=2)
    assert np.abs(s11).mean() == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("period_in_waves", [0.05, 0.5, 0.9])
def test_strip_grating_matches_weinsteins_exact_solution(period_in_waves):
    n, x = np.arange(1, 200_000), period_in_waves / 2
    angle = np.sum(np.arcsin(x / (n - 0.5)) - np.arcsin(x / n))
    across = np.sin(angle) * np.exp(-1j * (np.pi / 2 + angle))
    grating = {"cell.shape": "ribbon", "sheet.model": "pec", "sweep.polarization": ["TM", "TE"]}
    frequency = f"{29.9792458 * period_in_waves} GHz"
    tm, te = solve(FREE_STANDING | grating | {"sweep.frequency": frequency}).s11[0]
    assert abs(tm - across) < 1e-4
    assert abs(te + 1 + across) < 1e-4  # Babinet's principle: the grating is its own complement


# Barlevy and Rahmat-Samii, Electromagnetics 17 (1997), as digitised for PSSFSS.jl.
@pytest.mark.parametrize(
    ("resistance", "gigahertz", "magnitudes"),
    [
        (10, [14.67, 21.01, 27.28], [0.223, 0.415, 0.754]),
        (30, [14.66, 21.29, 26.88], [0.213, 0.381, 0.523]),
        (100, [14.69, 21.34, 25.92], [0.187, 0.252, 0.275]),
    ],
)
def test_resistive_patches(resistance, gigahertz, magnitudes):
    patches = {
        "sheet.model": "resistive",
        "sweep.sheet_resistance": f"{resistance} ohm",
        "sweep.frequency": [f"{f} GHz" for f in gigahertz],
    }
    assert solve(FREE_STANDING | patches).magnitude[:, 0] == pytest.approx(magnitudes, abs=0.04)


@pytest.mark.parametrize(("polarization", "magnetic"), [("TM", 0), ("TE", 1)])
def test_small_metal_squares_reflect_as_dipoles(polarization, magnetic):
    """A square plate's polarisabilities are 1.04·a³ (electric) and 0.456·a³ (magnetic)."""
    plates = {"cell.a": "1 mm", "sheet.model": "pec", "sweep.frequency": "0.1 GHz"}
    incidence = {"sweep.theta": "60 deg", "sweep.polarization": polarization}
    s11 = solve(FREE_STANDING | plates | incidence).s11[0, 0]
    strength = (1.04 - 0.456 * 0.75) / 0.5 if magnetic else 1.04 * 0.5
    k0 = 2 * np.pi * 1e8 / 299792458
    assert s11 == pytest.approx(-0.5j * k0 * strength * 1e-9 / 1e-4, rel=0.01)
