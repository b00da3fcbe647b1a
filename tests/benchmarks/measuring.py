"""Timing, memory and tables."""

import multiprocessing
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from memory_use import peak_bytes

THREADS = 1 if os.environ.get("OMP_NUM_THREADS") == "1" else 2
clock = time.process_time if THREADS == 1 else time.perf_counter


def timed(function, *arguments, **options):
    start = clock()
    result = function(*arguments, **options)
    return result, clock() - start


def timed_around(quick, slow, repeats=10):
    """Time a quick function before and after a slow one, since the machine's speed drifts."""
    runs = [timed(quick) for _ in range(repeats)]
    once = timed(slow)
    runs += [timed(quick) for _ in range(repeats)]
    return (runs[0][0], np.median([seconds for _, seconds in runs])), once


def least_times(functions, repeats):
    """Take turns, so that a busy spell on the machine falls on every function alike."""
    return np.min([[timed(function)[1] for function in functions] for _ in range(repeats)], axis=0)


def _with_peak_memory(function, arguments):
    warnings.simplefilter("ignore")
    return function(*arguments), peak_bytes() / 1e6


def in_own_process(function, *arguments):
    """Return a function's result, and the peak memory in MB of a new process that ran it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak_memory, function, arguments).result()


def row(*values):
    cells = [
        (f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}")
        if isinstance(value, float)
        else str(value)
        for value in values
    ]
    print("|", " | ".join(cells), "|", flush=True)


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def field_name(magnetic):
    return "magnetic" if magnetic else "gravity"


def products_of(inversion):
    return int(inversion.history_["products"].iloc[-1])


def data_file(name):
    if "NITIDO_DATA" not in os.environ:
        sys.exit("This benchmark needs NITIDO_DATA; docs/examples.md says what it holds.")
    return Path(os.environ["NITIDO_DATA"], name)
