import os
import sys
from dataclasses import replace

import memory_use
import numpy as np
import pytest
from problems import estimator_for, invert, tiny_problem
from regional_fields import paper_model

import nitido as nt
from nitido._cli.synthetic import boxes

resource = pytest.importorskip("resource")
pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux reports the peak"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]


@pytest.fixture(scope="module")
def large():
    invert(tiny_problem())
    return boxes(12, magnetic=True)


def draped(problem):
    easting, northing, _ = problem.coordinates
    stations = easting + 1, northing + 2, 40 + 10 * np.sin(easting / 300)
    inversion = estimator_for(problem, max_iter=1, topography=0)
    return inversion.fit(stations, problem.data, problem.weights)


def with_a_regional(problem):
    easting, northing, _ = problem.coordinates
    beside = 3000 / (1 + ((easting + 300) ** 2 + (northing - 500) ** 2) / 400**2) ** 1.5
    return invert(replace(problem, data=problem.data + beside), max_iter=2)


TASKS = {
    "focusing": lambda problem: invert(problem, max_iter=2),
    "double precision": lambda problem: invert(problem, max_iter=1, noise=1e-4),
    "a reference": lambda problem: invert(problem, max_iter=2, reference=problem.truth),
    "draped": draped,
    "a regional field": with_a_regional,
    "a trial of the noise": lambda problem: invert(problem, max_iter=2, noise="auto"),
    "total variation": lambda problem: invert(
        problem, nt.TotalVariationInversion, max_iter=12, noise=4
    ),
    "smooth": lambda problem: invert(problem, nt.SmoothInversion, damping=1e4, bounds=None),
    "GKB": lambda problem: invert(problem, solver=nt.solvers.GKB(3), max_iter=2),
}


@pytest.mark.parametrize("task", TASKS)
def test_a_fit_uses_what_was_estimated(large, task):
    _, used, expected = memory_use.used_and_expected(lambda: TASKS[task](large))
    assert used == pytest.approx(expected, rel=0.25)


def test_a_separation_uses_what_was_estimated():
    grid = paper_model(601).grid
    _, used, expected = memory_use.used_and_expected(lambda: nt.separate(grid))
    assert used == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize("megabytes", [40, 100, 200])
def test_running_out_of_memory_raises_and_keeps_the_last_fit(megabytes):
    problem = tiny_problem()
    inversion = invert(problem, n_threads=2)
    model = inversion.model_
    layers = np.linspace(-2000, 0, 101)
    inversion.set_params(mesh=nt.PrismMesh((0, 20_000, 0, 20_000), 50, layers))
    limits = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(
        resource.RLIMIT_AS, (memory_use.address_space() + megabytes * 10**6, limits[1])
    )
    try:
        with pytest.raises(MemoryError, match=r"Unable to allocate|larger cells"):
            inversion.fit(problem.coordinates, problem.data, problem.weights)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
    assert inversion.model_ is model
    assert invert(problem).model_.identical(model)


def test_a_thousand_fits_do_not_grow_the_process():
    problem = tiny_problem()
    kinds = [nt.FocusingInversion] * 8 + [nt.TotalVariationInversion, nt.SmoothInversion]

    def fit(count):
        for kind in kinds * (count // len(kinds)):
            invert(problem, kind, bounds=None)
        return memory_use.resident_bytes(), len(os.listdir("/proc/self/task"))  # noqa: PTH208

    (before, threads_before), (after, threads_after) = fit(50), fit(1000)
    assert after - before < 1e6
    assert threads_after <= threads_before
