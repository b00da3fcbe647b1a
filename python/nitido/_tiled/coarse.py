"""Carry cells and data between a mesh and one whose cells are several times as wide."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from .._checks import Floats
from .._mesh import PrismMesh
from .._mesh.cells import Cells
from .._solving.sensors import Sensors
from .._survey.geometry.stations import Stations
from .._survey.survey import Survey
from .layout import MODELLED, Tile, shared_part, window_of

# Far from a tile, this many coarse cells along each side act as one.
_FURTHER = 4


def coarse_mesh(mesh: PrismMesh, factor: int) -> PrismMesh:
    """Return the same layers in wider cells; the last row and column may overhang."""
    rows, columns = (slice(0, factor * math.ceil(size / factor)) for size in mesh.shape[1:])
    spacing = [factor * width for width in mesh.spacing]
    return PrismMesh(window_of(mesh, (rows, columns)).region, spacing, mesh.upward)


def _over_blocks(combine: np.ufunc, values: NDArray[Any], factor: int) -> NDArray[Any]:
    for axis in (-2, -1):
        values = combine.reduceat(values, np.arange(0, values.shape[axis], factor), axis)
    return values


def _means(values: Floats, factor: int) -> Floats:
    counts = _over_blocks(np.add, np.ones(values.shape[-2:]), factor)
    return _over_blocks(np.add, values, factor) / counts


def coarse_cells(cells: Cells, factor: int) -> Cells:
    """Return the coarse cells that are wholly in the ground, with the mean of their limits."""
    names = ("observed_from", "lower", "upper", "reference")
    means: dict[str, Any] = {name: _means(getattr(cells, name), factor) for name in names}
    layers = _over_blocks(np.minimum, cells.layers, factor)
    return replace(cells, mesh=coarse_mesh(cells.mesh, factor), layers=layers, **means)


def coarse_survey(survey: Survey, mesh: PrismMesh) -> tuple[Survey, Floats]:
    """
    Average each component and level over each coarse cell.

    Also returns how many times its error each datum differs from its mean.
    """
    stations, weights = survey.stations, survey.errors**-2.0
    (west, _, south, _), (north, east) = mesh.region, mesh.spacing
    keys = [
        survey.component_index,
        stations.upward * stations.on_levels,
        (stations.northing - south) // north,
        (stations.easting - west) // east,
    ]
    block = pd.Series(weights).groupby(keys).ngroup().to_numpy()
    totals, first = np.bincount(block, weights), np.unique(block, return_index=True)[1]
    # Means of the offsets keep level stations exactly level.
    easting, northing, upward, data = (
        values[first] + np.bincount(block, weights * (values - values[first][block])) / totals
        for values in (stations.easting, stations.northing, stations.upward, survey.data)
    )
    means = replace(
        survey,
        component_index=survey.component_index[first],
        stations=Stations(easting, northing, upward, easting.shape),
        data=data,
        errors=1 / np.sqrt(totals, dtype=float),
        line_levels=None,
        terms=None,
    )
    return means, np.abs(survey.data - data[block]) / survey.errors


def coarsened(model: Floats, factor: int) -> Floats:
    """Spread a model's contents over coarse cells, which are NaN if they hold only air."""
    sums = _over_blocks(np.add, np.nan_to_num(model), factor)
    return np.where(_over_blocks(np.logical_and, np.isnan(model), factor), np.nan, sums / factor**2)


def refined(coarse: Floats, tile: Tile) -> Floats:
    """Interpolate a whole coarse model to the cells of a tile's core."""
    around = tile.coarse_box(MODELLED)
    values = coarse[..., *around]
    for axis, given, wanted in zip((-2, -1), around, tile.core, strict=True):
        nodes = np.arange(given.start, given.stop)
        places = (np.arange(wanted.start, wanted.stop) + 0.5) / tile.factor - 0.5
        # Straight lines would blur the model, and so change its field.
        spline = make_interp_spline(nodes, values, min(nodes.size - 1, 3), axis=axis)
        values = spline(places.clip(nodes[0], nodes[-1]))
    return values


def field_beyond(tile: Tile, sensors: Sensors, coarse: Floats, floor: int = 0) -> Floats:
    """Compute the field of the coarse cells around a tile's own, and of those below a layer."""
    mesh, hole = coarse_mesh(tile.mesh, tile.factor), tile.coarse_box(MODELLED)
    rows, columns = (
        slice(cut.start - cut.start % _FURTHER, min(cut.stop + -cut.stop % _FURTHER, size))
        for cut, size in zip(hole, mesh.shape[1:], strict=True)
    )
    ring, field = Tile(mesh, _FURTHER, (rows, columns)), np.zeros(sensors.stations.size)
    if 2 * ring.window(MODELLED).size < mesh.size:
        # Otherwise each tile's time would grow with the whole area.
        field = field_beyond(ring, sensors, coarsened(coarse, _FURTHER))
    else:
        ring = Tile(mesh, 1, (slice(0, mesh.shape[1]), slice(0, mesh.shape[2])))
    near = coarse[..., *ring.box(MODELLED)].copy()
    near[:, floor:, *shared_part(ring.box(MODELLED), hole)] = np.nan
    return field + sensors.field_of(ring.window(MODELLED), near, is_far=True)
