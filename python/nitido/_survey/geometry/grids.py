"""Read the positions of the nodes of a labelled grid, however it is laid out."""

import re

import numpy as np
import xarray as xr

from ..._checks import Floats, as_floats
from ..._geo.crs import crs_of, refuse_unsuitable_crs
from .stations import GEOGRAPHIC_NAMES, refuse_other_units

# Each axis by its own name, by a word in a longer name, and by CF's labels.
_NAMES = {
    "X": ("easting|east|x|e|utm_e|utm_x|lon|longitude", "easting|east|x|este|lon|longitude"),
    "Y": ("northing|north|y|n|utm_n|utm_y|lat|latitude", "northing|north|y|norte|lat|latitude"),
}


def _unpacked(grid: xr.DataArray, name: str) -> xr.DataArray:
    """Apply the scale and offset of a raster that was opened without decoding."""
    scale, offset = grid.attrs.get("scale_factor", 1), grid.attrs.get("add_offset", 0)
    if (scale, offset) == (1, 0):
        return grid
    unpacked = grid.copy(data=scale * as_floats(grid, name) + offset)
    packing = ("scale_factor", "add_offset", "_FillValue", "missing_value")
    unpacked.attrs = {key: value for key, value in grid.attrs.items() if key not in packing}
    return unpacked


def check_grid(grid: object, name: str = "grid") -> xr.DataArray:
    """Accept a 2-D DataArray, or a Dataset that holds one."""
    if isinstance(grid, xr.Dataset):
        mappings = {item.attrs.get("grid_mapping") for item in grid.data_vars.values()}
        grid, crs = grid.set_coords(mappings & set(grid.data_vars)), crs_of(grid)
        if len(grid.data_vars) != 1:
            raise ValueError(
                f"{name} holds the variables {list(grid.data_vars)}. Select one of them."
            )
        (only,) = grid.data_vars.values()
        grid = only.assign_attrs(crs=crs) if crs and not crs_of(only) else only
    if not isinstance(grid, xr.DataArray):
        raise TypeError(
            f"{name} must be an xarray.DataArray, not {type(grid).__name__}. "
            "For plain arrays, use fit(coordinates, data)."
        )
    if grid.ndim < 2 or sum(size > 1 for size in grid.shape) > 2:
        raise ValueError(f"{name} must be a 2-D grid, but has dims {dict(grid.sizes)}.")
    return _unpacked(grid, name)


def find_axes(grid: xr.DataArray) -> list[str]:
    """List those of a grid's eastward and northward coordinates that it has, in any units."""
    given = [str(name) for name in grid.coords]
    found = []
    for letter, (usual, word) in _NAMES.items():
        within = re.compile(rf"(?i)(.*[\W_]|utm)?({word})([\W_\d].*|coords?|c)?").fullmatch
        matches = [name for own in usual.split("|") for name in given if name.lower() == own]
        matches += [name for name in given if grid[name].attrs.get("axis") == letter]
        loose = [
            name
            for name in given
            if grid[name].ndim
            and (within(name) or within(grid[name].attrs.get("standard_name", "")))
        ]
        matches += loose * (len(loose) == 1)
        # Longitude and latitude often accompany a projected grid's own axes.
        matches.sort(key=lambda name: name.lower() in GEOGRAPHIC_NAMES)
        found += matches[:1]
    return found


def horizontal_names(grid: xr.DataArray) -> tuple[str, str]:
    """Find which of a grid's coordinates are easting and northing, and check their units."""
    refuse_unsuitable_crs(crs_of(grid))
    found = find_axes(grid)
    for name in found if len(found) == 2 else grid.coords:
        # A 2-D coordinate may have been made from the grid, and have its units.
        refuse_other_units(grid[name], is_axis=len(found) == 2 and grid[name].ndim == 1)
    if len(found) < 2:
        raise ValueError(
            f"The grid's coordinates are {list(grid.coords)}. It needs two named "
            "easting and northing, or x and y, in metres: rename or assign them."
        )
    return found[0], found[1]


def on_nodes(values: object, grid: xr.DataArray, name: str) -> Floats:
    """Give a number, an array or another grid a value at each node, in the grid's order."""
    if isinstance(values, xr.DataArray):
        indexed = [dim for dim in values.dims if dim in grid.indexes and dim in values.indexes]
        try:
            values = values.sel({dim: grid[dim].to_numpy() for dim in indexed})
            return as_floats(values.variable.set_dims(dict(grid.sizes)).transpose(*grid.dims), name)
        except (KeyError, ValueError):
            raise ValueError(
                f"{name} is not on the same nodes as the grid. Give it the same dims and "
                "coordinates, for example with interp_like."
            ) from None
    array = as_floats(values, name)
    if array.shape not in ((), grid.shape):
        raise ValueError(
            f"{name} has shape {array.shape}. Give one number, or the grid's shape {grid.shape}."
        )
    return np.broadcast_to(array, grid.shape)


def node_positions(grid: xr.DataArray) -> tuple[Floats, Floats]:
    """Return easting and northing in the grid's shape."""
    easting, northing = (on_nodes(grid[name], grid, name) for name in horizontal_names(grid))
    return easting, northing
