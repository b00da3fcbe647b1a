"""Choose a mesh for a survey."""

import math

import numpy as np
from scipy.optimize import brentq

from ._checks import Floats, Stations
from ._lattice import regular_axis

_MOST_LAYERS = 20
# Sources just outside a survey still show in it; they need cells of their own.
_PADDING_OVER_DEPTH = 0.2
_LEAST_PADDING_CELLS = 4


def _layer_depths(first: float, depth: float) -> Floats:
    """Depths of the edges of layers that start at ``first`` thick and grow steadily."""
    count = math.ceil(depth / first)
    if count <= _MOST_LAYERS:
        return np.linspace(0, first * count, count + 1)
    powers = np.arange(_MOST_LAYERS)
    growth = brentq(lambda ratio: first * np.sum(ratio**powers) - depth, 1, 10)
    return np.concatenate([[0], np.cumsum(first * growth**powers)])


def design_mesh(
    stations: Stations, top: float | None
) -> tuple[tuple[float, ...], tuple[float, float], Floats]:
    """Return the region, spacing and layer edges of a mesh below the stations."""
    positions = (stations.easting, stations.northing)
    axes = [regular_axis(values) for values in positions]
    found = [axis.spacing for axis in axes if axis is not None]
    if not found or any(
        axis is None and np.ptp(values) > 0 for axis, values in zip(axes, positions, strict=True)
    ):
        raise ValueError(
            "The stations are not on a regular grid, so no mesh can be aligned to them. "
            "Grid the data first, for example with harmonica.EquivalentSources."
        )
    spacings = [found[0] if axis is None else axis.spacing for axis in axes]
    starts = [
        values[0] if axis is None else axis.start
        for axis, values in zip(axes, positions, strict=True)
    ]
    counts = [1 if axis is None else axis.size for axis in axes]
    extents = [count * spacing for count, spacing in zip(counts, spacings, strict=True)]

    lowest = float(stations.upward.min())
    if top is None:
        top = lowest - min(spacings) / 2
    depth = max(min(extents) / 2, max(extents) / 8, 2 * max(spacings))
    region: list[float] = []
    for start, count, spacing in zip(starts, counts, spacings, strict=True):
        padding = max(math.ceil(_PADDING_OVER_DEPTH * depth / spacing), _LEAST_PADDING_CELLS)
        region += [start - (padding + 0.5) * spacing, start + (count + padding - 0.5) * spacing]
    upward = top - _layer_depths(min(spacings) / 2, depth)
    return tuple(region), (spacings[1], spacings[0]), upward
