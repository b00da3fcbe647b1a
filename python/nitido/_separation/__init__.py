"""Regional-residual separation by low-rank and sparse decomposition."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.interpolate import RectBivariateSpline

from .. import _core
from .._advice import advice, arguments
from .._checks import Floats, check_count, check_number, is_auto, seed_from, warn
from .._fitting.estimator import Estimator
from .._geo.georeference import axis_labels, with_crs
from .._machine.blas import serial_blas
from .._machine.resources import choose_threads, require_memory
from .._recording import keeps_warnings
from .._survey.geometry.grids import check_grid, node_positions, on_nodes
from .._survey.geometry.stations import Coordinates, Stations, check_coordinates, check_data
from .first_regional import first_regional
from .grid_frame import GridFrame

# A pickled separation holds a GridFrame. New pickles name this package, so that the helper's file
# is free to move.
GridFrame.__module__ = __name__

# Beta times the geometric mean of the trajectory matrix's sides does not depend on the size of
# the grid. It is the cutoff over the amplitude of the first component that is left out.
_RELATIVE_THRESHOLD = 10
_LEAST_RELATIVE_THRESHOLD = 2
# What the rank may leave out of the first estimate, over the typical residual.
_TRUNCATION = 0.15
_HIGHEST_AUTOMATIC_RANK = 30
# Along each axis; more would show nothing new of a smooth field.
_NODES_FOR_RANK = 100


def _trajectory_sides(shape: tuple[int, ...]) -> tuple[int, int]:
    return math.prod((size + 1) // 2 for size in shape), math.prod(size // 2 + 1 for size in shape)


def _require_memory(shape: tuple[int, ...], rank: int) -> None:
    require_memory(
        8 * (18 * math.prod(shape) + (rank + 8) * sum(_trajectory_sides(shape))),
        f"Separating {shape[0]:,} x {shape[1]:,} nodes",
        advice("Use a lower {rank} or a coarser grid."),
    )


def _choose_rank(regional: Floats, typical_residual: float, seed: int) -> int:
    """Return the least rank that holds a smooth estimate of the regional field."""
    sample = regional[*(np.s_[:: max(size // _NODES_FOR_RANK, 1)] for size in regional.shape)]
    matrix = _core.Trajectory(sample, 1)
    values = _core.randomized_svd(matrix, _HIGHEST_AUTOMATIC_RANK + 2, 0, seed)[1]
    left_out = np.cumsum(values[::-1] ** 2) / math.prod(_trajectory_sides(sample.shape))
    needed = np.sum(left_out > (_TRUNCATION * typical_residual) ** 2)
    return int(np.clip(needed, 1, _HIGHEST_AUTOMATIC_RANK))


@dataclass(eq=False, repr=False)
class LowRankSeparation(Estimator):
    """
    Split a gridded anomaly into a regional field and a residual.

    The regional field is the part whose block-Hankel trajectory matrix has low rank, and the
    residual holds the compact anomalies that stand out from it (Zhu, Renaut, Li and Liu, "Fast
    non-convex low-rank matrix decomposition for separation of potential field data using minimal
    memory"). :meth:`predict` gives the regional field and :meth:`filter` the residual.

    Given both parameters, this runs the paper's algorithm, which starts from zero. If either is
    ``"auto"``, the iteration starts from a robust smooth fit, with its median removed. That is more
    accurate, so passing ``rank_`` and ``threshold_`` back gives a similar result, not the same one.

    Parameters
    ----------
    rank : int or "auto"
        The rank of the regional field. More lets it follow finer detail.
    threshold : float or "auto"
        The paper's β: a node belongs to an anomaly if its residual exceeds β times the first
        singular value that is left out. Good values lie near 40 over the number of nodes.
    n_threads : int, optional
        By default, every core. The result does not depend on it.
    random_state : int, numpy.random.Generator or None
        Seeds the randomized SVD.

    Attributes
    ----------
    regional_, residual_ : xarray.DataArray
        Grids in the units of the data, which they sum to. Blanks stay blank.
    rank_ : int
        The rank that was used.
    threshold_ : float
        The threshold that was used.
    region_ : tuple of float
        West, east, south and north of the stations, in metres.
    warnings_ : tuple of str
        Every warning of the fit.

    Examples
    --------
    >>> import numpy as np
    >>> import verde as vd
    >>> easting, northing = vd.grid_coordinates((0, 5000, 0, 4000), spacing=100)
    >>> peak = 3 * np.exp(-((easting - 2000) ** 2 + (northing - 1500) ** 2) / 150**2)
    >>> data = peak + 20 * np.sin(easting / 3000) - northing / 500
    >>> separation = LowRankSeparation().fit((easting, northing), data)
    >>> round(float(separation.residual_.max()), 1)
    3.0
    """

    rank: int | str = "auto"
    threshold: float | str = "auto"
    _: KW_ONLY
    n_threads: int | None = None
    random_state: Any = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(({"warnings_": None} if "region_" in state else {}) | state)

    @keeps_warnings
    def fit(self, coordinates: Coordinates, data: Any, weights: Any = None) -> Self:
        """
        Separate data that lie on the nodes of a grid, in any order and with any gaps.

        Parameters
        ----------
        coordinates : tuple of arrays
            ``(easting, northing)`` in metres. Heights may follow, and are ignored.
        data : array
            In any units. NaN means no measurement.
        weights : array, optional
            Zero means no measurement; all other weights count alike.

        Returns
        -------
        self
        """
        stations = check_coordinates(coordinates, needs_upward=False)
        frame = GridFrame.of_stations(stations)
        values = self._separate(frame, stations, data, weights)
        axes = {dim: (dim, axis, axis_labels(dim)) for dim, axis in frame.axes().items()}
        regional = np.where(np.isnan(values), np.nan, self._regional)
        self.regional_, self.residual_ = (
            with_crs(xr.DataArray(part, axes, name=name), stations.crs)
            for name, part in (("regional", regional), ("residual", values - regional))
        )
        return self

    @keeps_warnings
    def fit_grid(self, grid: xr.DataArray) -> Self:
        """
        Separate a labelled grid, which may be rotated.

        ``regional_`` and ``residual_`` get its layout, coordinates and attributes.

        Parameters
        ----------
        grid : xarray.DataArray
            With coordinates in metres named ``easting`` and ``northing``, or ``x`` and ``y``.

        Returns
        -------
        self
        """
        grid = check_grid(grid)
        positions, values = node_positions(grid), on_nodes(grid, grid, "grid")
        stations = check_coordinates(positions, needs_upward=False)
        frame = GridFrame.of_nodes(stations)
        self._separate(frame, stations, values, None)
        regional = np.where(
            np.isnan(values), np.nan, self._regional[frame.nearest(stations)].reshape(grid.shape)
        )
        self.regional_, self.residual_ = (
            # The grid's encoding may pack values into a range that its parts do not have.
            xr.DataArray(part, grid.coords, grid.dims, grid.name, grid.attrs)
            for part in (regional, values - regional)
        )
        if "grid_mapping" in grid.encoding:
            for array in (self.regional_, self.residual_):
                array.encoding["grid_mapping"] = grid.encoding["grid_mapping"]
        return self

    def predict(self, coordinates: Coordinates) -> Floats:
        """
        Compute the regional field.

        Between nodes it is interpolated by cubic splines, and it continues across blanks. Outside
        the grid it takes the value at the nearest edge.

        Parameters
        ----------
        coordinates : tuple of arrays
            ``(easting, northing)`` in metres. Heights may follow, and are ignored.

        Returns
        -------
        array
            In the units of the data and the shape of the coordinates.
        """
        self._check_fitted()
        stations = check_coordinates(coordinates, needs_upward=False)
        last = np.subtract(self._regional.shape, 1)[:, None]
        indices = self._frame.indices(stations)
        inside = np.clip(indices, 0, last)
        if (np.abs(indices - inside) > np.maximum(last / 4, 1)).any():
            warn("Some points lie far outside the grid, where the regional field is unknown.")
        if np.abs(inside - np.rint(inside)).max() < 1e-9:
            return self._regional[*np.rint(inside).astype(int)].reshape(stations.shape)
        rows, columns = self._regional.shape
        spline = RectBivariateSpline(
            range(rows), range(columns), self._regional, kx=min(3, rows - 1), ky=min(3, columns - 1)
        )
        return spline.ev(*inside).reshape(stations.shape)

    def __str__(self) -> str:
        if not hasattr(self, "regional_"):
            return repr(self)
        rows, columns = self._frame.shape
        parts = {"regional": self.regional_, "residual": self.residual_}
        return (
            f"{type(self).__name__} of {rows} x {columns} nodes, rank {self.rank_}, threshold "
            f"{self.threshold_:.3g}"
        ) + "".join(
            f"\n  {name}: {float(part.min()):.5g} to {float(part.max()):.5g}"
            for name, part in parts.items()
        )

    def _separate(self, frame: GridFrame, stations: Stations, data: Any, weights: Any) -> Floats:
        """Fit the regional field, and return the data as a grid."""
        stations.warn_if_degrees()
        (measurements,), _ = check_data(data, weights, stations)
        sides = _trajectory_sides(frame.shape)
        rank = None if is_auto(self.rank) else check_count(self.rank, "rank, unless it is 'auto',")
        rank = rank and min(rank, *sides)
        size = math.sqrt(math.prod(sides))
        threshold = _RELATIVE_THRESHOLD / size
        if not is_auto(self.threshold):
            threshold = check_number(
                self.threshold, "threshold, unless it is 'auto',", positive=True
            )
        if threshold * size < _LEAST_RELATIVE_THRESHOLD:
            warn(
                arguments({"threshold": threshold})
                + " is so small for this grid that most nodes may count as "
                f"anomalies. Try {_RELATIVE_THRESHOLD / size:.2g}, or 'auto'."
            )
        _require_memory(frame.shape, rank or 1)
        values = frame.arrange(stations, measurements)
        with serial_blas():
            self._regional, self.rank_ = self._project(values, frame.spacing, rank, threshold)
        self._frame, self.threshold_, self.region_ = frame, threshold, stations.region
        return values

    def _project(
        self, values: Floats, spacing: tuple[float, float], rank: int | None, threshold: float
    ) -> tuple[Floats, int]:
        measured = np.isfinite(values)
        as_published = rank is not None and not is_auto(self.threshold)
        guess = values if as_published and measured.all() else first_regional(values, spacing)
        level = 0.0 if as_published else float(np.median(guess[measured]))
        seed = seed_from(self.random_state)
        rank = rank or _choose_rank(guess - level, np.nanmedian(np.abs(values - guess)), seed)
        _require_memory(values.shape, rank)
        projection = _core.AlternatingProjection(
            np.where(measured, values, guess) - level,
            measured,
            seed,
            choose_threads(self.n_threads, values.size),
        )
        if as_published:
            projection.start_from_zero(threshold)
            for lower in range(1, rank):
                projection.iterate(lower, threshold)
        else:
            projection.start_from(guess - level, rank)
        projection.iterate(rank, threshold)
        return projection.regional().reshape(values.shape) + level, rank


def separate(
    grid: xr.DataArray, rank: int | str = "auto", threshold: float | str = "auto"
) -> tuple[xr.DataArray, xr.DataArray]:
    """
    Split a grid into a regional field and a residual.

    Parameters
    ----------
    grid : xarray.DataArray
        In any units, with coordinates in metres named ``easting`` and ``northing``, or ``x`` and
        ``y``. Blanks are NaN.
    rank, threshold
        As for :class:`LowRankSeparation`.

    Returns
    -------
    regional, residual : xarray.DataArray
        With the grid's units, layout, coordinates, attributes and blanks.
    """
    separation = LowRankSeparation(rank, threshold).fit_grid(grid)
    return separation.regional_, separation.residual_
