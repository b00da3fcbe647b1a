"""An unknown constant or plane in the data, fitted together with the model."""

import numpy as np
from scipy.linalg import orth

from .._checks import Floats
from .stations import Stations
from .survey import Survey

_TERMS = {None: 0, "constant": 1, "plane": 3}


def _terms(stations: Stations, region: tuple[float, ...]) -> Floats:
    west, east, south, north = region
    offsets = stations.easting - (west + east) / 2, stations.northing - (south + north) / 2
    return np.stack([np.ones(stations.size), *offsets])


def evaluate_base_level(
    coefficients: Floats, stations: Stations, region: tuple[float, ...]
) -> Floats:
    """Compute a level at the centre of a region, plus slopes to the east and north."""
    return coefficients @ _terms(stations, region)


class BaseLevel:
    """The trends that the data of each component may hold."""

    def __init__(self, kind: object, survey: Survey, region: tuple[float, ...]) -> None:
        if kind not in tuple(_TERMS):
            raise ValueError(f"base_level must be None, 'constant' or 'plane', not {kind!r}.")
        self._count = _TERMS[kind]
        self._survey = survey
        if self._count == 0:
            return
        terms = _terms(survey.stations, region)[: self._count]
        self._trends = np.concatenate(
            [terms * (survey.component_index == index) for index in range(len(survey.components))]
        )
        self._whitened = np.array([survey.whiten(row) for row in self._trends])

    def basis(self) -> Floats:
        """Return orthonormal rows that span the trends, in data of unit variance."""
        return orth(self._whitened.T).T if self._count else np.empty((0, self._survey.data.size))

    def fit(self, residual: Floats) -> tuple[Floats, Floats]:
        """Return three coefficients for each component, and their trend at the stations."""
        coefficients = np.zeros((len(self._survey.components), 3))
        if self._count == 0:
            return coefficients, np.zeros(residual.size)
        solution = np.linalg.lstsq(self._whitened.T, self._survey.whiten(residual), rcond=None)[0]
        coefficients[:, : self._count] = solution.reshape(-1, self._count)
        return coefficients, solution @ self._trends
