"""Choose a mesh for a survey."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from .._advice import advice
from .._checks import Floats, warn
from .._survey.geometry.lattice import regular_axis
from .._survey.geometry.stations import AXES, Stations
from .extent import reach_of
from .terrain import GIVE_STATIONS, GIVE_TERRAIN, Surface, surface_through

DEFAULT_MEMORY = 4e9
# Rocks are not magnetic below the crust, and their densities differ little.
_CRUST = 40_000
_GROWING_LAYERS = 20
_MOST_LAYERS_IN_RELIEF = 30
# Sources just outside a survey still show in it; they need cells of their own.
_PADDING_OVER_DEPTH = 0.2
_LEAST_PADDING_CELLS = 4
_FEWEST_CELLS_ACROSS = 40
_MOST_FINE_COLUMNS = 100_000
# For a default inversion, and more for each level of the precorrected FFT.
_BYTES_A_CELL = 36
_BYTES_A_CELL_AND_LEVEL = 9

Design = tuple[tuple[float, ...], tuple[float, float], Floats]


@dataclass(frozen=True)
class MeshOptions:
    """What the user has settled, in metres and bytes; None is left to the design."""

    top: float | None = None
    ground: Surface | None = None
    spacing: tuple[float, float] | None = None
    padding: float | None = None
    depth: float | None = None
    memory: float = DEFAULT_MEMORY


def _layer_depths(first: float, depth: float) -> Floats:
    """Return the depths of the edges of layers that start ``first`` thick and grow steadily."""
    count = math.ceil(depth / first)
    if count <= _GROWING_LAYERS:
        return np.linspace(0, depth, count + 1)
    powers = np.arange(_GROWING_LAYERS)
    growth = brentq(lambda ratio: first * np.sum(ratio**powers) - depth, 1, 10)
    return np.concatenate([[0], np.cumsum(first * growth**powers)])


def _nodes(stations: Stations) -> tuple[Floats, Floats]:
    """Return the spacing of the cells and a point that one is centred on, as (north, east)."""
    west, east, south, north = stations.region
    extent = max(east - west, north - south)
    if extent == 0:
        raise ValueError(
            "All the stations are at one place. "
            + advice("Give {spacing:a mesh, or the spacing of its cells}.")
        )
    axes = [regular_axis(stations.northing), regular_axis(stations.easting)]
    found = [axis.spacing for axis in axes if axis is not None]
    is_grid = len(found) == 2 or (found and (west == east or south == north))
    # Straight lines, closely sampled, make a lattice too; but not one that suits the cells.
    if (
        is_grid
        and max(found) <= 3 * min(found)
        and math.prod(axis.size for axis in axes if axis) <= 50 * stations.size
    ):
        rows = [
            (axis.spacing, axis.start) if axis else (found[0], low)
            for axis, low in zip(axes, (south, west), strict=True)
        ]
        return np.array(rows)[:, 0], np.array(rows)[:, 1]
    gap = stations.spacing.gap
    # Cells of half the lines' spacing hold all that can be mapped between them. Finer ones draw
    # bodies better, but a large survey would pay dearly for that.
    affordable = math.sqrt((east - west) * (north - south) / _MOST_FINE_COLUMNS)
    if affordable > gap and stations.lines:
        gap = min(affordable, 2 * gap)
    width = min(gap, extent / _FEWEST_CELLS_ACROSS)
    round_widths = 10.0 ** math.floor(math.log10(width)) * np.array(
        [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10]
    )
    width = round_widths[np.abs(np.log(round_widths / width)).argmin()]
    # The odd offset keeps stations at round positions off the edges of the cells.
    return np.array([width, width]), np.array([south, west]) - width / 21


def _layout(stations: Stations, options: MeshOptions, spacing: Floats, centre: Floats) -> Design:
    spans = np.reshape(stations.region, (2, 2))[::-1]
    nodes = np.rint((spans - centre[:, None]) / spacing[:, None])
    extents = (np.ptp(nodes, axis=1) + 1) * spacing
    depth = options.depth or max(min(reach_of(stations, extents), _CRUST), 2 * spacing.max())
    if options.padding is None:
        padding = np.maximum(np.ceil(_PADDING_OVER_DEPTH * depth / spacing), _LEAST_PADDING_CELLS)
    else:
        padding = np.ceil(options.padding / spacing - 1e-9)
    edges = centre[:, None] + spacing[:, None] * (nodes + np.outer(padding + 0.5, [-1, 1]))

    first = spacing.min() / 2
    top = base = float(stations.upward.min()) - first if options.top is None else options.top
    if options.ground is not None:
        # Enough samples to find the hills, on a mesh of any size.
        northing, easting = (
            np.linspace(low + width / 2, high - width / 2, min(round((high - low) / width), 600))
            for (low, high), width in zip(edges, spacing, strict=True)
        )
        heights = options.ground(easting, northing)
        top = float(heights.max()) if options.top is None else top
        base = min(float(np.quantile(heights, 0.02)), top)
    # Thin, equal layers follow the relief, and they grow only below it.
    count = min(math.ceil((top - base) / first), _MOST_LAYERS_IN_RELIEF)
    step = max(first, (top - base) / _MOST_LAYERS_IN_RELIEF)
    relief = top - step * np.arange(count + 1)
    upward = np.concatenate([relief[:-1], relief[-1] - _layer_depths(step, depth)])
    return tuple(edges[::-1].ravel()), (float(spacing[0]), float(spacing[1])), upward


def _assume_ground(stations: Stations, options: MeshOptions, spacing: Floats) -> MeshOptions:
    """Take the ground to pass through the stations, if they vary in height and nothing is known."""
    if (
        options.ground
        or options.top is not None
        or stations.on_levels
        or np.ptp(stations.upward) <= spacing.min() / 2
    ):
        return options
    warn(
        f"The stations' heights vary by {np.ptp(stations.upward):,.0f} m and no topography was "
        "given, so the ground is assumed to pass through them. For an airborne survey, "
        + GIVE_TERRAIN
        + "; to accept this, "
        + GIVE_STATIONS
        + "."
    )
    return replace(options, ground=surface_through(stations, lowest=True))


def design_mesh(
    stations: Stations, options: MeshOptions, higher: Sequence[Stations] = ()
) -> Design:
    """Return the region, spacing and layer edges of a mesh below a survey and any higher ones."""
    west, east, south, north = stations.region
    if options.spacing is not None and west == east and south == north:
        natural, centre = np.array(options.spacing), np.array([south, west])
    else:
        natural, centre = min(map(_nodes, [stations, *higher]), key=lambda item: item[0].prod())
    options = _assume_ground(stations, options, natural)
    if higher:
        axes = [
            np.concatenate([getattr(item, name) for item in [stations, *higher]]) for name in AXES
        ]
        stations = Stations(axes[0], axes[1], axes[2], axes[0].shape)
    if options.spacing is not None:
        return _layout(stations, options, np.array(options.spacing), centre)
    # Whole multiples keep the cells aligned with a grid.
    factor = 1
    while True:
        design = region, spacing, upward = _layout(stations, options, factor * natural, centre)
        columns = np.prod(np.diff(region)[::2]) / math.prod(spacing)
        levels = 0 if stations.on_levels else 4 + np.ptp(stations.upward) / max(spacing)
        if (
            columns * (upward.size - 1) * (_BYTES_A_CELL + _BYTES_A_CELL_AND_LEVEL * levels)
            <= options.memory
        ):
            return design
        if columns < (2 * _LEAST_PADDING_CELLS + 3) ** 2:
            raise ValueError(
                f"No mesh fits in {options.memory:g} bytes. Give memory in bytes, such as 4e9."
            )
        factor = math.ceil(1.1 * factor)
