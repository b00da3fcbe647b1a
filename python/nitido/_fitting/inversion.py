"""The parameters that every inversion takes, and the steps of its fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_count, check_number, is_auto
from .._cluster.placement import choose_placement
from .._defaults.choices import log_grain, log_mesh, log_noise, log_offsets
from .._defaults.focusing import focusing_settings, focusing_values
from .._defaults.holes import LENGTHENING, cells_around_logs, relax, study_logs, values_for_logs
from .._defaults.noise import allow_for_stall, choose_noise
from .._defaults.outside import allow_for_reference, choose_outside
from .._defaults.prior import FOCUSING_EXPONENTS, choose_correlation, choose_prior, usual_length
from .._fields import Field
from .._machine.blas import serial_blas
from .._machine.resources import choose_threads, require_memory
from .._machine.threads import using_threads
from .._mesh import PrismMesh
from .._mesh.cells import Cells, Ground, find_ground, prepare_cells
from .._mesh.logs import Logs, prepare_logs
from .._mesh.prior import Correlation, Prior, check_correlation
from .._recording import keeps_warnings
from .._solving.layers import Layers, Settings, Setup
from .._solving.precision import RANGE_OF_SINGLE_PRECISION, choose_precision
from .._solving.problem import Problem, Watcher
from .._solving.regional import NOTHING_OUTSIDE, BaseLevel
from .._survey.condensing import Condensed, condense
from .._survey.geometry.stations import Coordinates
from .._survey.grain import measure_grain
from .._survey.survey import Survey
from .inversion_docs import fill_shared_sections
from .reading import Reading, points_of_grid, read_survey, settle_mesh
from .review import ReviewedModel
from .robust import Attempt, fit_robustly

# The survey, its place in the operator and the table of results.
_BYTES_A_DATUM = 170
_NOISE_OVER_ROUGHNESS = 3


@dataclass(kw_only=True, eq=False, repr=False)
class Inversion(ReviewedModel):
    """
    The base of the inversions; a subclass supplies ``_solve``, and any parameters of its own.

    Defaults are attributes of the class, so a pickle that is older than a parameter gets its
    default. A ``default_factory`` would not give it one.
    """

    mesh: PrismMesh | None = None
    field: Field = "g_z"
    noise: float | str | tuple[float | str, ...] = "auto"
    relative_noise: float | tuple[float, ...] = 0
    robust: bool = False
    bounds: tuple[ArrayLike | None, ArrayLike | None] = (None, None)
    reference: ArrayLike | None = None
    depth_exponent: float | None = None
    correlation: Correlation | None = None
    drillholes: Any = None
    topography: Any = None
    base_level: str | None = "auto"
    tolerance: float | None = None
    solver: Any = None
    max_iter: int | None = None
    n_threads: int | None = None
    progressbar: bool = False
    random_state: Any = 0

    _solvers: ClassVar[tuple[type, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__doc__ = cls.__doc__ and fill_shared_sections(cls.__doc__)

    def _check_method(self) -> None:
        """Check the subclass's own parameters."""
        raise NotImplementedError

    def _range_of_single_precision(self) -> float:
        """Return how many times its error a datum must be for the solver to need doubles."""
        return RANGE_OF_SINGLE_PRECISION if self.solver is None else 0

    def _working_values(self, cells: int, survey: Survey) -> float:
        """Estimate how many numbers the solver holds."""
        raise NotImplementedError

    def _solve(self, problem: Problem) -> None:
        """Find the change from the reference model, and have the problem keep it."""
        raise NotImplementedError

    def _prior(self, problem: Problem) -> Prior:
        """Choose the prior of the focusing loop."""
        exponent = self.depth_exponent if self._correlates() else None
        return choose_prior(problem, exponent, FOCUSING_EXPONENTS[problem.survey.decays_fast])

    def _focusing_settings(self, problem: Problem) -> Settings:
        """Choose the settings of that loop, with which any estimate of the noise begins."""
        return focusing_settings(problem, 1, self._iterations(100))

    def _correlates(self) -> bool:
        """Say whether ``_solve`` is one of those that stop at the noise and correlate cells."""
        return False

    def _is_distributable(self) -> bool:
        """Say whether ``_solve`` does without the problem's ``operator`` and ``core_cells``."""
        return False

    @keeps_warnings
    @serial_blas()
    def fit(
        self, coordinates: Coordinates, data: Any, weights: Any = None, *, client: Any = None
    ) -> Self:
        """
        Find a model that fits the data to within their errors.

        Parameters
        ----------
        coordinates : tuple of arrays
            ``(easting, northing, upward)`` in metres, in any one shape, or an ``(n, 3)``
            array. ``upward`` may be one number. A table's ``attrs["crs"]`` goes to the model.
        data : array or tuple of arrays
            The anomaly, in the units of ``field``. NaN means no measurement.
        weights : array or tuple of arrays, optional
            Proportional to 1/σ². Zero means no measurement.
        client : dask.distributed.Client, optional
            Spreads the layers of a default focusing or vector inversion over a cluster's workers.
            ``model_`` is then a Dask array that stays on them.

        Returns
        -------
        self
        """
        return self._fit(coordinates, data, weights, client=client)

    def _fit(
        self,
        coordinates: Coordinates,
        data: Any,
        weights: Any,
        *,
        client: Any = None,
        watch: Watcher = lambda *_: None,
    ) -> Self:
        reading = self._read(coordinates, data, weights)
        mesh, terrain = settle_mesh([reading], self.mesh)
        build_layers = self._place(reading.survey, mesh, client)
        (ground,) = find_ground(mesh, [reading.survey.stations], terrain)
        cells = self._prepare_cells(reading.survey, mesh, ground)
        logs = prepare_logs(self.drillholes, cells, magnetic=reading.survey.magnetic)
        if logs is not None and not self._correlates():
            stations = reading.survey.stations
            length = LENGTHENING * usual_length(stations, cells.clearance(stations))
            cells = cells_around_logs(cells, logs, length)

        def attempt(surveys: list[Survey]) -> list[Attempt]:
            setup, condensed, correlation = self._setup(surveys[0], cells)
            with build_layers(setup) as layers:
                problem = Problem(setup, layers, condensed, correlation)
                # The problem may replace these, and the old ones would be held all through the fit.
                del setup, condensed
                self._settle(problem)
                with problem.progress_bar(visible=self.progressbar):
                    studied = self._study(problem, logs)
                    self._solve_problems([problem], [studied])
                    if self._correlates() and self.max_iter is None and allow_for_stall(problem):
                        self._solve(problem)
                    if studied and problem.excess > 1 and self.max_iter is None:
                        relax(problem, shorten=self.correlation is None)
                        self._solve(problem)
                watch([problem], [studied])
                return [self._conclude(problem, logs, mesh)]

        (result,) = fit_robustly([reading], attempt)
        # Nothing is assigned until here, so a failed or interrupted fit keeps the last one.
        self._keep(result, reading, mesh)
        self._warn_about_results(cells)
        return self

    @keeps_warnings
    def fit_grid(
        self, grid: Any, upward: ArrayLike | None = None, weights: Any = None, *, client: Any = None
    ) -> Self:
        """
        Fit a labelled grid.

        Parameters
        ----------
        grid : xarray.DataArray or tuple of them
            The anomaly, with coordinates in metres named ``easting`` and ``northing``, or ``x`` and
            ``y``, in any order. Blanks are NaN.
        upward : float or xarray.DataArray, optional
            The height of the measurements in metres, or a grid of them. By default, the grid's
            ``upward`` coordinate.
        weights : array or tuple of arrays, optional
            As for :meth:`fit`, on the grid's nodes.
        client : dask.distributed.Client, optional
            As for :meth:`fit`.

        Returns
        -------
        self
        """
        return self.fit(*self._points_of_grid(grid, upward, weights), client=client)

    def _points_of_grid(self, grid: Any, upward: Any, weights: Any) -> tuple[Any, ...]:
        return points_of_grid(self.field, grid, upward, weights)

    def _check_parameters(self) -> None:
        if self.solver is not None and not isinstance(self.solver, self._solvers):
            choices = "".join(f", or nitido.solvers.{kind.__name__}()" for kind in self._solvers)
            raise ValueError(f"solver must be None{choices}, not {self.solver!r}.")
        if not isinstance(self.robust, bool | np.bool_):
            raise ValueError(f"robust must be True or False, not {self.robust!r}.")
        if self.max_iter is not None:
            check_count(self.max_iter, "max_iter")
        if self.depth_exponent is not None:
            check_number(self.depth_exponent, "depth_exponent", 0, 4)
        correlation = 0 if self.correlation is None else check_correlation(self.correlation)
        if correlation and not self._correlates():
            raise ValueError(
                "correlation needs a FocusingInversion or TotalVariationInversion with "
                "solver=None. Leave it out."
            )
        self._check_method()

    def _read(self, coordinates: Coordinates, data: Any, weights: Any) -> Reading:
        self._check_parameters()
        return read_survey(self, coordinates, data, weights, self._base_level())

    def _base_level(self) -> Any:
        """Return the argument, but for the papers' solvers, which know of nothing outside."""
        return None if self.solver is not None and is_auto(self.base_level) else self.base_level

    def _place(self, survey: Survey, mesh: PrismMesh, client: Any) -> Callable[[Setup], Layers]:
        if survey.terms is None:
            log_noise(survey)
        log_mesh(mesh)
        return choose_placement(
            client,
            mesh,
            survey,
            self.n_threads,
            partial(self._memory_needed, survey.data.size),
            partial(self._require_memory, survey.data.size),
            distributable=self._is_distributable(),
            max_iter=self.max_iter,
        )

    def _prepare_cells(self, survey: Survey, mesh: PrismMesh, ground: Ground) -> Cells:
        return prepare_cells(mesh, ground, self.bounds, self.reference, magnetic=survey.magnetic)

    def _adapt_to_stations(self, survey: Survey, cells: Cells) -> tuple[Condensed, Correlation]:
        """Return the data to fit, and the length over which cells are correlated."""
        if not self._correlates():
            return Condensed(survey, survey), 0.0
        clearance = cells.clearance(survey.stations)
        if self.correlation is None:
            factor: float = 1 if self.drillholes is None else LENGTHENING
            correlation: Correlation = factor * choose_correlation(survey, clearance)
        else:
            correlation = check_correlation(self.correlation)
        # Condensing errs by a share of the noise, which a stated tolerance may not allow.
        if self.tolerance is not None:
            return Condensed(survey, survey), correlation
        with using_threads(choose_threads(self.n_threads, survey.data.size)):
            return condense(survey, clearance), correlation

    def _exponent(self, default: float) -> float:
        return default if self.depth_exponent is None else float(self.depth_exponent)

    def _iterations(self, default: int) -> int:
        return default if self.max_iter is None else check_count(self.max_iter, "max_iter")

    def _memory_needed(
        self, count: int, survey: Survey, mesh: PrismMesh, dtype: np.dtype[Any]
    ) -> float:
        values = self._working_values(mesh.size, survey)
        if self.drillholes is not None:
            values += values_for_logs(mesh.size, survey)
        if survey.terms is not None:
            values = max(values, focusing_values(mesh.size, survey, None))
        return _BYTES_A_DATUM * count + dtype.itemsize * values

    def _require_memory(self, count: int, mesh: PrismMesh, needed: float) -> None:
        require_memory(
            needed,
            f"Inverting {count:,} data for {mesh.size:,} cells",
            "Use larger cells, fewer layers or a smaller region"
            + ("." if self.solver is None else ", a smaller subspace, or solver=None."),
        )

    def _setup(self, whole: Survey, cells: Cells) -> tuple[Setup, Condensed, Correlation]:
        condensed, correlation = self._adapt_to_stations(whole, cells)
        survey = condensed.survey
        with using_threads(choose_threads(self.n_threads, survey.data.size)):
            is_open = is_auto(self._base_level())
            outside = choose_outside(survey, cells.mesh) if is_open else NOTHING_OUTSIDE
            base_level = BaseLevel(survey, outside)
            anomaly = base_level.without(survey.data)
        limit = self._range_of_single_precision()
        # Close samples along lines are far smoother than the noise that a trial will find.
        margin = _NOISE_OVER_ROUGHNESS if whole.terms and survey is not whole else 1
        precision = choose_precision(anomaly, margin * survey.errors, limit, self.tolerance)
        grain = measure_grain(whole) if self.correlation is None and self._correlates() else None
        log_grain(grain)
        may_widen = Prior(0, correlation, grain=grain).may_widen
        widens = self._is_distributable() and self.drillholes is None and may_widen
        return Setup(survey, cells, base_level, precision, widens, grain), condensed, correlation

    def _settle(self, problem: Problem) -> None:
        """Make the choices that need the sensitivity."""
        if is_auto(self._base_level()):
            allow_for_reference(problem)
        if problem.condensed.whole.terms is not None:
            with problem.progress_bar("Finding the noise", visible=self.progressbar):
                choose_noise(problem, self._prior, self._focusing_settings)
            log_noise(problem.condensed.whole)

    def _study(self, problem: Problem, logs: Logs | None) -> Logs | None:
        """Return the logs that the solver is to fit; the others have them in their cells."""
        if logs is None or not self._correlates():
            return None
        return study_logs(problem, logs, self._prior(problem), self._focusing_settings(problem))

    def _solve_problems(self, problems: list[Problem], logs: list[Logs | None]) -> None:
        """Take the call with which an ensemble has any estimator solve its surveys."""
        problems[0].add_logs(logs[0])
        self._solve(problems[0])

    def _conclude(self, problem: Problem, logs: Logs | None, mesh: PrismMesh) -> Attempt:
        outcome = problem.outcome()
        log_offsets(problem.condensed.whole, outcome.noises)
        if logs is not None:
            outcome = replace(outcome, logs=logs.table(problem.cells, problem.predict_logs(logs)))
        return Attempt(outcome, problem.model(mesh), problem.correlation)
