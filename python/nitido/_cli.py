"""The command line."""

import argparse
import time
from collections.abc import Sequence

from . import plot
from ._focusing import FocusingInversion
from ._synthetic import boxes


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    parser = argparse.ArgumentParser(prog="nitido")
    parser.add_argument("command", choices=["demo"], help="invert a synthetic survey")
    parser.parse_args(arguments)
    problem = boxes(12, magnetic=True)
    inversion = FocusingInversion(
        mesh=problem.mesh, field=problem.field, noise=1, bounds=problem.bounds, progressbar=True
    )
    start = time.perf_counter()
    inversion.fit(problem.coordinates, problem.data, problem.weights)
    print(f"Misfit {inversion.misfit_:.3f} after {time.perf_counter() - start:.1f} s")
    inversion.model_.to_netcdf("nitido-demo.nc")
    plot.summary(inversion).savefig("nitido-demo.png")
    return 0
