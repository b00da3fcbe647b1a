"""The layers of a default focusing inversion, spread over the workers of a Dask cluster."""

import asyncio
import contextlib
import uuid
from collections.abc import Awaitable, Callable
from concurrent import futures
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .. import _core
from .._checks import Floats
from .._defaults.focusing import search_values
from .._extras import require
from .._machine.resources import choose_threads
from .._mesh import PrismMesh, cell_centres
from .._mesh.cells import Cells
from .._mesh.logs import Logs
from .._mesh.prior import Prior
from .._solving.correlation import layer_shifts
from .._solving.layers import NEEDS_ONE_MACHINE, Judge, Layers, LocalLayers, Monitor, Setup
from .._solving.regional import BaseLevel
from .._survey.survey import Survey
from . import peers
from .division import divide_layers, layer_costs
from .shares import Allotment, Answer, Share, take_model, take_progress

# How often the client asks for progress, and whether the workers live.
_SECONDS_BETWEEN_LOOKS = 1

# The bytes that a fit on some mesh needs, other than for its kernels and cells.
Memory = Callable[[PrismMesh], float]


def check_client(client: Any) -> dict[str, int]:
    """Check a ``client`` argument, and return its workers with their numbers of threads."""
    if not isinstance(client, require("distributed", "dask").Client):
        raise TypeError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")
    workers = dict(sorted(client.nthreads().items()))
    if not workers:
        raise ValueError("The Dask cluster has no workers. Scale it up, and call wait_for_workers.")
    return workers


def _allot(
    setup: Setup, costs: Floats, threads: list[int], memory: Memory, max_iter: int | None
) -> list[Allotment]:
    """Share out the layers. Only the first worker holds the directions that the loop searches."""

    def search(cells: Cells) -> float:
        return setup.dtype.itemsize * search_values(cells.mesh.size, setup.survey, max_iter)

    allotments: list[Allotment] = []
    for slab, count in zip(divide_layers(costs, threads), threads, strict=False):
        cells = setup.cells.slab(slab.start, slab.stop)
        needed = memory(cells.mesh) - search(cells) + (0 if allotments else search(setup.cells))
        allotments.append(Allotment(slab, cells, count, needed))
    return allotments


def _join(seat: peers.Seat, addresses: list[str], own: Allotment, dask_worker: Any) -> None:
    Share(dask_worker, seat, addresses, own)


class ClusterLayers(Layers):
    """Layers on Dask workers. Each call goes to the first of them, which leads the others."""

    def __init__(
        self, client: Any, setup: Setup, n_threads: int | None, memory: Memory, max_iter: int | None
    ) -> None:
        self._distributed = require("distributed", "dask")
        workers = check_client(client)
        self._client, self._setup = client, setup
        self.threads = choose_threads(n_threads, setup.survey.data.size)
        threads = [n_threads or count for count in workers.values()]
        # The workers keep their shares only while the scheduler knows this task.
        self._anchor = client.submit(int, key=f"nitido-{uuid.uuid4().hex}")
        self._key = self._anchor.key
        costs = layer_costs(setup, setup.plan(self.threads))
        self._allotments = _allot(setup, costs, threads, memory, max_iter)
        self._workers = list(workers)[: len(self._allotments)]
        self._products = 0

    def __exit__(self, *_: object) -> None:
        async def dismiss() -> None:
            living = list(set(self._workers) & set(await self._client.nthreads()))
            await self._client.run(peers.leave, self._key, workers=living, on_error="ignore")

        # This must not wait, or a worker that hangs would hold up the error that reports it.
        with contextlib.suppress(Exception):
            self._anchor.release()
            self._begin(dismiss)

    @property
    def products(self) -> int:
        """The workers' count, as of the last iteration that was reported."""
        return self._products

    @property
    def local(self) -> LocalLayers:
        """Is refused, since no process holds all the layers."""
        raise ValueError(NEEDS_ONE_MACHINE)

    def _begin(self, request: Callable[[], Awaitable[Any]]) -> futures.Future[Any]:
        async def run() -> Any:
            return await request()

        return asyncio.run_coroutine_threadsafe(run(), self._client.loop.asyncio_loop)

    def _wait_for(
        self, future: futures.Future[Any], meanwhile: Callable[[], None] = lambda: None
    ) -> Any:
        """Wait for the result of a request, for as long as all the workers live."""
        try:
            while not futures.wait([future], _SECONDS_BETWEEN_LOOKS).done:
                if not set(self._workers) <= set(self._client.nthreads()):
                    raise RuntimeError(peers.LOST)
                meanwhile()
            return future.result()
        except (OSError, self._distributed.KilledWorker) as error:
            raise RuntimeError(peers.LOST) from error
        finally:
            future.cancel()

    def _run(self, rank: int, function: Any, *arguments: Any) -> futures.Future[Any]:
        """Begin a call on one worker, without the delay of scheduling a task."""
        seat, worker = (self._key, rank), self._workers[rank]
        return self._begin(lambda: self._client.run(function, seat, *arguments, workers=[worker]))

    def _ask_leader(self, *call: Any) -> futures.Future[Any]:
        """Begin a call in the leader's thread. ``Client.run`` would copy its arrays."""
        packed = peers.Parcel(call).packed()
        message = {"op": "nitido_call", "seat": (self._key, 0), "call": packed}
        broadcast = self._client.scheduler.broadcast
        return self._begin(lambda: broadcast(msg=message, workers=self._workers[:1]))

    def _answer_to(self, question: futures.Future[Any], **options: Any) -> Any:
        (parcel,) = self._wait_for(question, **options)[self._workers[0]]
        return parcel.open()

    def _on_leader(self, *call: Any, **options: Any) -> Any:
        self._answer_to(self._building)
        return self._answer_to(self._ask_leader(*call), **options)

    def _everywhere(self, method: Callable[..., Answer], *arguments: Any) -> Answer:
        """Call a method of every share, and have the workers add up the answers."""
        return self._on_leader(Share.everywhere, method, *arguments)

    def reference_field(self) -> Floats:
        """Have each worker build its kernels, and wait for that only if there is a reference."""
        joining = [
            self._run(rank, _join, self._workers, own) for rank, own in enumerate(self._allotments)
        ]
        for future in [*joining, self._begin(lambda: self._distributed.wait(self._anchor))]:
            self._wait_for(future)
        setup = self._setup
        without_cells = replace(setup, cells=cast(Cells, None))
        self._building = self._ask_leader(Share.everywhere, Share.build, without_cells)
        if setup.cells.reference.any():
            return self._answer_to(self._building).total
        return np.zeros(setup.survey.data.size)

    def _threads_by_leader(self) -> int:
        """Count the threads on the leader's machine, which are idle while it runs the loop."""
        hosts = list(map(self._distributed.comm.get_address_host, self._workers))
        pairs = zip(hosts, self._allotments, strict=True)
        return sum(own.threads for host, own in pairs if host == hosts[0])

    def focus(
        self,
        prior: Prior,
        data: Floats,
        settings: _core.FocusingSettings,
        monitor: Monitor,
        judge: Judge | None = None,
    ) -> None:
        """Have the leader run the solver, and pass on its progress."""
        cells = self._setup.cells
        if any(layer_shifts(cells, prior)):
            raise ValueError(
                "client cannot spread the layers of a Fabric that dips between 0 and 90 degrees "
                "over a cluster. Leave it out, or use an Ensemble, whose members stay whole."
            )

        def report() -> None:
            (rows,) = self._wait_for(self._run(0, take_progress)).values()
            for alpha, chi_squared, products in rows:
                self._products = products
                monitor(alpha, chi_squared)

        faces = [[own.slab[0], own.slab[-1]] for own in self._allotments]
        heights = cell_centres(cells.mesh)["upward"][faces]
        start = Share.start, prior, cells.largest_variance(prior), heights
        arguments = start, data.astype(self._setup.dtype), settings, judge
        its_copy = self._on_leader(
            Share.lead, *arguments, self._threads_by_leader(), meanwhile=report
        )
        if judge is not None:
            vars(judge).update(vars(its_copy))
        report()

    def reweigh(self, survey: Survey, base_level: BaseLevel, *, bounded: bool) -> None:
        """Send other errors to each worker."""
        self._everywhere(Share.reweigh, survey, base_level, bounded)

    def add_logs(self, logs: Logs) -> None:
        """Give each worker the rows of the logs in its layers."""
        self._everywhere(Share.add_logs, logs)

    def change_in(self, logs: Logs) -> Floats:
        """Gather the change in the cells of some logs."""
        return self._everywhere(Share.change_in, logs).total

    def sizes_of_change(self) -> tuple[float, float, float]:
        """Join the workers' measures of the change."""
        answer = self._everywhere(Share.sizes_of_change)
        total, squares = answer.total.tolist()
        return total, squares, answer.largest

    def favour_change(self, largest: float) -> None:
        """Have each worker favour its part of the change."""
        self._everywhere(Share.favour_change, largest)

    def change_field(self) -> Floats:
        """Compute the data of the change that the workers hold."""
        return self._everywhere(Share.change_field).total

    def model(self, mesh: PrismMesh) -> Any:
        """Return the model as a Dask array whose chunks stay on the workers."""
        arrays, cells = require("dask.array", "dask"), self._setup.cells
        # If a chunk is lost later, another worker must be free to report that.
        tasks = [
            self._client.submit(
                take_model, (self._key, rank), worker, workers=[worker], allow_other_workers=True
            )
            for rank, worker in enumerate(self._workers)
        ]
        self._wait_for(self._begin(lambda: self._distributed.wait(tasks)))
        chunks, values = [], (cells.values,) if cells.values > 1 else ()
        for own, task in zip(self._allotments[::-1], tasks[::-1], strict=True):
            if task.status != "finished":
                task.result()
            chunks.append(arrays.from_delayed(task, (*values, *own.cells.mesh.shape), float))
        if air := mesh.shape[0] - cells.mesh.shape[0]:
            chunks.append(arrays.full((*values, air, *mesh.shape[1:]), np.nan))
        return arrays.concatenate(chunks, axis=-3)
