"""The part of the data that comes from outside the mesh, fitted freely with the model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats
from .._fields import Component
from .._machine.threads import in_threads
from .._survey.geometry.stations import Stations
from .._survey.planes import Planes
from .._survey.survey import Survey
from .operators import core_kernel

# Shapes that differ by less than this in energy, as along a straight profile, count as one.
_LEAST_ENERGY = 1e-12
_DATA_AT_ONCE = 8192
_STATIONS_AT_ONCE = 512


@dataclass(frozen=True)
class Outside:
    """Point sources, and the *modes*: sets of their strengths whose fields a fit adds freely."""

    sources: Floats  # a row of easting, northing and upward for each
    modes: Floats  # a row of strengths for each

    def fields(self, parts: list[tuple[Component, Stations]]) -> Floats:
        """Return each mode's field, at the stations of each part in turn."""
        if self.modes.size == 0:
            return np.zeros((len(self.modes), sum(stations.size for _, stations in parts)))
        batches = [
            (core_kernel(component), places)
            for component, stations in parts
            for places in np.array_split(stations.places(), stations.size // _STATIONS_AT_ONCE + 1)
        ]
        return np.hstack(
            in_threads(
                lambda batch: self.modes @ _core.point_fields(batch[0], self.sources, batch[1]),
                batches,
            )
        )


NOTHING_OUTSIDE = Outside(np.empty((0, 3)), np.empty((0, 0)))


@dataclass(frozen=True)
class Regional:
    """A plane in each component, and what point sources add to it."""

    planes: Planes
    sources: Floats  # a row of easting, northing and upward for each
    strengths: Floats  # in kg, or SI times m³
    # The sources' own planes over the survey. These are left out, so that ``planes`` are the whole.
    drift: Floats

    def at(self, index: int, component: Component, stations: Stations) -> Floats:
        """Compute one component of the field."""
        planes = replace(self.planes, coefficients=self.planes.coefficients - self.drift)
        points = Outside(self.sources, self.strengths[None]).fields([(component, stations)])
        return planes.at(stations, index) + points[0]

    def under(self, survey: Survey) -> Floats:
        """Compute the field at each datum of a survey."""
        return np.concatenate([self.at(index, *part) for index, part in enumerate(survey.parts())])

    def plus(self, planes: Planes) -> "Regional":
        """Add other planes."""
        return replace(self, planes=planes.plus(self.planes))

    def numbers(self) -> Floats:
        """Return all that the field is linear in, so that several can be averaged."""
        return np.concatenate([self.planes.coefficients, self.drift, self.strengths], axis=None)

    def with_numbers(self, numbers: Floats) -> "Regional":
        """Do the reverse."""
        planes, drift = numbers[: 2 * self.drift.size].reshape(2, -1, 3)
        strengths = numbers[2 * self.drift.size :]
        return Regional(replace(self.planes, coefficients=planes), self.sources, strengths, drift)


class BaseLevel:
    """The shapes that a survey's regional field may take."""

    def __init__(self, survey: Survey, outside: Outside) -> None:
        self._survey, self.outside = survey, outside
        planes, place = survey.removed, (survey.stations, survey.component_index)
        count = len(survey.components)
        terms = planes.shapes(survey.stations)
        shapes = np.empty((count * len(terms) + len(outside.modes), survey.data.size))
        own_terms, modes = np.split(shapes, [count * len(terms)])
        for index, rows in enumerate(np.split(own_terms, count)):
            np.multiply(terms, survey.component_index == index, out=rows)
        del terms
        modes[:] = outside.fields(survey.parts())
        self._drifts = np.zeros((len(modes), count, 3))
        for mode, drift in zip(modes, self._drifts, strict=True):
            own = planes.through(*place, mode)
            mode -= own.at(*place)
            drift[:] = own.coefficients
        for row in shapes:
            row[:] = survey.whiten(row)
        overlaps = shapes @ shapes.T
        sizes = np.sqrt(np.diag(overlaps)) + 1e-300
        energies, vectors = np.linalg.eigh(overlaps / sizes / sizes[:, None])
        kept = energies > _LEAST_ENERGY
        self._mixing = (vectors[:, kept] / np.sqrt(energies[kept])).T / sizes
        # Orthonormal rows that span the shapes, in data of unit variance. They overwrite them.
        self.basis: Floats = shapes[: len(self._mixing)]
        for start in range(0, survey.data.size, _DATA_AT_ONCE):
            columns = slice(start, start + _DATA_AT_ONCE)
            self.basis[:, columns] = self._mixing @ shapes[:, columns]

    def memory(self, dtype: np.dtype[Any]) -> float:
        """Count the bytes of the basis, and of the core's copy."""
        return self.basis.size * (self.basis.itemsize + dtype.itemsize)

    def fit(self, residual: Floats) -> Regional:
        """Return the field that explains most of some values."""
        found: Any = self.basis @ self._survey.whiten(residual) @ self._mixing
        planes = self._survey.removed
        coefficients = np.zeros_like(planes.coefficients)
        terms, amounts = np.split(found, [len(coefficients) * planes.terms])
        coefficients[:, : planes.terms] = terms.reshape(len(coefficients), planes.terms)
        return Regional(
            replace(planes, coefficients=coefficients),
            self.outside.sources,
            amounts @ self.outside.modes,
            np.tensordot(amounts, self._drifts, 1),
        )

    def without(self, values: Floats) -> Floats:
        """Return what the best field leaves of some values."""
        return values - self.fit(values).under(self._survey)
