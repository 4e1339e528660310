"""Named columns to traces: one row for each point, or one column for each state."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emdesign.arrays import IndexArray
from emdesign.errors import InputError
from emdesign.physics.constants import SPEED_OF_LIGHT
from emdesign.tables.importing.headings import PARTS, Heading, read_heading
from emdesign.tables.importing.job import Job
from emdesign.tables.importing.parameters import parameter
from emdesign.tables.importing.trace import Parameter, Trace
from emdesign.tables.sheets.cells import Column, unescape
from emdesign.tables.sheets.units import UNITS, kind_of

_STATE_LABEL = re.compile(r"(?:state ?)?(?:on|off|[+-]?[\d.,p]+)")


@dataclass(frozen=True, eq=False)
class Frame:
    """Columns of equal length with their headings. `titles` may say what a bare matrix holds."""

    source: str
    headings: Sequence[str]
    columns: Sequence[Column]
    lines: IndexArray | None = None
    settings: Mapping[str, Parameter] = field(default_factory=dict)
    titles: Sequence[str] = ()

    def place(self, row: int) -> str:
        where = f"entry {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.source}, {where}"


def frame_traces(frame: Frame, job: Job) -> list[Trace]:
    """A trace for each column of S11. There are none if no heading names one."""
    headings = _settle_roles(frame, job)
    parameters = dict(frame.settings)
    frequencies = {}
    for index, heading in enumerate(headings):
        if heading.role == "frequency":
            frequencies[index] = _parameter(frame, index, heading.unit, numeric=True)
        elif heading.role == "parameter" and heading.name:
            name = heading.name
            while name in parameters and name not in frame.settings:
                name += "_2"
            parameters[name] = _parameter(frame, index, heading.unit)
    frequencies = frequencies or _from_wavelength(frame, headings, job)

    traces, kept = [], _quantities(headings)
    for index, heading in kept.items():
        column = frame.columns[index]
        if (row := column.first_word()) is not None:
            raise InputError(_not_a_number(frame, index, row))
        # Side by side, each curve has its own frequency column to its left.
        nearest = max((i for i in frequencies if i < index), default=min(frequencies, default=-1))
        label = {"state": parameter(_bare(heading.label))} if heading.label else {}
        traces.append(
            Trace(
                frame.source,
                heading.role,
                column.numbers,
                frequencies.get(nearest),
                {"%": "percent"}.get(column.unit, column.unit) or heading.unit,
                heading.entry,
                {**label, **parameters, **heading.settings},
            )
        )
    for index, heading in enumerate(headings):
        if traces and index not in kept and heading.role in (*PARTS, "other"):
            job.understood("columns not used", f"'{frame.headings[index]}'")
    return traces


def _settle_roles(frame: Frame, job: Job) -> list[Heading]:
    """Each heading's meaning, given its values and the other headings."""
    pairs = zip(map(read_heading, frame.headings), frame.columns, strict=True)
    headings = [_by_values(heading, column) for heading, column in pairs]
    plain = {heading.role for heading in headings if not heading.doubtful}
    labels = {h.label for h in headings if h.role == "magnitude" and not h.doubtful}
    for index, heading in enumerate(headings):
        if heading.doubtful:
            taken = plain & {heading.role, "complex", "imag"}
            numbers = frame.columns[index].numbers
            fixed = len(numbers) > 1 and (numbers == numbers[0]).all() and not heading.label
            if taken or fixed or not (heading.label in ("", *labels) or _names_state(heading)):
                unit = heading.unit if heading.role == "phase" else ""
                headings[index] = Heading("parameter", unit, heading.name)
            elif not (heading.label or heading.settings):
                job.warn(f"the column '{frame.headings[index]}' was taken as S11's {heading.role}.")
    if not any(heading.role in PARTS for heading in headings):
        return _as_matrix(frame, headings)
    entry = None
    if len({heading.entry for heading in headings} - {None}) > 1:
        for index, heading in enumerate(headings):  # "S11 (dB), Phase, S21 (dB), Phase"
            entry = heading.entry or entry
            headings[index] = replace(heading, entry=entry)
    return headings


def _by_values(heading: Heading, column: Column) -> Heading:
    if np.iscomplexobj(column.numbers):
        return heading if heading.role == "other" else replace(heading, role="complex", unit="")
    if heading.role == "complex":  # a column called S11 that holds real numbers
        return replace(heading, role="phase" if kind_of(column.unit) == "angle" else "magnitude")
    if heading.role == "parameter" and kind_of(column.unit) == "frequency":
        return replace(heading, role="frequency")
    return heading


def _names_state(heading: Heading) -> bool:
    return bool(set(heading.settings) - {"run"}) or bool(_STATE_LABEL.fullmatch(heading.label))


def _bare(label: str) -> str:
    """A label without the word "state", and with 0p5 as 0.5."""
    return re.sub(r"(?<=\d)p(?=\d)", ".", re.sub(r"^state (?=\S)", "", label))


def _as_matrix(frame: Frame, headings: list[Heading]) -> list[Heading]:
    """Columns headed by states alone. A title, or a sheet's or file's name, says of what."""
    meanings = (read_heading(title) for title in frame.titles)
    title = next((m for m in meanings if m.role in PARTS and not m.doubtful), None)
    if title is None:
        return headings
    role = "magnitude" if title.role == "complex" else title.role
    return [
        replace(heading, role=role, unit=title.unit, entry=title.entry)
        if heading.role == "parameter" and _names_state(heading)
        else heading
        for heading in headings
    ]


def _quantities(headings: list[Heading]) -> dict[int, Heading]:
    """The columns to use. A label names a state only where it tells like columns apart."""
    found = {index: heading for index, heading in enumerate(headings) if heading.role in PARTS}
    named = {heading.role for heading in found.values() if heading.entry}
    found = {i: h for i, h in found.items() if h.entry or h.role not in named}
    unlabelled = {(h.entry, h.role) for h in found.values() if not h.label}
    found = {i: h for i, h in found.items() if not h.label or (h.entry, h.role) not in unlabelled}
    labels = Counter(key[:2] for key in {(h.entry, h.role, h.label) for h in found.values()})
    if max(labels.values(), default=0) == 1:
        found = {index: replace(heading, label="") for index, heading in found.items()}

    # The same state in two forms: real and imaginary parts come first, then the first unit.
    roles = {(heading.entry, heading.role) for heading in found.values()}
    units: dict[tuple[object, ...], str] = {}
    kept = {}
    for index, heading in found.items():
        entries = {heading.entry} if heading.entry else {entry for entry, _ in roles}
        exact = any(
            (entry, "complex") in roles or {(entry, "real"), (entry, "imag")} <= roles
            for entry in entries
        )
        state = tuple(str(setting.values) for setting in heading.settings.values())
        key = (heading.entry, heading.role, heading.label, state)
        redundant = exact and heading.role in ("magnitude", "phase")
        if not redundant and units.setdefault(key, heading.unit) == heading.unit:
            kept[index] = heading
    return kept


def _parameter(frame: Frame, index: int, unit: str, numeric: bool = False) -> Parameter:
    column = frame.columns[index]
    unit = column.unit or unit
    usable = np.isfinite(column.numbers)
    if column.text is None or unit or numeric or usable.mean() > 0.9:
        problem = "" if usable.all() else _not_a_number(frame, index, int(usable.argmin()))
        return Parameter(column.numbers.real, unit, problem)
    cells, inverse = np.unique(column.text, return_inverse=True)
    words = np.array([unescape(cell) for cell in cells.tolist()])[inverse]
    blank = words == ""
    return Parameter(
        words, "", _not_a_number(frame, index, int(blank.argmax())) * bool(blank.any())
    )


def _not_a_number(frame: Frame, index: int, row: int) -> str:
    cell = str(frame.columns[index].words()[row])
    start = f"{frame.place(row)}: '{frame.headings[index]}'"
    if re.fullmatch(r"[+-]?\d{1,3}[.,]\d{3}", cell):
        return (
            f"{start} is {cell}, which may be in thousands. Add --decimal point or --decimal comma."
        )
    found = f"is '{cell}', which is not a plain, finite number" if cell else "has no value"
    return f"{start} {found}. Correct it, or remove the row."


def _from_wavelength(frame: Frame, headings: list[Heading], job: Job) -> dict[int, Parameter]:
    for index, heading in enumerate(headings):
        if heading.role == "wavelength":
            length = _parameter(frame, index, heading.unit, numeric=True)
            job.understood("frequency", "from the wavelength in vacuum")
            hertz = SPEED_OF_LIGHT / (length.values * UNITS[length.unit].size * 1e-3)
            return {index: Parameter(hertz, "hz", length.problem)}
    return {}
