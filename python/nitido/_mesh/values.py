"""Values that live on the cells of a mesh: labelled for users, and checked when they give them."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._checks import as_floats
from .._geo.georeference import axis_labels
from . import DIMS, PrismMesh, cell_centres

Box = tuple[slice, slice]  # rows and columns of cells


def boxes_of(sizes: Sequence[Sequence[int]]) -> list[Box]:
    """Return the boxes that have some heights and widths, by rows."""
    rows, columns = (
        itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(own)]))
        for own in sizes
    )
    return list(itertools.product(rows, columns))


def tiles_of(values: Any) -> list[Box]:
    """Return the rows and columns of each chunk of a Dask array, or all those of any other."""
    return boxes_of((getattr(values, "chunks", None) or [[size] for size in values.shape])[-2:])


def part_of(values: NDArray[Any], *cuts: slice) -> NDArray[Any]:
    """Slice the last axes of an array that broadcasts to a mesh."""
    pairs = zip(cuts[-values.ndim :], values.shape[-len(cuts) :], strict=True)
    own: Any = [cut if size > 1 else slice(None) for cut, size in pairs]
    return values[..., *own]


def label_model(mesh: PrismMesh, values: Any, *, magnetic: bool) -> xr.DataArray:
    """Give a model its coordinates, name and units."""
    name, long_name, units = (
        ("susceptibility", "magnetic susceptibility", "SI")
        if magnetic
        else ("density", "density contrast", "kg/m³")
    )
    return label_cells(mesh, values.reshape(mesh.shape), name, long_name, units)


def label_cells(
    mesh: PrismMesh, values: Any, name: str, long_name: str, units: str, **leading: list[str]
) -> xr.DataArray:
    """Label any values of the cells; ``leading`` names a first dimension and its items."""
    centres = {dim: (dim, axis, axis_labels(dim)) for dim, axis in cell_centres(mesh).items()}
    return xr.DataArray(
        values,
        coords={**leading, **centres},
        dims=(*leading, *DIMS),
        name=name,
        attrs={"long_name": long_name, "units": units},
    )


def chosen_cells(cells: object, mesh: PrismMesh) -> NDArray[np.bool_]:
    """Check a ``cells`` argument."""
    chosen = cell_values(cells, mesh, "cells")
    if chosen.dtype != bool and not np.isin(chosen, (0, 1)).all():
        raise ValueError("cells must be true or false for each cell, such as model_.upward < -400.")
    return chosen.astype(bool, copy=False)


def _align_to_cells(values: xr.DataArray, mesh: PrismMesh, name: str) -> xr.DataArray:
    if not set(values.dims) <= set(DIMS):
        raise ValueError(f"{name} has dims {values.dims}, but those of a model are {DIMS}.")
    for dim, centres in cell_centres(mesh).items():
        if dim in values.indexes:
            if not values.indexes[dim].is_monotonic_increasing:
                values = values.sortby(dim)
            tolerance = 0.05 * np.diff(centres).min(initial=min(mesh.spacing))
            given = values[dim].to_numpy()
            if given.shape != centres.shape or np.abs(given - centres).max() > tolerance:
                raise ValueError(
                    f"The {dim} coordinates of {name} are not the centres of the mesh's "
                    "cells. Interpolate it onto the mesh first."
                )
    missing = [dim for dim in DIMS if dim not in values.dims]
    return values.expand_dims(missing).transpose(*DIMS)


def cell_values(values: object, mesh: PrismMesh, name: str) -> NDArray[Any]:
    """Return a number or an array in a 3-D form that broadcasts to the mesh."""
    if isinstance(values, xr.DataArray):
        values = _align_to_cells(values, mesh, name).to_numpy()
    is_compact = type(values) is np.ndarray and values.dtype in (bool, np.float32)
    array = np.asarray(values) if is_compact else as_floats(values, name)
    if array.shape == (mesh.size,):
        return array.reshape(mesh.shape)
    if array.ndim == 0:
        return array.reshape(1, 1, 1)
    if array.ndim != 3 or any(
        n not in (1, full) for n, full in zip(array.shape, mesh.shape, strict=True)
    ):
        raise ValueError(
            f"{name} has shape {array.shape}. Give one number, or a value for each cell "
            f"in the mesh's shape {mesh.shape} (upward, northing, easting)."
        )
    return array


def whole_model(model: object, mesh: PrismMesh) -> Any:
    """Return a model in the mesh's own shape; a Dask array stays one."""
    if isinstance(model, xr.DataArray) and model.chunks and model.shape == mesh.shape:
        return _align_to_cells(model, mesh, "model").data
    return np.broadcast_to(cell_values(model, mesh, "model"), mesh.shape)
