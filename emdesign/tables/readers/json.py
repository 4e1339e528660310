"""JSON: our own export, an object of arrays, or a list of points."""

import json

import numpy as np

from emdesign.errors import InputError
from emdesign.tables.convert import join_parts
from emdesign.tables.importing.arrays import array_traces
from emdesign.tables.importing.job import Job
from emdesign.tables.importing.sources import Source, damaged
from emdesign.tables.importing.trace import Trace
from emdesign.tables.record import RECORD_NAME, axis_names, rebuild
from emdesign.tables.table import Table


def read(source: Source, job: Job) -> Table | list[Trace]:
    text = source.text(job.hints.encoding)
    try:
        document = json.loads(text)
        if isinstance(document, list):
            document = {key: [point[key] for point in document] for key in document[0]}
        if RECORD_NAME in document:
            record = document[RECORD_NAME]
            axes = [document["axes"][name] for name in axis_names(record, str(source))]
            s11 = join_parts(document["s11_re"], document["s11_im"])
            return rebuild(record, document["frequency_hz"], axes, s11, str(source))
        arrays = {str(name): np.array(values) for name, values in document.items()}
        for name, array in arrays.items():
            if array.dtype.kind == "O" and isinstance(document[name], list) and None in array:
                arrays[name] = array.astype(float)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise damaged(source, repr(error)) from None
    job.understood("layout", "JSON")
    return array_traces(str(source), {k: v for k, v in arrays.items() if v.dtype.kind != "O"}, job)
