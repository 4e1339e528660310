"""What a metasurface's S11 table does for a radio link.

>>> import riscomm
>>> rates = riscomm.simulate("paper-snr", table="paper", overrides={"draws": 20})
>>> rates.rate("best", snr_db=10) >= rates.rate("agd", snr_db=10)
True
"""

from emdesign.lazy import exporter

_HOMES = {
    "simulate": "simulation.run",
    "Rates": "simulation.rates",
    "load_scenario": "scenario.load",
    "Scenario": "scenario.schema",
}

__all__ = list(_HOMES)
__getattr__ = exporter(__name__, _HOMES)
