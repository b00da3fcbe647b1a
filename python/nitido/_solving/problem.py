"""An inverse problem in the form that the core's solvers take, and its progress."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from tqdm.auto import tqdm

from .. import _core
from .._checks import Floats
from .._mesh import PrismMesh
from .._mesh.cells import Cells
from .._mesh.logs import Logs
from .._mesh.prior import Correlation, Prior
from .._survey.character import Character, characterize
from .._survey.condensing import Condensed
from .layers import Judge, Layers, Setup
from .outcome import Outcome, misfit_goal
from .regional import BaseLevel, Outside, Regional


class Problem:
    """The change from the reference model that explains data of unit variance."""

    def __init__(
        self, setup: Setup, layers: Layers, condensed: Condensed, correlation: Correlation
    ) -> None:
        self._layers, self.threads, self.dtype = layers, layers.threads, setup.dtype
        self.stations = condensed.whole.stations  # as they were measured
        self.correlation = correlation
        self.reference_field = layers.reference_field()
        self.logs: Logs | None = None
        self.favoured_contrast: float | None = None
        self.withheld_errors: tuple[float, ...] | None = None
        self.excess = 0.0  # the largest of the groups' last misfits, each over its goal
        self._bar: Any = None
        self._pose(setup, condensed)

    def _pose(self, setup: Setup, condensed: Condensed) -> None:
        self.setup, self.condensed, self.survey = setup, condensed, setup.survey
        # An ensemble's member narrows the bounds of its own.
        self.cells = self.stated_cells = setup.cells
        self._anomaly = setup.base_level.without(self.survey.data - self.reference_field)
        self.data = self.survey.whiten(self._anomaly)
        vars(self).pop("character", None)
        self._rows: list[tuple[float, float, int]] = []
        self.groups = [self.data.size]  # of data that are each fitted to their own errors
        self.initial_misfit = self.misfit = condensed.misfit(float(np.sum(self.data**2)))

    def reweigh(self, condensed: Condensed, cells: Cells, outside: Outside | None = None) -> None:
        """Start again with other errors, and with the cells as stated or with no bounds."""
        survey = condensed.survey
        base_level = BaseLevel(survey, outside or self.setup.base_level.outside)
        self._layers.reweigh(survey, base_level, bounded=cells.bounded)
        self._pose(
            replace(self.setup, survey=survey, cells=cells, base_level=base_level), condensed
        )

    @functools.cached_property
    def character(self) -> Character:
        """What the data say about their sources."""
        whole = self.survey.data - self.reference_field
        return characterize(self.survey, self.stations.spacing, self._anomaly, whole)

    def vary_prior(self, prior: Prior) -> Prior:
        """Return the prior to use in place of the chosen one, if this is an ensemble's member."""
        return prior

    def vary_settings(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Do the same for the settings of the focusing loop."""
        return settings

    @property
    def sensitivity(self) -> _core.Operator:
        """The sensitivity, for data in their own units."""
        return self._layers.local.sensitivity

    @property
    def operator(self) -> _core.Operator:
        """The sensitivity, for data of unit variance."""
        return self._layers.local.operator

    def core_cells(self, variances: NDArray[Any]) -> _core.Cells:
        """Return the bounds on the change, with a depth weighting."""
        return self._layers.local.core_cells(variances)

    @property
    def change(self) -> NDArray[Any]:
        """The change that was last kept."""
        return self._layers.local.change

    def add_logs(self, logs: Logs | None) -> None:
        """Fit some logs too."""
        if logs is None:
            return
        self.logs = logs
        values = logs.values
        if logs.directions is not None:
            # The amplitude errs by no more than the three components together.
            values = np.maximum(values, 0) * logs.directions
            logs = replace(logs, errors=logs.errors / math.sqrt(3))
        self._layers.add_logs(logs)
        changes = values - self.reference_in(logs)
        self.data = np.append(self.data, changes / logs.errors)
        self.groups = [*self.groups, changes.size]

    def reference_in(self, logs: Logs) -> Floats:
        """Return the reference in the cells of some logs, with a row for each value."""
        shape = self.cells.mesh.shape
        return np.array([logs.pick(reference, shape) for *_, reference in self.cells.limits()])

    def model_in(self, logs: Logs) -> Floats:
        """Return the same for the model that was kept."""
        return self.reference_in(logs) + self._layers.change_in(logs)

    def predict_logs(self, logs: Logs) -> Floats:
        """Return what the model that was kept would log: its values, or its vectors' amplitudes."""
        values = self.model_in(logs)
        return values[0] if len(values) == 1 else np.linalg.norm(values, axis=0)

    def model(self, mesh: PrismMesh) -> Any:
        """Give up the operator, and return the model that was kept."""
        return self._layers.model(mesh)

    def keep(self, change: NDArray[Any]) -> None:
        """Take the change that a solver found with ``operator`` and ``core_cells``."""
        self._layers.local.change = change

    def focus(self, prior: Prior, settings: _core.FocusingSettings) -> None:
        """Find and keep a change with the default focusing solver, wherever the layers are."""
        self._layers.focus(prior, self.data, settings, self.record)

    def try_out(
        self, prior: Prior, settings: _core.FocusingSettings, judge: Judge | None = None
    ) -> None:
        """Do the same for a model that only guides the real fit, with no history."""
        self._layers.focus(prior, self.data, settings, self._show_trial, judge)

    def favour_last_bodies(self) -> None:
        """Draw the next ``focus`` to the bodies that were tried out, and to their contrast."""
        total, squares, largest = self._layers.sizes_of_change()
        self._layers.favour_change(largest)
        self.favoured_contrast = squares / total if total else None

    def progress_bar(self, title: str = "Inverting", *, visible: bool) -> Any:
        """Open a bar that fills as the misfit falls, on a logarithmic scale, to its goal."""
        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        # A disabled tqdm still starts a thread.
        self._bar = tqdm(total=100, desc=title, bar_format=layout) if visible else None
        return self._bar or contextlib.nullcontext()

    def record(self, alpha: float, chi_squared: list[float]) -> None:
        """Note the end of an iteration."""
        self.misfit = self.condensed.misfit(chi_squared[0])
        pairs = zip(chi_squared, self.groups, strict=False)
        self.excess = max(value / (size * misfit_goal(size)) for value, size in pairs)
        self._rows.append((alpha, self.misfit, self._layers.products))
        self._show(self.misfit, f"iteration {len(self._rows)}, misfit {self.misfit:.3f}")

    def _show_trial(self, _: float, chi_squared: list[float]) -> None:
        self._show(self.condensed.misfit(chi_squared[0]), "trial")

    def _show(self, misfit: float, state: str) -> None:
        if self._bar is not None:
            goal = misfit_goal(self.condensed.whole.data.size)
            left = math.log(max(misfit / goal, 1)) / math.log(
                max(self.initial_misfit / goal, 1.001)
            )
            self._bar.n = max(100 * (1 - left), 0)
            self._bar.set_postfix_str(state)

    def keep_least_misfit(self) -> None:
        """Note that the solver returned its best iterate, which may not be its last."""
        self.misfit = min([self.initial_misfit, *(misfit for _, misfit, _ in self._rows)])

    def predict(self) -> tuple[Floats, Regional]:
        """Return the field of the model that was kept at all the stations, and the regional."""
        predicted = self._layers.change_field() + self.reference_field
        return self.condensed.expand(predicted), self.setup.base_level.fit(
            self.survey.data - predicted
        )

    def outcome(self) -> Outcome:
        """Say how well the change that was kept fits all the data."""
        whole, (of_cells, regional) = self.condensed.whole, self.predict()
        outside = self.condensed.expand(regional.under(self.survey))
        survey = whole.with_levels_as_noise(of_cells + outside)
        removed = whole.removed.at(whole.stations, whole.component_index)
        columns = {
            "component": survey.component_index,
            "easting": survey.stations.easting,
            "northing": survey.stations.northing,
            "upward": survey.stations.upward,
            "observed": survey.data + removed,
            "predicted": of_cells + outside + removed,
            "regional": outside + removed,
            "uncertainty": survey.errors,
        }
        return Outcome(
            self.misfit,
            self._history(),
            columns,
            regional.plus(whole.removed),
            survey.noises,
            self.withheld_errors,
        )

    def _history(self) -> pd.DataFrame:
        alpha, misfit, products = np.reshape(self._rows, (-1, 3)).T
        columns = {"alpha": alpha, "misfit": misfit, "products": products.astype(np.int64)}
        return pd.DataFrame(columns, pd.RangeIndex(1, alpha.size + 1, name="iteration"))


# Is shown a fit's problems and logs when they are solved, before they give up their operators.
Watcher = Callable[[list[Problem], list[Logs | None]], None]
