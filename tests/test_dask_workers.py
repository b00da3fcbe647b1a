"""How workers share a fit, and how it ends, on a cluster of threads."""

import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st
from oracles import relative_error
from problems import estimator_for, invert, simulate, small_problem, stations_over
from sklearn.exceptions import ConvergenceWarning
from test_dask import comes_true, fit

import nitido as nt
from nitido._cluster import peers, shares
from nitido._cluster.client import ClusterLayers
from nitido._cluster.division import divide_layers


@pytest.fixture(scope="module")
def crowd():
    """Seven workers of two threads, all in this process."""
    options = {
        "n_workers": 7,
        "threads_per_worker": 2,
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


def nothing_is_left():
    return not (
        peers.PEERS or any(item.name.startswith("nitido") for item in threading.enumerate())
    )


@given(
    costs=st.lists(st.floats(0.01, 1), min_size=1, max_size=60),
    threads=st.lists(st.integers(1, 8), min_size=1, max_size=40),
)
def test_every_layer_has_one_worker(costs, threads):
    slabs = divide_layers(np.array(costs), threads)
    assert len(slabs) == min(len(threads), len(costs))
    assert all(slabs)
    assert [layer for slab in slabs[::-1] for layer in slab] == list(range(len(costs)))


def test_work_is_shared_by_cost_and_threads():
    costs = np.repeat([1 / 16, 1 / 4, 1], [32, 8, 12])
    assert [costs[slab].sum() for slab in divide_layers(costs, [1, 1])] == [8, 8]
    assert [costs[slab].sum() for slab in divide_layers(costs, [1, 3])] == [4, 12]
    assert max(map(len, divide_layers(costs, [1] * 13))) == 8


def test_two_fits_at_once_on_many_workers_and_on_one(crowd):
    problem = small_problem()
    meshes = [
        nt.PrismMesh(problem.mesh.region, problem.mesh.spacing, np.linspace(-300, 0, layers + 1))
        for layers in (13, 3, 1)
    ]
    # The correlation reaches through all the shares.
    inversions = [estimator_for(problem, mesh=mesh, correlation=200, max_iter=3) for mesh in meshes]

    def model_of(inversion, client):
        return inversion.fit(
            problem.coordinates, problem.data, problem.weights, client=client
        ).model_

    with warnings.catch_warnings(), ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("ignore", ConvergenceWarning)
        models = list(pool.map(model_of, inversions, [crowd] * 3))
        for inversion, model, chunks in zip(inversions, models, (7, 3, 1), strict=True):
            assert len(model.chunksizes["upward"]) == chunks
            assert relative_error(model, model_of(inversion, None)) < 1e-3
    assert comes_true(nothing_is_left)


def test_wide_cells_as_on_one_machine(crowd):
    upward = np.append(np.linspace(-500, -300, 9), [-200, -100, -50, 0])
    mesh = nt.PrismMesh((0, 1300, 0, 1100), 10, upward)
    bodies = [(400, 800, 300, 700, 200, 450, 500.0)]
    problem = simulate(mesh, bodies, "g_z", of_peak=0.02, coordinates=stations_over(mesh, 10.0))
    local, deep_layers = invert(problem), {}

    def exchange(share, *arguments, original=shares.exchange):
        deep_layers[share.rank] = share._layers.sensitivity.deep_layers
        return original(share, *arguments)

    # One share has both kinds of layer, and the others one kind.
    slabs = [range(10, 12), range(6, 10), range(3, 6), range(3)]
    with (
        mock.patch("nitido._cluster.client.divide_layers", return_value=slabs) as divide,
        mock.patch.object(shares, "exchange", exchange),
    ):
        spread = fit(problem, crowd)
    assert deep_layers == {0: 0, 1: 3, 2: 3, 3: 3}
    costs = divide.call_args.args[0]
    assert (costs < 0.2).tolist() == [True] * 9 + [False] * 3
    assert relative_error(spread.model_, local.model_) < 1e-3


@pytest.mark.parametrize("rank", [0, 3])
def test_an_error_on_one_worker_ends_the_fit(crowd, rank):
    def exchange(peer, *arguments, original=shares.exchange):
        if peer.rank == rank:
            raise FloatingPointError("Something broke.")
        return original(peer, *arguments)

    with (
        mock.patch.object(shares, "exchange", exchange),
        pytest.raises(FloatingPointError, match="Something broke"),
    ):
        fit(small_problem(), crowd)
    assert comes_true(nothing_is_left)


@pytest.mark.parametrize("says_so", [True, False], ids=["interrupted", "vanished"])
def test_workers_stop_when_the_client_does(crowd, says_so):
    def exchange(peer, *_):
        if peer.rank == 0:
            signal.raise_signal(signal.SIGINT)
        peer.receive(peer.rank)  # which never comes

    def vanish(layers, *_):
        layers._anchor.release()

    with (
        mock.patch.object(shares, "exchange", exchange),
        mock.patch.object(peers, "_SECONDS_BETWEEN_CHECKS", 60 if says_so else 0.1),
        mock.patch.object(ClusterLayers, "__exit__", ClusterLayers.__exit__ if says_so else vanish),
        pytest.raises(KeyboardInterrupt),
    ):
        fit(small_problem(), crowd)
    assert comes_true(nothing_is_left)


def test_a_worker_counts_its_data_in_the_memory_that_it_needs(crowd):
    problem = small_problem()
    with mock.patch.object(shares, "require_memory", side_effect=MemoryError) as refusal:
        with pytest.raises(MemoryError):
            fit(problem, crowd)
        assert comes_true(nothing_is_left)
    needs = sorted(call.args[0] / problem.data.size for call in refusal.call_args_list)
    # Each holds a layer or two with a cell for each datum. The leader holds 16 directions too.
    assert needs[0] > 170 + 17
    assert needs[-1] > 170 + 17 + 16 * 16
