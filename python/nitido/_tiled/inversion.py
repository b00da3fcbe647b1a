"""The estimator that fits an inversion by tiles."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._checks import check_number
from .._fitting.estimator import Estimator
from .._fitting.inversion import Inversion
from .._fitting.steps import Steps
from .._machine.blas import serial_blas
from .._recording import keeps_warnings
from .._survey.geometry.stations import Coordinates
from .passes import fit_by_tiles


def _steps_of(inversion: object) -> Steps:
    if not isinstance(inversion, Inversion):
        raise TypeError(
            "TiledInversion takes a FocusingInversion, TotalVariationInversion, SmoothInversion or "
            f"MagneticVectorInversion, not {inversion!r}."
        )
    return Steps(inversion)


@dataclass(eq=False, repr=False)
class TiledInversion(Estimator):
    """
    Invert a wide survey in overlapping tiles, so that no process holds the whole model.

    The whole area is first fitted on coarse cells, which give the regional field and the deep
    layers. Each tile then fits its own data, less the field of the coarse cells around and below
    it. The tiles are blended, and what the blend leaves is fitted with no focusing.

    Once fitted, it has every result of its inversion, such as ``model_``, ``data_`` and
    ``misfit_``. ``history_`` has a row for each blend. With ``noise="auto"`` the trial runs in two
    tiles, and ``withheld_error_`` is theirs.

    Parameters
    ----------
    inversion
        A :class:`FocusingInversion`, :class:`TotalVariationInversion`, :class:`SmoothInversion` or
        :class:`MagneticVectorInversion`, which is left as it is. If it has no mesh, the cells suit
        the stations however many they come to.
    size : float, optional
        A tile's width in metres, without its overlap. By default, the widest that is expected to
        fit in 1 GB, and in half of the memory that a task has.
    date : datetime.date, str or float, optional
        Of a magnetic survey, as for :meth:`TotalField.at`. Each tile then takes the main field at
        its own centre, in place of the inversion's. The coordinates must carry their CRS.

    Attributes
    ----------
    model_ : xarray.DataArray
        Holds a Dask array, with a chunk for each tile and layer. The chunks lie in a temporary
        file, or on a cluster's workers for as long as it runs.
    tiles_ : pandas.DataFrame
        A row for each tile: its ``west``, ``east``, ``south`` and ``north`` in metres, and with a
        ``date`` its main field.
    inversion_
        A copy of the inversion, which holds the results.

    Examples
    --------
    >>> import verde as vd
    >>> import nitido as nt
    >>> stations = vd.grid_coordinates((0, 4000, 0, 2000), spacing=50, extra_coords=20)
    >>> block = nt.PrismMesh((1900, 2100, 900, 1100), 200, [-250, -50])
    >>> g_z = nt.Sensitivity(block, stations) @ [300]
    >>> inversion = nt.FocusingInversion(noise=0.003, topography=0)
    >>> tiled = TiledInversion(inversion, size=2500).fit(stations, g_z)
    >>> len(tiled.tiles_), tiled.converged_
    (2, True)
    >>> float(tiled.model_.sum(["upward", "northing"]).idxmax())
    2000.0
    """

    inversion: Any
    size: float | None = None
    _: KW_ONLY
    date: Any = None

    @keeps_warnings
    @serial_blas()
    def fit(
        self, coordinates: Coordinates, data: Any, weights: Any = None, *, client: Any = None
    ) -> Self:
        """
        Find a model that fits the data to within their errors.

        Parameters
        ----------
        coordinates, data, weights
            As the inversion's own ``fit`` takes them.
        client : dask.distributed.Client, optional
            Runs the tiles as tasks, one to a worker's thread, and redoes those of a worker that is
            lost. Without one, they run in turn in this process.

        Returns
        -------
        self
        """
        size = None if self.size is None else check_number(self.size, "size (m)", positive=True)
        steps = Steps(clone(_steps_of(self.inversion).inversion))
        reading = steps.read(coordinates, data, weights)
        mesh, terrain = steps.settle_mesh(reading, memory=math.inf)
        fit_by_tiles(steps, reading, mesh, terrain, client=client, size=size, date=self.date)
        self.inversion_ = steps.inversion
        return self

    @keeps_warnings
    def fit_grid(
        self, grid: Any, upward: ArrayLike | None = None, weights: Any = None, *, client: Any = None
    ) -> Self:
        """
        Fit a labelled grid.

        Parameters
        ----------
        grid, upward, weights
            As the inversion's own ``fit_grid`` takes them.
        client : dask.distributed.Client, optional
            As for :meth:`fit`.

        Returns
        -------
        self
        """
        points = _steps_of(self.inversion).points_of_grid(grid, upward, weights)
        return self.fit(*points, client=client)

    def predict(self, coordinates: Coordinates, cells: ArrayLike | None = None) -> Any:
        """
        Compute the field of the model a tile at a time, and add the regional field.

        Parameters
        ----------
        coordinates, cells
            As the inversion's own ``predict`` takes them.

        Returns
        -------
        array or tuple of arrays
            In the units of the inversion's ``field`` and the shape of the coordinates.
        """
        self._check_fitted()
        return self.inversion_.predict(coordinates, cells)

    @property
    def tiles_(self) -> pd.DataFrame:
        """Where each tile's core lies."""
        return self.inversion_._tiling["table"]

    @property
    def data_names_defaults(self) -> list[tuple[str, ...]]:
        """The names that ``grid`` and ``profile`` give to one field, or to several."""
        return getattr(self, "inversion_", self.inversion).data_names_defaults

    def __getattr__(self, name: str) -> Any:
        is_result = (name.endswith("_") and not name.startswith("_")) or name == "direction"
        if is_result and "inversion_" in vars(self):
            return getattr(self.inversion_, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __str__(self) -> str:
        if not hasattr(self, "inversion_"):
            return repr(self)
        heading, *lines = str(self.inversion_).splitlines()
        return "\n".join([f"{heading}, in {len(self.tiles_)} tile(s)", *lines])
