"""An ensemble's members in a saved file, written and read a few at a time."""

from typing import Any

import xarray as xr

from .._ensemble.store import Store
from .._mesh import DIMS
from .chunks import TILED

MEMBER = "member"


def encode_members(store: Store, name: str, dataset: xr.Dataset) -> dict[str, Any]:
    """Add members to a dataset without reading them."""
    dataset[name] = xr.Variable((MEMBER, *DIMS), store.values())
    return {"members": name}


def decode_members(name: str, dataset: xr.Dataset) -> Store:
    """Copy members out of a file, so that it may be moved or written over afterwards."""
    variable = dataset.variables[name]
    store = Store(len(variable), variable.shape[1:])
    for member in range(len(variable)):
        store[member] = variable[member].to_numpy()
    return store


def load_all_but_members(dataset: xr.Dataset) -> None:
    """Read an open file into memory, but for any members or tiles."""
    for variable in dataset.variables.values():
        if MEMBER not in variable.dims and TILED not in variable.attrs:
            variable.load()
