"""The layers of a default focusing inversion, spread over the workers of a Dask cluster."""

import asyncio
import contextlib
import functools
import itertools
import uuid
import warnings
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from . import _core
from ._cells import Cells
from ._checks import Floats
from ._extras import require
from ._mesh import PrismMesh
from ._problem import Layers, Setup
from ._resources import choose_threads, require_memory

_LOST = (
    "A Dask worker that held layers of the model was lost, and they cannot be recovered. Fit "
    "again; "
    "if it ran out of memory, give the cluster more workers or more memory."
)


@dataclass
class _Share:
    """What one worker holds during one fit."""

    cells: Cells
    layers: Layers
    block: Any = None


# Held outside Dask's own store, which would try to copy or spill them.
_SHARES: dict[str, _Share] = {}


def _block_class(setup: Setup) -> Any:
    return _core.Block32 if setup.dtype == np.float32 else _core.Block64


def _build(token: str, setup: Setup, n_threads: int | None) -> Floats:
    cells = setup.cells.mesh.size
    worker = require("distributed", "dask").get_worker()
    plan = setup.plan(choose_threads(n_threads or worker.state.nthreads, cells))
    needed = plan.memory + 4 * setup.dtype.itemsize * cells
    task, remedy = f"A worker's share of {cells:,} cells", "Use more workers, or larger cells."
    require_memory(needed, task, remedy, worker.memory_manager.memory_limit)
    _SHARES[token] = _Share(setup.cells, Layers(setup, plan))
    return _SHARES[token].layers.reference_field()


def _share(token: str) -> _Share:
    if token not in _SHARES:
        raise RuntimeError(_LOST)
    return _SHARES[token]


def _start(token: str, block_class: Any, exponent: float, largest: float) -> None:
    share = _share(token)
    prior = share.cells.prior_in_metres(exponent) / largest
    share.block = block_class(share.layers.operator, share.layers.core_cells(prior))


def _call(token: str, method: str, *arguments: Any) -> tuple[Any, int]:
    share = _share(token)
    return getattr(share.block, method)(*arguments), share.layers.operator.products


def _field(token: str) -> Floats:
    share = _share(token)
    return share.layers.field_of(share.block.change())


def _take_model(token: str) -> Floats:
    share = _share(token)
    cells, change = share.cells, share.block.change()
    del share, _SHARES[token]
    return cells.complete(change, cells.mesh)


def _forget(tokens: list[str]) -> None:
    for token in tokens:
        _SHARES.pop(token, None)


def _divide(setup: Setup, workers: int) -> list[int]:
    """Cut the layers, which are transformed in pairs, into runs that cost about the same."""
    mesh = setup.cells.mesh
    distance = np.maximum(setup.survey.stations.upward.min() - mesh.upward[1::2], 1e-9)
    # Shallow layers keep more of their frequencies.
    cost = np.cumsum(1 + 2 * np.minimum(4 * mesh.spacing[1] / distance, 1))
    pairs = (
        np.abs(np.subtract.outer(cost, cost[-1] * np.arange(1, workers + 1) / workers)).argmin(
            axis=0
        )
        + 1
    )
    return [0, *np.minimum(2 * np.unique(pairs), mesh.shape[0]).tolist()]


class ClusterLayers:
    """Stands in for ``Layers``, and for a block of the core, by summing the workers' answers."""

    def __init__(self, client: Any, setup: Setup, n_threads: int | None) -> None:
        self._distributed = require("distributed", "dask")
        if not isinstance(client, self._distributed.Client):
            raise TypeError(
                f"client must be a dask.distributed.Client, not {type(client).__name__}."
            )
        workers = sorted(client.nthreads())
        if not workers:
            raise ValueError(
                "The Dask cluster has no workers. Scale it up, and call wait_for_workers."
            )
        self._client, self._setup, self._n_threads = client, setup, n_threads
        self._edges = _divide(setup, len(workers))
        self._workers = workers[: len(self._edges) - 1]
        self._tokens = [uuid.uuid4().hex for _ in self._workers]
        self.operator = SimpleNamespace(products=0)

    def __enter__(self) -> "ClusterLayers":
        return self

    def __exit__(self, *_: object) -> None:
        # This must not wait, or a worker that hangs would hold up the error that reports it.
        with contextlib.suppress(Exception):
            for worker in set(self._workers) & set(self._client.nthreads()):
                self._distributed.fire_and_forget(
                    self._client.submit(_forget, self._tokens, workers=[worker], pure=False)
                )

    def _submit(self, function: Any, arguments: list[tuple[Any, ...]], **options: Any) -> list[Any]:
        """Run a function on each worker, and wait for as long as all of them live."""
        futures = [
            self._client.submit(function, token, *values, workers=[worker], pure=False, **options)
            for token, worker, values in zip(self._tokens, self._workers, arguments, strict=True)
        ]
        while True:
            with contextlib.suppress(TimeoutError):
                self._distributed.wait(futures, timeout=1)
                return futures
            self._check_workers(futures)

    def _check_workers(self, futures: list[Any]) -> None:
        # A task that is tied to a lost worker would wait for ever.
        if not set(self._workers) <= set(self._client.nthreads()):
            self._client.cancel(futures)
            raise RuntimeError(_LOST)

    def _gather(self, futures: list[Any]) -> list[Any]:
        """Fetch results; a worker may die between finishing one and handing it over."""

        async def fetch() -> list[Any]:
            return await asyncio.wait_for(self._client.gather(futures, asynchronous=True), patience)

        patience = 1.0
        while True:
            try:
                return self._client.sync(fetch)
            except TimeoutError:
                self._check_workers(futures)
                patience *= 2
            except self._distributed.KilledWorker:
                raise RuntimeError(_LOST) from None

    def _everywhere(self, function: Any, *arguments: Any) -> list[Any]:
        return self._gather(self._submit(function, [arguments] * len(self._workers)))

    def _on_blocks(self, method: str, combine: Any, *arguments: Any) -> Any:
        answers, products = zip(*self._everywhere(_call, method, *arguments), strict=True)
        self.operator.products = max(products)
        return combine(answers)

    def reference_field(self) -> Floats:
        """Build each worker's kernels, and compute the data of the reference model."""
        shares = [
            replace(self._setup, cells=self._setup.cells.slab(start, stop))
            for start, stop in itertools.pairwise(self._edges)
        ]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = self._submit(_build, [(share, self._n_threads) for share in shares])
        return np.sum(self._gather(futures), axis=0)

    def focus(
        self, exponent: float, data: Floats, settings: _core.FocusingSettings, monitor: Any
    ) -> None:
        """Run the solver's outer loop here, and its blocks on the workers."""
        block_class = _block_class(self._setup)
        self._everywhere(_start, block_class, exponent, self._setup.cells.largest_prior(exponent))
        combinations = {
            "reweight": sum,
            "gram": sum,
            "try_step": sum,
            "complete_step": list,
            "accept": max,
        }
        blocks = {
            name: functools.partial(self._on_blocks, name, combine)
            for name, combine in combinations.items()
        }
        block_class.solve_remotely(SimpleNamespace(**blocks), data, settings, monitor)

    def field_of(self, _change: object) -> Floats:
        """Compute the data of the change that the workers hold."""
        return np.sum(self._everywhere(_field), axis=0)

    def model(self, mesh: PrismMesh) -> Any:
        """Return the model as a Dask array whose chunks stay on the workers."""
        arrays = require("dask.array", "dask")
        # If a chunk is lost later, another worker must be free to report that.
        futures = self._submit(_take_model, [()] * len(self._workers), allow_other_workers=True)
        for future in futures:
            if future.status != "finished":
                future.result()
        chunks = [
            arrays.from_delayed(future, (count, *mesh.shape[1:]), float)
            for future, count in zip(futures, np.diff(self._edges).tolist(), strict=True)
        ]
        if air := mesh.shape[0] - self._edges[-1]:
            chunks.append(arrays.full((air, *mesh.shape[1:]), np.nan))
        return arrays.concatenate(chunks)
