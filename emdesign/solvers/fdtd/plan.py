"""A study as a list of Meep problems, refused at once if they are too large."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from emdesign.arrays import RealArray
from emdesign.errors import InputError
from emdesign.inputs.units import format_quantity
from emdesign.physics import graphene
from emdesign.physics.cell import Layer
from emdesign.physics.constants import ETA_0, SPEED_OF_LIGHT
from emdesign.solvers.fdtd.worker.lattice import ground_impedance
from emdesign.solvers.fdtd.worker.mesh import lay_out
from emdesign.solvers.fdtd.worker.problem import Problem, Slab
from emdesign.solvers.fdtd.worker.refinement import Accuracy
from emdesign.study import Study
from emdesign.tables.naming import value_label

REFINEMENTS = {
    "draft": Accuracy(levels=(1, 2), tolerance=0.02),
    "normal": Accuracy(levels=(1, 2), tolerance=0.006),
    "fine": Accuracy(levels=(1, 2, 3), tolerance=0.002),
}
_DRAFT_COARSENESS = 1.6

MAX_CELLS = 5_000_000
MAX_UPDATES = 1e11  # cells times steps, in one run
MAX_RUNS = 20_000
_BYTES_PER_CELL = 700
_UPDATES_PER_SECOND = 4e7
_TYPICAL_PERIODS = 25

_WIDEST_BAND = 1.5  # the ratio of frequencies that one pulse covers
_GOOD_GROUND = 0.02  # |surface impedance|/η₀; a poorer ground is meshed as a layer
_LEAST_RESISTANCE = 1e-7 * ETA_0  # stands in for a perfect conductor


@dataclass(frozen=True)
class Run:
    """A problem, and where its S11 belongs in the study's array."""

    problem: Problem
    rows: slice
    state: tuple[int, int, int]  # control, angle, polarisation


def plan_runs(study: Study, accuracy: str) -> list[Run]:
    """One run for each state and band. At an angle, each frequency is a band of its own."""
    frequency, control = study.frequency, study.control
    _, states, _, polarizations = study.shape
    oblique = int(np.count_nonzero(study.theta))
    bands = _split_band(frequency) if oblique < len(study.theta) else []
    _refuse_too_many(states * polarizations * (len(bands) + oblique * len(frequency)))
    runs = []
    for angle, theta in enumerate(study.theta.tolist()):
        for rows in [slice(i, i + 1) for i in range(len(frequency))] if theta else bands:
            bare = _without_sheet(study, frequency[rows], theta, accuracy)
            _refuse_too_large(bare, REFINEMENTS[accuracy].levels[-1])
            for (index, sheet), (column, polarization) in product(
                enumerate(_sheets(study, control, bare)), enumerate(study.sweep.polarization)
            ):
                problem = replace(bare, polarization=polarization, **sheet)
                runs.append(Run(problem, rows, (index, angle, column)))
    return runs


def describe_run(study: Study, run: Run) -> str:
    problem = run.problem
    band = " to ".join(format_quantity(f, "frequency", 4) for f in dict.fromkeys(problem.band))
    state = value_label(study.control_name, study.control[run.state[0]])
    return f"{state}, {band}, {np.degrees(problem.theta):g}° {problem.polarization}"


def stepped_cells(problem: Problem, level: int) -> float:
    """The cells that Meep steps, as real ones: a mirror halves them, complex fields double them."""
    return lay_out(problem).cells * level**3 / (1 if problem.theta else 4)


def _split_band(frequency: RealArray) -> list[slice]:
    """The fewest bands of equal ratio that are each narrow enough for one pulse."""
    count = math.ceil(math.log(frequency[-1] / frequency[0], _WIDEST_BAND))
    inner = np.geomspace(frequency[0], frequency[-1], count + 1)[1:-1]
    cuts = np.unique([0, *np.searchsorted(frequency, inner), len(frequency)]).tolist()
    return [slice(start, stop) for start, stop in pairwise(cuts)]


def _without_sheet(study: Study, frequency: RealArray, theta: float, accuracy: str) -> Problem:
    cell, band = study.unit_cell, (float(frequency[0]), float(frequency[-1]))
    ground = cell.stack.ground
    problem = Problem(
        size=cell.size,
        period=cell.period,
        above=_slabs(cell.stack.above),
        below=_slabs(cell.stack.below),
        grounded=ground is not None,
        metal=None,
        band=band,
        theta=theta,
        polarization="TM",
        coarseness=_DRAFT_COARSENESS if accuracy == "draft" else 1.0,
    )
    if ground is None or math.isinf(ground.conductivity):
        return problem
    metal = Slab(ground.thickness, 1.0, 0.0, ground.conductivity)
    if abs(ground_impedance(metal, band[1])) < _GOOD_GROUND:
        return replace(problem, metal=metal)
    return replace(problem, below=(*problem.below, metal), grounded=False)


def _slabs(layers: tuple[Layer, ...]) -> tuple[Slab, ...]:
    return tuple(Slab(x.thickness, x.permittivity, x.loss_tangent) for x in layers)


def _sheets(study: Study, control: RealArray, bare: Problem) -> list[dict[str, Any]]:
    """The sheet's fields of a Problem, for each control value."""
    sheet = study.sheet
    if sheet.model != "graphene":
        return [{"conductance": (1 / max(r, _LEAST_RESISTANCE),) * 2} for r in control.tolist()]
    level = study.fermi_level(control)
    sheets: list[dict[str, Any]] = [
        {"drude_weight": weight, "relaxation_time": sheet.relaxation_time}
        for weight in graphene.drude_weight(level, sheet.temperature).tolist()
    ]
    if sheet.interband:
        frequency = np.array([bare.centre, bare.band[1]])
        interband = graphene.interband_conductivity(frequency, level, sheet.temperature)
        for fields, conductivity in zip(sheets, interband.T, strict=True):
            fields["conductance"] = tuple(conductivity.real.tolist())
            fields["capacitance"] = tuple((conductivity.imag / (2 * np.pi * frequency)).tolist())
    return sheets


def _refuse_too_many(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(
            f"Meep would need {runs:,} runs of several seconds or more: one for each state, and at "
            f"an angle for each frequency too. The limit is {MAX_RUNS:,}. "
            "Use fewer points, or the built-in solver."
        )


def _refuse_too_large(problem: Problem, level: int) -> None:
    layout = lay_out(problem)
    cells, smallest = layout.cells * level**3, layout.smallest / level
    duration = _TYPICAL_PERIODS / problem.centre + 5 * problem.round_trip
    steps = duration * SPEED_OF_LIGHT * math.sqrt(3) / smallest
    updates = stepped_cells(problem, level) * steps
    if cells > MAX_CELLS or updates > MAX_UPDATES:
        raise InputError(
            f"Meep would need {cells:,} grid cells (about {cells * _BYTES_PER_CELL / 1e9:.2g} GB) "
            f"and {steps:.2g} time steps, or about {updates / _UPDATES_PER_SECOND / 3600:.2g} "
            f"hours for each state. The smallest cell is {format_quantity(smallest, 'length', 3)}, "
            f"at a wavelength of {format_quantity(SPEED_OF_LIGHT / problem.centre, 'length', 3)}. "
            f"The limits are {MAX_CELLS:,} cells and {MAX_UPDATES:.0e} cell updates. Check the "
            "units, widen the gap, lower --accuracy, or use the built-in solver."
        )
