import pytest

from emdesign.study import load_study


@pytest.fixture(scope="session")
def patch():
    """The paper's cell at one frequency, with few states."""
    return load_study("paper", {"sweep.frequency": "1.6 THz", "sweep.fermi_level.points": 21})


@pytest.fixture(scope="session")
def sheet():
    """A uniform sheet, which solves in a millisecond or two."""
    sweep = {"sweep.frequency.points": 9, "sweep.fermi_level.points": 21}
    return load_study("paper", {"cell.shape": "sheet", **sweep})
