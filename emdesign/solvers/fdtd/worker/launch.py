"""Make Meep ready to run, in any build."""

from __future__ import annotations

import atexit
import ctypes

import meep as mp


def start_meep() -> None:
    mp.verbosity(0)
    if not mp.with_mpi():
        return
    # An MPI build leaves MPI_Init to mpi4py, and aborts on first use if that is not installed.
    mpi, started = ctypes.CDLL(mp._meep.__file__), ctypes.c_int()
    mpi.MPI_Initialized(ctypes.byref(started))
    if not started.value:
        mpi.MPI_Init(None, None)
        atexit.register(mpi.MPI_Finalize)
