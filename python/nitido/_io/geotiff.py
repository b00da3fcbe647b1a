"""Grids for GIS programs."""

import numpy as np
import xarray as xr

from .._extras import require
from .._geo.crs import crs_of, parse_crs
from .._survey.geometry.grids import node_positions
from .files import FilePath, replacing


def write_geotiff(grid: xr.DataArray, path: FilePath) -> None:
    """Write a regular grid, which may be rotated, with north at the top."""
    rasterio = require("rasterio", "io")
    northing = node_positions(grid)[1]
    if northing[-1, 0] > northing[0, 0]:
        grid = grid[::-1]
    rows, columns = grid.shape
    terms = []
    for position in node_positions(grid):
        along = (position[0, -1] - position[0, 0]) / (columns - 1)
        down = (position[-1, 0] - position[0, 0]) / (rows - 1)
        terms += [along, down, position[0, 0] - (along + down) / 2]
    crs = parse_crs(crs_of(grid))
    with (
        replacing(path) as temporary,
        rasterio.open(
            temporary,
            "w",
            "GTiff",
            columns,
            rows,
            count=1,
            dtype="float64",
            crs=None if crs is None else crs.to_wkt(),
            transform=rasterio.Affine(*terms),
            nodata=np.nan,
            compress="deflate",
            bigtiff="if_safer",
        ) as file,
    ):
        file.write(grid.to_numpy(), 1)
        file.units = [str(grid.attrs.get("units", ""))]
