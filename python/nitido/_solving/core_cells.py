"""Cells with their bounds and variances, in the form that the core takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Floats
from .._mesh import PrismMesh
from .._mesh.cells import Cells
from .._mesh.prior import Prior
from .._mesh.vectors import VectorCells
from .correlation import core_neighbours


def core_cells(
    mesh: PrismMesh, limits: Sequence[Floats], variances: NDArray[Any], dtype: np.dtype[Any]
) -> _core.Cells:
    """Return a value's bounds less its reference, and its variances, in whole rows of cells."""
    lower, upper, reference = limits
    rows = []
    for bound in (lower, upper):
        shape = np.broadcast_shapes(bound.shape, reference.shape, mesh.shape[2])
        rows.append(np.subtract(bound, reference, out=np.empty(shape, dtype)))
    kind = _core.Cells32 if dtype == np.float32 else _core.Cells64
    return kind(mesh.shape, rows[0], rows[1], _in_whole_rows(mesh, variances, dtype))


def _in_whole_rows(mesh: PrismMesh, values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return values as the core takes them, without a copy if they are so already."""
    shape = np.broadcast_shapes(values.shape, mesh.shape[2])
    return np.ascontiguousarray(np.broadcast_to(values, shape), dtype)


def core_contents(
    values: list[_core.Cells],
    neighbours: _core.Neighbours,
    kind: _core.Kind,
    dtype: np.dtype[Any],
    usual_direction: Sequence[float] = (0, 0, 0),
    *,
    even_layers: int = 0,
) -> _core.Contents:
    """Return all that the core's block needs to know of its cells."""
    contents = _core.Contents32 if dtype == np.float32 else _core.Contents64
    return contents(values, neighbours, kind, usual_direction, even_layers)


def contents_under(prior: Prior, cells: Cells, dtype: np.dtype[Any]) -> _core.Contents:
    """Describe the cells of one survey, scalars or vectors, to the default focusing solver."""
    variances = _in_whole_rows(cells.mesh, cells.variances(prior), dtype)
    values = [
        core_cells(cells.mesh, limits, variances if share == 1 else share * variances, dtype)
        for limits, share in zip(cells.limits(), cells.shares, strict=True)
    ]
    neighbours, even = core_neighbours(cells, prior), cells.layers_to_widen(prior)
    if isinstance(cells, VectorCells):
        kind = _core.Kind.vector
        return core_contents(values, neighbours, kind, dtype, cells.direction, even_layers=even)
    return core_contents(values, neighbours, _core.Kind.scalar, dtype, even_layers=even)
