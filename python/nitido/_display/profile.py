"""A survey of one line: distances along it, and the cells beneath it."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._mesh import PrismMesh, columns_under
from .._mesh.extent import is_profile
from .._survey.geometry.stations import Stations

# The curves that share an axis, by its title.
CURVE_PANELS = {"Data": ["Observed", "Predicted", "Regional"], "Residual": ["Residual"]}
_MOST_STRETCHES = 1500


@dataclass(frozen=True, eq=False)
class Profile:
    """Places are complex, easting + i northing. Distances are along the line's mean direction."""

    start: complex
    direction: complex  # of unit length, from the west; or from the south, if it is steeper
    track: NDArray[np.complex128]  # the stations, in order

    @classmethod
    def through(cls, stations: Stations) -> Self | None:
        """Describe the line on which stations lie, if they do."""
        if not is_profile(stations):
            return None
        places = stations.easting + 1j * stations.northing
        angle = float(np.angle(np.mean((places - places.mean()) ** 2))) / 2
        direction = complex(np.exp(1j * (angle + math.pi * (angle < -math.pi / 4))))
        track = places[np.argsort((places / direction).real, kind="stable")]
        return cls(complex(track[0]), direction, track)

    def distance(self, easting: Any, northing: Any) -> Floats:
        """Return how far along the line some points are, in metres."""
        return np.real((np.asarray(easting + 1j * northing) - self.start) / self.direction)

    def place(self, distance: Floats) -> NDArray[np.complex128]:
        """Return the points of the line, which may bend, at some distances."""
        return np.interp(distance, self.distance(self.track.real, self.track.imag), self.track)

    @property
    def length(self) -> float:
        """The distance of the last station."""
        return float(self.distance(self.track[-1].real, self.track[-1].imag))

    @property
    def label(self) -> str:
        """The title of an axis of distance."""
        azimuth = round(90 - math.degrees(np.angle(self.direction))) % 360
        return f"distance from ({self.start.real:z.0f}, {self.start.imag:z.0f}) towards {azimuth}°"

    def edges(self, mesh: PrismMesh) -> Floats:
        """Return the distances that divide a section into steps of about half a cell."""
        return np.linspace(0, self.length, math.ceil(2 * self.length / min(mesh.spacing)) + 1)

    def section(self, mesh: PrismMesh, cells: Any) -> Any:
        """Cut an array whose last two axes are the mesh's plan, between each pair of edges."""
        edges = self.edges(mesh)
        places = self.place((edges[1:] + edges[:-1]) / 2)
        points = Stations(places.real, places.imag, np.zeros(places.size), places.shape)
        columns = np.ravel_multi_index(columns_under(mesh, points)[0], mesh.shape[1:])
        # Dask takes a list of indices along only one axis.
        return np.asarray(cells.reshape(*cells.shape[:-2], -1)[..., columns])

    def curve(self, easting: Floats, northing: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Return distances and values in order; of very many, the extremes of each stretch."""
        distance = self.distance(easting, northing)
        order = np.argsort(distance, kind="stable")
        if order.size > 2 * _MOST_STRETCHES:
            stretches = np.array_split(order, _MOST_STRETCHES)
            order = np.concatenate(
                [own[sorted((values[own].argmin(), values[own].argmax()))] for own in stretches]
            )
        return distance[order], values[order]
