"""An Excel workbook: the rows of the table file on one sheet, and its `#` lines on another."""

from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from emdesign.errors import InputError
from emdesign.output import atomic_path
from emdesign.tables.native import column_names, state_cells, table_header
from emdesign.tables.table import Table

MAX_ROWS = 1_048_575  # Excel's limit, less the header
_COLUMN_WIDTH = 18


def write(table: Table, path: Path) -> None:
    if table.s11.size > MAX_ROWS:
        raise InputError(
            f"the table has {table.s11.size:,} rows, and a worksheet holds {MAX_ROWS:,}. "
            "Export to mat or netcdf."
        )
    with atomic_path(path) as partial:
        book = Workbook(write_only=True)
        _write_rows(book.create_sheet("table"), table)
        about = book.create_sheet("about")
        for line in table_header(table):
            about.append([line])
        book.save(partial)


def _write_rows(sheet: Any, table: Table) -> None:
    def exact(value: float | str) -> Any:
        """openpyxl would round a number to 16 digits, and a double needs 17."""
        cell = WriteOnlyCell(sheet, value if isinstance(value, str) else repr(value))
        cell.data_type = "s" if isinstance(value, str) else "n"
        return cell

    names, states = column_names(table), state_cells(table)
    sheet.freeze_panes = "A2"
    for position in range(1, len(names) + 1):
        sheet.column_dimensions[get_column_letter(position)].width = _COLUMN_WIDTH
    sheet.append(names)
    for frequency, row, phases in zip(
        table.frequency.tolist(), table.s11, table.phase_deg, strict=True
    ):
        for state, s11, phase in zip(states, row.tolist(), phases.tolist(), strict=True):
            data = map(exact, (frequency, *state, s11.real, s11.imag))
            sheet.append([*data, round(abs(s11), 5), round(phase, 3)])
