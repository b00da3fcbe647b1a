import multiprocessing
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from problems import estimator_for, invert

from nitido._cli.synthetic import boxes

PROBLEM = boxes(4, magnetic=True)


def model(n_threads=2):
    return invert(PROBLEM, n_threads=n_threads).model_.to_numpy()


@pytest.fixture(scope="module")
def expected():
    return model()


@pytest.mark.parametrize("n_threads", [1, 2, 5])
def test_threads_change_nothing(expected, n_threads):
    np.testing.assert_array_equal(model(n_threads), expected)


@pytest.mark.core
def test_fits_side_by_side(expected):
    with threadpoolctl.threadpool_limits(2, "blas"), ThreadPoolExecutor(3) as pool:
        before = threadpoolctl.threadpool_info()
        for result in pool.map(model, [2, 1, 2, 2]):
            np.testing.assert_array_equal(result, expected)
        assert threadpoolctl.threadpool_info() == before


@pytest.mark.skipif(sys.platform != "linux", reason="fork is the default only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_fit_after_fork(expected):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(model).get(timeout=120), expected)


def test_ctrl_c_stops_a_long_fit_and_keeps_the_last_one():
    large = boxes(12, magnetic=False)
    inversion = estimator_for(large, noise=1000).fit(large.coordinates, large.data, large.weights)
    sent = []

    def interrupt():
        sent.append(time.monotonic())
        signal.raise_signal(signal.SIGINT)

    timer = threading.Timer(0.3, interrupt)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            inversion.set_params(noise=0.01).fit(large.coordinates, large.data, large.weights)
    finally:
        timer.cancel()
    assert time.monotonic() - sent[0] < 2
    assert inversion.noise_ == 1000
