"""Which layers each worker of a cluster holds, and what it does with them."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats
from .._extras import require
from .._mesh.cells import Cells
from .._mesh.logs import Logs
from .._mesh.prior import Prior
from .layers import BLOCK_VALUES_A_CELL, LocalLayers, Setup
from .resources import choose_threads, require_memory

LOST = (
    "A Dask worker that held layers of the model was lost, and they cannot be recovered. Fit "
    "again; if it ran out of memory, give the cluster more workers or more memory."
)

# The name of a method of the core's block, and its arguments.
Call = tuple[str, tuple[Any, ...]]


def divide_layers(setup: Setup, workers: int) -> list[list[range]]:
    """
    Give each worker about as many layers, and about as much work.

    Shallow layers keep more frequencies and cost several times as much as deep ones. So they are
    shared out first, by cost, and a run of deep layers makes up each worker's number.
    """
    mesh = setup.cells.mesh
    # Layers are transformed in pairs.
    tops = np.append(mesh.upward[2:-1:2], mesh.upward[-1])
    distances = np.maximum(setup.survey.stations.upward.min() - tops, 1e-9)
    bands = np.minimum(3 * mesh.spacing[1] / distances, 1)
    costs = 0.2 + bands[bands > 0.2]
    middles = (np.cumsum(costs) - costs / 2) / costs.sum()
    owners = (workers * middles).astype(int).tolist()
    counts = np.bincount(np.array(owners, dtype=int), minlength=workers)
    deep = []
    for _ in range(bands.size - costs.size):
        deep.append(int(counts.argmin()))
        counts[deep[-1]] += 1
    # The worker with the shallowest layers gets the deepest too.
    owner_of_layer = np.repeat(sorted(deep, reverse=True) + owners, 2)[: mesh.shape[0]]
    edges = [0, *(np.flatnonzero(np.diff(owner_of_layer)) + 1).tolist(), mesh.shape[0]]
    slabs = list(map(range, edges[:-1], edges[1:]))
    return [
        [slab for slab in slabs if owner_of_layer[slab.start] == worker]
        for worker in np.unique(owner_of_layer)
    ]


def setups_of(setup: Setup, slabs: list[range]) -> list[Setup]:
    """Return the problem as each of some runs of layers sees it."""
    return [replace(setup, cells=setup.cells.slab(slab.start, slab.stop)) for slab in slabs]


def combine(answers: list[tuple[Any, int]]) -> tuple[Any, int]:
    """Join what blocks answer to a call, each with its count of products."""
    values, products = zip(*answers, strict=True)
    if isinstance(values[0], tuple):
        fields, peaks = zip(*values, strict=True)
        return (sum(fields[1:], fields[0]), max(peaks)), max(products)
    return None if values[0] is None else sum(values[1:], values[0]), max(products)


def exchange(outflows: dict[range, Floats], centres: Floats, prior: Prior) -> dict[range, Floats]:
    """Carry the outflows at the bottom and top of each run of layers to the faces of the others."""
    slabs = sorted(outflows, key=lambda slab: slab.start)
    inflows = {slab: np.zeros_like(outflows[slab]) for slab in slabs}
    # Upward flows enter by the bottom, which is face 0, and leave by the top.
    for entry, leave, order in [(0, -1, slabs), (-1, 0, slabs[::-1])]:
        for last, slab in pairwise(order):
            distances = np.abs(centres[slab[entry]] - centres[[last[entry], last[leave]]])
            through, across = prior.between(distances).tolist()
            inflows[slab][entry] = through * inflows[last][entry] + across * outflows[last][leave]
    return inflows


def block_class(dtype: np.dtype[Any]) -> type[_core.Block]:
    """Return the core's class of blocks for a precision."""
    return _core.Block32 if dtype == np.float32 else _core.Block64


@dataclass
class _Slab:
    cells: Cells
    layers: LocalLayers
    block: Any = None


# What this worker holds for each fit. Dask's own store would try to copy or spill it.
_SHARES: dict[str, list[_Slab]] = {}


def _share(token: str) -> list[_Slab]:
    if token not in _SHARES:
        raise RuntimeError(LOST)
    return _SHARES[token]


async def in_thread(token: str, function: Any, *arguments: Any, dask_worker: Any) -> Any:
    """Run one of the functions below, while the event loop shows that the worker lives."""
    loop = asyncio.get_running_loop()
    return await loop.run_in_executor(dask_worker.executor, function, token, *arguments)


def build(token: str, setups: list[Setup], n_threads: int | None) -> Floats:
    """Build this worker's kernels, and return the data of its part of the reference model."""
    cells, dtype = sum(setup.cells.mesh.size for setup in setups), setups[0].dtype
    worker = require("distributed", "dask").get_worker()
    threads = choose_threads(n_threads or worker.state.nthreads, cells)
    plans = [(setup, setup.plan(threads)) for setup in setups]
    held = sum(plan.memory + setup.cells.memory(dtype) for setup, plan in plans)
    require_memory(
        held + dtype.itemsize * BLOCK_VALUES_A_CELL * cells * setups[0].cells.values,
        f"A worker's share of {cells:,} cells",
        "Use more workers, or larger cells.",
        worker.memory_manager.memory_limit,
    )
    _SHARES[token] = [
        _Slab(setup.cells, LocalLayers(setup, plan, threads)) for setup, plan in plans
    ]
    return np.sum([slab.layers.reference_field() for slab in _SHARES[token]], axis=0)


def start(token: str, dtype: np.dtype[Any], prior: Prior, largest_variance: float) -> None:
    """Make the blocks that the solver will call."""
    for slab in _share(token):
        slab.block = None  # An earlier one makes room first.
        contents = slab.layers.contents(prior, largest_variance)
        slab.block = block_class(dtype)(slab.layers.operator, contents)


def finish(token: str, calls: list[Call]) -> None:
    """Make any last calls, and keep the blocks' change in their place."""
    for slab in _share(token):
        for method, arguments in calls:
            getattr(slab.block, method)(*arguments)
        slab.layers.change, slab.block = slab.block.change(), None


def add_logs(token: str, logs: list[Logs]) -> None:
    """Give each run of layers its part of some logs."""
    for slab, own in zip(_share(token), logs, strict=True):
        slab.layers.add_logs(own)


def change_in(token: str, logs: list[Logs]) -> Floats:
    """Return this worker's change in the cells of some logs."""
    pairs = zip(_share(token), logs, strict=True)
    return np.sum([slab.layers.change_in(own) for slab, own in pairs], axis=0)


def call(token: str, calls: list[Call]) -> tuple[Any, int]:
    """Call methods of the blocks in turn, and answer for the last."""
    answers = []
    for slab in _share(token):
        values = [getattr(slab.block, method)(*arguments) for method, arguments in calls]
        answers.append((values[-1], slab.layers.products))
    return combine(answers)


def outflows(token: str, calls: list[Call]) -> list[Floats]:
    """Make some calls that end with a pull, and return what leaves each run of layers."""
    call(token, calls)
    return [slab.block.outflow() for slab in _share(token)]


def correlate(token: str, inflows: list[Floats], calls: list[Call]) -> tuple[Any, int]:
    """Give each run of layers what reaches it from the others, then make some calls."""
    for slab, inflow in zip(_share(token), inflows, strict=True):
        slab.block.correlate(inflow)
    return call(token, calls)


def sizes_of_change(token: str) -> list[tuple[float, float, float]]:
    """Measure the change in each run of layers."""
    return [slab.layers.sizes_of_change() for slab in _share(token)]


def favour_change(token: str, largest: float) -> None:
    """Have the next blocks favour the cells of the change."""
    for slab in _share(token):
        slab.layers.favour_change(largest)


def field(token: str) -> Floats:
    """Compute the data of this worker's change."""
    return np.sum([slab.layers.change_field() for slab in _share(token)], axis=0)


def take_model(token: str, owner: str, index: int) -> Floats:
    """Return the model in one run of layers, and free the rest of what it held."""
    dask = require("distributed", "dask")
    if dask.get_worker().address != owner and owner in dask.get_client().nthreads():
        raise dask.Reschedule  # An idle worker stole this task.
    slab = _share(token)[index]
    model = slab.layers.model(slab.cells.mesh)
    del slab.layers
    return model


def forget(token: str) -> None:
    """Free all that a fit holds."""
    _SHARES.pop(token, None)
