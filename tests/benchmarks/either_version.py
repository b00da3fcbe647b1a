"""Replace a pickled job with its figures, using only what every version of nitido offers."""

import os
import pickle
import re
import runpy
import sys
import time
import warnings
from pathlib import Path

import numpy as np

clock = time.process_time if os.environ["OMP_NUM_THREADS"] == "1" else time.perf_counter


def _cost_since(start):
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return {"seconds": clock() - start, "bytes": 1024 * int(peak)}


def _describe(fit):
    table = fit.data_
    return {
        "data": len(table),
        "cells": fit.mesh_.size,
        "converged": fit.converged_,
        "residual": float(np.sqrt(np.mean((table.observed - table.predicted) ** 2))),
        "products": int(fit.history_["products"].iloc[-1]),
    }


def command(arguments, saved):
    """Time a whole command, with its imports."""
    sys.argv[1:] = arguments
    start = clock()
    try:
        runpy.run_module("nitido", run_name="__main__")
    except SystemExit as stop:
        if stop.code:
            raise
    cost = _cost_since(start)
    return cost | _describe(sys.modules["nitido"].load(saved))


def focusing(options, method, arguments):
    """Time one fit. A mesh and a main field come as their arguments."""
    import pyproj

    import nitido as nt

    # Neither version is charged for what its libraries load on first use.
    pyproj.Transformer.from_crs(32754, 4326)
    easting, northing = np.meshgrid(np.arange(12) * 50.0, np.arange(12) * 50.0)
    nt.FocusingInversion(noise=1).fit((easting, northing, 10), 5 * np.sin(easting / 200))
    for name, kind in {"mesh": nt.PrismMesh, "field": nt.TotalField}.items():
        if isinstance(options.get(name), tuple):
            options[name] = kind(*options[name])
    start = clock()
    fit = getattr(nt.FocusingInversion(**options), method)(*arguments)
    return _cost_since(start) | _describe(fit)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    path = Path(sys.argv[1])
    name, *job = pickle.loads(path.read_bytes())
    figures = {"command": command, "focusing": focusing}[name](*job)
    package = Path(sys.modules["nitido"].__file__).resolve()
    path.write_bytes(pickle.dumps(figures | {"package": package}))
