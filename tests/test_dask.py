import os
import platform
import time
from unittest import mock

import numpy as np
import pytest
import test_vector
import verde as vd
from distributed import Client, LocalCluster
from oracles import relative_error
from problems import estimator_for, invert, small_problem, under_a_hill
from sklearn.model_selection import KFold
from test_drillholes import holes
from test_ensemble import block, fit_ensemble
from test_lines import flown

import nitido as nt
from nitido._cluster import links, peers, shares
from nitido._cluster.allocator import reuse_memory

# Dask leaves sockets for the garbage collector when a worker is killed.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


def comes_true(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def fit(problem, client, kind=nt.FocusingInversion, **options):
    inversion = estimator_for(problem, kind, **options)
    return inversion.fit(problem.coordinates, problem.data, problem.weights, client=client)


def test_the_trial_of_the_noise_as_on_one_machine(client):
    spread, local = (fit(small_problem(), own, noise="auto") for own in (client, None))
    assert spread.noise_ == pytest.approx(local.noise_, rel=1e-3)
    assert spread.withheld_error_ == pytest.approx(local.withheld_error_, rel=1e-3)
    assert relative_error(spread.model_, local.model_) < 1e-2


def test_vectors_and_logs_as_on_one_machine(client):
    truth = np.zeros(test_vector.MESH.shape)
    truth[5:9] = 0.03
    logs = holes(truth, [(9, 7)], test_vector.MESH)
    spread, local = (
        test_vector.estimator(drillholes=logs, noise=10).fit(
            test_vector.STATIONS, test_vector.DATA, client=own
        )
        for own in (client, None)
    )
    assert spread.magnetization_.chunks
    assert relative_error(spread.magnetization_, local.magnetization_) < 1e-2
    assert spread.direction() == pytest.approx(local.direction(), abs=1)


def test_same_model_as_one_machine(client):
    problem = small_problem(magnetic=True)
    spread, local = fit(problem, client), invert(problem)
    assert len(spread.model_.chunksizes["upward"]) == 2
    assert all(client.has_what().values())
    assert relative_error(spread.model_, local.model_) < 1e-3
    np.testing.assert_allclose(
        spread.history_[["misfit", "products"]], local.history_[["misfit", "products"]], rtol=1e-3
    )
    assert relative_error(spread.predict(problem.coordinates), spread.data_["predicted"]) < 1e-4
    assert comes_true(lambda: not any(client.run(lambda: len(peers.PEERS)).values()))


def test_links_that_stay_with_dask_give_the_same_model(client):
    def treat_tcp_like_tls():
        mock.patch.object(links, "_OnSocket", links._ThroughDask).start()

    on_sockets = fit(small_problem(), client).model_.compute()
    client.run(treat_tcp_like_tls)
    try:
        assert fit(small_problem(), client).model_.compute().identical(on_sockets)
    finally:
        client.run(lambda: mock.patch.stopall())


def test_an_error_that_cannot_be_sent_still_ends_the_fit(client):
    def break_the_next_fit():
        mock.patch.object(shares, "require_memory", side_effect=ValueError(lambda: 0)).start()

    client.run(break_the_next_fit, workers=[max(client.nthreads())])
    try:
        with pytest.raises(RuntimeError, match="was lost"):
            fit(small_problem(), client)
    finally:
        client.run(lambda: mock.patch.stopall())


def test_an_upright_fabric(client):
    problem, fabric = small_problem(), nt.Fabric(30, 90, 300, 200, 50)
    spread, local = fit(problem, client, correlation=fabric), invert(problem, correlation=fabric)
    assert relative_error(spread.model_, local.model_) < 0.02


def test_terrain_arrays_and_a_base_level(client):
    problem, terrain = under_a_hill()
    options = {"topography": terrain, "reference": problem.truth / 4, "base_level": "constant"}
    spread, local = fit(problem, client, **options), invert(problem, **options)
    np.testing.assert_array_equal(spread.model_.isnull(), local.model_.isnull())
    assert relative_error(spread.model_.fillna(0), local.model_.fillna(0)) < 0.02


def test_lines_with_offsets_and_a_spike(client, monkeypatch):
    # The leader must then roughen its searches, as one machine does.
    monkeypatch.setattr("nitido._defaults.focusing._LARGE_AREA", 0)
    problem, line = flown(5, 3)
    data = problem.data + np.random.default_rng(0).normal(0, 5, line.max() + 1)[line]
    data[4, 100] += 500
    inversion = nt.FocusingInversion(mesh=problem.mesh, field=problem.field, robust=True)
    local = inversion.fit(problem.coordinates, data).model_
    spread = inversion.fit(problem.coordinates, data, client=client).model_
    assert inversion.data_["outlier"].any()
    assert relative_error(spread, local) < 0.02


def test_an_ensemble_has_the_same_members_on_workers(client):
    spread, local = (fit_ensemble(block(), size=6, client=item) for item in (client, None))
    assert spread.members_.identical(local.members_)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="The setting is glibc's.")
def test_workers_reuse_memory_only_while_they_compute(client):
    def faults():
        import resource

        before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
        for _ in range(20):
            np.ones(2**18)
        return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before

    def during_and_after():
        owner = np.empty(0)
        reuse_memory(owner)
        during = faults()
        del owner
        return during, faults()

    during, after = client.submit(during_and_after).result()
    assert during < after / 4


def test_cross_val_score(client):
    problem = small_problem()
    estimator, folds = (
        nt.FocusingInversion(mesh=problem.mesh),
        KFold(2, shuffle=True, random_state=0),
    )
    arguments = estimator, problem.coordinates, problem.data
    scores = client.compute(vd.cross_val_score(*arguments, cv=folds, delayed=True), sync=True)
    np.testing.assert_allclose(scores, vd.cross_val_score(*arguments, cv=folds))


def test_refusals(client):
    with pytest.raises(ValueError, match="only a FocusingInversion"):
        fit(small_problem(), client, nt.SmoothInversion)
    with pytest.raises(ValueError, match="Fabric that dips"):
        fit(small_problem(), client, correlation=nt.Fabric(30, 60, 300, 300, 50))
    with pytest.raises(TypeError, match="Client"):
        fit(small_problem(), "tcp://127.0.0.1:1")


def test_losing_a_worker_is_a_clear_error(client):
    def die_in_the_next_fit():
        shares.exchange = lambda *_: os.kill(os.getpid(), 9)

    finished = fit(small_problem(), client)
    client.run(die_in_the_next_fit, workers=[max(client.nthreads())])
    with pytest.raises(RuntimeError, match=r"worker .* was lost"):
        fit(small_problem(), client)
    with pytest.raises(RuntimeError, match="was lost"):
        finished.model_.compute()
