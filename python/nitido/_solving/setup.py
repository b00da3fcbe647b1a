"""What a fit has settled before it builds the sensitivity, and the memory that this will take."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._mesh.cells import Cells
from .._mesh.vectors import VectorCells
from .._survey.grain import Grain
from .._survey.survey import Survey
from .operators import Plan, Precision, plan_for_vectors, plan_operator
from .regional import BaseLevel

# The core's block holds four numbers and a byte. Wide layers need little more than the byte.
_BLOCK_NUMBERS = 4
BLOCK_VALUES_A_CELL = _BLOCK_NUMBERS + 0.25
# However many layers are wide, a fit ends with the change beside the model, in double precision.
LEAST_VALUES_A_CELL = 3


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
        """Return how many of the lowest layers will be wide: those that are deep and even."""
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
