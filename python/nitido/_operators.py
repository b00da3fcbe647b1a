"""Choose and build the core's operator for a mesh and a survey."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core
from ._checks import Floats, Stations
from ._fields import Component
from ._lattice import Indices, align, find_levels
from ._mesh import PrismMesh, core_mesh
from ._resources import choose_threads

# Levels, times the distinct positions of stations within a cell.
_MOST_SHEETS = 36


def operator_class(dtype: np.dtype[Any]) -> type[_core.Operator]:
    """Return the core's operator class for a precision."""
    return _core.Operator32 if dtype == np.float32 else _core.Operator64


def positions_in(mesh: PrismMesh, stations: Stations) -> Floats:
    """Return a table of coordinates measured from the mesh's south-west corner."""
    west, _, south, _ = mesh.region
    return np.column_stack([stations.easting - west, stations.northing - south, stations.upward])


def refuse_singular_stations(mesh: PrismMesh, stations: Stations, component: Component) -> None:
    """Refuse stations on an edge of a cell, if the field is infinite there."""
    edges = mesh.upward
    inside = (stations.upward >= edges[0]) & (stations.upward <= edges[-1])
    if not inside.any():
        return
    east, north, upward = positions_in(mesh, stations.select(inside)).T
    column, row = east / mesh.spacing[1], north / mesh.spacing[0]
    within = (column >= 0) & (column <= mesh.shape[2]) & (row >= 0) & (row <= mesh.shape[1])
    on_east, on_north, on_up = column % 1 == 0, row % 1 == 0, np.isin(upward, edges)
    kinds = (on_east & on_north, on_east & on_up, on_north & on_up)
    for on_edge, weight in zip(kinds, component.tensor[3:], strict=True):
        if weight != 0 and (within & on_edge).any():
            raise ValueError(
                f"Some stations lie exactly on an edge of a cell, where {component.name} "
                "is singular. Give their true height above the mesh, or shift the mesh "
                "so that they lie over the centres of cells."
            )


@dataclass(frozen=True)
class LatticePlan:
    """Stations on level sheets with the mesh's spacing: exact, and the fastest."""

    mesh: PrismMesh
    lattice: _core.Lattice
    nodes: Indices
    lattice_size: int

    def memory(self, dtype: np.dtype[Any]) -> float:
        """Estimate the bytes that the operator will hold."""
        return operator_class(dtype).lattice_memory(core_mesh(self.mesh), self.lattice)

    def build(self, dtype: np.dtype[Any], threads: int) -> _core.Operator:
        """Compute the kernels."""
        return operator_class(dtype).on_lattice(
            core_mesh(self.mesh), self.lattice, self.nodes, threads
        )


def plan_lattice(mesh: PrismMesh, stations: Stations, component: Component) -> LatticePlan | None:
    """Place the stations on a lattice, if they lie on one."""
    west, _, south, _ = mesh.region
    levels = find_levels(stations.upward, min(mesh.spacing), _MOST_SHEETS)
    east = align(stations.easting, west, mesh.spacing[1], _MOST_SHEETS)
    north = align(stations.northing, south, mesh.spacing[0], _MOST_SHEETS)
    if levels is None or east is None or north is None:
        return None
    heights, level = levels
    kinds = (heights.size, len(north.shifts), len(east.shifts))
    kind = np.ravel_multi_index((level, north.group, east.group), kinds)
    used = np.bincount(kind) > 0
    if used.sum() > _MOST_SHEETS:
        return None
    kernel = component.kernel()
    sheets = [
        _core.Sheet(kernel, east.shifts[i], north.shifts[j], heights[k])
        for k, j, i in zip(*np.unravel_index(np.flatnonzero(used), kinds), strict=True)
    ]
    first_east, first_north = int(east.index.min()), int(north.index.min())
    n_east, n_north = (
        int(east.index.max()) - first_east + 1,
        int(north.index.max()) - first_north + 1,
    )
    sheet = (np.cumsum(used) - 1)[kind]
    nodes = (sheet * n_north + north.index - first_north) * n_east + east.index - first_east
    lattice = _core.Lattice(first_east, first_north, n_east, n_north, sheets)
    return LatticePlan(mesh, lattice, nodes, len(sheets) * n_north * n_east)


def plan_operator(mesh: PrismMesh, stations: Stations, component: Component) -> LatticePlan:
    """Decide how to compute the sensitivity, without yet allocating it."""
    refuse_singular_stations(mesh, stations, component)
    plan = plan_lattice(mesh, stations, component)
    if plan is None:
        raise ValueError(
            "The stations are not on a level, regular grid that matches the mesh's "
            f"spacing of {mesh.spacing} m (north, east). Grid the data at one height "
            "first, for example with harmonica.EquivalentSources."
        )
    return plan


def forward(
    mesh: PrismMesh, model: Floats, stations: Stations, component: Component, n_threads: int | None
) -> Floats:
    """Compute the field of one model, in the quickest exact way."""
    refuse_singular_stations(mesh, stations, component)
    threads = choose_threads(n_threads, mesh.size * stations.size)
    plan = plan_lattice(mesh, stations, component)
    if plan is not None and plan.lattice_size < mesh.shape[1] * mesh.shape[2] * stations.size / 4:
        return plan.build(np.dtype(float), threads).apply(model)
    positions = positions_in(mesh, stations)
    return _core.direct_sum(core_mesh(mesh), component.kernel(), model, positions, threads)
