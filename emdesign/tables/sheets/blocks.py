"""Split delimited text into blocks: some lines of words, then rows of numbers."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from statistics import median

import numpy as np

from emdesign.arrays import IndexArray
from emdesign.errors import InputError
from emdesign.tables.sheets.cells import (
    Column,
    Notation,
    could_be_thousands,
    join_columns,
    read_column,
    read_number,
)

MAX_LINE = 20_000_000  # characters
MAX_COLUMNS = 100_000
MAX_WORDY_LINES = 20_000  # one after another

DELIMITERS = ("\t", ";", ",", "|", " ")  # in order of preference; a space stands for any run
_BATCH_CHARACTERS = 1 << 20
_LONGEST_CELL = 500  # NumPy pads a column of text to its longest cell
_COMMENT = re.compile(r'[\s"]*(?:#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|##)|[%!]|//)')
_EMPTY = re.compile(r'[\s,;|"]*')
_STARTS_AS_NUMBER = re.compile(r'\s*"?[+-]?[.,]?\d')
_FREQUENCY_WORD = re.compile(r"\W*(?:freq(?!\w*_(?![kmgt]?hz))|f\s*[\[(/]|f_[kmgt]?hz)", re.I)


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of numbers, and the lines of words above them."""

    above: list[str]
    columns: list[Column]
    lines: IndexArray  # each row's line number
    delimiter: str

    @staticmethod
    def join(blocks: list["Block"], name: str) -> "Block":
        """One block from several that only remarks keep apart."""
        first = blocks[0]
        for block in blocks:
            if len(block.columns) != len(first.columns):
                raise _uneven(name, block.lines[0], len(block.columns), len(first.columns))
        columns = [join_columns(parts) for parts in zip(*(b.columns for b in blocks), strict=True)]
        lines = np.concatenate([block.lines for block in blocks])
        return Block(first.above, columns, lines, first.delimiter)


def _uneven(name: str, line: int, found: int, width: int) -> InputError:
    return InputError(
        f"{name}, line {line}: there are {found} values, but the rows above have {width}. "
        "The file may be cut short: complete the row, or remove it."
    )


def split_cells(line: str, delimiter: str) -> list[str]:
    """A line's cells, without their quotes."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def read_blocks(text: str, name: str, decimal: str | None = None) -> list[Block]:
    """Every block of a file. `decimal` is its decimal mark, if the user gave it."""
    # Named states with a phase alone have one number to a row.
    small = len(text) < _BATCH_CHARACTERS
    return _scan(text, name, decimal, 2) or (_scan(text, name, decimal, 1) if small else [])


def _scan(text: str, name: str, decimal: str | None, least: int) -> list[Block]:
    sample = _sample(text)
    delimiter = max(DELIMITERS, key=lambda candidate: _fitness(sample, candidate, least))
    notation = Notation(decimal, True) if decimal else _notation(sample, delimiter)
    blocks: list[Block] = []
    draft = _Draft(name, delimiter, notation)
    number = 0
    for batch in _batches(text, name):
        for line in batch:
            number += 1
            if draft.started and _STARTS_AS_NUMBER.match(line):
                draft.add(line, number)
            elif not line or _EMPTY.fullmatch(line):
                continue
            elif _is_row(line, delimiter, least, draft.width):
                draft.add(line, number)
            else:
                if draft.started:
                    blocks.append(draft.finish())
                    draft = _Draft(name, delimiter, notation)
                draft.above.append(line)
                if len(draft.above) > MAX_WORDY_LINES and not is_comment(line):
                    raise InputError(f"{name}, line {number}: too many lines have no numbers.")
        draft.flush()
    return [*blocks, draft.finish()] if draft.started else blocks


def ends_early(text: str) -> bool:
    """Whether a file stops in a block's header, or in a number shorter than those above it."""
    last_line = text[-20_000:].rstrip().rpartition("\n")[2]
    if re.match(r"\W{0,40}(Parameters = |Frequency / )|#?-{10,}$", last_line):
        return True
    lines = text[-20_000:].split("\n")[-9:]
    ends = (re.search(r"\d[\d.eE+-]{0,40}$", line[-50:].rstrip()) for line in lines)
    *others, last = [len(end[0]) if end else 0 for end in ends]
    others = [length for length in others if length]
    return bool(last and others) and last < median(others) - 3 * (len(set(others)) > 1)


def _batches(text: str, name: str) -> Iterator[list[str]]:
    """Lines, a megabyte at a time, so that a large file is never held as strings."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _BATCH_CHARACTERS)
        stop = len(text) if stop < 0 else stop
        if stop - start > MAX_LINE:
            raise InputError(f"{name} has a line of over {MAX_LINE:,} characters. Check the file.")
        yield text[start:stop].split("\n")
        start = stop + 1


def _sample(text: str) -> list[str]:
    """Some lines from each end that may be rows."""
    lines = (match[0][:1000] for match in re.finditer(r"[^\n]+", text[: 8 * _BATCH_CHARACTERS]))
    head = islice((line for line in lines if not is_comment(line)), 60)
    tail = (line[:1000] for line in text[-4000:].split("\n")[1:][-20:] if not is_comment(line))
    return [*head, *tail]


def _fitness(sample: list[str], delimiter: str, least: int) -> float:
    """How well a delimiter splits the lines into numbers."""
    score = 0.0
    for line in sample:
        cells = [cell for cell in split_cells(line, delimiter) if cell.strip()]
        count = sum(read_number(cell) is not None for cell in cells)
        if len(cells) > 1 and count >= _enough(cells, least):
            # A tab or semicolon left inside a cell shows that the comma was a decimal mark.
            torn = any(";" in cell or "\t" in cell.strip() for cell in cells)
            score += count / len(cells) / (4 if torn else 1)
    return score * (0.8 if delimiter == " " else 1)  # spaces also split a file of tabs


def _enough(cells: list[str], least: int) -> int:
    """How many numbers make a row. A long title may have a few, too."""
    return max(least, sum(1 for cell in cells if cell) // 3 + 1)


def _notation(sample: list[str], delimiter: str) -> Notation:
    rows = (split_cells(line, delimiter) for line in sample if _is_row(line, delimiter, 2, 0))
    cells = [cell.strip() for row in rows for cell in row if read_number(cell)]
    marks = {
        mark
        for cell in cells
        if (mark := re.sub(r"[^.,]", "", cell.rstrip(".")[::-1])[:1])
        and cell.count(mark) == 1
        and not could_be_thousands(cell, mark)
    }
    if marks:
        return Notation(marks.pop() if len(marks) == 1 else "")
    return Notation("" if delimiter == ";" or any(c[-1:] in "ij" for c in cells) else ".")


def _is_row(line: str, delimiter: str, least: int, width: int) -> bool:
    """Numbers make a row, unless they are the values that head a matrix's columns.

    Among rows of the same `width`, one number is enough: a damaged row must not pass for a remark.
    """
    if is_comment(line) or _FREQUENCY_WORD.match(line):
        return False
    cells = split_cells(line, delimiter)
    enough = 1 if len(cells) == width > 2 and delimiter != " " else _enough(cells, least)
    if enough == 1 and len(cells) > 2 and not any(cell.strip() for cell in cells[2:]):
        enough = 2  # a name and a value, padded by a spreadsheet
    units = []
    for cell in cells if len(cells) > 1 else ():
        if number := read_number(cell):
            units.append(number[1])
            if len(units) >= enough and (not units[-1] or units[-1] != units[0]):
                return True
    return units == [""] and re.search(r"(?i)\b(nan|n/a)\b", line) is not None


@dataclass
class _Draft:
    """A block while its lines are read."""

    name: str
    delimiter: str
    notation: Notation
    above: list[str] = field(default_factory=list)
    started: bool = False
    width: int = 0  # of its first row
    _pending: list[str] = field(default_factory=list)
    _numbers: list[int] = field(default_factory=list)
    _parts: list[list[Column]] = field(default_factory=list)
    _lines: list[IndexArray] = field(default_factory=list)

    def add(self, line: str, number: int) -> None:
        if not self.started:
            self.started, self.width = True, len(split_cells(line, self.delimiter))
            if self.width > MAX_COLUMNS:
                raise InputError(f"{self.name} has over {MAX_COLUMNS:,} columns. Save fewer.")
        self._pending.append(line)
        self._numbers.append(number)

    def flush(self) -> None:
        if self._pending:
            self._parts.append(self._read_quickly() or self._read_cell_by_cell())
            self._lines.append(np.array(self._numbers))
            self._pending, self._numbers = [], []

    def finish(self) -> Block:
        self.flush()
        columns = [join_columns(parts) for parts in zip(*self._parts, strict=True)]
        return Block(self.above, columns, np.concatenate(self._lines), self.delimiter)

    def _read_quickly(self) -> list[Column] | None:
        lines = self._pending
        if self.notation.mark == ",":
            if self.delimiter == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        try:
            delimiter = None if self.delimiter == " " else self.delimiter
            numbers = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        if numbers.shape[1] != self.width:
            return None
        return [Column(column) for column in numbers.T]

    def _read_cell_by_cell(self) -> list[Column]:
        rows = [split_cells(line, self.delimiter) for line in self._pending]
        width = self.width
        for row, number in zip(rows, self._numbers, strict=True):
            if len(row) != width:
                self._even_out(row, number, rows[0], width)
        columns = []
        for cells in zip(*rows, strict=True):
            if max(map(len, cells)) > _LONGEST_CELL:
                cells = tuple(cell.strip()[:_LONGEST_CELL] for cell in cells)
            columns.append(read_column(cells, self.notation))
        return columns

    def _even_out(self, row: list[str], number: int, first: list[str], width: int) -> None:
        """Only blank cells and remarks may come and go at the end of a row."""
        extra = row[width:] or first[len(row) :]
        if not extra or any(read_number(cell) for cell in extra):
            raise _uneven(self.name, number, len(row), width)
        row[:] = row[:width] + [""] * (width - len(row))
