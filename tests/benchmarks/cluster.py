"""Two Dask workers of one thread each against two threads, for one fit and for an ensemble."""

import time

import memory_use
from distributed import Client, LocalCluster
from measuring import field_name, header, products_of, row
from oracles import relative_error
from problems import estimator_for

import nitido as nt
from nitido._cli.synthetic import boxes

OPTIONS = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
TIMES = "Threads (s)", "Workers (s)", "Ratio", "Ratio of processor time"
# Runs differ by more than the margins that matter, so both sides get the best of several.
RUNS = 3


def fit(problem, client, members=0):
    """Return a fitted estimator, the time that it took, and that of all processors."""

    def clocks():
        workers = sum(client.run(time.process_time).values()) if client else 0
        return time.perf_counter(), time.process_time() + workers

    # An ensemble's first fit stays in this process.
    estimator = estimator_for(problem, n_threads=None if client and not members else 2)
    if members:
        estimator = nt.Ensemble(estimator, members)
    before = clocks()
    estimator.fit(problem.coordinates, problem.data, problem.weights, client=client)
    return estimator, *(end - start for start, end in zip(before, clocks(), strict=True))


def fastest(first, *arguments):
    """Return the times of the fastest among a first fit and its repeats."""
    return min(tuple(first), *(fit(*arguments)[1:] for _ in range(RUNS - 1)))


def compare(problem, members=0):
    """Return the figures of a row. The cluster is not yet up while the threads are timed."""
    small = boxes(2, magnetic=problem.field != "g_z")
    fit(small, None, min(members, 4))
    (local, *threads), used, _ = memory_use.used_and_expected(lambda: fit(problem, None, members))
    threads = fastest(threads, problem, None, members)
    with LocalCluster(**OPTIONS) as cluster, Client(cluster) as client:
        fit(small, client, min(members, 4))
        before = client.run(memory_use.reset_peak)
        spread, *workers = fit(problem, client, members)
        shares = [peak - before[name] for name, peak in client.run(memory_use.peak_bytes).items()]
        workers = fastest(workers, problem, client, members)
        return (
            relative_error(spread.model_, local.model_),
            int(spread.draws_["products"].sum()) if members else products_of(spread),
            threads[0],
            workers[0],
            workers[0] / threads[0],
            workers[1] / threads[1],
            used / 1e6,
            " and ".join(f"{share / 1e6:.0f}" for share in shares),
        )


def main():
    header("Fit", "Difference", "Products", *TIMES, "One process (MB)", "Workers (MB)")
    for magnetic in (False, True):
        row(f"{field_name(magnetic)}, scale 24", *compare(boxes(24, magnetic=magnetic)))
    row("32 members, scale 10", *compare(boxes(10, magnetic=False), 32))
