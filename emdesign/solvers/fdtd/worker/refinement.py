"""From runs on several meshes to one answer and its error."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .problem import Problem
from .spectrum import Record, reflection

# A sheet's edges and corners converge a little slower than 1/level², which extrapolation assumes.
SAFETY = 1.5
FLOOR = 0.002  # what two meshes can hide between them, and the absorbers' share


class Accuracy(NamedTuple):
    levels: tuple[int, ...]
    tolerance: float  # of S11, for stopping a run


class Estimate(NamedTuple):
    """Arrays over frequency."""

    s11: Any
    error: Any
    by_level: Any  # S11 on each mesh, before extrapolation


def extrapolate(problem: Problem, records: list[Record], frequency: Any) -> Estimate:
    """Richardson's extrapolation to a mesh with no width, from the two finest."""
    spectra = [reflection(problem, record, frequency) for record in records]
    drift = 0.0
    if problem.drifts:
        # Losses were exact at the band's centre. The last run shows what moving that point does.
        offset = np.log(frequency / problem.centre)
        drift = (spectra.pop() - spectra[0]) * offset / np.log(problem.band[1] / problem.centre)
    by_level = np.array(spectra) + drift
    squares = np.array([record.level**2 for record in records[: len(spectra)]])
    weights = squares[:-1] / np.diff(squares)
    steps = weights[:, None] * np.diff(by_level, axis=0)
    limits = by_level[1:] + steps

    error = SAFETY * np.abs(steps[-1])
    if len(limits) > 1:
        error = np.maximum(error / 2, np.abs(limits[-1] - limits[-2]))
    error += FLOOR + max(record.truncation for record in records)
    error += np.abs(drift) * np.log(problem.band[1] / problem.band[0])
    return Estimate(limits[-1], error, by_level)
