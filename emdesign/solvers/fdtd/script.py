"""A study as one Python file that needs only Meep: the worker's own code, then the study's data."""

import ast
from dataclasses import fields
from pathlib import Path

import numpy as np

from emdesign.errors import choose
from emdesign.solvers.fdtd.plan import REFINEMENTS, Run, plan_runs
from emdesign.solvers.interface import ACCURACIES
from emdesign.study import Study, StudyLike, load_study
from emdesign.version import VERSION

_MODULES = (
    "problem",
    "mesh",
    "layers",
    "corrections",
    "lattice",
    "spectrum",
    "refinement",
    "simulation",
    "pulse",
    "launch",
)

_HEADER = f'''"""S11 of a periodic cell, from Meep. Written by emdesign {VERSION}.

    python THIS.py [OUT.csv]        or        mpirun -np 4 python THIS.py [OUT.csv]

It needs Meep 1.25 or later and NumPy, and writes meep_s11.csv unless another name is given.
The cell and its sweep are at the end of this file, in SI units. S11 is in exp(+jωt), referred to
the plane of the sheet.
"""

from __future__ import annotations
'''

_MAIN = """
def main():
    start_meep()
    lines = [f"frequency_hz,{COLUMNS},s11_re,s11_im,error_estimate"]
    for number, (state, band, changes) in enumerate(RUNS, 1):
        frequency = np.array(BANDS[band])
        problem = replace(CELL, band=(min(frequency), max(frequency)), **changes)
        s11, error, _ = extrapolate(problem, record_all(problem, ACCURACY), frequency)
        for f, s, e in zip(frequency, s11, error):
            lines.append(",".join(map(str, [f, *state, s.real, s.imag, f"{e:.2g}"])))
        if mp.am_master():
            print(f"run {number} of {len(RUNS)}: error estimate {error.max():.2g}", flush=True)
    if mp.am_master():
        with open(sys.argv[1] if len(sys.argv) > 1 else "meep_s11.csv", "w") as table:
            print(*lines, sep="\\n", file=table)


if __name__ == "__main__":
    main()
"""


def meep_script(study: StudyLike, *, accuracy: str = "normal") -> str:
    """The text of a stand-alone script that gives the numbers of `sweep(study, solver="meep")`.

    Only numbers, and names of our own, pass from the study into the script.
    """
    study, accuracy = load_study(study), choose(accuracy, ACCURACIES, "accuracy")
    imports = {"import sys", "from dataclasses import replace"}
    sections = []
    for name in _MODULES:
        needs, section = _module_text(name)
        imports |= needs
        sections.append(section)
    ordered = sorted(imports, key=lambda line: (line.startswith("from"), line))
    data = _study_text(study, plan_runs(study, accuracy), accuracy)
    return _HEADER + "\n" + "\n\n\n".join(["\n".join(ordered), *sections, data]) + "\n\n" + _MAIN


def _module_text(name: str) -> tuple[set[str], str]:
    """A worker module's outside imports, and its code under its docstring as a heading."""
    source = (Path(__file__).parent / "worker" / f"{name}.py").read_text(encoding="utf-8")
    tree = ast.parse(source)
    imports = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
    outside = {
        ast.unparse(node)
        for node in imports
        if isinstance(node, ast.Import) or not (node.level or node.module == "__future__")
    }
    code = "\n".join(source.splitlines()[imports[-1].end_lineno :]).strip()
    return outside, f"{_heading(ast.get_docstring(tree) or name)}\n\n{code}"


def _heading(text: str) -> str:
    rule = "# " + "-" * 98
    return "\n".join([rule, *(f"# {line}".rstrip() for line in text.splitlines()), rule])


def _study_text(study: Study, runs: list[Run], accuracy: str) -> str:
    first = runs[0].problem
    names = [field.name for field in fields(first)]
    varying = [
        name
        for name in names
        if name != "band" and any(getattr(r.problem, name) != getattr(first, name) for r in runs)
    ]
    bands = list(dict.fromkeys((run.rows.start, run.rows.stop) for run in runs))
    frequency, control, degrees = study.frequency, study.control, np.degrees(study.theta).round(10)
    lines = [
        _heading("The study."),
        "",
        f"ACCURACY = {REFINEMENTS[accuracy]!r}",
        "CELL = Problem(",
        *(f"    {name}={getattr(first, name)!r}," for name in names),
        ")",
        "# The frequencies [Hz] that share a pulse.",
        "BANDS = [",
        *(f"    {frequency[start:stop].tolist()!r}," for start, stop in bands),
        "]",
        f'COLUMNS = "{study.control_name},theta_deg,polarization"',
        "# Each run's values of COLUMNS, its band, and how it differs from CELL.",
        "RUNS = [",
    ]
    for run in runs:
        state = (
            control[run.state[0]].item(),
            degrees[run.state[1]].item(),
            run.problem.polarization,
        )
        changes = {name: getattr(run.problem, name) for name in varying}
        lines.append(f"    {(state, bands.index((run.rows.start, run.rows.stop)), changes)!r},")
    return "\n".join([*lines, "]"])
