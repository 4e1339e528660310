"""Settle which S-parameter to read, and the unit of every number."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emdesign.arrays import RealArray
from emdesign.errors import InputError
from emdesign.tables.importing.headings import take_entry
from emdesign.tables.importing.job import Job, some
from emdesign.tables.importing.parameters import FREQUENCY_NAMES
from emdesign.tables.importing.trace import Entry, Parameter, Trace
from emdesign.tables.sheets.units import UNITS, kind_of, rescale

MAGNITUDE_SCALES: dict[str, tuple[str, Callable[[RealArray], RealArray]]] = {
    "db": ("dB", lambda level: 10 ** (level / 20)),
    "linear": ("linear", lambda ratio: ratio),
    "loss": ("return loss in dB", lambda level: 10 ** (-level / 20)),
    "percent": ("per cent", lambda ratio: ratio / 100),
    "power": ("power, |S11|²", np.sqrt),
}
_SURELY_HERTZ = 1e8  # in any other unit this would be 100 GHz written in kHz, or more
_HIGHEST_HERTZ = 1e16
_SURELY_DEGREES = 30.0  # even unwrapped radians seldom get this far


def entry_name(entry: Entry) -> str:
    simple = all(port.isdigit() and len(port) == 1 for port in entry)
    return f"S{entry[0]}{entry[1]}" if simple else f"S({entry[0]},{entry[1]})"


def pick_entry(traces: list[Trace], job: Job) -> list[Trace]:
    """Keep one S-parameter: the one asked for, or the only reflection."""
    entries = list(dict.fromkeys(trace.entry for trace in traces if trace.entry))
    if not entries:
        return traces
    listed = some([entry_name(entry) for entry in entries], 16)
    if job.hints.entry:
        text = job.hints.entry.strip().lower()
        wanted = take_entry(text)[0] or take_entry(f"s{text}")[0] or take_entry(f"s({text})")[0]
        # S11 also stands for the first mode of a named port.
        chosen = [e for e in entries if e == wanted] or [e for e in entries if _modes(e) == wanted]
        if len(chosen) != 1:
            raise InputError(f"--entry {job.hints.entry} is not one of the files': {listed}.")
    else:
        chosen = [entry for entry in entries if entry[0] == entry[1]]
        if len(chosen) != 1:
            raise InputError(
                f"{traces[0].source} holds {listed}. Say which is the cell's co-polar reflection, "
                f"such as --entry '{entry_name((chosen or entries)[0])}'."
            )
        if len(entries) > 1:
            job.warn(
                f"the files hold {listed}. Only the co-polar reflection {entry_name(chosen[0])} "
                "was read; --entry picks another."
            )
    job.understood("entry", entry_name(chosen[0]))
    return [trace for trace in traces if trace.entry in (None, chosen[0])]


def _modes(entry: Entry) -> tuple[str, ...]:
    return tuple("".join(re.findall(r"\d+", port)[-1:]) for port in entry)


def settle_scales(traces: list[Trace], job: Job) -> list[Trace]:
    """Traces in Hz, with magnitudes linear and phases as unit phasors. Each file stands alone."""
    alike = defaultdict(list)
    for trace in traces:
        alike[trace.source, trace.part, trace.unit].append(trace)
    settled = []
    hertz: dict[Parameter | None, Parameter] = {}
    for (source, part, unit), group in alike.items():
        values = np.concatenate([trace.values for trace in group])
        values = values[np.isfinite(values)]
        if not values.size:
            continue
        if part == "magnitude":
            scale, convert = MAGNITUDE_SCALES[_magnitude_scale(source, unit, values, job)]
            job.understood("magnitude", scale)
        elif part == "phase":
            unit = _phase_unit(source, unit, values, job)
            job.understood("phase", "degrees" if unit == "deg" else "radians")
        elif not unit:
            job.understood("magnitude", "from real and imaginary parts")
        for trace in group:
            values = trace.values
            if part == "magnitude":
                values = convert(values)
            elif part == "phase":
                values = np.exp(1j * (np.radians(values) if unit == "deg" else values))
            stated = trace.frequency or _frequency_setting(trace)
            if stated not in hertz:
                hertz[stated] = Parameter(_in_hertz(source, stated, job), "hz")
            settled.append(replace(trace, values=values, frequency=hertz[stated]))
    return settled


def _frequency_setting(trace: Trace) -> Parameter | None:
    numeric = {k: p for k, p in trace.parameters.items() if p.values.dtype.kind == "f"}
    return next((p for name, p in numeric.items() if name in FREQUENCY_NAMES), None)


def _in_hertz(source: str, stated: Parameter | None, job: Job) -> RealArray:
    if job.hints.frequency is not None and (stated is None or not stated.values.ndim):
        job.understood("frequency", "given")
        return np.array(job.hints.frequency)
    if stated is None:
        raise InputError(
            f"{source} has no frequency column. If it is for one frequency, give that, such as "
            "--frequency 28GHz. Otherwise name its columns with --columns."
        )
    if job.hints.frequency is not None:
        job.warn("--frequency was not used: the files give their own frequencies.")
    if stated.problem:
        raise InputError(stated.problem)
    low, high = stated.values.min(), stated.values.max()
    unit = job.hints.frequency_unit or stated.unit
    if not unit and low >= _SURELY_HERTZ:
        unit = "hz"
        job.warn("the frequencies have no unit. They were read as Hz; --frequency-unit sets it.")
    if kind_of(unit) != "frequency":
        raise InputError(
            f"{source}: the frequencies ({low:g} to {high:g}) have no unit. "
            "Add --frequency-unit with Hz, kHz, MHz, GHz or THz."
        )
    if not 0 <= low <= high <= _HIGHEST_HERTZ / UNITS[unit].size:
        raise InputError(
            f"{source}: frequencies of {low:g} to {high:g} {UNITS[unit].symbol} cannot be right. "
            "If the unit is wrong, give the true one with --frequency-unit."
        )
    job.understood("frequency", f"in {UNITS[unit].symbol}")
    return rescale(stated.values, UNITS[unit].size)


def _magnitude_scale(source: str, stated: str, values: RealArray, job: Job) -> str:
    low, high, negative = values.min(), values.max(), np.mean(values < 0)
    found = f"{source}: the magnitudes run from {low:g} to {high:g}"
    ask = "Add --magnitude db or --magnitude linear (or loss, percent, power)."
    if scale := job.hints.magnitude:
        if negative and scale not in ("db", "loss"):
            raise InputError(f"{found}, so they cannot be {scale}. Use --magnitude db.")
        return scale
    if stated == "db":
        if low > 0 and high <= 1:
            raise InputError(f"{found}. They are labelled dB, but look linear. {ask}")
        return "db"
    if stated == "loss" and negative <= 0.5:
        return "loss"
    if negative > 0.5:
        job.warn(
            "the magnitudes are not labelled as S11 in dB, but they are negative, so they were "
            "read as dB."
        )
        return "db"
    if stated not in MAGNITUDE_SCALES:
        stated = ""
    if negative or (not stated and (high == 0 or np.median(values) > 1.5)):
        raise InputError(f"{found}, so it is not clear whether they are dB or linear. {ask}")
    return stated or "linear"


def _phase_unit(source: str, stated: str, values: RealArray, job: Job) -> str:
    if job.hints.phase_unit:
        return job.hints.phase_unit
    reach = np.abs(values).max()
    if stated == "deg" and reach <= 2 * np.pi and np.ptp(values) > np.pi:
        job.warn(
            f"the phases are labelled degrees, but stay within ±{reach:.2f}: see --phase-unit."
        )
    if stated == "rad" and _SURELY_DEGREES < reach <= 360:
        job.warn(f"the phases are labelled radians, but reach {reach:.0f}: see --phase-unit.")
    if stated in ("deg", "rad"):
        return stated
    if reach < _SURELY_DEGREES:
        raise InputError(
            f"{source}: the phases ({values.min():g} to {values.max():g}) have no unit, and may be "
            "degrees or radians. Add --phase-unit deg or --phase-unit rad."
        )
    job.warn("the phases have no unit. By their size they were read as degrees; see --phase-unit.")
    return "deg"
