"""Run an ensemble's members on threads or on Dask workers, and hand them over in order."""

import collections
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .._defaults.focusing import search_values
from .._machine.cluster import submit
from .._machine.limits import available_memory
from .._machine.resources import choose_threads
from .members import Job, Member

# The solver's arrays, the texture and variances, an operator's scratch, and the model.
_NUMBERS_A_VALUE = 12
# Other than the directions that are searched.
_NUMBERS_A_DATUM = 30
# Small members gain most from running side by side, and large ones from threads of their own.
_BYTES_SIDE_BY_SIDE = 2**27


def _in_order(start: Callable[[int], Any], count: int, ahead: int) -> Generator[Member, None, None]:
    """Keep a few members under way, so that finished ones never pile up."""
    waiting: collections.deque[Any] = collections.deque()
    try:
        for index in range(count):
            waiting.append(start(index))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def on_threads(job: Job, n_threads: int | None) -> Generator[Member, None, None]:
    """Share the threads among as many members as memory allows."""
    setups = [task.setup for task in job.tasks]
    needed = setups[0].dtype.itemsize * sum(
        _NUMBERS_A_VALUE * setup.cells.values * job.mesh.size
        + _NUMBERS_A_DATUM * setup.survey.data.size
        + search_values(job.mesh.size, setup.survey)
        for setup in setups
    )
    threads = choose_threads(n_threads, job.size * job.mesh.size)
    affordable = min(max(_BYTES_SIDE_BY_SIDE // needed, 2), available_memory()[0] // (2 * needed))
    lanes = max(int(min(threads, job.size, affordable)), 1)
    each = choose_threads(threads // lanes, job.mesh.size)
    if lanes == 1:
        yield from (job.member(index, each) for index in range(job.size))
        return
    with ThreadPoolExecutor(lanes, "nitido") as pool:
        try:
            yield from _in_order(
                lambda index: pool.submit(job.member, index, each), job.size, lanes + 1
            )
        finally:
            job.stop.set()


def _as_it_is(job: Job) -> Job:
    return job


def _member(job: Job, index: int) -> Member:
    return job.member(index, 1)


def on_workers(job: Job, client: Any) -> Generator[Member, None, None]:
    """Give each of a cluster's threads whole members."""
    shared = submit(client, _as_it_is, job)
    yield from _in_order(
        lambda index: client.submit(_member, shared, index, pure=False),
        job.size,
        2 * sum(client.nthreads().values()),
    )
