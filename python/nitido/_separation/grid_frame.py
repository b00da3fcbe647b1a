"""The rows and columns of a regular grid, and where they lie."""

from dataclasses import dataclass

import numpy as np

from .._advice import advice
from .._checks import Floats
from .._survey.geometry.lattice import Indices, regular_axis
from .._survey.geometry.stations import Stations


def _not_a_grid(how: str) -> ValueError:
    return ValueError(
        "Separation needs a regular 2-D grid, with at least two rows and two columns, but the "
        f"stations {how}. Grid the data first"
        + advice("{python:, for example with harmonica.EquivalentSources}.")
    )


@dataclass(frozen=True)
class GridFrame:
    """Node (row, column) lies at ``origin + steps @ (row, column)``, as (northing, easting)."""

    shape: tuple[int, int]
    origin: Floats
    steps: Floats

    @classmethod
    def of_stations(cls, stations: Stations) -> "GridFrame":
        """Find the grid, aligned with the axes, that holds some stations."""
        if np.ptp(stations.easting) == 0 or np.ptp(stations.northing) == 0:
            raise _not_a_grid("lie on one line")
        north, east = regular_axis(stations.northing), regular_axis(stations.easting)
        if north is None or east is None or north.size * east.size > 50 * stations.size:
            raise _not_a_grid("are irregular")
        origin, steps = np.array([north.start, east.start]), np.diag([north.spacing, east.spacing])
        return cls((north.size, east.size), origin, steps)

    @classmethod
    def of_nodes(cls, stations: Stations) -> "GridFrame":
        """Find the grid of stations that came as a 2-D array, which may be rotated."""
        nodes = np.reshape([stations.northing, stations.easting], (2, *stations.shape)).squeeze()
        if nodes.ndim != 3 or np.ptp(nodes[0, 0]) == 0 or np.ptp(nodes[1, 0]) == 0:
            return cls.of_stations(stations)
        rows, columns = nodes.shape[1:]
        origin = nodes[:, 0, 0]
        steps = np.column_stack([nodes[:, -1, 0] - origin, nodes[:, 0, -1] - origin])
        frame = cls((rows, columns), origin, steps / (rows - 1, columns - 1))
        expected = np.indices(frame.shape).reshape(2, -1)
        if (
            np.linalg.matrix_rank(steps) < 2
            or np.abs(frame.indices(stations) - expected).max() > 0.05
        ):
            raise _not_a_grid("are irregular")
        return frame

    @property
    def spacing(self) -> tuple[float, float]:
        """The distances between rows and between columns."""
        between_rows, between_columns = np.hypot(*self.steps)
        return float(between_rows), float(between_columns)

    def axes(self) -> dict[str, Floats]:
        """Return the coordinates of a grid that is aligned with the axes."""
        return {
            dim: self.origin[axis] + self.steps[axis, axis] * np.arange(self.shape[axis])
            for axis, dim in enumerate(("northing", "easting"))
        }

    def indices(self, stations: Stations) -> Floats:
        """Return the fractional rows and columns of some points."""
        offsets = [stations.northing - self.origin[0], stations.easting - self.origin[1]]
        return np.linalg.inv(self.steps) @ offsets

    def nearest(self, stations: Stations) -> tuple[Indices, Indices]:
        """Return the row and column of each station."""
        rows, columns = np.rint(self.indices(stations)).astype(np.int64)
        return rows, columns

    def arrange(self, stations: Stations, data: Floats) -> Floats:
        """Put data on their nodes, with NaN elsewhere."""
        measured = np.isfinite(data)
        rows, columns = (index[measured] for index in self.nearest(stations))
        values = np.full(self.shape, np.nan)
        values[rows, columns] = data[measured]
        if np.isfinite(values).sum() < rows.size:
            raise _not_a_grid("repeat some nodes")
        if np.ptp(rows) == 0 or np.ptp(columns) == 0:
            raise _not_a_grid("with data lie on one line")
        return values
