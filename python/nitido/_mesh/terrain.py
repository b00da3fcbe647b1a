"""The ground surface, from a number, a grid or scattered points."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator
from scipy.ndimage import binary_dilation, binary_erosion, distance_transform_edt
from scipy.spatial import QhullError

from .._advice import advice
from .._checks import Floats
from .._machine.blas import serial_blas
from .._survey.geometry.lattice import Indices
from .._survey.geometry.searching import PointIndex
from .._survey.geometry.stations import Stations

GIVE_TERRAIN = advice("add {clearance:a grid} or {topography:points of the terrain as topography}")
GIVE_STATIONS = advice("give {clearance:the stations' coordinates as topography}", clearance=0)

# Gives the heights on a grid, from its easting and northing axes.
Surface = Callable[[Floats, Floats], Floats]

# Fewer points are quickly triangulated.
_FEWEST_TO_BRIDGE = 3000
# In cells. A default mesh has up to this many from one flight line to the next.
_WIDEST_BRIDGE = 7
_AROUND = np.ones((3, 3))


def flat(height: float) -> Surface:
    """Return level ground."""
    return lambda easting, northing: np.full((northing.size, easting.size), height)


def _step(axis: Floats) -> float:
    return float(axis[1] - axis[0]) if axis.size > 1 else np.inf


def _steps_to_known(known: NDArray[np.bool_], stride: int) -> NDArray[np.int8]:
    """Count the strides back to a known node, up to the widest bridge."""
    steps, searching = np.zeros(known.size, dtype=np.int8), ~known
    for step in range(1, _WIDEST_BRIDGE + 1):
        steps += searching
        searching[step * stride :] &= ~known[: -step * stride]
    return steps


def _bridged(grids: Floats) -> Floats:
    """Fill the short gaps that some grids share, along their rows, columns and diagonals."""
    # The blank columns keep a bridge from running on into the next row.
    padded = np.pad(grids, ((0, 0), (0, 0), (0, _WIDEST_BRIDGE)), constant_values=np.nan)
    values, width = padded.reshape(len(grids), -1), padded.shape[2]
    known = np.isfinite(values[0])
    sums, totals = np.zeros(values.shape), np.zeros(known.size)
    for stride, square in ((1, 1), (width, 1), (width - 1, 2), (width + 1, 2)):
        before, after = _steps_to_known(known, stride), _steps_to_known(known[::-1], stride)[::-1]
        gaps = np.flatnonzero(~known & (before + after <= _WIDEST_BRIDGE))
        back, on = before[gaps].astype(np.int64), after[gaps].astype(np.int64)
        # A straight line errs in proportion to the product of the distances to its ends.
        weights = 1 / (square * back * on) ** 2
        totals[gaps] += weights
        weights /= back + on
        for total, grid in zip(sums, values, strict=True):
            total[gaps] += weights * (
                on * grid[gaps - stride * back] + back * grid[gaps + stride * on]
            )
    np.divide(sums, totals, out=values, where=totals > 0)
    return padded[..., :-_WIDEST_BRIDGE]


def _among_close_points(
    nodes: Floats, cells: Indices, places: Floats, values: Floats
) -> tuple[Floats, Indices]:
    """
    Find the heights of the nodes that points closely surround, given each point's column and row.

    The others are NaN; the second result indexes the points that they need. Triangulating a whole
    survey would take longer than inverting it.
    """
    inside = np.flatnonzero(((cells >= 0) & (cells < nodes.shape[1::-1])).all(axis=1))
    index = cells[inside, 1], cells[inside, 0]
    grids = np.full((3, *nodes.shape[:2]), np.nan)
    grids[:, *index] = values[inside], *(places[inside] - nodes[index]).T
    empty = np.isnan(grids[0])
    heights, east, north = _bridged(grids) if inside.size >= _FEWEST_TO_BRIDGE else grids
    full = binary_erosion(np.isfinite(heights), _AROUND)
    if not full.any():
        return np.full(full.shape, np.nan), np.arange(values.size)
    north_slope, east_slope = np.gradient(heights, *nodes[1, 1, ::-1])
    heights = np.where(full, heights - east_slope * east - north_slope * north, np.nan)
    nearest = distance_transform_edt(empty, return_distances=False, return_indices=True)
    spare = np.ones(full.shape, dtype=bool)
    spare[*nearest[:, binary_dilation(~full, _AROUND)]] = False
    return heights, np.delete(np.arange(values.size), inside[spare[index]])


# SciPy solves a system for each triangle, which threads slow down tenfold on a busy machine.
@serial_blas()
def triangulated(places: Floats, values: Floats, nodes: Floats) -> Floats:
    """Interpolate linearly between places, and take the nearest value beyond them."""
    try:
        result = LinearNDInterpolator(places, values)(nodes)
    except QhullError:
        result = np.full(len(nodes), np.nan)  # The points lie on a line.
    outside = np.isnan(result)
    result[outside] = values[PointIndex(places).nearest(nodes[outside], 1)[1][:, 0]]
    return result


def _remembering(surface: Surface) -> Surface:
    """Keep the last heights, since a mesh's design and its cells ask for the same nodes."""
    last: list[tuple[Floats, Floats]] = []

    def heights(easting: Floats, northing: Floats) -> Floats:
        nodes = np.concatenate([[easting.size], easting, northing])
        if not last or last[0][0].size != nodes.size or np.abs(last[0][0] - nodes).max() > 1e-6:
            last[:] = [(nodes, surface(easting, northing))]
        return last[0][1]

    return heights


def surface_through(points: Stations, *, lowest: bool = False) -> Surface:
    """
    Join points by planes, and continue outward at the height of the nearest.

    Points that share a cell give their mean, or their ``lowest``.
    """
    if np.ptp(points.upward) == 0:
        return flat(float(points.upward[0]))

    def heights(easting: Floats, northing: Floats) -> Floats:
        steps = np.array([_step(easting), _step(northing)])
        offsets = points.easting - easting[0], points.northing - northing[0]
        columns, rows = (np.rint(axis / step) for axis, step in zip(offsets, steps, strict=True))
        keys = (columns - columns.min()) * (np.ptp(rows) + 1) + rows - rows.min()
        cell = pd.factorize(keys, sort=True)[0]
        counts = np.bincount(cell)
        cells, places = (
            np.column_stack([np.bincount(cell, axis) / counts for axis in axes])
            for axes in ((columns, rows), offsets)
        )
        values = np.bincount(cell, points.upward) / counts
        if lowest:
            np.minimum.at(values, cell, points.upward)
        nodes = np.stack(np.meshgrid(easting - easting[0], northing - northing[0]), axis=-1)
        result, needed = _among_close_points(nodes, cells.astype(np.int64), places, values)
        rest = np.isnan(result)
        result[rest] = triangulated(places[needed], values[needed], nodes[rest])
        return result

    return _remembering(heights)


def surface_of_grid(axes: Sequence[Floats], values: Floats) -> Surface:
    """Interpolate heights that lie on ascending northing and easting axes."""
    interpolate = RegularGridInterpolator(axes, values)

    def heights(easting: Floats, northing: Floats) -> Floats:
        # A grid that is finer than the cells is averaged over each, so that it does not alias.
        samples, counts = [], []
        for wanted, given in zip((northing, easting), axes, strict=True):
            width = np.nan_to_num(_step(wanted), posinf=0)
            counts.append(int(np.clip(width // _step(given), 1, 4)))
            shifts = width * ((np.arange(counts[-1]) + 0.5) / counts[-1] - 0.5)
            samples.append(np.clip(np.add.outer(wanted, shifts).ravel(), given[0], given[-1]))
        fine = interpolate(tuple(np.meshgrid(*samples, indexing="ij")))
        return fine.reshape(northing.size, counts[0], easting.size, counts[1]).mean(axis=(1, 3))

    return heights
