"""Classic NetCDF, through xarray and SciPy."""

import io
import json
import warnings

import xarray

from emdesign.errors import InputError
from emdesign.tables.convert import from_dataset
from emdesign.tables.importing.arrays import array_traces
from emdesign.tables.importing.job import Job
from emdesign.tables.importing.sources import Source, damaged
from emdesign.tables.importing.trace import Trace
from emdesign.tables.record import RECORD_NAME
from emdesign.tables.table import Table


def read(source: Source, job: Job) -> Table | list[Trace]:
    raw = source.load()
    if raw.startswith(b"\x89HDF"):
        raise InputError(
            f"{source} is NetCDF-4. Save it in the classic format: "
            "in xarray, to_netcdf(path, engine='scipy')."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            dataset = xarray.load_dataset(
                io.BytesIO(raw), engine="scipy", decode_times=False, decode_timedelta=False
            )
        if RECORD_NAME in dataset.attrs:
            return from_dataset(dataset, json.loads(dataset.attrs[RECORD_NAME]), str(source))
        named = {
            f"{name} [{variable.attrs.get('units', '')}]": variable
            for name, variable in dataset.variables.items()
        }
        arrays = {
            name: v.values if v.dtype.kind in "biuf" else v.values.astype(str)
            for name, v in named.items()
        }
    except InputError:
        raise
    except Exception as error:  # neither library has one error for a bad file
        raise damaged(source, repr(error)) from None
    job.understood("layout", "NetCDF")
    dimensions = {name: [*map(str, variable.dims)] for name, variable in named.items()}
    return array_traces(str(source), arrays, job, dimensions)
