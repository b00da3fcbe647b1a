"""The arrays of cells that a file holds: what an estimator found, and how each is laid out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._mesh import DIMS, PrismMesh, whole_model

COMPONENTS = ["east", "north", "up"]


def is_vector(model: object) -> bool:
    """Say whether each cell has three components."""
    if isinstance(model, xr.DataArray):
        return "component" in model.dims
    shape = getattr(model, "shape", ())
    return len(shape) == 4 and shape[0] == 3


def components_of(model: Any, mesh: PrismMesh) -> list[NDArray[Any]]:
    """Return the east, north and up components of a vector model."""
    if isinstance(model, xr.DataArray):
        names = model["component"].to_numpy().tolist()
        if sorted(map(str, names)) == COMPONENTS:
            model = model.sel(component=COMPONENTS)
        elif names != [0, 1, 2]:
            raise ValueError(f"The components of a vector must be {COMPONENTS}, not {names}.")
        model = model.transpose("component", ...)
    return [whole_model(part, mesh) for part in model]


def named_arrays(model: Any) -> dict[str, Any]:
    """Name each scalar or vector in a model, or in several; any further dimension is unstacked."""
    if not isinstance(model, Mapping):
        model = {getattr(model, "name", None) or "model": model}
    arrays = {}
    for name, array in model.items():
        further = [dim for dim in getattr(array, "dims", ()) if dim not in (*DIMS, "component")]
        if further and set(DIMS) <= set(array.dims):
            dim = further[0]
            for index, label in enumerate(array[dim].to_numpy().tolist()):
                part = f"{name} of {label}" if isinstance(label, str) else f"{name}, {dim} {label}"
                arrays |= named_arrays({part: array.isel({dim: index})})
        else:
            arrays[str(name)] = array
    return arrays


def rock_names(model: Any) -> list[str]:
    """Return the names of the host and the rocks, if any of the arrays has them."""
    for array in model.values() if isinstance(model, Mapping) else [model]:
        if "rock" in getattr(array, "dims", ()):
            return ["host", *np.asarray(array["rock"]).astype(str).tolist()]
    return []
