"""The optimisers by name, and the default's choice among them."""

import numpy as np

from emdesign.arrays import IndexArray
from riscomm.optimizers.alternating import alternate
from riscomm.optimizers.ascent import ascend_from_each
from riscomm.optimizers.curve import curve_descent
from riscomm.optimizers.exact import configurations, exact_optimum, rank_one
from riscomm.optimizers.gradient import adaptive_descent, constant_descent
from riscomm.optimizers.problem import Optimizer, Problem, Solution, Trace

_QUICK_TO_ENUMERATE = 4096
_START_BUDGET = 2**14  # elements × subcarriers over all random starts


def random_states(problem: Problem) -> Solution:
    """The paper's baseline: every element takes any state with equal chance."""
    chosen = _random_starts(problem, "random states", 1)[0]
    return Solution(chosen, Trace.direct(problem.rate(chosen), "drawn at random"))


def rate_ascent(problem: Problem) -> Solution:
    """Ascent from A-GD's answer, so never below it, and from other starts."""
    starts = [adaptive_descent(problem).chosen]
    if rank_one(problem.narrowband) is not None:
        starts.append(exact_optimum(problem).chosen)
    size = problem.channel.elements * problem.channel.subcarriers
    count = int(np.clip(_START_BUDGET // size, 1, problem.restarts))
    return ascend_from_each(problem, starts + _random_starts(problem, "ascent starts", count))


def best_method(problem: Problem) -> str:
    """The exact optimum where it is cheap, and otherwise ascent on the rate."""
    small = problem.channel.subcarriers == 1 and configurations(problem) <= _QUICK_TO_ENUMERATE
    return "exact" if small or rank_one(problem) is not None else "ascent"


OPTIMIZERS: dict[str, Optimizer] = {
    "best": lambda problem: OPTIMIZERS[best_method(problem)](problem),
    "exact": exact_optimum,
    "ascent": rate_ascent,
    "ao": alternate,
    "agd-curve": curve_descent,
    "agd": adaptive_descent,
    "cgd": constant_descent,
    "random": random_states,
}


def _random_starts(problem: Problem, purpose: str, count: int) -> list[IndexArray]:
    uniform = problem.remember(
        (purpose, count), lambda: problem.draws.uniform(purpose, count, problem.channel.elements)
    )
    return list((uniform * len(problem.states)).astype(np.intp).swapaxes(0, 1))
