"""Excel workbooks. Each sheet is turned into text, and read as a text file is."""

import csv
import io
import warnings
from dataclasses import replace
from typing import Any

from openpyxl import load_workbook

from emdesign.errors import InputError
from emdesign.tables.importing.job import Job, NoData, some
from emdesign.tables.importing.parameters import parameter, take_settings
from emdesign.tables.importing.sources import Source, damaged, open_archive
from emdesign.tables.importing.trace import Parameter, Trace
from emdesign.tables.native import is_table_text, parse_table
from emdesign.tables.readers.text import text_traces
from emdesign.tables.sheets.units import kind_of
from emdesign.tables.table import Table

MAX_CELLS = 20_000_000


def read(source: Source, job: Job) -> Table | list[Trace]:
    sheets = _sheets(source)
    if about := next((text for text in sheets.values() if is_table_text(text)), None):
        data = next((text for text in sheets.values() if "s11_re" in text.lower()), "")
        return parse_table(about if data is about else data + about, str(source))
    found: dict[str, list[Trace]] = {}
    empty: dict[str, NoData] = {}
    for title, text in sheets.items():
        try:
            found[title] = text_traces(text, source, job, title)
        except NoData as error:
            empty[title] = error
    if not found:
        raise max(
            empty.values(),
            key=lambda error: "--" in str(error),
            default=NoData(f"{source} has no filled sheet. Check the file."),
        )
    if empty:
        job.warn(f"{source.path.name}: no S11 was found in sheet {some(list(empty))}: left out.")
    job.understood("layout", "XLSX")
    return [
        replace(trace, source=str(source), parameters={**_state(title), **trace.parameters})
        for title, traces in found.items()
        for trace in traces
    ]


def _state(title: str) -> dict[str, Parameter]:
    """What a sheet's name says about its state: "Vbias=2", "0.5 V" or "on"."""
    value = parameter(title)
    return take_settings(title)[0] or {kind_of(value.unit) or "sheet": value}


def _sheets(source: Source) -> dict[str, str]:
    raw = source.load()
    open_archive(raw, source)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that openpyxl drops
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            texts = {sheet.title: _as_text(sheet, source) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zip and XML parsers raise
        raise damaged(source, error) from None
    return {title: text for title, text in texts.items() if text.strip()}


def _as_text(sheet: Any, source: Source) -> str:
    """Tab-separated rows of equal length, so that line numbers are row numbers."""
    sheet.reset_dimensions()
    lines, widths, cells = [], [], 0
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter="\t", lineterminator="")
    for row in sheet.iter_rows(values_only=True):
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise InputError(f"{source} has over {MAX_CELLS:,} cells. Save it as CSV.")
        values = [" ".join(v.split()) if isinstance(v, str) else v for v in row]
        while values and values[-1] in (None, ""):
            values.pop()
        if len(values) == 1:  # a whole line of a text file, opened in one column
            buffer.write(str(row[0]).replace("\n", " "))
        else:
            writer.writerow(values)
        lines.append(buffer.getvalue())
        widths.append(len(values))
        buffer.seek(0)
        buffer.truncate()
    widest = max(widths, default=0)
    if widest * len(lines) > MAX_CELLS:
        raise InputError(f"{source} spans over {MAX_CELLS:,} cells. Save it as CSV.")
    padded = (line + "\t" * (widest - max(w, 1)) for line, w in zip(lines, widths, strict=True))
    return "".join(f"{line}\n" for line in padded)
