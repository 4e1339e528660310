"""MATLAB files up to version 7, with variables at the top or in a struct."""

import io
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

from emdesign.errors import InputError
from emdesign.tables.importing.arrays import array_traces
from emdesign.tables.importing.job import Job
from emdesign.tables.importing.sources import Source, damaged
from emdesign.tables.importing.trace import Trace
from emdesign.tables.readers.mat_layout import checked_mat
from emdesign.tables.record import RECORD_NAME, axis_names, rebuild, variable_names
from emdesign.tables.table import Table


def read(source: Source, job: Job) -> Table | list[Trace]:
    checked = checked_mat(source.load(), str(source))
    try:
        variables = loadmat(io.BytesIO(checked))
        arrays = dict(_flatten({k: v for k, v in variables.items() if not k.startswith("__")}))
        if RECORD_NAME in arrays:
            record = json.loads(arrays[RECORD_NAME].item())
            names = variable_names(axis_names(record, str(source)))
            axes = [arrays[name].ravel() for name in names]
            return rebuild(record, arrays["frequency_hz"].ravel(), axes, arrays["s11"], str(source))
    except InputError:
        raise
    except Exception as error:  # SciPy has no one error for a bad file
        raise damaged(source, repr(error)) from None
    job.understood("layout", "MAT")
    return array_traces(str(source), arrays, job)


def _flatten(variables: dict[str, Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Arrays of numbers or text. A struct's fields stand for themselves."""
    for name, value in variables.items():
        if value.dtype.names and value.size == 1:
            yield from _flatten({field: value[field].item() for field in value.dtype.names})
        elif value.dtype.kind in "biufc":
            yield name, value
        elif value.dtype.kind == "U":
            yield name, np.strings.rstrip(value)
        elif value.dtype.kind == "O" and all(cell.dtype.kind == "U" for cell in value.flat):
            yield name, np.array(["".join(cell) for cell in value.flat]).reshape(value.shape)
