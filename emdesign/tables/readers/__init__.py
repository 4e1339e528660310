"""One reader for each file format.

A reader is `read(source, job)`. It returns the traces that the file states or, if the file is
one of our own exports, the table. It is imported only when a file needs it.
"""

import re
from collections.abc import Container
from pathlib import PurePath

from emdesign.errors import InputError
from emdesign.lazy import resolve
from emdesign.tables.importing.job import Job
from emdesign.tables.importing.sources import Source
from emdesign.tables.importing.trace import Trace
from emdesign.tables.table import Table

# A pattern for the file's suffix, and the module here that reads it.
READERS = {
    r"[sz]\d{1,2}p|ts": "touchstone",
    r"csv|tsv|txt|dat|tab|prn|asc": "text",
    r"xlsx|xlsm": "xlsx",
    r"mat": "mat",
    r"nc": "netcdf",
    r"json": "json",
}
# How a file starts, for when its suffix says nothing.
_STARTS = {b"PK\x03": "xlsx", b"MATLAB": "mat", b"CDF": "netcdf", b"{": "json"}
SIDECAR_ENDINGS = ("-parameter.txt", "-parameters.txt", "_parameter.txt", "_parameters.txt", ".txt")


def _reader(path: PurePath) -> str | None:
    suffix = path.suffix[1:].lower()
    return next((name for pattern, name in READERS.items() if re.fullmatch(pattern, suffix)), None)


def is_readable(path: PurePath) -> bool:
    return _reader(path) is not None


def is_touchstone(path: PurePath) -> bool:
    return _reader(path) == "touchstone"


def is_sidecar(path: PurePath, networks: Container[PurePath]) -> bool:
    """Whether a file holds the parameters of one of `networks`, which have no suffix."""
    name = path.name
    stems = (name[: -len(end)] for end in SIDECAR_ENDINGS if name.lower().endswith(end))
    return any(path.parent / stem in networks for stem in stems)


def read_source(source: Source, job: Job) -> Table | list[Trace]:
    """Read a file by its suffix. With an unknown suffix, go by how it starts."""
    if source.path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(
            f"{source} is a kind of workbook that is not read. Save it as XLSX or CSV."
        )
    if (reader := _reader(source.path)) is None:
        raw = source.load()
        reader = next((name for start, name in _STARTS.items() if raw.startswith(start)), "text")
    return resolve(f"{__name__}.{reader}:read")(source, job)
