"""A tiled model in a saved file, which is written and read a tile at a time."""

from typing import Any

import xarray as xr

from .._mesh.values import boxes_of
from .._tiled.tasks import OnDisk, Spool, as_dask_array

# The attribute of a variable that must not be read whole.
TILED = "tiled"


def decode_tiles(variable: xr.Variable, sizes: list[list[int]]) -> Any:
    """Copy tiles of some heights and widths out of a file, so that it may be moved afterwards."""
    spool = Spool()
    blocks = [
        OnDisk(variable[..., *box].to_numpy().astype(float), spool) for box in boxes_of(sizes)
    ]
    return as_dask_array(blocks, variable.shape[:-2], sizes)
