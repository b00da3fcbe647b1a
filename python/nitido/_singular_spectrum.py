"""What depths a survey can resolve."""

from typing import Any

import numpy as np
import xarray as xr

from . import _core
from ._checks import check_count
from ._fields import Field, resolve_field
from ._machine.blas import serial_blas
from ._machine.resources import choose_threads, require_memory
from ._mesh import PrismMesh, check_mesh, layer_centres
from ._solving.operators import Precision, plan_operator
from ._survey.geometry.stations import Coordinates, check_coordinates, check_data


def singular_spectrum(
    mesh: PrismMesh,
    coordinates: Coordinates,
    field: Field = "g_z",
    data: Any = None,
    *,
    rank: int = 500,
) -> xr.Dataset:
    """
    Find the leading singular values of a survey, and the depths that each one sees.

    Only components whose Picard coefficient stands above the noise can be recovered, and the depth
    distribution shows how deep those reach. Call it again with another level of stations to see
    what that would add (Andersen, Fedi, Hansen, Paoletti and Rapolla, "Computational properties of
    algorithms for multi-level inversion of 3-D potential fields").

    Parameters
    ----------
    mesh, coordinates, field
        As for :class:`Sensitivity`.
    data : array, optional
        Measured or simulated, in the units of ``field``. Stations with NaN are left out.
    rank : int
        The most components to find. The result is exact for up to twice as many data, and beyond
        that comes from a randomized SVD.

    Returns
    -------
    xarray.Dataset
        Along ``component``: ``singular_value``; ``depth_distribution``, the fraction of the right
        singular vector's squared norm in each layer; its mean height ``mean_upward`` in metres;
        and, with data, ``picard_coefficient``, the magnitude of the data along the left vector.
    """
    stations, components = check_coordinates(coordinates), resolve_field(field)
    values = np.zeros((len(components), stations.size))
    if data is not None:
        values, _ = check_data(data, None, stations, len(components))
    measured = ~np.isnan(values)
    parts = [(item, stations.select(rows)) for item, rows in zip(components, measured, strict=True)]
    values, component = values[measured], components[0]
    size = min(2 * check_count(rank, "rank"), values.size, check_mesh(mesh).size)
    plan = plan_operator(
        mesh, parts, Precision(np.dtype(float), 1e-5), choose_threads(None, mesh.size)
    )
    needed = plan.memory + 16 * size * (mesh.size + values.size)
    require_memory(
        needed, f"Finding {rank:,} singular vectors", "Use a lower rank or larger cells."
    )
    with serial_blas():
        operator = plan.build()
        power_iterations = 0 if size == min(values.size, mesh.size) else 2
        left, singular, right = (
            part[:rank] for part in _core.randomized_svd(operator, size, power_iterations, 0)
        )

    upward = layer_centres(mesh)
    distribution = np.square(right).reshape(singular.size, upward.size, -1).sum(axis=2)
    model_units = "SI" if component.magnetic else "(kg/m³)"
    result = xr.Dataset(
        {
            "singular_value": (
                "component",
                singular,
                {"units": f"{component.units} / {model_units}"},
            ),
            "depth_distribution": (("component", "upward"), distribution),
            "mean_upward": ("component", distribution @ upward, {"units": "m"}),
        },
        {
            "component": np.arange(1, singular.size + 1),
            "upward": ("upward", upward, {"units": "m"}),
        },
    )
    if data is not None:
        result["picard_coefficient"] = (
            "component",
            np.abs(left @ values),
            {"units": component.units},
        )
    return result
