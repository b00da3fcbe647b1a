"""An inverse problem in the form that the core's solvers take, and its progress."""

from __future__ import annotations

import contextlib
import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from tqdm.auto import tqdm

from . import _core
from ._base_level import BaseLevel
from ._cells import Cells
from ._checks import Floats
from ._survey import Survey


def misfit_goal(count: int) -> float:
    """Return the largest chi-squared, over the number of data, that counts as a fit."""
    return 1 + math.sqrt(2 / count)


class Problem:
    """The change from the reference model that explains data of unit variance."""

    def __init__(
        self,
        survey: Survey,
        cells: Cells,
        base_level: BaseLevel,
        sensitivity: _core.Operator,
        dtype: np.dtype[Any],
        threads: int,
    ) -> None:
        self.survey, self.cells, self.dtype, self.threads = (survey, cells, dtype, threads)
        self._sensitivity, self._base_level = sensitivity, base_level
        self._reference_field: Any = 0.0
        if cells.reference.any():
            reference = np.where(cells.active, cells.reference.astype(dtype), 0)
            self._reference_field = sensitivity.apply(np.broadcast_to(reference, cells.mesh.shape))
        unexplained = survey.data - self._reference_field
        self.data = (unexplained - base_level.fit(unexplained)[1]) / survey.errors
        weighted = _core.Weighted32 if dtype == np.float32 else _core.Weighted64
        self.operator = weighted(sensitivity, 1 / survey.errors, base_level.basis())
        self.initial_misfit = self.misfit = float(np.mean(self.data**2))
        self._rows: list[tuple[float, float, int]] = []
        self._bar: Any = None

    def per_cell(self, values: NDArray[Any]) -> NDArray[Any]:
        """Lay out values as the core reads them: in whole rows of cells."""
        rows = np.broadcast_to(values, (*values.shape[:2], self.cells.mesh.shape[2]))
        return np.ascontiguousarray(rows, dtype=self.dtype)

    def core_cells(self, prior: NDArray[Any]) -> _core.Cells:
        """Return the bounds on the change, with a depth weighting."""
        cells = self.cells
        make = _core.Cells32 if self.dtype == np.float32 else _core.Cells64
        arrays = (cells.lower - cells.reference, cells.upper - cells.reference, prior)
        return make(cells.mesh.shape, *map(self.per_cell, arrays))

    def progress_bar(self, *, visible: bool) -> Any:
        """Open a bar that fills as the misfit falls, on a logarithmic scale, to its goal."""
        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        # A disabled tqdm still starts a thread.
        self._bar = tqdm(total=100, desc="Inverting", bar_format=layout) if visible else None
        return self._bar or contextlib.nullcontext()

    def record(self, alpha: float, chi_squared: float) -> None:
        """Note the end of an iteration."""
        self.misfit = chi_squared / self.data.size
        self._rows.append((alpha, self.misfit, self.operator.products))
        if self._bar is not None:
            goal = misfit_goal(self.data.size)
            left = math.log(max(self.misfit / goal, 1)) / math.log(
                max(self.initial_misfit / goal, 1.001)
            )
            self._bar.n = max(100 * (1 - left), 0)
            self._bar.set_postfix_str(f"iteration {len(self._rows)}, misfit {self.misfit:.3f}")

    def keep_least_misfit(self) -> None:
        """Note that the solver returned its best iterate, which may not be its last."""
        self.misfit = min([self.initial_misfit, *(misfit for _, misfit, _ in self._rows)])

    def table(self, change: NDArray[Any]) -> tuple[pd.DataFrame, Floats]:
        """Return the data beside their prediction after a change, and the base levels."""
        survey = self.survey
        predicted = self._sensitivity.apply(change).astype(float) + self._reference_field
        levels, trend = self._base_level.fit(survey.data - predicted)
        columns = {
            "component": survey.component_index,
            "easting": survey.stations.easting,
            "northing": survey.stations.northing,
            "upward": survey.stations.upward,
            "observed": survey.data,
            "predicted": predicted + trend,
            "uncertainty": survey.errors,
        }
        return pd.DataFrame(columns), levels

    def history(self) -> pd.DataFrame:
        """Return a row for each iteration."""
        types = {"alpha": float, "misfit": float, "products": np.int64}
        rows = np.array(self._rows, dtype=list(types.items()))
        return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="iteration"))
