"""Values that live on the cells of a mesh: labelled for users, and checked when they give them."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._checks import as_floats
from .._geo.georeference import axis_labels
from . import DIMS, PrismMesh, cell_centres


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
    if not np.isin(chosen, (0, 1)).all():
        raise ValueError("cells must be true or false for each cell, such as model_.upward < -400.")
    return chosen.astype(bool)


def _align_to_cells(values: xr.DataArray, mesh: PrismMesh, name: str) -> NDArray[Any]:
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
    return values.expand_dims(missing).transpose(*DIMS).to_numpy()


def cell_values(values: object, mesh: PrismMesh, name: str) -> NDArray[Any]:
    """Return a number or an array in a 3-D form that broadcasts to the mesh."""
    if isinstance(values, xr.DataArray):
        values = _align_to_cells(values, mesh, name)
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


def whole_model(model: object, mesh: PrismMesh) -> NDArray[Any]:
    """Return a model in the mesh's own shape."""
    return np.broadcast_to(cell_values(model, mesh, "model"), mesh.shape)
