"""Choose and build the core's operator for a mesh and a survey."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._advice import advice
from .._checks import Floats, check_number
from .._fields import Component
from .._machine.resources import choose_threads, require_memory
from .._mesh import PrismMesh, columns_under
from .._survey.geometry.lattice import Indices, align, find_levels, without_repeats
from .._survey.geometry.stations import Stations

DEFAULT_TOLERANCE = 1e-3
# Interpolation cannot promise less than this, so a tighter tolerance gets an exact operator.
LEAST_TOLERANCE = 1e-6
# The share of a tolerance that goes to the convolution's shortcuts.
LATTICE_SHARE = 1 / 30
# Levels, times the distinct positions of stations within a cell.
_MOST_SHEETS = 36
# Costs are counted in entries of a dense matrix; these few take a fraction of a second.
_SMALL_MATRIX = 2e6
_SMALL_PREDICTION = 2e7
# A little above what the plans of real surveys come to, on their default meshes.
_NUMBERS_A_CELL_AND_SHEET = 5
_CORRECTIONS_A_STATION = 1000

Part = tuple[Component, Stations]


@dataclass(frozen=True)
class Plan:
    """A way to apply the sensitivity, whose needs are known before it is built."""

    memory: float  # bytes
    build: Callable[[], _core.Operator]
    deep_layers: int = 0  # which may be solved on wide cells


@dataclass(frozen=True)
class Precision:
    """The type of an operator's numbers, and the relative RMS errors that it may make."""

    dtype: np.dtype[Any]
    tolerance: float
    # For stations on a lattice, which are otherwise exact to rounding.
    lattice_tolerance: float = 0


def check_tolerance(tolerance: object) -> float:
    """Check a ``tolerance`` argument."""
    return check_number(tolerance, "tolerance", 0, 0.1)


def operator_class(dtype: np.dtype[Any]) -> type[_core.Operator]:
    """Return the core's operator class for a precision."""
    return _core.Operator32 if dtype == np.float32 else _core.Operator64


def core_mesh(mesh: PrismMesh) -> _core.Mesh:
    """Return the core's form of a mesh."""
    north, east = mesh.spacing
    return _core.Mesh(mesh.shape[2], mesh.shape[1], east, north, mesh.upward.tolist())


def core_kernel(component: Component) -> _core.Kernel:
    """Return the core's form of a component."""
    return _core.Kernel(component.gradient, component.tensor, component.third)


def positions_in(mesh: PrismMesh, stations: Stations) -> Floats:
    """Return a table of coordinates measured from the mesh's south-west corner."""
    west, _, south, _ = mesh.region
    return np.column_stack([stations.easting - west, stations.northing - south, stations.upward])


def _refuse_singular_stations(mesh: PrismMesh, part: Part, ground: Indices | None) -> None:
    """Refuse stations on an edge of a cell in the ground, if the field is infinite there."""
    component, stations = part
    edges = mesh.upward
    inside = (stations.upward >= edges[0]) & (stations.upward <= edges[-1])
    if not inside.any():
        return
    east, north, upward = positions_in(mesh, stations.select(inside)).T
    column, row = east / mesh.spacing[1], north / mesh.spacing[0]
    touches = (column >= 0) & (column <= mesh.shape[2]) & (row >= 0) & (row <= mesh.shape[1])
    if ground is not None:
        layers = np.max(
            [ground[index] for index in columns_under(mesh, stations.select(inside))], axis=0
        )
        touches &= (layers > 0) & (upward <= edges[layers])
    on_east, on_north, on_up = column % 1 == 0, row % 1 == 0, np.isin(upward, edges)
    kinds = (on_east & on_north, on_east & on_up, on_north & on_up)
    for on_edge, weight in zip(kinds, component.tensor[3:], strict=True):
        if (weight != 0 or any(component.third)) and (touches & on_edge).any():
            raise ValueError(
                f"Some stations lie exactly on an edge of a cell, where {component.name} is "
                "singular. Give their true height above the mesh, or shift the mesh so that they "
                "lie over the centres of cells."
            )


def _on_lattice(mesh: PrismMesh, part: Part) -> tuple[_core.Lattice, Indices, int] | None:
    """Return a lattice that holds the stations, their nodes and its number of sheets."""
    component, stations = part
    west, _, south, _ = mesh.region
    levels = find_levels(stations.upward, min(mesh.spacing), _MOST_SHEETS)
    easting, northing = without_repeats(stations.easting, stations.northing)
    east = align(easting, west, mesh.spacing[1], _MOST_SHEETS)
    north = align(northing, south, mesh.spacing[0], _MOST_SHEETS)
    if levels is None or east is None or north is None:
        return None
    heights, level = levels
    kinds = (heights.size, len(north.shifts), len(east.shifts))
    kind = level * kinds[1] * kinds[2] + (north.group * kinds[2] + east.group).ravel()
    used = np.bincount(kind) > 0
    if used.sum() > _MOST_SHEETS:
        return None
    kernel = core_kernel(component)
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
    in_sheet = (north.index - first_north) * n_east + (east.index - first_east)
    nodes = sheet * (n_north * n_east) + in_sheet.ravel()
    lattice = _core.Lattice(first_east, first_north, n_east, n_north, sheets)
    return lattice, nodes, len(sheets)


def _interpolation_levels(upward: Floats, width: float, order: int, tolerance: float) -> Floats:
    """Choose the heights from which the field is interpolated to the stations."""
    low, high = float(upward.min()), float(upward.max())
    steps = math.ceil((high - low) / (0.7 * width))
    if steps >= order:
        return np.linspace(low, high, steps + 1)
    if high - low < 1e-9 * width:
        return np.array([low])
    # A thin band needs few of Chebyshev's nodes, as the nearest sources are corrected exactly.
    count = min(math.ceil(math.log(tolerance / 30) / math.log((high - low) / (8 * width))), order)
    return low + (high - low) * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


def _sheet_cost(mesh: PrismMesh, stations: Stations) -> float:
    """Estimate the cost of one sheet of nodes over the stations."""
    west, east, south, north = stations.region
    rows = mesh.shape[1] + (north - south) / mesh.spacing[0]
    columns = mesh.shape[2] + (east - west) / mesh.spacing[1]
    return mesh.shape[0] * rows * columns


def _plan_fft(
    mesh: PrismMesh,
    part: Part,
    ground: Indices | None,
    precision: Precision,
    threads: int,
    small: float,
    most_sheets: int = _MOST_SHEETS,
) -> Plan | None:
    """Plan the exact or the precorrected FFT, unless direct sums would serve better."""
    component, stations = part
    kind, cells, tolerance = operator_class(precision.dtype), core_mesh(mesh), precision.tolerance
    entries, sheet_cost = mesh.size * stations.size, _sheet_cost(mesh, stations)
    found = _on_lattice(mesh, part)
    if found is not None and found[2] <= most_sheets and found[2] * sheet_cost < entries:
        lattice, nodes, _ = found
        forecast = kind.lattice_forecast(cells, lattice, precision.lattice_tolerance)
        return Plan(
            forecast.bytes,
            lambda: kind.on_lattice(cells, lattice, nodes, precision.lattice_tolerance, threads),
            forecast.deep_layers,
        )
    if entries <= small or tolerance < LEAST_TOLERANCE:
        return None
    # A low order needs fewer levels and wider corrections, which cost little for few stations.
    is_sparse = stations.size < mesh.shape[1] * mesh.shape[2] / 10
    order = 6 if tolerance >= (3e-4 if is_sparse else 1e-3) else 8 if tolerance >= 5e-5 else 10
    levels = _interpolation_levels(stations.upward, max(mesh.spacing), order, tolerance)
    if not is_sparse:
        # Eight nodes along a row cost no more than six, and narrow the corrections.
        order = max(order, 8)
    if 2 * levels.size * sheet_cost > entries:
        return None
    table = (
        8
        * levels.size
        * mesh.shape[0]
        * (3 * order + 13) ** 2
        * max(mesh.spacing)
        / min(mesh.spacing)
    )
    require_memory(
        table,
        f"Spanning {np.ptp(stations.upward):,.0f} m of station heights",
        advice("Use {spacing!a:larger cells}."),
    )
    near_field = _core.NearField(
        cells,
        core_kernel(component),
        positions_in(mesh, stations),
        levels.tolist(),
        order,
        np.empty(0) if ground is None else ground,
        tolerance,
        threads,
    )
    forecast = kind.precorrected_forecast(near_field, LATTICE_SHARE * tolerance)
    return Plan(
        table + forecast.bytes,
        lambda: kind.precorrected(near_field, LATTICE_SHARE * tolerance, threads),
        forecast.deep_layers,
    )


def _plan_dense(mesh: PrismMesh, part: Part, dtype: np.dtype[Any], threads: int) -> Plan:
    component, stations = part
    arguments = core_mesh(mesh), core_kernel(component), positions_in(mesh, stations), threads
    return Plan(
        dtype.itemsize * mesh.size * stations.size, lambda: operator_class(dtype).dense(*arguments)
    )


def _combine(
    plans: list[Plan], join: Callable[[list[_core.Operator]], _core.Operator], scratch: float = 0
) -> Plan:
    return Plan(
        scratch + sum(plan.memory for plan in plans),
        lambda: join([plan.build() for plan in plans]),
        min(plan.deep_layers for plan in plans),
    )


def plan_operator(
    mesh: PrismMesh,
    parts: Sequence[Part],
    precision: Precision,
    threads: int,
    ground: Indices | None = None,
) -> Plan:
    """
    Decide how to compute the sensitivity, with the rows of each part in turn.

    ``ground`` is the number of layers that may hold sources, in each column of cells.
    """
    dtype, plans = precision.dtype, []
    for part in parts:
        _refuse_singular_stations(mesh, part, ground)
        plan = _plan_fft(mesh, part, ground, precision, threads, _SMALL_MATRIX)
        plans.append(plan or _plan_dense(mesh, part, dtype, threads))
    if len(plans) == 1:
        return plans[0]
    return _combine(plans, operator_class(dtype).stacked, 2 * dtype.itemsize * mesh.size)


def guess_numbers(mesh: PrismMesh, part: Part, share: float) -> float:
    """Guess, with no plan, how many numbers an operator holds for a share of some stations."""
    found, stations = _on_lattice(mesh, part), part[1]
    if found is not None:
        return _NUMBERS_A_CELL_AND_SHEET * found[2] * mesh.size
    levels = 1 + math.ceil(np.ptp(stations.upward) / (0.7 * max(mesh.spacing)))
    corrections = _CORRECTIONS_A_STATION * share * stations.size
    return _NUMBERS_A_CELL_AND_SHEET * levels * mesh.size + corrections


def plan_for_vectors(
    mesh: PrismMesh,
    parts: Sequence[Part],
    precision: Precision,
    threads: int,
    ground: Indices | None = None,
    *,
    unit: float | None = None,
) -> Plan:
    """Do the same for cells that hold three components, each in ``unit`` A/m or else in SI."""
    turned = [[(axis, stations) for axis in part.along_axes(unit)] for part, stations in parts]
    plans = [
        plan_operator(mesh, own, precision, threads, ground) for own in zip(*turned, strict=True)
    ]
    return _combine(plans, operator_class(precision.dtype).side_by_side)


def forward(
    mesh: PrismMesh,
    model: Floats,
    part: Part,
    ground: Indices,
    tolerance: float,
    n_threads: int | None,
    *,
    is_far: bool = False,
) -> Floats:
    """Compute the field of one model; ``is_far`` says that no station is near its cells."""
    component, stations = part
    _refuse_singular_stations(mesh, part, ground)
    dtype, threads = np.dtype(float), choose_threads(n_threads, mesh.size * stations.size)
    # With nothing near to correct, interpolating from one sheet is cheaper than building several.
    limits = (
        (0, 1) if is_far and tolerance >= LEAST_TOLERANCE else (_SMALL_PREDICTION, _MOST_SHEETS)
    )
    plan = _plan_fft(mesh, part, ground, Precision(dtype, tolerance), threads, *limits)
    if plan is not None:
        require_memory(
            plan.memory,
            "Predicting at these points",
            "Take them in smaller areas, or fewer heights.",
        )
        return plan.build().apply(model)
    batches = np.array_split(
        np.arange(stations.size),
        min(math.ceil(mesh.size * stations.size / _SMALL_MATRIX), stations.size),
    )
    plans = (
        _plan_dense(mesh, (component, stations.select(batch)), dtype, threads) for batch in batches
    )
    return np.concatenate([plan.build().apply(model) for plan in plans])
