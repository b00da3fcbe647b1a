"""Which stations a datum can be compared with: those on its line, or those around it."""

import functools
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..geometry.lattice import Indices, regular_axis, without_repeats
from ..geometry.lines import Lines
from ..geometry.searching import PointIndex
from ..geometry.stations import Stations

_WINDOW_ON_A_LINE, _WINDOW_IN_AN_AREA = 19, 25


class Neighbours(Protocol):
    """A set of stations. Results are positions in ``rows``."""

    rows: Indices
    # How many of a window's stations surround its first, and the window's radius in spacings.
    ring: int
    radius: float
    # Sets of places in a window that are tried as spikes together.
    suspects: tuple[tuple[int, ...], ...]

    def adjacent(self) -> Indices:
        """Return a few next to each station, in its column; it stands in for any that it lacks."""

    def windows(self, centres: Indices) -> Indices:
        """Return a row for each of these: the station itself and then the others, nearest first."""


class AlongLines:
    """Stations on lines, each compared with its own line, whatever that line's offset."""

    ring, radius = 6, 9.0
    # Two spikes in a row would pass for a field, and put the blame on the stations beside them.
    suspects: tuple[tuple[int, ...], ...] = ((0,), (0, 1), (0, 2))

    def __init__(self, rows: Indices, line: Indices) -> None:
        self.rows, self._line = rows, line

    def adjacent(self) -> Indices:
        """Return the stations before and after."""
        own, joined = np.arange(self.rows.size), np.diff(self._line) == 0
        return np.stack([own - np.append(False, joined), own + np.append(joined, False)])

    def windows(self, centres: Indices) -> Indices:
        """Return runs of stations, which are moved inwards at the ends of a line."""
        first, end = (
            np.searchsorted(self._line, self._line[centres], side) for side in ("left", "right")
        )
        starts = np.clip(centres - _WINDOW_ON_A_LINE // 2, first, end - _WINDOW_ON_A_LINE)
        runs = starts[:, None] + np.arange(_WINDOW_ON_A_LINE)
        return np.take_along_axis(runs, np.abs(runs - centres[:, None]).argsort(kind="stable"), 1)


def _full_grid(northing: Floats, easting: Floats) -> Indices | None:
    """Recognise sorted stations that fill a grid, in a tenth of the time that a lattice takes."""
    east, north = without_repeats(easting, northing)
    if len(north) == 1:
        return None
    is_even = all(
        np.ptp(step) < 0.01 * step[0] for step in (np.diff(north[:, 0]), np.diff(east[0]))
    )
    return np.arange(northing.size).reshape(-1, east.size) if is_even else None


class InAnArea:
    """Stations on a grid or scattered, each compared with the nearest."""

    ring, radius = 8, 2.83
    suspects: tuple[tuple[int, ...], ...] = ((0,),)

    def __init__(self, rows: Indices, stations: Stations) -> None:
        self.rows, self._axes = rows, (stations.northing[rows], stations.easting[rows])

    @functools.cached_property
    def _tree(self) -> PointIndex:
        return PointIndex(np.column_stack(self._axes))

    @functools.cached_property
    def grid(self) -> Indices | None:
        """The station at each node, or -1, if the stations fill much of a lattice."""
        if (full := _full_grid(*self._axes)) is not None:
            return full
        north, east = map(regular_axis, self._axes)
        if north is None or east is None or north.size * east.size > 2 * self.rows.size:
            return None
        grid = np.full((north.size, east.size), -1)
        grid[north.index, east.index] = np.arange(self.rows.size)
        return grid if np.count_nonzero(grid >= 0) == self.rows.size else None

    def adjacent(self) -> Indices:
        """Return the four nearest."""
        own = np.arange(self.rows.size)
        if self.grid is None:
            return self._nearest(own, 5)[:, 1:].T
        grid = self.grid
        found = np.stack([grid] * 4)
        found[0, 1:], found[1, :-1] = grid[:-1], grid[1:]
        found[2, :, 1:], found[3, :, :-1] = grid[:, :-1], grid[:, 1:]
        if np.array_equal(grid.ravel(), own):
            return found.reshape(4, -1)
        adjacent = np.empty((4, own.size), dtype=np.int64)
        adjacent[:, grid[grid >= 0]] = found[:, grid >= 0]
        return np.where(adjacent < 0, own, adjacent)

    def windows(self, centres: Indices) -> Indices:
        """Return the nearest stations."""
        return self._nearest(centres, _WINDOW_IN_AN_AREA)

    def _nearest(self, centres: Indices, count: int) -> Indices:
        found = self._tree.nearest(self._tree.points[centres], count)[1]
        # Of several stations at one place, any may come first.
        found = np.where(found == centres[:, None], found[:, :1], found)
        found[:, 0] = centres
        return found


def find_neighbours(
    stations: Stations, lines: Lines | None, chosen: NDArray[np.bool_]
) -> list[Neighbours]:
    """Sort some rows into sets. Those with too few neighbours to be judged are in none."""
    rows = np.flatnonzero(chosen)
    if lines is not None:
        on_lines = lines.select(chosen)
        order = on_lines.in_order
        line = on_lines.line[order]
        is_long = np.bincount(line)[line] >= _WINDOW_ON_A_LINE
        if is_long.sum() > rows.size / 2:
            return [AlongLines(rows[order[is_long]], line[is_long])]
    upward = stations.upward[rows]
    levels = [rows]
    if np.ptp(upward) > 0 and stations.on_levels:
        levels = [rows[upward == height] for height in np.unique(upward)]
    return [InAnArea(level, stations) for level in levels if level.size >= 2 * _WINDOW_IN_AN_AREA]
