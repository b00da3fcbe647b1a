"""An inverse problem in the form that the core's solvers take, and its progress."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm.auto import tqdm

from .. import _core
from .._checks import Floats
from .._machine.resources import make_room
from .._mesh import PrismMesh
from .._mesh.cells import Cells
from .._mesh.logs import Logs
from .._mesh.prior import Correlation, Prior, favour
from .._survey.character import Character, characterize
from .._survey.condensing import Condensed
from .core_cells import contents_under, core_cells
from .operators import operator_class
from .outcome import Outcome, explain, misfit_goal
from .regional import BaseLevel, Outside, Regional
from .setup import Setup
from .sites import Sites

# Is given each iteration's residual, and says whether to stop.
Judge = Callable[[NDArray[Any]], bool]


class Settings(_core.FocusingSettings):
    """The settings of the default focusing loop, with the values that they were made from."""

    def __init__(self, values: dict[str, Any], sites: Sites | None = None) -> None:
        super().__init__(**values)
        self.values, self.sites = values, sites
        if sites is not None:
            self.place_data(*sites)


class Problem:
    """
    Find the change from the reference model that explains data of unit variance.

    Every solver is given this one form: ``operator`` times the change should match ``data``, with a
    chi-squared near their number. Both have been divided by the errors, and have lost whatever the
    regional field and the offsets of lines could explain. Drill holes are further rows of each.

    A solver calls ``focus``, or runs on ``operator`` and ``core_cells`` with ``record`` as its
    monitor and then calls ``keep``. ``outcome`` and ``model`` give the results, in that order.

    Parameters
    ----------
    setup : Setup
        The data to fit, the cells, the regional field's shapes and the precision.
    sensitivity : _core.Operator
        From the cells to those data, in their own units. ``model`` frees it.
    threads : int
        How many the solver may use.
    condensed : Condensed
        How the fitted data stand for all that were measured.
    correlation : float or Fabric
        Of the cells, in metres.

    Attributes
    ----------
    groups : list of int
        The sizes of the parts of ``data`` that are each fitted to their own errors.
    change : array
        The last solver's result, raveled.
    misfit : float
        Its chi-squared over the number of all the measured data.
    excess : float
        The largest of the groups' misfits, each over its goal. Above 1, some group is not fitted.
    iterations : int
        How many the last solve took. The history holds those of earlier ones too.
    """

    change: NDArray[Any]

    def __init__(
        self,
        setup: Setup,
        sensitivity: _core.Operator,
        threads: int,
        condensed: Condensed,
        correlation: Correlation,
    ) -> None:
        self.sensitivity, self.threads, self.dtype = sensitivity, threads, setup.dtype
        self.stations = condensed.whole.stations  # as they were measured
        self.correlation = correlation
        self.reference_field = self._field_of_reference(setup)
        self.logs: Logs | None = None
        self.favoured_contrast: float | None = None
        self.withheld_errors: tuple[float, ...] | None = None
        self.excess, self.iterations = 0.0, 0
        self._earlier_products = 0
        self._favoured_cells: Cells | None = None  # for the next fit alone
        self._bar: Any = None
        self._pose(setup, condensed)

    def _field_of_reference(self, setup: Setup) -> Floats:
        cells = setup.cells
        if not cells.reference.any():
            return np.zeros(setup.survey.data.size)
        model = np.zeros((cells.values, *cells.mesh.shape), self.dtype)
        for part, (_, _, reference) in zip(model, cells.limits(), strict=True):
            np.copyto(part, reference, where=cells.active)
        return self.sensitivity.apply(model).astype(float)

    def _pose(self, setup: Setup, condensed: Condensed) -> None:
        self.setup, self.condensed, self.survey = setup, condensed, setup.survey
        # An ensemble's member narrows the bounds of its own.
        self.cells = self.stated_cells = setup.cells
        self._weighted: list[Any] = []
        self._rows_of_logs: list[_core.Operator] = []
        self.operator = self._weigh(setup.base_level.basis)
        self._anomaly = setup.base_level.without(self.survey.data - self.reference_field)
        self.data = self.survey.whiten(self._anomaly)
        vars(self).pop("character", None)
        self.forget_history()
        self.groups = [self.data.size]
        self.initial_misfit = self.misfit = condensed.misfit(float(np.sum(self.data**2)))

    def _weigh(self, trends: Floats) -> _core.Operator:
        weighted = _core.Weighted32 if self.dtype == np.float32 else _core.Weighted64
        errors, levels = self.survey.errors, self.survey.line_levels
        line, direction = (levels.line, levels.direction(errors)) if levels else np.empty((2, 0))
        self._weighted.append(weighted(self.sensitivity, 1 / errors, line, direction, trends))
        return self._with_logs(self._weighted[-1])

    def _with_logs(self, survey: _core.Operator) -> _core.Operator:
        rows = self._rows_of_logs
        return operator_class(self.dtype).stacked([survey, *rows]) if rows else survey

    def whole_operator(self) -> _core.Operator:
        """Return one like ``operator`` that keeps what the regional field could explain."""
        return self._weigh(self.setup.base_level.basis[:0])

    def reweigh(self, condensed: Condensed, cells: Cells, outside: Outside | None = None) -> None:
        """Start again around the same sensitivity, with other errors, bounds or outside sources."""
        survey, self._earlier_products = condensed.survey, self.products
        # A trial's model would otherwise be held all through the fit.
        vars(self).pop("change", None)
        del self.operator, self._weighted
        base_level = BaseLevel(survey, outside or self.setup.base_level.outside)
        self._pose(
            replace(self.setup, survey=survey, cells=cells, base_level=base_level), condensed
        )

    def forget_history(self) -> None:
        """Drop the iterations so far, but not their count of products."""
        self._rows: list[tuple[float, float, int]] = []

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
    def products(self) -> int:
        """How often solvers have applied the sensitivity or its transpose."""
        return self._earlier_products + sum(item.products for item in self._weighted)

    def core_cells(self, variances: NDArray[Any]) -> _core.Cells:
        """Return the bounds on the change and a depth weighting, for cells of one value."""
        return core_cells(self.cells.mesh, self.cells.limits()[0], variances, self.dtype)

    def _columns_of(self, logs: Logs) -> NDArray[Any]:
        mesh, values = self.cells.mesh, np.arange(self.cells.values)[:, None]
        return values * mesh.size + np.ravel_multi_index(tuple(logs.cells), mesh.shape)

    def add_logs(self, logs: Logs | None) -> None:
        """Stack a row for each value of some logs under those of the survey."""
        if logs is None:
            return
        self.logs = logs
        values = logs.values
        if logs.directions is not None:
            # The amplitude errs by no more than the three components together.
            values = np.maximum(values, 0) * logs.directions
            logs = replace(logs, errors=logs.errors / math.sqrt(3))
        kind, columns = operator_class(self.dtype), self._columns_of(logs)
        weights = np.broadcast_to(1 / logs.errors, columns.shape)
        samples = kind.samples(len(columns) * self.cells.mesh.size, columns, weights, self.threads)
        self._rows_of_logs = [samples]
        self.operator = self._with_logs(self._weighted[0])
        changes = values - self.reference_in(logs)
        self.data = np.append(self.data, changes / logs.errors)
        self.groups = [*self.groups, changes.size]

    def reference_in(self, logs: Logs) -> Floats:
        """Return the reference in the cells of some logs, with a row for each value."""
        shape = self.cells.mesh.shape
        return np.array([logs.pick(reference, shape) for *_, reference in self.cells.limits()])

    def model_in(self, logs: Logs) -> Floats:
        """Return the same for the model that was kept."""
        return self.reference_in(logs) + self.change.ravel()[self._columns_of(logs)]

    def predict_logs(self, logs: Logs) -> Floats:
        """Return what the model that was kept would log: its values, or its vectors' amplitudes."""
        values = self.model_in(logs)
        return values[0] if len(values) == 1 else np.linalg.norm(values, axis=0)

    def model(self, mesh: PrismMesh) -> Floats:
        """Free the kernels, which makes room for the reference plus the change, and return that."""
        del self.operator, self._weighted, self.sensitivity
        make_room(8 * self.cells.values * mesh.size)
        return self.cells.complete(self.change, mesh)

    def keep(self, change: NDArray[Any]) -> None:
        """Take the change that a solver found with ``operator`` and ``core_cells``."""
        self.change = change

    def focus(self, prior: Prior, settings: _core.FocusingSettings) -> None:
        """Find and keep a change with the default focusing solver."""
        self._focus(prior, settings, self.record, None)

    def try_out(
        self, prior: Prior, settings: _core.FocusingSettings, judge: Judge | None = None
    ) -> None:
        """Do the same for a model that only guides the real fit, with no history."""
        self._focus(prior, settings, self._show_trial, judge)

    def _focus(
        self,
        prior: Prior,
        settings: _core.FocusingSettings,
        monitor: Callable[[float, list[float]], None],
        judge: Judge | None,
    ) -> None:
        contents = contents_under(prior, self._favoured_cells or self.cells, self.dtype)
        self._favoured_cells = None
        self.keep(
            _core.solve_focusing(self.operator, contents, self.data, settings, monitor, judge)
        )

    def favour_last_bodies(self) -> None:
        """Draw the next ``focus`` to the bodies that were tried out, and to their contrast."""
        cells = self.cells
        sizes = np.linalg.norm(self.change.reshape(cells.values, *cells.mesh.shape), axis=0)
        del self.change
        total, squares = float(sizes.sum(dtype=float)), float(np.sum(sizes**2, dtype=float))
        self._favoured_cells = cells.with_variance_scale(favour(sizes, float(sizes.max()), 0.5))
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
        self.iterations += 1
        pairs = zip(chi_squared, self.groups, strict=False)
        self.excess = max(value / (size * misfit_goal(size)) for value, size in pairs)
        self._rows.append((alpha, self.misfit, self.products))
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
        predicted = self.sensitivity.apply(self.change).astype(float) + self.reference_field
        return self.condensed.expand(predicted), self.setup.base_level.fit(
            self.survey.data - predicted
        )

    def outcome(self) -> Outcome:
        """Say how well the change that was kept fits all the data."""
        explained = explain(self.condensed, *self.predict())
        whole = self.condensed.whole
        return Outcome.of(whole, explained, self.misfit, self._rows, self.withheld_errors)

    @property
    def alpha(self) -> float:
        """The regularization parameter of the last iteration, if there was one."""
        return self._rows[-1][0] if self._rows else math.nan


# Is shown a fit's problems and logs when they are solved, before they give up their operators.
Watcher = Callable[[list[Problem], list[Logs | None]], None]
