"""Write netCDF files of any size, labelled so that GIS programs place their grids."""

from pathlib import Path

import numpy as np
import xarray as xr

from .._geo.crs import crs_of
from .._geo.georeference import GRID_MAPPING, axis_labels, grid_mapping
from .._mesh.values import tiles_of
from .._survey.geometry.grids import find_axes
from .chunks import TILED
from .files import FilePath, replacing
from .members import MEMBER

# A classic file's variables end at 2 GB, and SciPy holds a copy of them all while it writes.
_LARGEST_CLASSIC_FILE = 2**30
_SLAB_BYTES = 2**25


def georeferenced(dataset: xr.Dataset, like: xr.DataArray) -> xr.Dataset:
    """Give CF's labels to the variables that lie on the nodes of a grid or model, in metres."""
    dataset = dataset.copy()
    names = dict(zip(("easting", "northing"), find_axes(like), strict=True), upward="upward")
    for axis, name in names.items():
        if name in dataset.variables:
            dataset[name].attrs |= axis_labels(axis)
            if dataset[name].dims != (name,):
                del dataset[name].attrs["axis"]
    mapping = grid_mapping(crs_of(like))
    if mapping is not None:
        dataset = dataset.drop_vars(GRID_MAPPING, errors="ignore")
        dataset = dataset.assign_coords({GRID_MAPPING: mapping})
        for array in dataset.data_vars.values():
            if array.dims[-like.ndim :] == like.dims:
                array.attrs["grid_mapping"] = GRID_MAPPING
    return dataset


def _write_by_slabs(dataset: xr.Dataset, path: Path) -> None:
    import netCDF4

    large = [name for name, array in dataset.data_vars.items() if array.nbytes > _SLAB_BYTES]
    dataset.drop_vars(large).compute().to_netcdf(path, engine="netcdf4")
    with netCDF4.Dataset(path, "a") as file:
        for name in large:
            array = dataset[name]
            for dim, size in array.sizes.items():
                if dim not in file.dimensions:
                    file.createDimension(str(dim), size)
            dims = tuple(map(str, array.dims))
            variable = file.createVariable(str(name), array.dtype, dims, fill_value=np.nan)
            scalars = " ".join(str(key) for key in array.coords if key not in array.dims)
            variable.setncatts(array.attrs | ({"coordinates": scalars} if scalars else {}))
            if TILED in array.attrs:
                for box in tiles_of(array):
                    variable[..., *box] = array[..., *box].to_numpy()
                continue
            step = max(len(array) * _SLAB_BYTES // array.nbytes, 1)
            for start in range(0, len(array), step):
                variable[start : start + step] = array[start : start + step].to_numpy()


def write_netcdf(dataset: xr.Dataset, path: FilePath) -> None:
    """Write classic netCDF, which most programs read; or netCDF-4, if that is too small."""
    dataset = dataset.assign_attrs(Conventions="CF-1.8").copy()
    for name in dataset.coords:
        # CF allows no blanks in coordinates.
        dataset[name].encoding["_FillValue"] = None
    with replacing(path) as temporary:
        # Members or tiles that are too many to hold in memory must not be copied there.
        is_lazy = MEMBER in dataset.dims or any(TILED in own.attrs for own in dataset.values())
        if dataset.nbytes > (_SLAB_BYTES if is_lazy else _LARGEST_CLASSIC_FILE):
            _write_by_slabs(dataset, temporary)
        else:
            dataset.compute().to_netcdf(temporary, engine="scipy", format="NETCDF3_64BIT")
