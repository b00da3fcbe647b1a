"""What a fit asks of the layers of its model, wherever they are, and those of one process."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Floats
from .._machine.resources import make_room
from .._mesh import PrismMesh
from .._mesh.cells import Cells
from .._mesh.logs import Logs
from .._mesh.prior import Prior, favour
from .._mesh.vectors import VectorCells
from .._survey.grain import Grain
from .._survey.survey import Survey
from .correlation import core_neighbours
from .operators import Plan, Precision, operator_class, plan_for_vectors, plan_operator
from .regional import BaseLevel
from .sites import Sites

# Is given alpha, and the chi-squared of each group of data, at the end of each iteration.
Monitor = Callable[[float, list[float]], None]
# Is given each iteration's residual, and says whether to stop.
Judge = Callable[[NDArray[Any]], bool]

# The core's block holds four numbers and a byte. Wide layers need little more than the byte.
_BLOCK_NUMBERS = 4
BLOCK_VALUES_A_CELL = _BLOCK_NUMBERS + 0.25
# However many layers are wide, a fit ends with the change beside the model, in double precision.
LEAST_VALUES_A_CELL = 3

NEEDS_ONE_MACHINE = (
    "client spreads only a FocusingInversion with solver=None, or a MagneticVectorInversion, "
    "over a cluster. Leave it out."
)


class Settings(_core.FocusingSettings):
    """The settings of the default focusing loop, in a form that can be sent to a worker."""

    def __init__(self, values: dict[str, Any], sites: Sites | None = None) -> None:
        super().__init__(**values)
        self.values, self.sites = values, sites
        if sites is not None:
            self.place_data(*sites)

    def __reduce__(self) -> tuple[Any, ...]:
        return Settings, (self.values, self.sites)


@dataclass(frozen=True)
class Setup:
    """Everything that an inversion is given, checked, with the precision that it needs."""

    survey: Survey
    cells: Cells
    base_level: BaseLevel
    precision: Precision
    widens: bool = False  # whether the solver would put deep layers on wide cells
    grain: Grain | None = None  # of the geology, unless a correlation is stated

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the solver's numbers."""
        return self.precision.dtype

    def plan(self, threads: int) -> Plan:
        """Decide how to compute the sensitivity."""
        mesh = self.cells.mesh
        ground = np.broadcast_to(self.cells.layers, mesh.shape[1:])
        planner = plan_for_vectors if isinstance(self.cells, VectorCells) else plan_operator
        return planner(mesh, self.survey.parts(), self.precision, threads, ground)

    def wide_layers(self, plan: Plan) -> int:
        """Return how many of the lowest layers the core's ``choose_tiers`` is sure to widen."""
        return min(plan.deep_layers, self.cells.even_layers) if self.widens else 0

    def memory(self, plan: Plan) -> float:
        """Count the bytes of the kernels, cells and base level, less what wide cells spare."""
        cells = self.cells
        model = cells.values * cells.mesh.size * self.dtype.itemsize
        # A block with wide layers holds the regular change too.
        spared = max(_BLOCK_NUMBERS * self.wide_layers(plan) / cells.mesh.shape[0] - 1, 0) * model
        # The kernels are freed before the model is made.
        most = (BLOCK_VALUES_A_CELL - LEAST_VALUES_A_CELL) * model + plan.memory
        held = plan.memory + cells.memory(self.dtype) + self.base_level.memory(self.dtype)
        return held - min(spared, most)


def core_cells(
    mesh: PrismMesh, limits: Sequence[Floats], variances: NDArray[Any], dtype: np.dtype[Any]
) -> _core.Cells:
    """Return a value's bounds less its reference, and its variances, in whole rows of cells."""
    lower, upper, reference = limits
    rows = []
    for bound in (lower, upper):
        shape = np.broadcast_shapes(bound.shape, reference.shape, mesh.shape[2])
        rows.append(np.subtract(bound, reference, out=np.empty(shape, dtype)))
    kind = _core.Cells32 if dtype == np.float32 else _core.Cells64
    return kind(mesh.shape, rows[0], rows[1], in_whole_rows(mesh, variances, dtype))


def in_whole_rows(mesh: PrismMesh, values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return values as the core takes them, without a copy if they are so already."""
    shape = np.broadcast_shapes(values.shape, mesh.shape[2])
    return np.ascontiguousarray(np.broadcast_to(values, shape), dtype)


def core_contents(
    values: list[_core.Cells],
    neighbours: _core.Neighbours,
    kind: _core.Kind,
    dtype: np.dtype[Any],
    usual_direction: Sequence[float] = (0, 0, 0),
    *,
    may_widen: bool = False,
) -> _core.Contents:
    """Return all that the core's block needs to know of its cells."""
    contents = _core.Contents32 if dtype == np.float32 else _core.Contents64
    return contents(values, neighbours, kind, usual_direction, may_widen)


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
    def reweigh(self, survey: Survey, base_level: BaseLevel, *, bounded: bool) -> None:
        """Take other errors for the same data, and keep or lift the bounds."""

    @abstractmethod
    def add_logs(self, logs: Logs) -> None:
        """Give the solvers' operator a row for each value of some logs."""

    @abstractmethod
    def change_in(self, logs: Logs) -> Floats:
        """Return the change in the cells of some logs, with a row for each value."""

    @abstractmethod
    def focus(
        self,
        prior: Prior,
        data: Floats,
        settings: _core.FocusingSettings,
        monitor: Monitor,
        judge: Judge | None = None,
    ) -> None:
        """Run the default focusing solver on data of unit variance, and keep its change."""

    @abstractmethod
    def sizes_of_change(self) -> tuple[float, float, float]:
        """Return the sum of the change's magnitudes, that of their squares, and the largest."""

    @abstractmethod
    def favour_change(self, largest: float) -> None:
        """Have the next ``focus`` favour the change's cells, given its largest magnitude."""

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
        self.sensitivity = plan.build()
        self._earlier_products = 0
        self._special: Cells | None = None  # for the next fit alone
        self._weigh()

    def _weigh(self) -> None:
        setup = self._setup
        weighted = _core.Weighted32 if setup.dtype == np.float32 else _core.Weighted64
        errors, levels = setup.survey.errors, setup.survey.line_levels
        line, direction = (levels.line, levels.direction(errors)) if levels else np.empty((2, 0))
        self._weighted = weighted(
            self.sensitivity, 1 / errors, line, direction, setup.base_level.basis
        )
        self.operator: _core.Operator = self._weighted

    def reweigh(self, survey: Survey, base_level: BaseLevel, *, bounded: bool) -> None:
        """Put another weighting around the same sensitivity."""
        self._earlier_products = self.products
        self._setup = replace(self._setup, survey=survey, base_level=base_level)
        self._special = None if bounded else self._setup.cells.unbounded()
        # A trial's model would otherwise be held all through the fit.
        vars(self).pop("change", None)
        del self.operator, self._weighted
        self._weigh()

    def __exit__(self, *_: object) -> None:
        """Leave the memory to be freed with this object."""

    @property
    def products(self) -> int:
        """The operator's own count."""
        return self._earlier_products + self._weighted.products

    @property
    def local(self) -> Self:
        """These layers themselves."""
        return self

    def field_of(self, model: NDArray[Any]) -> Floats:
        """Compute the data of a model, in their own units."""
        return self.sensitivity.apply(model).astype(float)

    def reference_field(self) -> Floats:
        """Compute the data of the reference model."""
        cells = self._setup.cells
        if not cells.reference.any():
            return np.zeros(self._setup.survey.data.size)
        model = np.zeros((cells.values, *cells.mesh.shape), self._setup.dtype)
        for part, (_, _, reference) in zip(model, cells.limits(), strict=True):
            np.copyto(part, reference, where=cells.active)
        return self.field_of(model)

    def _columns_of(self, logs: Logs) -> NDArray[Any]:
        mesh, values = self._setup.cells.mesh, np.arange(self._setup.cells.values)[:, None]
        return values * mesh.size + np.ravel_multi_index(tuple(logs.cells), mesh.shape)

    def add_logs(self, logs: Logs) -> None:
        """Stack the logs' rows under the survey's."""
        kind, columns = operator_class(self._setup.dtype), self._columns_of(logs)
        size = len(columns) * self._setup.cells.mesh.size
        weights = np.broadcast_to(1 / logs.errors, columns.shape)
        samples = kind.samples(size, columns, weights, self.threads)
        self.operator = kind.stacked([self._weighted, samples])

    def change_in(self, logs: Logs) -> Floats:
        """Return the change in the cells of those logs that carry weight here."""
        return np.where(np.isfinite(logs.errors), self.change.ravel()[self._columns_of(logs)], 0.0)

    def core_cells(self, variances: NDArray[Any]) -> _core.Cells:
        """Return the bounds on the change and a depth weighting, for cells of one value."""
        cells = self._setup.cells
        return core_cells(cells.mesh, cells.limits()[0], variances, self._setup.dtype)

    def contents(self, prior: Prior, unit: float | None = None) -> _core.Contents:
        """Describe the cells to the default focusing solver, with variances in some ``unit``."""
        cells, dtype = self._special or self._setup.cells, self._setup.dtype
        self._special = None
        variances = in_whole_rows(cells.mesh, cells.variances(prior, unit), dtype)
        values = [
            core_cells(cells.mesh, limits, variances if share == 1 else share * variances, dtype)
            for limits, share in zip(cells.limits(), cells.shares, strict=True)
        ]
        neighbours = core_neighbours(cells, prior)
        describe = partial(core_contents, may_widen=prior.may_widen)
        if isinstance(cells, VectorCells):
            return describe(values, neighbours, _core.Kind.vector, dtype, cells.direction)
        return describe(values, neighbours, _core.Kind.scalar, dtype)

    def focus(
        self,
        prior: Prior,
        data: Floats,
        settings: _core.FocusingSettings,
        monitor: Monitor,
        judge: Judge | None = None,
    ) -> None:
        """Run the whole solver in the core."""
        contents = self.contents(prior)
        self.change = _core.solve_focusing(self.operator, contents, data, settings, monitor, judge)

    def _magnitudes(self) -> NDArray[Any]:
        cells = self._setup.cells
        return np.linalg.norm(self.change.reshape(cells.values, *cells.mesh.shape), axis=0)

    def sizes_of_change(self) -> tuple[float, float, float]:
        """Measure the change."""
        sizes = self._magnitudes()
        return (
            float(sizes.sum(dtype=float)),
            float(np.sum(sizes**2, dtype=float)),
            float(sizes.max()),
        )

    def favour_change(self, largest: float) -> None:
        """Trade the change for a factor on the variances."""
        self._special = self._setup.cells.with_freedom(favour(self._magnitudes(), largest, 0.5))
        del self.change

    def change_field(self) -> Floats:
        """Compute the data of the change."""
        return self.field_of(self.change)

    def model(self, mesh: PrismMesh) -> Floats:
        """Free the kernels, which makes room for the model, and return that."""
        del self.operator, self._weighted, self.sensitivity
        make_room(8 * self._setup.cells.values * mesh.size)
        return self._setup.cells.complete(self.change, mesh)
