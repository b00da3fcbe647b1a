"""An unknown constant or plane in each component of the data."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._checks import Floats
from .geometry.stations import Stations

_TERMS = {None: 0, "constant": 1, "plane": 3, "auto": 3}


def count_terms(base_level: Any) -> int:
    """Check a ``base_level`` argument, and return how many terms of a plane it frees."""
    if base_level not in tuple(_TERMS):
        raise ValueError(
            f"base_level must be 'auto', None, 'constant' or 'plane', not {base_level!r}."
        )
    return _TERMS[base_level]


@dataclass(frozen=True)
class Planes:
    """For each component, a level at the centre of a region and slopes to the east and north."""

    region: tuple[float, ...]
    coefficients: Floats
    terms: int = 3  # how many of the three are fitted

    def shapes(self, stations: Stations) -> Floats:
        """Return a row for each term that is fitted."""
        west, east, south, north = self.region
        offsets = stations.easting - (west + east) / 2, stations.northing - (south + north) / 2
        return np.stack([np.ones(stations.size), *offsets])[: self.terms]

    def at(self, stations: Stations, component_index: Any) -> Floats:
        """Evaluate the plane of one component, or that of each station's own."""
        field = np.zeros(stations.size)
        for shape, coefficients in zip(self.shapes(stations), self.coefficients.T, strict=False):
            field += shape * coefficients[component_index]
        return field

    def plus(self, other: "Planes") -> Self:
        """Add other planes over the same region."""
        return replace(self, coefficients=self.coefficients + other.coefficients)

    def through(self, stations: Stations, component_index: Any, values: Floats) -> Self:
        """Return the planes that fit some values by least squares."""
        shapes, found = self.shapes(stations), np.zeros_like(self.coefficients)
        for index, row in enumerate(found if self.terms else ()):
            rows = component_index == index
            row[: self.terms] = np.linalg.lstsq(shapes[:, rows].T, values[rows], 1e-10)[0]
        return replace(self, coefficients=found)
