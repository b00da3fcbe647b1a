"""The choice between one machine and a cluster."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._machine.resources import choose_threads
from .._mesh import PrismMesh
from .._solving.layers import (
    BLOCK_VALUES_A_CELL,
    LEAST_VALUES_A_CELL,
    NEEDS_ONE_MACHINE,
    Layers,
    LocalLayers,
    Setup,
)
from .._survey.survey import Survey
from .client import ClusterLayers

_HARMLESS_CELLS = 1_000_000


def choose_placement(
    client: object,
    mesh: PrismMesh,
    survey: Survey,
    n_threads: int | None,
    memory: Callable[[Survey, PrismMesh, np.dtype[Any]], float],
    require_memory: Callable[[PrismMesh, float], None],
    *,
    distributable: bool,
    max_iter: int | None,
) -> Callable[[Setup], Layers]:
    """
    Return what builds a fit's layers, in this process or on the workers of a Dask client.

    ``memory`` counts the bytes that a fit needs beside its kernels and cells, and
    ``require_memory`` refuses a total that this machine cannot hold. Workers check their own.
    """
    if client is not None:
        if not distributable:
            raise ValueError(NEEDS_ONE_MACHINE)
        return lambda setup: ClusterLayers(
            client, setup, n_threads, lambda part: memory(setup.survey, part, setup.dtype), max_iter
        )

    # Even preparing the cells of a mesh that is far too large could exhaust the memory. No plan
    # says yet how many layers are wide, so allow for the most that they could spare.
    if mesh.size > _HARMLESS_CELLS:
        share = LEAST_VALUES_A_CELL / BLOCK_VALUES_A_CELL if distributable else 1
        require_memory(mesh, share * memory(survey, mesh, np.dtype(np.float32)))

    def build_here(setup: Setup) -> Layers:
        cells = setup.cells
        threads = choose_threads(n_threads, cells.mesh.size + setup.survey.data.size)
        plan = setup.plan(threads)
        require_memory(
            cells.mesh, setup.memory(plan) + memory(setup.survey, cells.mesh, setup.dtype)
        )
        return LocalLayers(setup, plan, threads)

    return build_here
