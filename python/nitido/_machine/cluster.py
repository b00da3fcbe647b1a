"""What a Dask cluster has to give, asked through Dask's public interface."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import psutil

from .._extras import require
from .limits import available_memory

# Dask restarts a worker that comes near its limit.
_SHARE_OF_LIMIT = 0.95


def check_client(client: Any) -> dict[str, int]:
    """Check a ``client`` argument, and return its workers with their numbers of threads."""
    if not isinstance(client, require("distributed", "dask").Client):
        raise TypeError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")
    workers = dict(sorted(client.nthreads().items()))
    if not workers:
        raise ValueError("The Dask cluster has no workers. Scale it up, and call wait_for_workers.")
    return workers


def _room(dask_worker: Any) -> float:
    limit = _SHARE_OF_LIMIT * (dask_worker.memory_manager.memory_limit or math.inf)
    return max(min(available_memory()[0], limit - psutil.Process().memory_info().rss), 0)


def memory_of_workers(client: Any) -> dict[str, float]:
    """Return how many more bytes each worker may take."""
    check_client(client)
    return dict(client.run(_room))


def submit(client: Any, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Start a task with large arguments. Unlike scattered data, they outlive a lost worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(function, *arguments, pure=False, **options)
