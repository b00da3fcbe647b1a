"""Fits as tasks on a cluster, whose workers are threads here so that they start at once."""

import gc
import time
from unittest import mock

import numpy as np
import pytest
import test_vector
import verde as vd
from distributed import Client, LocalCluster
from problems import estimator_for, small_problem, tiny_problem, under_a_hill
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold
from test_ensemble import block, fit_ensemble

import nitido as nt


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "processes": False,
        "memory_limit": None,
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        mock.patch("distributed.comm.inproc.get_ip", return_value="127.0.0.1"),
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def comes_true(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def fit(problem, client, kind=nt.FocusingInversion, **options):
    inversion = estimator_for(problem, kind, **options)
    return inversion.fit(problem.coordinates, problem.data, problem.weights, client=client)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (nt.FocusingInversion, {"noise": "auto"}),
        (nt.FocusingInversion, {"correlation": nt.Fabric(30, 60, 300, 300, 50)}),
        (nt.FocusingInversion, {"solver": nt.solvers.SVD()}),
        (nt.TotalVariationInversion, {}),
        (nt.SmoothInversion, {}),
    ],
)
def test_same_results_as_in_this_process(client, kind, options):
    problem = tiny_problem()
    remote, local = (fit(problem, own, kind, **options) for own in (client, None))
    assert remote.model_.chunks
    assert remote.model_.identical(local.model_)
    assert remote.data_.equals(local.data_)
    assert vars(remote).keys() == vars(local).keys()
    assert repr(remote) == repr(local)
    np.testing.assert_array_equal(*(item.predict(problem.coordinates) for item in (remote, local)))


def test_vectors_and_terrain_stay_on_the_cluster(client):
    survey = test_vector.STATIONS, test_vector.DATA
    remote, local = (
        test_vector.estimator(noise=10).fit(*survey, client=own) for own in (client, None)
    )
    assert remote.magnetization_.chunks
    assert remote.magnetization_.identical(local.magnetization_)
    assert remote.direction() == pytest.approx(local.direction())
    problem, terrain = under_a_hill()
    remote, local = (fit(problem, own, topography=terrain) for own in (client, None))
    assert remote.model_.identical(local.model_)


def test_the_cluster_holds_the_model_alone_and_while_it_is_used(client):
    def held():
        gc.collect()
        return sum(map(len, client.has_what().values()))

    fitted = fit(tiny_problem(), client)
    assert comes_true(lambda: held() == 1)
    del fitted
    assert comes_true(lambda: held() == 0)


def test_warnings_reach_the_caller_once(client):
    with pytest.warns(ConvergenceWarning, match="raise max_iter") as caught:
        fitted = fit(small_problem(), client, max_iter=2)
    assert [(str(item.message), item.filename) for item in caught] == [
        (*fitted.warnings_, __file__)
    ]


def test_only_a_worker_with_room_takes_the_fit(client):
    def with_rooms(*rooms):
        pairs = dict(zip(sorted(client.nthreads()), rooms, strict=True))
        return mock.patch("nitido._fitting.on_cluster.memory_of_workers", return_value=pairs)

    for rooms, address in zip([(1e9, 10), (10, 1e9)], sorted(client.nthreads()), strict=True):
        with with_rooms(*rooms):
            fitted = fit(tiny_problem(), client)
        holders = client.who_has(client.futures_of(fitted.model_.data))
        assert [list(own) for own in holders.values()] == [[address]]


def test_errors_reach_the_caller(client):
    with pytest.raises(ValueError, match="lower bound is above"):
        fit(tiny_problem(), client, bounds=(100, 0))
    with pytest.raises(TypeError, match="Client"):
        fit(tiny_problem(), "scheduler")


def test_an_ensemble_has_the_same_members_on_workers(client):
    remote, local = (fit_ensemble(block(), size=6, client=item) for item in (client, None))
    assert remote.members_.identical(local.members_)


def test_cross_val_score(client):
    problem = small_problem()
    folds = KFold(2, shuffle=True, random_state=0)
    arguments = nt.FocusingInversion(mesh=problem.mesh), problem.coordinates, problem.data
    scores = client.compute(vd.cross_val_score(*arguments, cv=folds, delayed=True), sync=True)
    np.testing.assert_allclose(scores, vd.cross_val_score(*arguments, cv=folds))
