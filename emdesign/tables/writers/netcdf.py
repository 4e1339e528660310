"""Classic NetCDF. It has no complex type, so S11 is two variables."""

from pathlib import Path

from xarray import Dataset

from emdesign.output import atomic_path
from emdesign.tables.table import Table


def write(table: Table, path: Path) -> None:
    s11 = table.to_xarray()
    attributes, s11.attrs = s11.attrs, {}
    dataset = Dataset({"s11_re": s11.real, "s11_im": s11.imag}, attrs=attributes)
    with atomic_path(path) as partial:
        dataset.to_netcdf(partial, engine="scipy")
