"""Run a task for each tile, on a cluster or in turn, and leave its large result where it is."""

import itertools
import math
import operator
import tempfile
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from tqdm.auto import tqdm

from .._machine.cluster import check_client, memory_of_workers, submit
from .._machine.limits import available_memory
from .._machine.resources import make_room, require_disk

# Returns an array of cells, or None; and something small, for the caller.
Task = Callable[..., tuple[NDArray[Any] | None, Any]]


class Spool:
    """A temporary file of arrays, which lasts as long as any of them."""

    def __init__(self) -> None:
        # It has no name, so it goes even if the process is killed.
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)


class OnDisk:
    """An array in a temporary file, which reads only what it is asked for."""

    def __init__(self, array: NDArray[Any], spool: Spool) -> None:
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim
        self._spool, self._offset = spool, spool.file.seek(0, 2)
        spool.file.write(np.ascontiguousarray(array).data)
        spool.file.flush()

    def __getitem__(self, key: Any) -> NDArray[Any]:
        # A lasting map would count as the process's memory.
        return np.array(np.memmap(self._spool.file, self.dtype, "r", self._offset, self.shape)[key])

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self[...],)


class InTurn:
    """Tasks in this process, which holds the memory of one at a time."""

    threads: int | None = None  # for each task, unless the user says

    def __init__(self, *, progressbar: bool = False) -> None:
        self._progressbar = progressbar

    def room(self) -> float:
        """Return the bytes that one task may take."""
        return available_memory()[0]

    def require_room(self, needed: float, task: str, remedy: str) -> None:
        """Refuse a fit whose arrays would fill the folder of temporary files."""
        require_disk(needed, f"{task} in tiles needs about", ". " + remedy)

    def share(self, value: Any) -> Any:
        """Return what to give tasks in place of a value that they all need."""
        return value

    def run(
        self, task: Task, jobs: Iterable[tuple[Any, ...]], count: int, title: str = ""
    ) -> tuple[list[Any], list[Any]]:
        """Return what stands for each job's array in later jobs, and each small result."""
        results = self._results(task, jobs)
        # A disabled tqdm still starts a thread.
        pairs = list(tqdm(results, title, count) if self._progressbar and title else results)
        return [array for array, _ in pairs], [note for _, note in pairs]

    def _results(self, task: Task, jobs: Iterable[tuple[Any, ...]]) -> Iterator[tuple[Any, Any]]:
        spool = Spool()
        for job in jobs:
            array: Any
            array, note = task(*job)
            array = None if array is None else OnDisk(array, spool)
            make_room(math.inf)
            yield array, note


def _as_it_is(value: Any) -> Any:
    return value


class OnCluster(InTurn):
    """Ordinary Dask tasks. Nothing is scattered, so Dask can redo whatever a lost worker held."""

    # Each of a worker's threads takes a tile.
    threads = 1

    def __init__(self, client: Any, *, progressbar: bool) -> None:
        super().__init__(progressbar=progressbar)
        self._client, self._workers = client, check_client(client)

    def room(self) -> float:
        """Return the bytes that a thread of any worker may take."""
        return min(memory_of_workers(self._client).values()) / max(self._workers.values())

    def require_room(self, needed: float, task: str, remedy: str) -> None:
        """Leave it to the workers, which put on disk what they cannot hold."""

    def share(self, value: Any) -> Any:
        """Send a value once."""
        return submit(self._client, _as_it_is, value)

    def _results(self, task: Task, jobs: Iterable[tuple[Any, ...]]) -> Iterator[tuple[Any, Any]]:
        arrays, notes, threads = [], [], self._client.nthreads() or self._workers
        # Dask would otherwise favour the worker that holds what the tasks share.
        places = sorted((turn, name) for name, count in threads.items() for turn in range(count))
        turns = [[name] for _, name in places]
        try:
            for job, worker in zip(jobs, itertools.cycle(turns), strict=False):
                both = submit(self._client, task, *job, workers=worker, allow_other_workers=True)
                arrays.append(submit(self._client, operator.getitem, both, 0))
                notes.append(submit(self._client, operator.getitem, both, 1))
            for array, note in zip(arrays, notes, strict=True):
                yield array, note.result()
        except BaseException:
            # The traceback would keep the futures alive, and so the other tiles would still run.
            self._client.cancel(arrays + notes)
            raise


def as_dask_array(blocks: list[Any], leading: Sequence[int], sizes: Sequence[Sequence[int]]) -> Any:
    """
    Join what tasks left, given the blocks' first axes, and their heights and widths.

    There is a chunk for each layer of each block, since pictures read a layer at a time.
    """
    import dask.array

    name, (*values, layers) = f"tiles-{uuid.uuid4().hex}", leading
    # One flat graph; Dask would walk through all of a nested one for each tile that is read.
    graph = {
        (name, *[0] * len(values), layer, *place): (_read_layer, block, layer)
        for place, block in zip(np.ndindex(*map(len, sizes)), blocks, strict=True)
        for layer in range(layers)
    }
    chunks = (*((size,) for size in values), (1,) * layers, *map(tuple, sizes))
    return dask.array.Array(graph, name, chunks, float)


def _read_layer(block: Any, layer: int) -> Any:
    return block[..., layer : layer + 1, :, :]
