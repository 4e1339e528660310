"""Solvers. A new one is a module with `solve` and `VERSION`, and one line in `SOLVERS`."""

# A solver's VERSION changes whenever its numbers do, which retires cached results.
SOLVERS = {
    "mom": "emdesign.solvers.mom.solver",
    "meep": "emdesign.solvers.fdtd.solver",
}
