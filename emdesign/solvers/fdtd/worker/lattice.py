"""The materials that make Meep's uniform grid behave as the graded mesh.

Stretching the coordinates turns into diagonal ε and μ: each Yee component's material is scaled by
the area that it threads over the length that it spans. Meep's E and H are then line integrals.
Arrays are (component, x, y, z), in Meep's units; entry (i, j, k) belongs to the Yee cell whose
lowest corner is node (i, j, k).
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .mesh import Mesh, build_mesh, patch_cell
from .problem import LIGHT_SPEED, VACUUM_IMPEDANCE, Problem, Slab, wavenumber

PLASMON_REACH = 0.6  # radians in a level-1 cell; shorter plasmons barely show in S11
CONTINUUM_LEVEL = 40  # a mesh this fine stands in for no mesh at all


@dataclass(frozen=True, eq=False)
class Lattice:
    epsilon: Any
    mu: Any
    conductivity: Any
    magnetic_conductivity: Any
    plasma: Any  # the sheet's squared plasma frequency, times ε
    time_step: float


def ground_impedance(metal: Slab, frequency: float) -> complex:
    """The surface impedance of a metal film with air behind it, in units of η₀."""
    index = cmath.sqrt(metal.epsilon(frequency))
    tanh = cmath.tanh(1j * wavenumber(frequency) * index * metal.thickness)
    return (index + tanh) / (index * (1 + index * tanh))


def edge_factor(aspect: float) -> float:
    """The scale of the first bond past a sheet's edge that puts the edge on the last node.

    On a lattice whose cells are `aspect` times as tall as wide, with s = √(1 + aspect²), the
    Wiener-Hopf solution for a half plane has its edge s/4 of a cell past the last node. Adding c
    to the capacitance of the next bond, which is `aspect`, moves it by c/(1 + s + c).
    """
    s = math.hypot(1, aspect)
    return 1 - s * (1 + s) / ((4 + s) * aspect)


def layer_averages(problem: Problem, z: Any, frequency: float) -> tuple[Any, Any]:
    """Complex ε along the layers at each cell's lower node, and across them in each cell.

    The first is weighted by the node's hat function and the second is harmonic, which keeps
    second order for an interface anywhere in a cell.
    """
    low, width = z[:-1], np.diff(z)
    along, inverse = np.zeros(len(z), complex), np.ones(len(width), complex)
    for sign, slabs in ((1, problem.above), (-1, problem.below)):
        start = 0.0
        for slab in slabs:
            end = start + sign * slab.thickness
            lower, upper = (np.clip((at - low) / width, 0, 1) for at in sorted((start, end)))
            epsilon, moment = slab.epsilon(frequency), (upper**2 - lower**2) / 2
            along[:-1] += (epsilon - 1) * width * (upper - lower - moment)
            along[1:] += (epsilon - 1) * width * moment
            inverse += (1 / epsilon - 1) * (upper - lower)
            start = end
    return 1 + along[:-1] / dual_widths(width), 1 / inverse


def dual_widths(widths: Any) -> Any:
    """The length that belongs to each cell's lower node."""
    return (widths + np.roll(widths, 1)) / 2


def stretch(along: list[Any], across: list[Any]) -> Any:
    """For each component, the product of its two `across` widths over its `along` width."""
    factors = [[1 / along[a] if a == c else across[a] for a in range(3)] for c in range(3)]
    return np.array([np.einsum("i,j,k->ijk", *triple) for triple in factors])


def sheet_cover(problem: Problem, mesh: Mesh) -> tuple[Any, Any]:
    """In the sheet's plane, for Ex and Ey: the share that conducts, and the edge's factor."""
    inside, shares, factors = [], [], []
    for axis in (0, 1):
        widths = mesh.widths[axis]
        endless = axis not in problem.patterned
        cells = (np.abs(mesh.centres[axis]) < problem.size[axis] / 2) | endless
        past_edge = ~cells & (np.roll(cells, 1) | np.roll(cells, -1))
        factor = np.ones(len(cells))
        factor[past_edge] = [edge_factor(mesh.widths[2][mesh.sheet] / w) for w in widths[past_edge]]
        inside.append(cells)
        shares.append(dual_widths(cells * widths) / dual_widths(widths))
        factors.append(factor)
    cover = np.array([np.outer(inside[0], shares[1]), np.outer(shares[0], inside[1])])
    on_patch = [share > 0 for share in shares]
    edges = [np.outer(factors[0] - 1, on_patch[1]), np.outer(on_patch[0], factors[1] - 1)]
    return cover, 1 + np.array(edges)


def plasmon_capacitance(problem: Problem, mesh: Mesh, q: Any) -> Any:
    """What a sheet's current of wavenumber `q` sees on a mesh: the quasi-static C/ε₀ [m]."""
    along, across = (e.real for e in layer_averages(problem, mesh.nodes[2], problem.centre))
    dz, step = mesh.widths[2], mesh.widths[problem.axis][mesh.shape[problem.axis] // 2]
    k2 = (2 / step * np.sin(q * step / 2)) ** 2
    shunt, series = along * dual_widths(dz), dz / across
    total = shunt[mesh.sheet]
    for cells, inner in ((range(mesh.sheet), 1), (range(len(dz) - 1, mesh.sheet - 1, -1), 0)):
        load = np.inf
        for cell in cells:
            seen = 1 / (1 / load + k2 * series[cell])
            load = seen + shunt[cell + inner]
        total = total + seen
    return total


def plasmon_factor(problem: Problem, mesh: Mesh) -> float:
    """The scale of the Drude weight that gives the lattice's plasmon its true wavelength.

    A lattice slows short plasmons by a few percent, which detunes a sharp mode by more than
    extrapolation can undo. The factor tends to 1 as 1/level².
    """
    if problem.axis not in problem.patterned:
        return 1.0
    q = np.geomspace(PLASMON_REACH, 0.01, 100) / patch_cell(problem, problem.axis)
    true = plasmon_capacitance(problem, build_mesh(problem, CONTINUUM_LEVEL), q)
    resonant = (
        problem.drude_weight * VACUUM_IMPEDANCE / LIGHT_SPEED / wavenumber(problem.centre) ** 2
    )
    return float(np.interp(resonant, true, plasmon_capacitance(problem, mesh, q) / true))


def build_lattice(problem: Problem, mesh: Mesh, at_top: bool = False) -> Lattice:
    """The lattice, with its losses exact at the centre of the band, or at its top."""
    frequency = problem.band[1] if at_top else problem.centre
    omega = wavenumber(frequency) * mesh.unit
    primal = [widths / mesh.unit for widths in mesh.widths]
    dual = [dual_widths(widths) for widths in primal]
    electric, magnetic = stretch(primal, dual), stretch(dual, primal)

    along, across = layer_averages(problem, mesh.nodes[2], frequency)
    epsilon = np.ones_like(electric) * np.array([along, along, across])[:, None, None, :]
    mu = np.ones_like(epsilon)
    if problem.metal is not None:
        mu[:2, :, :, 0] += ground_impedance(problem.metal, frequency) / (1j * omega * primal[2][0])

    cover, edges = sheet_cover(problem, mesh)
    plane = np.s_[:2, :, :, mesh.sheet]
    epsilon[plane] *= edges
    # Current along an edge has the same lattice problem, with 1/μ of the normal H in place of ε.
    for axis in (0, 1):
        mu[2, :, :, mesh.sheet] /= np.maximum(edges[axis], np.roll(edges[axis], -1, 1 - axis))
    per_siemens = cover * VACUUM_IMPEDANCE / dual[2][mesh.sheet]
    susceptance = 2 * math.pi * frequency * problem.capacitance[at_top]
    epsilon[plane] += per_siemens * (susceptance - 1j * problem.conductance[at_top]) / omega
    weight = problem.drude_weight * plasmon_factor(problem, mesh)
    plasma = np.zeros_like(electric)
    plasma[plane] = per_siemens * weight * mesh.unit / LIGHT_SPEED

    curl = sum(4 / widths.min() ** 2 for widths in primal)
    highest = math.sqrt(curl / epsilon.real.min() + (plasma / epsilon.real).max())
    return Lattice(
        epsilon=electric * epsilon.real,
        mu=magnetic * mu.real,
        conductivity=electric * -epsilon.imag * omega,
        magnetic_conductivity=magnetic * -mu.imag * omega,
        plasma=electric * plasma,
        time_step=0.99 * 2 / highest,
    )
