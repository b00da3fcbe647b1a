"""The mesh of prisms, and where its cells lie."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._advice import about
from .._checks import Floats, as_floats, check_number
from .._survey.geometry.stations import Coordinates, Stations, check_coordinates
from .._survey.outliers.strays import without_strays
from .design import DEFAULT_MEMORY, Design, MeshOptions, design_mesh
from .topography import check_topography

DIMS = ("upward", "northing", "easting")


def _check_region(region: Sequence[float]) -> tuple[float, float, float, float]:
    edges = as_floats(region, "region")
    if edges.shape != (4,) or not np.isfinite(edges).all() or (edges[::2] >= edges[1::2]).any():
        raise ValueError(
            "region must be (west, east, south, north) in metres, with west < east and "
            f"south < north, not {region!r}."
        )
    west, east, south, north = edges.tolist()
    return west, east, south, north


def _count_cells(extent: float, spacing: float, axis: str) -> int:
    count = max(round(extent / spacing), 1)
    if abs(extent / spacing - count) > 1e-3:
        raise ValueError(
            f"The region spans {extent:g} m in {axis}, which is not a whole number of "
            f"{spacing:g} m cells. The region gives the outer edges of the cells: make it "
            f"span {count * spacing:g} m, or use a spacing of {extent / count:.10g} m."
        )
    return count


def _check_layers(upward: ArrayLike) -> Floats:
    edges = as_floats(upward, "upward")
    steps = np.diff(edges.ravel())
    monotonic = (steps > 0).all() or (steps < 0).all()
    if edges.ndim != 1 or edges.size < 2 or not np.isfinite(edges).all() or not monotonic:
        raise ValueError(
            "upward must list the heights of the layers' edges in metres: two or more "
            "finite numbers in order, none repeated."
        )
    return np.sort(edges)


class PrismMesh:
    """
    Layers of equal rectangular cells, on which a model is defined.

    Parameters
    ----------
    region : tuple of float
        The outer edges of the cells, ``(west, east, south, north)``, in metres.
    spacing : float or tuple of float
        The width of a cell in metres: one number, or ``(north, east)``.
    upward : array
        The heights of the layers' edges in metres, in either order. Layers may differ
        in thickness.

    Examples
    --------
    >>> mesh = PrismMesh(region=(0, 400, 0, 300), spacing=50, upward=[-150, -50, 0])
    >>> mesh.shape
    (2, 6, 8)
    """

    def __init__(
        self, region: Sequence[float], spacing: float | Sequence[float], upward: ArrayLike
    ) -> None:
        self._region = west, east, south, north = _check_region(region)
        north_spacing, east_spacing = check_spacing(spacing)
        self._upward = _check_layers(upward)
        self._shape = (
            self._upward.size - 1,
            _count_cells(north - south, north_spacing, "northing"),
            _count_cells(east - west, east_spacing, "easting"),
        )

    @classmethod
    def below(
        cls,
        coordinates: Coordinates,
        top: float | None = None,
        *,
        topography: Any = None,
        spacing: float | Sequence[float] | None = None,
        padding: float | None = None,
        depth: float | None = None,
        memory: float = DEFAULT_MEMORY,
    ) -> "PrismMesh":
        """
        Design a padded mesh for a survey.

        Layers are half a cell thick through any relief, and thicken below it. A few stations that
        lie far from all the others are named in a warning, and get no cells.

        Parameters
        ----------
        coordinates : tuple of arrays
            ``(easting, northing, upward)`` of the stations, in metres.
        top : float, optional
            Height of the top of the mesh in metres. By default it is the highest ground, or half a
            cell below level stations.
        topography : float, xarray.DataArray or tuple of arrays, optional
            The ground, as for :class:`FocusingInversion`. If the stations vary in height and
            neither this nor ``top`` is given, it is assumed to pass through them, with a warning.
        spacing : float or tuple of float, optional
            The width of a cell in metres. By default cells are centred under the nodes of a grid,
            or are half the spacing of scattered stations, or a quarter that of lines; for a large
            survey, up to half that of lines.
        padding : float, optional
            How far the mesh extends beyond the stations in metres; by default a fifth of its depth.
        depth : float, optional
            Below the low ground, in metres; by default half the width of the survey, or half the
            length of a profile.
        memory : float
            Unless ``spacing`` is given, cells are widened until a default inversion is expected to
            fit in this many bytes.

        Returns
        -------
        PrismMesh

        Examples
        --------
        >>> import verde as vd
        >>> stations = vd.grid_coordinates((0, 3000, 0, 2000), spacing=50, extra_coords=80)
        >>> PrismMesh.below(stations, top=0).spacing
        (50.0, 50.0)
        """
        sizes: dict[str, Any] = {"spacing": spacing, "padding": padding, "depth": depth}
        return cls(*design_below([coordinates], top, topography, **sizes, memory=memory))

    @property
    def region(self) -> tuple[float, float, float, float]:
        """The outer edges of the cells, ``(west, east, south, north)``, in metres."""
        return self._region

    @property
    def spacing(self) -> tuple[float, float]:
        """The width of a cell, ``(north, east)``, in metres."""
        west, east, south, north = self._region
        return (north - south) / self._shape[1], (east - west) / self._shape[2]

    @property
    def upward(self) -> Floats:
        """The heights of the layers' edges in metres, ascending."""
        return self._upward.copy()

    @property
    def shape(self) -> tuple[int, int, int]:
        """The number of cells, ``(n_upward, n_northing, n_easting)``."""
        return self._shape

    @property
    def size(self) -> int:
        """The total number of cells."""
        return math.prod(self._shape)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, PrismMesh)
            and (self._region, self._shape) == (other._region, other._shape)
            and np.array_equal(self._upward, other._upward)
        )

    def __hash__(self) -> int:
        return hash((self._region, self._shape))

    def __repr__(self) -> str:
        layers, rows, columns = self._shape
        north, east = self.spacing
        region = ", ".join(f"{edge:.10g}" for edge in self._region)
        return (
            f"<PrismMesh: {layers} x {rows} x {columns} cells of {north:g} x {east:g} m, "
            f"region ({region}), upward {self._upward[0]:g} to {self._upward[-1]:g} m>"
        )


def design_below(
    surveys: Sequence[Coordinates],
    top: float | None = None,
    topography: Any = None,
    *,
    spacing: float | Sequence[float] | None,
    padding: float | None,
    depth: float | None,
    memory: float = DEFAULT_MEMORY,
) -> Design:
    """Check the arguments of ``PrismMesh.below``, and design a mesh for one survey or several."""
    checked = (without_strays(check_coordinates(coordinates)) for coordinates in surveys)
    stations, *higher = sorted(checked, key=lambda item: float(np.median(item.upward)))
    stations.warn_if_degrees()
    options = MeshOptions(
        top=None if top is None else check_number(top, "top"),
        ground=check_topography(topography, stations),
        spacing=None if spacing is None else check_spacing(spacing),
        padding=None if padding is None else check_number(padding, "padding", 0),
        depth=None if depth is None else check_number(depth, "depth", positive=True),
        memory=check_number(memory, "memory", positive=True),
    )
    return design_mesh(stations, options, higher)


def check_spacing(spacing: float | Sequence[float]) -> tuple[float, float]:
    """Return ``(north, east)``."""
    pair = as_floats(spacing, "spacing").ravel()
    if pair.size not in (1, 2):
        raise ValueError(
            about("spacing") + f" must be one number or (north, east), not {spacing!r}."
        )
    north, east = (
        check_number(width, "spacing", positive=True) for width in pair[[0, -1]].tolist()
    )
    return north, east


def check_mesh(mesh: object) -> PrismMesh:
    """Check a ``mesh`` argument."""
    if not isinstance(mesh, PrismMesh):
        raise TypeError(f"mesh must be a nitido.PrismMesh, not {type(mesh).__name__}.")
    return mesh


def cell_edges(mesh: PrismMesh) -> dict[str, Floats]:
    """Return the edges of the cells along each dimension."""
    west, east, south, north = mesh.region
    return {
        "upward": mesh.upward,
        "northing": np.linspace(south, north, mesh.shape[1] + 1),
        "easting": np.linspace(west, east, mesh.shape[2] + 1),
    }


def cell_centres(mesh: PrismMesh) -> dict[str, Floats]:
    """Return the centres of the cells along each dimension."""
    return {dim: (edges[1:] + edges[:-1]) / 2 for dim, edges in cell_edges(mesh).items()}


def layer_centres(mesh: PrismMesh) -> Floats:
    """Return those of the layers alone."""
    edges = mesh.upward
    return (edges[1:] + edges[:-1]) / 2


def columns_under(mesh: PrismMesh, stations: Stations) -> list[tuple[NDArray[np.int64], ...]]:
    """
    Index the columns of cells that each station touches, as four pairs of rows and columns.

    They differ only for a station over an edge. One outside the mesh gets the nearest column.
    """
    west, _, south, _ = mesh.region
    positions = (
        (stations.northing - south) / mesh.spacing[0],
        (stations.easting - west) / mesh.spacing[1],
    )
    sides = [
        [
            np.clip(side, 0, count - 1).astype(np.int64)
            for side in (np.floor(cells), np.ceil(cells) - 1)
        ]
        for cells, count in zip(positions, mesh.shape[1:], strict=True)
    ]
    return list(itertools.product(*sides))
