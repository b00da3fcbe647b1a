"""64 members of 10 million cells, which are then asked for a quantile, saved and loaded."""

import tempfile
from pathlib import Path

import memory_use
from measuring import header, row, timed
from problems import estimator_for

import nitido as nt
from nitido._cli.synthetic import boxes


def step(name, function, *arguments):
    memory_use.reset_peak()
    result, seconds = timed(function, *arguments)
    row(name, seconds, memory_use.peak_bytes() / 1e6)
    return result


def main():
    problem = boxes(24, magnetic=False)
    # Memory is what is measured here, and large errors make the members quick.
    ensemble = nt.Ensemble(estimator_for(problem, bounds=None, noise=6), 64)
    header("Step", "Seconds", "Process (MB)")
    step("fit", ensemble.fit, problem.coordinates, problem.data, problem.weights)
    low = step("quantile", ensemble.quantile, 0.05)
    step("probability", lambda: ensemble.probability(above=300))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ensemble.nc")
        step("save", nt.save, ensemble, path)
        loaded = step("load", nt.load, path)
    print(f"\n{ensemble}\nThe same when loaded: {loaded.quantile(0.05).identical(low)}")
