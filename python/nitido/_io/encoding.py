"""Parameters and results as JSON, with their arrays as netCDF variables beside it."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import solvers
from .._checks import warn
from .._ensemble.store import Store
from .._fabric import Fabric
from .._fields import MagneticComponent, TotalField
from .._fitting.fitted import LATER_RESULTS, FittedModel
from .._mesh import PrismMesh
from .._mesh.values import tiles_of
from .._separation.grid_frame import GridFrame
from .chunks import TILED, decode_tiles
from .kept import ESTIMATORS, RESULTS
from .members import MEMBER, decode_members, encode_members

# These names are part of the file format; nothing else is ever constructed from a file.
_CLASSES: dict[str, Any] = {
    "PrismMesh": PrismMesh,
    "TotalField": TotalField,
    "MagneticComponent": MagneticComponent,
    "Fabric": Fabric,
    "GridFrame": GridFrame,
} | {name: getattr(solvers, name) for name in ("SVD", "GKB", "RSVD", "RGSVD", "SubspaceLSQR")}


def _store(
    values: Any, name: str, dataset: xr.Dataset, dims: Any = None, labels: Any = None
) -> Any:
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    # A model on a cluster is fetched as it is written.
    is_lazy = hasattr(values, "dask") and values.dtype.kind == "f" and values.ndim >= 3
    array = values if is_lazy else np.asarray(values)
    description = {"dtype": array.dtype.str, "shape": array.shape}
    if array.dtype.kind not in "biuf":
        return {"array": description | {"dtype": "str", "values": array.astype(str).tolist()}}
    # Classic netCDF has no empty variables, and no booleans or 64-bit integers.
    if array.size == 0 or array.ndim == 0:
        return {"array": description | {"values": array.tolist()}}
    dims = dims or [f"{name}_axis_{axis}" for axis in range(array.ndim)]
    labels = {
        key: value
        for key, value in (labels or {}).items()
        if key in ("units", "long_name", "crs") and isinstance(value, str)
    }
    if is_lazy and len(tiles_of(array)) > 1:
        description["tiles"], labels[TILED] = values.chunks[-2:], 1
    dataset[name] = (
        dims,
        array if array.dtype == np.float32 else array.astype(float, copy=False),
        labels,
    )
    return {"array": description | {"variable": name}}


def _encode_labelled(array: xr.DataArray, name: str, dataset: xr.Dataset, prefix: str) -> Any:
    def part(variable: xr.DataArray, label: str) -> list[Any]:
        dims = [_safe(f"{prefix}{dim}") for dim in variable.dims]
        values = _store(variable.data, label, dataset, dims, variable.attrs)
        return [
            list(map(str, variable.dims)),
            values,
            encode(dict(variable.attrs), f"{label}_attribute", dataset),
        ]

    coordinates = {
        str(key): part(item, _safe(f"{prefix}{key}")) for key, item in array.coords.items()
    }
    for dim in {"component", "rock"} & set(array.indexes) if not prefix else ():
        # The JSON holds these exactly; other programs look for a coordinate.
        names = [str(item).encode(errors="replace").decode() for item in array.indexes[dim]]
        dataset.coords[dim] = names
    label = None if array.name is None else str(array.name)
    return {"labelled": {"name": label, "values": part(array, name), "coordinates": coordinates}}


def _safe(name: str) -> str:
    """Spell a user's name in the letters that netCDF allows."""
    return "".join(
        letter if letter.isascii() and (letter.isalnum() or letter == "_") else f"x{ord(letter):x}"
        for letter in name
    )


def _is_plain(key: object) -> bool:
    return isinstance(key, str) and key.isascii() and key.isidentifier() and len(key) < 40


def encode_estimator(estimator: Any, start: str, dataset: xr.Dataset) -> dict[str, Any]:
    """Describe an estimator, fitted or not; the names of its variables begin with ``start``."""
    kind = type(estimator)
    kept = RESULTS[kind] if hasattr(estimator, "region_") else {}
    # The main grids keep their own dims, so that other programs find them.
    results = {
        name: encode(getattr(estimator, attribute), start + name, dataset, prefix="")
        for name, attribute in kept.items()
    }
    parameters = {
        name: encode(value, f"{start}parameter_{name}", dataset)
        for name, value in estimator.get_params(deep=False).items()
    }
    return {"kind": kind.__name__, "parameters": parameters, "results": results}


def decode_estimator(description: dict[str, Any], dataset: xr.Dataset) -> Any:
    """Rebuild what ``encode_estimator`` described."""
    kind, results = ESTIMATORS[description["kind"]], description["results"]
    parameters = description["parameters"]
    estimator = kind(**{name: decode(value, dataset) for name, value in parameters.items()})
    for name, attribute in RESULTS[kind].items() if results else ():
        value: Any = decode(results[name], dataset) if name in results else LATER_RESULTS[attribute]
        if name == "history":
            value.index = pd.RangeIndex(1, len(value) + 1, name="iteration")
        if name == "draws":
            value.index.name = MEMBER
        setattr(estimator, attribute, value)
    if isinstance(estimator, FittedModel):
        estimator._complete_older_results()
    return estimator


def encode(value: Any, name: str, dataset: xr.Dataset, prefix: str | None = None) -> Any:
    """Describe a value in JSON's terms, adding its arrays to ``dataset`` under ``name``."""

    def each(items: Any) -> dict[str, Any]:
        # A user's keys may be any text, and must not give two variables one name.
        return {
            str(key): encode(item, f"{name}_{key if _is_plain(key) else index}", dataset)
            for index, (key, item) in enumerate(items)
        }

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, xr.DataArray):
        return _encode_labelled(value, name, dataset, f"{name}_" if prefix is None else prefix)
    if isinstance(value, pd.DataFrame):
        rows = [f"{name}_row"]
        columns = {
            str(key): _store(item, _safe(f"{name}_{key}"), dataset, rows)
            for key, item in value.items()
        }
        if isinstance(crs := value.attrs.get("crs"), str):
            return {"located": {"table": {"table": columns}, "crs": crs}}
        return {"table": columns}
    if isinstance(value, np.ndarray | pd.Series) or (
        isinstance(value, list | tuple) and len(value) > 16
    ):
        return _store(value, name, dataset)
    if isinstance(value, list | tuple):
        return {
            "list" if isinstance(value, list) else "tuple": list(each(enumerate(value)).values())
        }
    if isinstance(value, Mapping):
        return {"dataset" if isinstance(value, xr.Dataset) else "dict": each(value.items())}
    if isinstance(value, Store):
        return encode_members(value, name, dataset)
    if type(value) in RESULTS:
        # A tiled inversion's model has the name that any other inversion's has.
        start = "" if name == "fit" else f"{name}_"
        return {"estimator": encode_estimator(value, start, dataset)}
    if type(value) is PrismMesh:
        return {
            "PrismMesh": each((key, getattr(value, key)) for key in ("region", "spacing", "upward"))
        }
    if type(value) in _CLASSES.values():
        return {
            type(value).__name__: each(
                (item.name, getattr(value, item.name)) for item in dataclasses.fields(value)
            )
        }
    if isinstance(value, np.random.Generator | np.random.RandomState):
        warn("A random generator cannot be saved, so random_state will load as None. Use a number.")
        return None
    return str(value)


def decode(description: Any, dataset: xr.Dataset) -> Any:
    """Rebuild what ``encode`` described."""
    if not isinstance(description, dict):
        return description
    ((kind, content),) = description.items()
    if kind == "array" and "tiles" in content:
        return decode_tiles(dataset.variables[content["variable"]], content["tiles"])
    if kind == "array":
        values = (
            dataset[content["variable"]].to_numpy() if "variable" in content else content["values"]
        )
        return np.asarray(values, dtype=content["dtype"]).reshape(content["shape"])
    if kind == "located":
        table = decode(content["table"], dataset)
        table.attrs["crs"] = content["crs"]
        return table
    if kind == "members":
        return decode_members(content, dataset)
    if kind == "estimator":
        return decode_estimator(content, dataset)
    if kind == "labelled":

        def part(dims: list[str], values: Any, labels: Any) -> xr.Variable:
            return xr.Variable(dims, decode(values, dataset), decode(labels, dataset))

        coordinates = {key: part(*item) for key, item in content["coordinates"].items()}
        return xr.DataArray(part(*content["values"]), coordinates, name=content["name"])
    if kind in ("list", "tuple"):
        items = [decode(item, dataset) for item in content]
        return items if kind == "list" else tuple(items)
    members = {key: decode(item, dataset) for key, item in content.items()}
    containers: dict[str, Any] = {"dict": dict, "dataset": xr.Dataset, "table": pd.DataFrame}
    return containers[kind](members) if kind in containers else _CLASSES[kind](**members)
