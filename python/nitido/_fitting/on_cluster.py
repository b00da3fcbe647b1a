"""Run a fit on a Dask cluster, as one task if it can be, and leave its cells there."""

import operator
from typing import Any

import xarray as xr

from .._checks import warn
from .._extras import require
from .._machine.blas import serial_blas
from .._machine.cluster import check_client, memory_of_workers, submit
from .._mesh import PrismMesh
from .._mesh.terrain import Surface
from .._recording import holding_warnings
from .._tiled.passes import fit_by_tiles
from .reading import Reading
from .steps import Steps


def fit_on_cluster(
    steps: Steps, reading: Reading, mesh: PrismMesh, terrain: Surface | None, client: Any
) -> None:
    """Fit on any worker that has room, or else by tiles; the results' cells are lazy."""
    needed, rooms = steps.memory(reading.survey, mesh), memory_of_workers(client)
    workers = [address for address, room in rooms.items() if room >= needed]
    if not workers:
        fit_by_tiles(steps, reading, mesh, terrain, client=client)
        return
    inversion = steps.inversion
    parameters = inversion.get_params(deep=False)
    # Dask holds libraries to one thread in its workers, however many it gives them.
    threads = inversion.n_threads or min(check_client(client).values())
    unfitted = type(inversion)(**(parameters | {"n_threads": threads}))
    task = submit(
        client, _fit, unfitted, reading, mesh, terrain, workers=workers, allow_other_workers=True
    )
    results, warnings = client.submit(operator.getitem, task, "summary").result()
    cells = {
        name: client.submit(operator.getitem, task, name)
        for name, value in results.items()
        if isinstance(value, _Labels)
    }
    require("distributed", "dask").wait(list(cells.values()))
    lazy = {name: results[name].around(future) for name, future in cells.items()}
    for name, value in (results | lazy).items():
        setattr(inversion, name, value)
    for message, category in warnings:
        warn(message, category)


class _Labels:
    """All of a labelled array but its values."""

    def __init__(self, array: xr.DataArray) -> None:
        self._name, self._attrs, self._encoding = array.name, array.attrs, array.encoding
        self._dims, self._shape, self._dtype = array.dims, array.shape, array.dtype
        self._coordinates = array.coords.to_dataset()

    def around(self, future: Any) -> xr.DataArray:
        """Label the values that a worker holds."""
        values = require("dask.array", "dask").from_delayed(future, self._shape, self._dtype)
        array = xr.DataArray(values, self._coordinates.coords, self._dims, self._name, self._attrs)
        array.encoding = self._encoding
        return array


@serial_blas()
def _fit(
    inversion: Any, reading: Reading, mesh: PrismMesh, terrain: Surface | None
) -> dict[str, Any]:
    """Return each array of cells under its name, and all else as the ``"summary"``."""
    with holding_warnings() as warnings:
        Steps(inversion).fit_on(reading, mesh, terrain)
    parameters = inversion.get_params(deep=False)
    results = {name: value for name, value in vars(inversion).items() if name not in parameters}
    cells = {name: value for name, value in results.items() if isinstance(value, xr.DataArray)}
    results |= {name: _Labels(value) for name, value in cells.items()}
    return {name: value.data for name, value in cells.items()} | {"summary": (results, warnings)}
