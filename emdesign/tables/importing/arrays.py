"""Named arrays, as MAT, NetCDF and JSON files hold them, to traces."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emdesign.errors import InputError
from emdesign.tables.importing.columns import Frame, frame_traces
from emdesign.tables.importing.headings import PARTS, read_heading
from emdesign.tables.importing.job import Job, NoData, some
from emdesign.tables.importing.trace import Trace
from emdesign.tables.sheets.cells import EITHER_MARK, Column, read_column


def array_traces(
    source: str,
    arrays: Mapping[str, NDArray[Any]],
    job: Job,
    dimensions: Mapping[str, Sequence[str]] | None = None,
) -> list[Trace]:
    """Lay each vector along the axis of S11 that it belongs to.

    `dimensions` names each array's axes, where the format does. Otherwise lengths must tell.
    """
    arrays = {name: array for name, array in arrays.items() if array.size}
    if job.hints.columns:
        for matrix in arrays.values():
            if matrix.ndim == 2 and matrix.shape[1] == len(job.hints.columns):
                return frame_traces(
                    Frame(source, job.hints.columns, [*map(_column, matrix.T)]), job
                )
    if dimensions is None:
        arrays = {name: array.squeeze() for name, array in arrays.items()}
    data = [name for name, array in arrays.items() if _is_data(name, array)]
    if not data:
        raise NoData(
            f"{source} has no variable that is S11 (it has {some(list(arrays)) or 'none'}). Call "
            "it s11, or magnitude and phase_deg. Name the columns of one matrix with --columns."
        )
    largest = max(data, key=lambda name: arrays[name].size)
    shape = arrays[largest].shape
    if dimensions is None:
        places = _places_by_length(source, arrays, shape, data, job)
    else:
        order = list(dimensions[largest])
        places = {
            name: [order.index(dimension) for dimension in dimensions[name]]
            for name in arrays
            if set(dimensions[name]) <= set(order)
        }
    columns = []
    for name, place in places.items():
        aligned = arrays[name].transpose(np.argsort(place).tolist())
        spread = aligned.reshape([size if axis in place else 1 for axis, size in enumerate(shape)])
        columns.append(_column(np.broadcast_to(spread, shape).ravel()))
    headings = list(places)
    for axis, size in enumerate(shape):
        covered = any(axis in place for name, place in places.items() if name not in data)
        if size > 1 and not covered:
            job.warn(
                f"{source} gives no values along axis {axis + 1} of {largest}: it is numbered."
            )
            headings.append("state")
            columns.append(_column(np.indices(shape)[axis].ravel() + 1))
    return frame_traces(Frame(source, headings, columns), job)


def _is_data(name: str, array: NDArray[Any]) -> bool:
    heading = read_heading(name)
    named = heading.role in PARTS and not heading.doubtful and array.dtype.kind != "U"
    return named or (array.dtype.kind == "c" and heading.role != "other")


def _places_by_length(
    source: str,
    arrays: Mapping[str, NDArray[Any]],
    shape: tuple[int, ...],
    data: list[str],
    job: Job,
) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    frequency_axis = None
    for name in sorted(arrays, key=lambda name: read_heading(name).role != "frequency"):
        array, is_frequency = arrays[name], read_heading(name).role == "frequency"
        axes = [axis for axis, size in enumerate(shape) if array.shape == (size,)]
        if array.shape == shape or not array.ndim:
            places[name] = list(range(array.ndim))
        elif name in data or not axes:
            if name in data or is_frequency:
                job.warn(f"{source}: {name} has shape {array.shape}, not {shape}: it is not used.")
        elif len(axes) == 1:
            places[name] = axes
        elif is_frequency and job.hints.frequency_axis:
            frequency_axis = axes[0 if job.hints.frequency_axis == "first" else -1]
            places[name] = [frequency_axis]
        elif len(free := [axis for axis in axes if axis != frequency_axis]) == 1:
            places[name] = free
        else:
            fix = "Add --frequency-axis first (down the rows) or --frequency-axis last."
            raise InputError(
                f"{source}: S11 has shape {shape}, so {name} fits more than one of its axes. "
                + (fix if is_frequency else f"Save {name} with the shape of S11, as ndgrid does.")
            )
    return places


def _column(values: NDArray[Any]) -> Column:
    if values.dtype.kind == "U":
        return read_column(values.tolist(), EITHER_MARK)
    return Column(values.astype(complex if values.dtype.kind == "c" else float))
