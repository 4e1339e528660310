"""Error against time for the paper's table: the built-in solver, Meep and fmmax, in one run.

The peers are timed on a subset. One Meep run gives the whole band, so its time is scaled by the
number of Fermi levels. fmmax solves one point at a time, so it is scaled by the number of points.
Errors are the largest distance, on the points that each one solved, from the built-in solver run
well beyond `fine`.

Run: python benchmarks/solver_speed.py [--plot docs/images/speed.png]   (needs the `bench` extra)
"""

import argparse
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from time import perf_counter

import numpy as np

from emdesign.physics.constants import EPSILON_0, ETA_0, SPEED_OF_LIGHT
from emdesign.report import style
from emdesign.solvers.interface import ACCURACIES
from emdesign.solvers.mom.solver import Effort, refine
from emdesign.solvers.mom.system import Problem
from emdesign.solvers.run import sweep
from emdesign.study import Study, load_study

LEVELS = [20, 35, 60, 100]  # columns of the table: 0.2 to 1 eV
BEYOND_FINE = Effort(target=1e-4, degree=64, samples=128)
FOURIER_TERMS = (100, 300)
SHEET_UM = 0.1  # graphene as a layer of the same conductance; of 0.001, 0.01 and 0.1, the best
RASTER = 280  # pixels across the period; the patch is a whole number of them


@dataclass(frozen=True)
class Timing:
    solver: str
    setting: str
    seconds: float  # for the whole table
    error: float


def fastest(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = perf_counter()
        work()
        times.append(perf_counter() - start)
    return min(times)


def time_built_in(study: Study, truth: np.ndarray) -> Iterator[Timing]:
    for accuracy in ACCURACIES:
        error = np.abs(sweep(study, accuracy=accuracy).s11 - truth).max()
        seconds = fastest(partial(sweep, study, accuracy=accuracy), 5)
        yield Timing("built-in", accuracy, seconds, error)


def time_meep(study: Study, truth: np.ndarray) -> Iterator[Timing]:
    subset = study.replace({"sweep.fermi_level": [f"{study.control[i]} eV" for i in LEVELS]})
    for accuracy in ACCURACIES:
        start = perf_counter()
        table = sweep(subset, solver="meep", accuracy=accuracy)
        seconds = (perf_counter() - start) * len(study.control) / len(LEVELS)
        yield Timing("Meep", accuracy, seconds, np.abs(table.s11 - truth[:, LEVELS]).max())


def fmmax_solver(study: Study, terms: int, vector: bool) -> Callable[[float, complex], complex]:
    """A compiled S11(frequency, sheet impedance). Lengths are in µm, and time is exp(−iωt)."""
    import fmmax
    import jax
    import jax.numpy as jnp
    from fmmax.vector import VECTOR_FIELD_SCHEMES

    jax.config.update("jax_enable_x64", True)
    cell = study.unit_cell
    (substrate,), ground, period = cell.stack.below, cell.stack.ground, cell.period[0] * 1e6
    lattice = fmmax.LatticeVectors(u=period * fmmax.X, v=period * fmmax.Y)
    expansion = fmmax.generate_expansion(lattice, terms)
    inside = np.abs((np.arange(RASTER) + 0.5) / RASTER - 0.5) < cell.size[0] / cell.period[0] / 2
    patch = jnp.asarray(np.outer(inside, inside), float)
    formulation = fmmax.Formulation.FFT
    if vector:  # the tangent field depends on the shape alone, so it is left out of the timing
        tangent = VECTOR_FIELD_SCHEMES["jones_direct_fourier"](patch, expansion, lattice)

        def formulation(*_):
            return tangent

    @jax.jit
    def s11(frequency, impedance):
        scale = 1j / (2 * np.pi * frequency * EPSILON_0)
        sheet = 1 + patch * scale / (jnp.conj(impedance) * SHEET_UM * 1e-6)
        media = [1 + 0j, sheet, substrate.permittivity + 0j, 1 + scale * ground.conductivity]
        wavelength = 1e6 * SPEED_OF_LIGHT / frequency
        layers = [
            fmmax.eigensolve_isotropic_media(
                wavelength, jnp.zeros(2), lattice, jnp.atleast_2d(medium), expansion, formulation
            )
            for medium in media
        ]
        thicknesses = map(jnp.asarray, [0.0, SHEET_UM, substrate.thickness * 1e6, 0.0])
        # Amplitudes are of H, whose reflection has the opposite sign to E's.
        return -jnp.conj(fmmax.stack_s_matrix(layers, list(thicknesses)).s21[0, 0])

    return lambda frequency, impedance: complex(s11(frequency, impedance))


def time_fmmax(study: Study, truth: np.ndarray) -> Iterator[Timing]:
    row = len(study.frequency) // 2
    frequency, impedances = study.frequency[row], study.sheet_impedance()[row, LEVELS]
    for vector in (False, True):
        for terms in FOURIER_TERMS:
            solve = fmmax_solver(study, terms, vector)
            solve(frequency, impedances[0])  # compiles
            start = perf_counter()
            s11 = np.array([solve(frequency, impedance) for impedance in impedances])
            seconds = (perf_counter() - start) * truth.size / len(LEVELS)
            name = "fmmax, vector" if vector else "fmmax, FFT"
            yield Timing(name, f"{terms} terms", seconds, np.abs(s11 - truth[row, LEVELS]).max())


def cost(study: Study) -> np.ndarray:
    """Seconds and peak bytes."""
    seconds = fastest(lambda: sweep(study), 3)
    tracemalloc.start()
    sweep(study)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def print_scaling(study: Study) -> None:
    print("\n| ten times the | time | memory |\n| --- | --- | --- |")
    base = cost(study)
    angles = study.replace({"sweep.theta": {"start": "10 deg", "stop": "60 deg", "points": 6}})
    one, every = (fastest(partial(sweep, angles, workers=n), 2) for n in (1, None))
    for axis, points in zip(("frequency", "fermi_level"), study.shape, strict=False):
        time, memory = cost(study.replace({f"sweep.{axis}.points": 10 * points})) / base
        print(f"| {axis} points | {time:.1f} × | {memory:.1f} × |")
    print(f"\nSix angles: {every:.1f} s on all cores, {one / every:.1f} times faster than on one.")


@style.styled
def plot(timings: list[Timing], path: str) -> None:
    figure, (ax,) = style.panels()
    for solver, marker in zip(
        dict.fromkeys(t.solver for t in timings), style.MARKERS, strict=False
    ):
        seconds, errors = zip(
            *[(t.seconds, t.error) for t in timings if t.solver == solver], strict=True
        )
        ax.plot(seconds, errors, marker=marker, label=solver)
    for which in "xy":
        style.plain_log_axis(ax, which)
    ax.set(xlabel="Time for the 81 × 201 table (s)", ylabel="Largest error in S11")
    ax.legend()
    style.save_figure(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot")
    options = parser.parse_args()
    study = load_study("paper")
    problem = Problem(study.unit_cell, 2 * np.pi * study.frequency / SPEED_OF_LIGHT, 0, "TM", False)
    truth = refine(problem, study.sheet_impedance() / ETA_0, BEYOND_FINE)[0]
    print_scaling(study)
    timings = [t for timer in (time_built_in, time_meep, time_fmmax) for t in timer(study, truth)]
    normal = timings[ACCURACIES.index("normal")].seconds
    print("\n| solver | setting | error | whole table | times built-in `normal` |")
    print("| --- | --- | --- | --- | --- |")
    for t in timings:
        seconds = f"{t.seconds:,.0f}" if t.seconds > 10 else f"{t.seconds:.3f}"
        ratio = f"{t.seconds / normal:,.0f}" if t.seconds > 10 else f"{t.seconds / normal:.1f}"
        print(f"| {t.solver} | {t.setting} | {t.error:.2g} | {seconds} s | {ratio} |")
    if options.plot:
        plot(timings, options.plot)


if __name__ == "__main__":
    main()
