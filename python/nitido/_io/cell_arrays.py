"""The arrays of cells that a file holds: what an estimator found, and how each is laid out."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from .._fields import DIRECTIONS
from .._fitting.estimator import as_tuple
from .._mesh import DIMS, PrismMesh
from .._mesh.values import whole_model
from .._nesting import fits_within, inversion_of


def is_vector(model: object) -> bool:
    """Say whether each cell has three components."""
    if isinstance(model, xr.DataArray):
        return "component" in model.dims
    shape: tuple[int, ...] = getattr(model, "shape", ())
    return len(shape) == 4 and shape[0] == 3


def components_of(model: Any, mesh: PrismMesh) -> list[NDArray[Any]]:
    """Return the east, north and up components of a vector model."""
    if isinstance(model, xr.DataArray):
        names = model["component"].to_numpy().tolist()
        if sorted(map(str, names)) == DIRECTIONS:
            model = model.sel(component=DIRECTIONS)
        elif names != [0, 1, 2]:
            raise ValueError(f"The components of a vector must be {DIRECTIONS}, not {names}.")
        model = model.transpose("component", ...)
    return [whole_model(part, mesh) for part in model]


def named_arrays(model: Any) -> dict[str, Any]:
    """Name each scalar or vector in a model, or in several; any further dimension is unstacked."""
    if hasattr(model, "_check_fitted"):
        model = found_by(model)
    elif not isinstance(model, Mapping):
        model = {getattr(model, "name", None) or "model": model}
    arrays: dict[str, Any] = {}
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


def rock_names(model: object) -> list[str]:
    """Return the names of the host and the rocks, if a model holds their numbers."""
    is_rocks = getattr(model, "name", None) == "rock"
    return json.loads(getattr(model, "attrs", {}).get("names", "[]")) if is_rocks else []


def _uncertainties(ensemble: Any) -> Iterator[xr.DataArray]:
    for spread in as_tuple(ensemble.std_):
        yield spread.rename(f"spread of {spread.name}")
    fractions = getattr(ensemble.inversion_, "fractions_", None)
    for rock in [] if fractions is None else fractions["rock"].to_numpy():
        yield ensemble.probability(rock=rock).rename(f"probability of {rock}")


def found_by(estimator: Any) -> dict[str, xr.DataArray]:
    """Name all the arrays of cells that a fitted estimator has, the chief one first."""
    estimator._check_fitted()
    mean, fits = inversion_of(estimator), fits_within(estimator)
    arrays = [
        getattr(mean, "rocks_", None),
        *(getattr(fit, name, None) for fit in fits for name in ("model_", "magnetization_")),
        getattr(mean, "fractions_", None),
        *(_uncertainties(estimator) if hasattr(estimator, "std_") else []),
    ]
    found: dict[str, xr.DataArray] = {}
    for array in (array for array in arrays if array is not None):
        # Two surveys of one property need not share its reference.
        earlier = sum(other.name == array.name for other in found.values())
        found[f"{array.name} {earlier + 1}" if earlier else str(array.name)] = array
    if not found:
        raise TypeError(f"A {type(estimator).__name__} has no 3-D model to write.")
    return found
