"""The forward problem as a SciPy linear operator."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse.linalg import LinearOperator

from ._fields import Field, resolve_field
from ._machine.resources import SMALLER_MESH, choose_threads, require_memory
from ._mesh import PrismMesh, check_mesh
from ._solving.operators import (
    DEFAULT_TOLERANCE,
    Precision,
    check_tolerance,
    plan_for_vectors,
    plan_operator,
)
from ._survey.geometry.stations import Coordinates, check_coordinates


class Sensitivity(LinearOperator):
    """
    The matrix that maps a model to its field, applied by FFT and never formed.

    Rows follow the raveled coordinates and columns the raveled model. The field is
    finite inside a cell too, where the magnetic one is μ₀H.

    Parameters
    ----------
    mesh : PrismMesh
        The cells, which hold density contrast in kg/m³ or susceptibility in SI.
    coordinates : tuple of arrays
        ``(easting, northing, upward)`` of the stations, in metres.
    field : str, TotalField, MagneticComponent or tuple of them
        One of Harmonica's gravity accelerations (``"g_z"``, ``"g_e"``, ``"g_n"``; mGal) or tensor
        components (such as ``"g_zz"``; Eötvös); Falcon's ``"g_uv"``, which is
        ``(g_nn - g_ee) / 2``; or a magnetic field (nT) or gradient (nT/m). Several give their rows
        one after another.
    dtype : {"float64", "float32"}
        The precision of the products. Single is about twice as fast.
    vector : bool
        Whether the model is a magnetization in A/m: its east component in every cell, then its
        north and its upward ones, as in the raveled ``magnetization_`` of a
        :class:`MagneticVectorInversion`.
    tolerance : float
        The relative RMS error allowed for stations that are not on a level grid with the mesh's
        spacing. Below 1e-6, their matrix is formed in full.
    n_threads : int, optional
        By default, every core.

    Examples
    --------
    >>> import numpy as np
    >>> mesh = PrismMesh(region=(0, 100, 0, 100), spacing=50, upward=[-100, -50, 0])
    >>> G = Sensitivity(mesh, ([25, 75], [25, 25], 10), "g_z")
    >>> (G @ np.full(mesh.size, 1000.0)).round(4)
    array([1.1947, 1.1947])
    """

    def __init__(
        self,
        mesh: PrismMesh,
        coordinates: Coordinates,
        field: Field = "g_z",
        dtype: DTypeLike = "float64",
        *,
        vector: bool = False,
        tolerance: float = DEFAULT_TOLERANCE,
        n_threads: int | None = None,
    ) -> None:
        precision = np.dtype(dtype)
        if precision not in (np.float32, np.float64):
            raise ValueError(f"dtype must be 'float64' or 'float32', not {dtype!r}.")
        stations = check_coordinates(coordinates)
        parts = [(component, stations) for component in resolve_field(field)]
        threads = choose_threads(n_threads, check_mesh(mesh).size + stations.size)
        planner = partial(plan_for_vectors, unit=1) if vector else plan_operator
        plan = planner(mesh, parts, Precision(precision, check_tolerance(tolerance)), threads)
        columns = mesh.size * (3 if vector else 1)
        require_memory(
            plan.memory + columns * precision.itemsize,
            f"The sensitivity of {mesh.size:,} cells",
            SMALLER_MESH,
        )
        self._operator = plan.build()
        self._lock = threading.Lock()
        axes = (stations.easting.copy(), stations.northing.copy(), stations.upward.copy())
        self._arguments = (mesh, axes, field, precision, tolerance, n_threads, vector)
        super().__init__(precision, (len(parts) * stations.size, columns))

    def _product(
        self, apply: Callable[[NDArray[Any]], NDArray[Any]], vector: NDArray[Any]
    ) -> NDArray[Any]:
        if np.iscomplexobj(vector):
            return self._product(apply, vector.real) + 1j * self._product(apply, vector.imag)
        with self._lock:
            return apply(vector)

    def _matvec(self, model: NDArray[Any]) -> NDArray[Any]:
        return self._product(self._operator.apply, model)

    def _rmatvec(self, data: NDArray[Any]) -> NDArray[Any]:
        return self._product(self._operator.adjoint, data)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments

    def __setstate__(self, arguments: tuple[Any, ...]) -> None:
        # An older pickle lacks the later keywords.
        keywords = zip(("tolerance", "n_threads", "vector"), arguments[4:], strict=False)
        Sensitivity.__init__(self, *arguments[:4], **dict(keywords))
