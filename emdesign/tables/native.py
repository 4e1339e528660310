"""Our own table file: `#` lines, one header row, one row for each point."""

import csv

import numpy as np

from emdesign.errors import InputError
from emdesign.inputs.text import read_text
from emdesign.output import PathLike, atomic_path
from emdesign.tables.header import header_lines, parse_header
from emdesign.tables.table import Table

FORMAT_KEY = "emdesign-table"
FORMAT_VERSION = 1
DATA_COLUMNS = ("s11_re", "s11_im", "magnitude", "phase_deg")


def write_table(table: Table, path: PathLike) -> None:
    """Write a table atomically. `s11_re` and `s11_im` read back exactly."""
    header = {FORMAT_KEY: FORMAT_VERSION, **table.metadata, "warnings": list(table.warnings)}
    states = list(zip(*(values.tolist() for values in table.axes.values()), strict=True))
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.writelines(f"{line}\n" for line in header_lines(header))
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["frequency_hz", *table.axes, *DATA_COLUMNS])
        for frequency, row in zip(table.frequency.tolist(), table.s11, strict=True):
            points = zip(states, row.tolist(), np.angle(row, deg=True).tolist(), strict=True)
            writer.writerows(
                (frequency, *state, s11.real, s11.imag, f"{abs(s11):.5f}", f"{phase:.3f}")
                for state, s11, phase in points
            )


def read_table(path: PathLike) -> Table:
    """Read a table as `write_table` wrote it."""
    lines = read_text(path).splitlines()
    metadata = parse_header(line for line in lines if line.startswith("#"))
    if metadata.pop(FORMAT_KEY, None) != FORMAT_VERSION:
        raise InputError(f"{path} is not an emdesign table of format version {FORMAT_VERSION}.")
    names, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    columns = dict(zip(names, np.array(rows).T, strict=True))
    frequency = np.unique(columns["frequency_hz"].astype(float))
    s11 = columns["s11_re"].astype(float) + 1j * columns["s11_im"].astype(float)
    count = len(s11) // len(frequency)
    axes = {
        name: columns[name][:count].astype(str if name in ("polarization", "state") else float)
        for name in names[1 : -len(DATA_COLUMNS)]
    }
    warnings = metadata.pop("warnings", ())
    return Table(frequency, axes, s11.reshape(-1, count), metadata, warnings)
