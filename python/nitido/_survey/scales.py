"""How a survey's anomalies are shared among wavelengths, and over its area."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d

from .._checks import Floats
from .geometry.stations import Stations

_MOST_NODES = 2**20
# Coarser grids serve the longer wavelengths, down to this many nodes along the longer side.
_FEWEST_NODES = 6
# Gaussians, whose deviations are an octave apart.
_NARROW = np.exp(-((np.arange(-2, 3) / 0.7) ** 2) / 2)
_WIDE = np.exp(-((np.arange(-4, 5) / 1.4) ** 2) / 2)


@dataclass(frozen=True)
class Octaves:
    """Band-passed data, from the shortest wavelengths to the longest."""

    width: Floats  # of the squares that each was taken on, in metres
    peak: Floats
    energy: Floats  # mean squares
    coverage: Floats  # the fraction of the area that holds it


def _halved(grid: Floats) -> Floats:
    for _ in range(2):
        sums = grid[:, ::2].copy()
        sums[:, : grid.shape[1] // 2] += grid[:, 1::2]
        grid = sums.transpose(0, 2, 1)
    return np.ascontiguousarray(grid)


def _local_means(grid: Floats, bell: Floats) -> Floats:
    sums, weights = correlate1d(
        correlate1d(grid, bell, 1, mode="constant"), bell, 2, mode="constant"
    )
    return sums / (weights + 1e-300)


def split_into_octaves(stations: Stations, data: Floats, width: float) -> Octaves:
    """Take differences of Gaussian means, starting from squares of about this width in metres."""
    west, east, south, north = stations.region
    width = max(
        width,
        np.sqrt((east - west) * (north - south) / _MOST_NODES),
        (east - west + north - south) / _MOST_NODES,
    )
    # The odd offset keeps the nodes of a grid off the edges of the squares.
    rows = np.rint((stations.northing - south) / width + 1 / 21).astype(np.int64)
    columns = np.rint((stations.easting - west) / width + 1 / 21).astype(np.int64)
    shape = rows.max() + 1, columns.max() + 1
    node = rows * shape[1] + columns
    counts, sums = (np.bincount(node, item, shape[0] * shape[1]) for item in (None, data))
    # Sums and weights, so that means are of the nodes that hold data.
    grid = np.reshape([sums / np.maximum(counts, 1), counts > 0], (2, *shape))
    moments = []
    while max(grid.shape[1:]) >= _FEWEST_NODES:
        squares = (_local_means(grid, _NARROW) - _local_means(grid, _WIDE)) ** 2 * (grid[1] > 0)
        weighted = squares * grid[1] / grid[1].sum()
        moments.append([squares.max() ** 0.5, weighted.sum(), np.vdot(weighted, squares)])
        grid = _halved(grid)
    peak, energy, fourth = np.reshape(moments, (-1, 3)).T
    return Octaves(
        width * 2.0 ** np.arange(peak.size), peak, energy, energy**2 / np.maximum(fourth, 1e-300)
    )
