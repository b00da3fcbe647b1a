"""What a fit asks of the layers of its model, wherever they are, and those of one process."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Floats
from .._mesh import PrismMesh
from .._mesh.cells import Cells
from .._mesh.prior import Prior
from .._survey.base_level import BaseLevel
from .._survey.survey import Survey
from .neighbours import core_neighbours
from .operators import Plan, Precision, plan_operator

# Is given alpha and chi-squared at the end of each iteration.
Monitor = Callable[[float, float], None]

# The core's block holds four numbers and a byte.
BLOCK_VALUES_A_CELL = 4.25

NEEDS_ONE_MACHINE = (
    "client spreads only a FocusingInversion with solver=None over a cluster. Leave it out."
)


@dataclass(frozen=True)
class Setup:
    """Everything that an inversion is given, checked, with the precision that it needs."""

    survey: Survey
    cells: Cells
    base_level: BaseLevel
    precision: Precision

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the solver's numbers."""
        return self.precision.dtype

    def plan(self, threads: int) -> Plan:
        """Decide how to compute the sensitivity."""
        mesh = self.cells.mesh
        ground = np.broadcast_to(self.cells.layers, mesh.shape[1:])
        return plan_operator(mesh, self.survey.parts(), self.precision, threads, ground)


class Layers(ABC):
    """
    Everything of a fit that has a value for each cell: the kernels, and the change in the model.

    A fit calls ``reference_field``, a solver, ``change_field`` and ``model``, in that order and
    within a ``with`` block.
    """

    threads: int  # for the work that is done in this process

    def __enter__(self) -> Self:
        return self

    @abstractmethod
    def __exit__(self, *_: object) -> None:
        """Free all that the model does not need."""

    @property
    @abstractmethod
    def products(self) -> int:
        """How often the solver has applied the sensitivity or its transpose."""

    @property
    @abstractmethod
    def local(self) -> LocalLayers:
        """All the layers in this process, for solvers that cannot be spread over several."""

    @abstractmethod
    def reference_field(self) -> Floats:
        """Compute the data of the reference model, in their own units."""

    @abstractmethod
    def focus(
        self, prior: Prior, data: Floats, settings: _core.FocusingSettings, monitor: Monitor
    ) -> None:
        """Run the default focusing solver on data of unit variance, and keep its change."""

    @abstractmethod
    def change_field(self) -> Floats:
        """Compute the data of the change, in their own units."""

    @abstractmethod
    def model(self, mesh: PrismMesh) -> Any:
        """Give up the kernels, and return the reference plus the change, in NumPy or Dask."""


class LocalLayers(Layers):
    """The layers that one process holds: all of them, or a worker's share."""

    change: NDArray[Any]  # from the reference model, once a solver has run

    def __init__(self, setup: Setup, plan: Plan, threads: int) -> None:
        self._setup, self.threads = setup, threads
        self._sensitivity = plan.build()
        weighted = _core.Weighted32 if setup.dtype == np.float32 else _core.Weighted64
        errors, levels = setup.survey.errors, setup.survey.line_levels
        line, direction = (levels.line, levels.direction(errors)) if levels else np.empty((2, 0))
        self.operator = weighted(
            self._sensitivity, 1 / errors, line, direction, setup.base_level.basis()
        )

    def __exit__(self, *_: object) -> None:
        """Leave the memory to be freed with this object."""

    @property
    def products(self) -> int:
        """The operator's own count."""
        return self.operator.products

    @property
    def local(self) -> Self:
        """These layers themselves."""
        return self

    def field_of(self, model: NDArray[Any]) -> Floats:
        """Compute the data of a model, in their own units."""
        return self._sensitivity.apply(model).astype(float)

    def reference_field(self) -> Floats:
        """Compute the data of the reference model."""
        cells = self._setup.cells
        if not cells.reference.any():
            return np.zeros(self._setup.survey.data.size)
        reference = np.where(cells.active, cells.reference.astype(self._setup.dtype), 0)
        return self.field_of(np.broadcast_to(reference, cells.mesh.shape))

    def core_cells(self, variances: NDArray[Any]) -> _core.Cells:
        """Return the bounds on the change and a depth weighting, in whole rows of cells."""
        cells, dtype = self._setup.cells, self._setup.dtype
        rows = []
        for values, origin in [
            (cells.lower, cells.reference),
            (cells.upper, cells.reference),
            (variances, np.zeros(1)),
        ]:
            shape = np.broadcast_shapes(values.shape, origin.shape, cells.mesh.shape[2])
            rows.append(np.subtract(values, origin, out=np.empty(shape, dtype)))
        return (_core.Cells32 if dtype == np.float32 else _core.Cells64)(cells.mesh.shape, *rows)

    def focus(
        self, prior: Prior, data: Floats, settings: _core.FocusingSettings, monitor: Monitor
    ) -> None:
        """Run the whole solver in the core."""
        cells = self._setup.cells
        limits, neighbours = self.core_cells(cells.variances(prior)), core_neighbours(cells, prior)
        self.change = _core.solve_focusing(
            self.operator, limits, neighbours, data, settings, monitor
        )

    def change_field(self) -> Floats:
        """Compute the data of the change."""
        return self.field_of(self.change)

    def model(self, mesh: PrismMesh) -> Floats:
        """Free the kernels, which makes room for the model, and return that."""
        del self.operator, self._sensitivity
        return self._setup.cells.complete(self.change, mesh)
