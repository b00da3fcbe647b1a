"""The field of a finished model, for any components at any stations."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._fields import Component
from .._mesh import PrismMesh
from .._mesh.cells import lowest_layers
from .._survey.geometry.stations import Stations
from .operators import forward


@dataclass(frozen=True)
class Sensors:
    """What is measured where, with a station for each datum; and how exactly to compute it."""

    components: tuple[Component, ...]
    component_index: NDArray[np.int64]
    stations: Stations
    tolerance: float
    n_threads: int | None

    @classmethod
    def everywhere(
        cls,
        components: tuple[Component, ...],
        stations: Stations,
        tolerance: float,
        n_threads: int | None,
    ) -> Self:
        """Measure each component in turn at all of some stations."""
        index, rows = np.divmod(np.arange(len(components) * stations.size), stations.size)
        return cls(components, index, stations.select(rows), tolerance, n_threads)

    def select(self, rows: NDArray[np.int64]) -> Self:
        """Return some of the data."""
        stations = self.stations.select(rows)
        return replace(self, component_index=self.component_index[rows], stations=stations)

    def field_of(self, mesh: PrismMesh, model: Floats, *, is_far: bool = False) -> Floats:
        """
        Compute a model's field; ``is_far`` says that no station is near its cells.

        The model's first axis holds one value, or the three components of a susceptibility. Cells
        that are NaN are not there.
        """
        field, counted = np.zeros(self.stations.size), ~np.isnan(model[0])
        ground = np.where(counted.any(axis=0), len(counted) - counted[::-1].argmax(axis=0), 0)
        if not ground.any():
            return field
        mesh = lowest_layers(mesh, int(ground.max()))
        limits = ground, self.tolerance, self.n_threads
        for index in np.unique(self.component_index):
            component, rows = self.components[index], self.component_index == index
            kernels = [component] if len(model) == 1 else component.along_axes()
            for kernel, values in zip(kernels, model, strict=True):
                sources = np.where(counted, values, 0.0)[: mesh.shape[0]]
                part = kernel, self.stations.select(rows)
                field[rows] += forward(mesh, sources, part, *limits, is_far=is_far)
        return field
