"""Choose the fewest parameters that tell the states apart, and make them a table's axes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emdesign.arrays import IndexArray
from emdesign.errors import InputError
from emdesign.tables.importing.axis_names import incidence_axis, table_unit, usual_name
from emdesign.tables.importing.candidates import Candidate, Rank, find_candidates
from emdesign.tables.importing.job import Job, some
from emdesign.tables.importing.parameters import split_name
from emdesign.tables.importing.trace import Trace
from emdesign.tables.ordering import combine
from emdesign.tables.sheets.units import UNITS, kind_of, rescale

_TINY_PICOFARADS = 1e-6
_HIGHEST_FERMI_LEVEL = 10.0  # eV


def choose_axes(
    traces: Sequence[Trace], slots: IndexArray, frequencies: int, job: Job
) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """(each axis's value at every point, the incidence that does not vary).

    `slots` numbers each point's part and frequency: two points of one state never share a slot.
    """
    candidates = find_candidates(traces, job.hints)
    incidence: dict[str, Candidate] = {}
    for candidate in candidates:
        name = incidence_axis(candidate.name, candidate.unit)
        numeric = candidate.values.dtype.kind == "f"
        if name and not candidate.lacking and numeric == (name == "theta_deg"):
            incidence.setdefault(name, candidate)
    others = [c for c in candidates if not incidence_axis(c.name, c.unit) or c.lacking]
    slots = combine([slots, *(candidate.codes for candidate in incidence.values())])

    asked = [split_name(text) for text in job.hints.control]
    named = [next((c for c in others if c.name == name), None) for name, _ in asked]
    chosen = [candidate for candidate in named if candidate]
    if not asked or len(chosen) < len(asked) or job.hints.values:
        chosen = _fewest(others, slots, frequencies)
        if asked and len(asked) != len(chosen):
            raise InputError(
                f"--control {' --control '.join(job.hints.control)} does not fit the files, whose "
                f"states differ in {some([c.name for c in chosen])}. Name those, or all new names."
            )
    axes = _control_axes(chosen, asked, job)
    for candidate in others:
        in_files = candidate.rank in (Rank.LIKELY, Rank.UNKNOWN)
        if in_files and candidate not in chosen and candidate.varies:
            job.understood("varies, but is not a control", candidate.name)

        if candidate.rank is Rank.UNIT_IN_NAME and _contradicts(candidate, chosen[0]):
            job.warn(
                f"the file names and {chosen[0].name} in the files give different values. The "
                f"files' were used; --control {candidate.name} takes those in the names."
            )

    fixed = {}
    for name in sorted(incidence, reverse=True):
        candidate = incidence[name]
        candidate.check()
        if name == "polarization":
            values = np.strings.upper(candidate.values)
        else:
            values = rescale(candidate.values, UNITS[candidate.unit or "deg"].size)
        if candidate.varies:
            axes[name] = candidate.at_points(values)
        else:
            fixed[name] = values[0].item()
    return axes, fixed


def _fewest(candidates: list[Candidate], slots: IndexArray, frequencies: int) -> list[Candidate]:
    """Take each candidate in turn if it parts points that would otherwise collide."""
    chosen: list[Candidate] = []
    incomplete: Candidate | None = None
    for candidate in candidates:
        rank = candidate.rank
        collide = slots.max() + 1 < len(slots)
        if candidate.lacking:
            # Falling back on file names would hide a lost sidecar, or a stray file.
            telling = rank is Rank.LIKELY or (candidate.varies and rank < Rank.FILE_NAME)
            incomplete = incomplete or (candidate if telling else None)
            continue
        if rank >= Rank.FILE_NAME and (chosen or rank is Rank.BOOKKEEPING):
            break  # what still collides is a duplicate, not another state
        if incomplete and collide and not chosen and rank >= Rank.NUMBER_IN_NAME:
            incomplete.check()
        if not (candidate.varies or rank is Rank.GIVEN):
            continue
        finer = combine([slots, candidate.codes])
        # A result, unlike a setting, has a new value at nearly every frequency.
        is_result = candidate.per_row and rank is Rank.UNKNOWN and frequencies > 1
        if is_result and _changes_with_frequency(candidate):
            continue
        # Curves on interleaved grids never collide, and are different states all the same.
        sure = not chosen and (rank <= Rank.UNIT_IN_NAME or candidate.parts_like_traces)
        numbers_copies = chosen and rank is Rank.NUMBER_IN_NAME and chosen[0].rank is not rank
        if sure or (finer.max() > slots.max() and not numbers_copies):
            chosen.append(candidate)
            slots = finer
    if chosen:
        return chosen
    whole = (c for c in candidates if not c.lacking and not c.varies)
    single = next((c for c in whole if c.rank <= Rank.UNIT_IN_NAME), None)
    label = next(c for c in candidates if c.rank is Rank.FILE_NAME)
    return [single or replace(label, found=[label.found[0]] * len(label.found))]


def _contradicts(in_names: Candidate, control: Candidate) -> bool:
    unit = control.unit or (usual_name(control.name, "") or ("", ""))[1]
    comparable = control.rank is Rank.LIKELY and not control.per_row and not in_names.lacking
    if not (comparable and unit and kind_of(unit) == kind_of(in_names.unit) and in_names.varies):
        return False
    factor = UNITS[in_names.unit].size / UNITS[unit].size
    numeric = control.values.dtype.kind == in_names.values.dtype.kind == "f"
    return numeric and not np.allclose(in_names.values * factor, control.values, 0.05, 0)


def _changes_with_frequency(candidate: Candidate) -> bool:
    longest = max(len(trace.values) for trace in candidate.traces)
    return bool(candidate.codes.max() + 1 > 0.75 * longest)


def _control_axes(
    chosen: list[Candidate], asked: list[tuple[str, str]], job: Job
) -> dict[str, NDArray[Any]]:
    axes: dict[str, NDArray[Any]] = {}
    for position, candidate in enumerate(chosen):
        candidate.check()
        name, unit = asked[position] if asked else (candidate.name, "")
        values = candidate.values
        if values.dtype.kind == "f":
            name, values = _with_unit(candidate, name or "control", unit, len(chosen) == 1, job)
        else:
            job.understood("control", f"{name} (named states), from {candidate.origin}")
        numbered = any(character.isdigit() for character in str(values[0]))
        if candidate.rank >= Rank.FILE_NAME and candidate.varies and numbered:
            job.warn(
                "the files give no control value, so the states are named after their files or "
                "runs. Give each file's value with --values."
            )
        while name in axes:
            name = f"second_{name}"
        axes[name] = candidate.at_points(values)
    return axes


def _with_unit(
    candidate: Candidate, name: str, given: str, alone: bool, job: Job
) -> tuple[str, NDArray[Any]]:
    """A numeric control's column name, and its values in that column's unit."""
    values, unit, remark = candidate.values, given or candidate.unit, ""
    if candidate.rank is Rank.NUMBER_IN_NAME and alone and name == candidate.name:
        name = "control"
    usual = usual_name(name, unit)
    if usual and not unit:
        if usual[1] == "ev" and np.abs(values).max() > _HIGHEST_FERMI_LEVEL:
            raise InputError(
                f"{candidate.name} has no unit, and reaches {np.abs(values).max():g}. "
                f"Give its unit, such as --control '{candidate.name} [meV]'."
            )
        unit, remark = usual[1], f" (no unit is given: taken as {UNITS[usual[1]].symbol})"
    if usual and (alone or name in (kind_of(unit), "ef", "vbias")):
        name = usual[0]
    if target := table_unit(unit):
        values = rescale(values, UNITS[unit].size / UNITS[target].size)
        name = f"{name}_{target}"
    elif unit:
        name = f"{name}_{unit.replace('%', 'percent')}"
    else:
        remark = " (no unit is given: --control 'NAME [UNIT]' adds one)"
    if target == "pf" and 0 < np.abs(values).max() < _TINY_PICOFARADS:
        job.warn(
            f"{candidate.name} is {values.max():g} pF as written, so its unit was probably applied "
            f"twice. If the numbers are farads, add --control '{candidate.name} [F]'."
        )
    job.understood("control", f"{name}, from {candidate.name} in {candidate.origin}{remark}")
    return name, values
