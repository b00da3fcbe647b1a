"""The layers of a default focusing inversion, spread over the workers of a Dask cluster."""

import asyncio
import contextlib
import uuid
import warnings
from collections.abc import Awaitable, Callable
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats
from .._extras import require
from .._mesh import PrismMesh, cell_centres
from .._mesh.logs import Logs
from .._mesh.prior import Prior
from . import shares
from .layers import NEEDS_ONE_MACHINE, Layers, LocalLayers, Monitor, Setup
from .neighbours import layer_shifts
from .resources import choose_threads


def check_client(client: Any) -> list[str]:
    """Check a ``client`` argument, and return its workers."""
    if not isinstance(client, require("distributed", "dask").Client):
        raise TypeError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")
    workers = sorted(client.nthreads())
    if not workers:
        raise ValueError("The Dask cluster has no workers. Scale it up, and call wait_for_workers.")
    return workers


class ClusterLayers(Layers):
    """Layers on Dask workers. By summing their answers, it also stands in for the core's block."""

    def __init__(self, client: Any, setup: Setup, n_threads: int | None) -> None:
        self._distributed = require("distributed", "dask")
        workers = check_client(client)
        self._client, self._setup, self._n_threads = client, setup, n_threads
        self._slabs = dict(zip(workers, shares.divide_layers(setup, len(workers)), strict=False))
        self._workers = list(self._slabs)
        # Workers that are threads of one process see each other's shares.
        self._tokens = {worker: uuid.uuid4().hex for worker in self._workers}
        self._deferred: list[shares.Call] = []
        self._inflows: dict[range, Floats] = {}
        self._prior = Prior(0)
        self._products = 0
        self.threads = choose_threads(n_threads, setup.survey.data.size)

    def __exit__(self, *_: object) -> None:
        # This must not wait, or a worker that hangs would hold up the error that reports it.
        with contextlib.suppress(Exception):
            for worker in set(self._workers) & set(self._client.nthreads()):
                self._distributed.fire_and_forget(self._submit(worker, shares.forget))

    @property
    def products(self) -> int:
        """The workers' count, as of their last answer."""
        return self._products

    @property
    def local(self) -> LocalLayers:
        """Is refused, since no process holds all the layers."""
        raise ValueError(NEEDS_ONE_MACHINE)

    def _wait_for(self, start: Callable[[], Awaitable[Any]]) -> Any:
        """Run a request to the workers, and wait for as long as all of them live."""

        async def watch() -> Any:
            request = asyncio.ensure_future(start())
            try:
                while not (await asyncio.wait([request], timeout=1))[0]:
                    if not set(self._workers) <= set(await self._client.nthreads()):
                        raise RuntimeError(shares.LOST)
                return request.result()
            finally:
                request.cancel()

        try:
            return self._client.sync(watch)
        except (OSError, self._distributed.KilledWorker) as error:
            raise RuntimeError(shares.LOST) from error

    def _submit(self, worker: str, function: Any, *arguments: Any, **options: Any) -> Any:
        """Run a task on one worker, and leave its result there."""
        token = self._tokens[worker]
        return self._client.submit(
            function, token, *arguments, workers=[worker], pure=False, **options
        )

    def _on_each(self, function: Any, arguments: dict[str, tuple[Any, ...]]) -> list[Any]:
        """Run a function on workers; scheduling tasks would take as long as a product."""

        def start() -> Awaitable[list[Any]]:
            return asyncio.gather(
                *(
                    self._client.run(
                        shares.in_thread, self._tokens[worker], function, *own, workers=[worker]
                    )
                    for worker, own in arguments.items()
                )
            )

        answers = zip(arguments, self._wait_for(start), strict=True)
        return [answer[worker] for worker, answer in answers]

    def _everywhere(self, function: Any, *arguments: Any) -> list[Any]:
        return self._on_each(function, dict.fromkeys(self._workers, arguments))

    def _after_deferred(self, method: str, *arguments: Any) -> list[shares.Call]:
        calls, self._deferred = [*self._deferred, (method, arguments)], []
        return calls

    def _ask(self, method: str, *arguments: Any) -> Any:
        """Call a method of every block, after all that was put off."""
        calls = self._after_deferred(method, *arguments)
        if self._inflows:
            inflows = {
                worker: ([self._inflows.pop(slab) for slab in slabs], calls)
                for worker, slabs in self._slabs.items()
            }
            answers = self._on_each(shares.correlate, inflows)
        else:
            answers = self._everywhere(shares.call, calls)
        answer, self._products = shares.combine(answers)
        return answer

    def pull(self, dual: Floats) -> None:
        """Note the pull of some data on each cell, as ``Block`` in the core does."""
        self._deferred.append(("pull", (dual,)))

    def reweight(self, *rule: float) -> Any:
        """Begin a step."""
        return self._ask("reweight", *rule)

    def direct(self, dual: Floats) -> None:
        """Pull, and find what each block needs of the others to turn that into a step."""
        answers = self._everywhere(shares.outflows, self._after_deferred("pull", dual))
        outflows = {
            slab: faces
            for slabs, answer in zip(self._slabs.values(), answers, strict=True)
            for slab, faces in zip(slabs, answer, strict=True)
        }
        centres = cell_centres(self._setup.cells.mesh)["upward"]
        self._inflows = shares.exchange(outflows, centres, self._prior)

    def gram(self, data: Floats) -> Any:
        """Apply the transpose, the covariance and the sensitivity."""
        self.direct(data)
        return self._ask("step_field")

    def try_step(self, length: float) -> Any:
        """Return the field of a trial, and its largest magnitude."""
        return self._ask("try_step", length)

    def accept(self) -> None:
        """Keep the last trial."""
        self._deferred.append(("accept", ()))

    def reference_field(self) -> Floats:
        """Build each worker's kernels, and compute the data of the reference model."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = [
                self._submit(
                    worker, shares.build, shares.setups_of(self._setup, slabs), self._n_threads
                )
                for worker, slabs in self._slabs.items()
            ]
        return np.sum(self._wait_for(lambda: self._client.gather(futures)), axis=0)

    def focus(
        self, prior: Prior, data: Floats, settings: _core.FocusingSettings, monitor: Monitor
    ) -> None:
        """Run the solver's outer loop here, and its blocks on the workers."""
        if any(layer_shifts(self._setup.cells, prior)):
            raise ValueError(
                "client cannot spread the layers of a Fabric that dips between 0 and 90 degrees "
                "over a cluster. Leave it out, or use an Ensemble, whose members stay whole."
            )
        dtype, self._prior = self._setup.dtype, prior
        self._everywhere(shares.start, dtype, prior, self._setup.cells.largest_variance(prior))
        shares.block_class(dtype).solve_remotely(self, data, settings, monitor)
        calls, self._deferred, self._inflows = self._deferred, [], {}
        self._everywhere(shares.finish, calls)

    def _with_logs(self, function: Any, logs: Logs) -> list[Any]:
        parts = {
            worker: ([logs.in_layers(slab.start, slab.stop) for slab in slabs],)
            for worker, slabs in self._slabs.items()
        }
        return self._on_each(function, parts)

    def add_logs(self, logs: Logs) -> None:
        """Give each worker the rows of the logs in its layers."""
        self._with_logs(shares.add_logs, logs)

    def change_in(self, logs: Logs) -> Floats:
        """Gather the change in the cells of some logs."""
        return np.sum(self._with_logs(shares.change_in, logs), axis=0)

    def sizes_of_change(self) -> tuple[float, float, float]:
        """Join the workers' measures of the change."""
        sums, squares, peaks = np.concatenate(self._everywhere(shares.sizes_of_change)).T.tolist()
        return sum(sums), sum(squares), max(peaks)

    def favour_change(self, largest: float) -> None:
        """Have each worker favour its part of the change."""
        self._everywhere(shares.favour_change, largest)

    def change_field(self) -> Floats:
        """Compute the data of the change that the workers hold."""
        return np.sum(self._everywhere(shares.field), axis=0)

    def model(self, mesh: PrismMesh) -> Any:
        """Return the model as a Dask array whose chunks stay on the workers."""
        arrays = require("dask.array", "dask")
        # If a chunk is lost later, another worker must be free to report that.
        futures = {
            slab: self._submit(worker, shares.take_model, worker, index, allow_other_workers=True)
            for worker, slabs in self._slabs.items()
            for index, slab in enumerate(slabs)
        }
        self._wait_for(lambda: self._distributed.wait(list(futures.values())))
        chunks, cells = [], self._setup.cells
        values = (cells.values,) if cells.values > 1 else ()
        for slab, future in sorted(futures.items(), key=lambda item: item[0].start):
            if future.status != "finished":
                future.result()
            chunks.append(arrays.from_delayed(future, (*values, len(slab), *mesh.shape[1:]), float))
        if air := mesh.shape[0] - cells.mesh.shape[0]:
            chunks.append(arrays.full((*values, air, *mesh.shape[1:]), np.nan))
        return arrays.concatenate(chunks, axis=-3)
