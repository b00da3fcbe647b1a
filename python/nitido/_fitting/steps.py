"""The steps of an inversion's fit: the one interface for whatever wraps an inversion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks import Floats, is_auto
from .._defaults.choices import log_grain, log_mesh, log_noise, log_offsets
from .._defaults.focusing import focusing_values, search_values
from .._defaults.holes import LENGTHENING, cells_around_logs, study_logs, values_for_logs
from .._defaults.noise import choose_noise
from .._defaults.outside import allow_for_reference, choose_outside
from .._defaults.prior import choose_correlation, usual_length
from .._machine.resources import SMALLER_MESH, choose_threads, require_memory
from .._machine.threads import using_threads
from .._mesh import PrismMesh
from .._mesh.cells import Cells, Ground, find_ground
from .._mesh.design import DEFAULT_MEMORY
from .._mesh.logs import Logs, prepare_logs
from .._mesh.prior import Correlation, Prior, check_correlation
from .._mesh.terrain import Surface
from .._solving.operators import guess_numbers
from .._solving.outcome import Explained
from .._solving.precision import choose_precision
from .._solving.problem import Problem, Settings, Watcher
from .._solving.regional import NOTHING_OUTSIDE, BaseLevel
from .._solving.setup import BLOCK_VALUES_A_CELL, LEAST_VALUES_A_CELL, Setup
from .._survey.condensing import Condensed, condense
from .._survey.geometry.stations import Coordinates
from .._survey.grain import measure_grain
from .._survey.survey import Survey
from .reading import Reading, points_of_grid, read_survey, settle_mesh
from .robust import Attempt, fit_robustly
from .stalls import has_run_out, solve_with_retry

if TYPE_CHECKING:
    from .inversion import Inversion

# The survey, its place in the operator and the table of results.
_BYTES_A_DATUM = 170
# Under terrain each cell has its own variance, here and in the core.
_LIMITS_A_CELL = 2
_NOISE_OVER_ROUGHNESS = 3
_HARMLESS_CELLS = 1_000_000
_SINGLE = np.dtype(np.float32)


@dataclass(frozen=True)
class Choices:
    """What a fit was given or chose, in the form of the inversions' arguments."""

    depth_exponent: float
    correlation: Correlation  # a fabric if the data had a grain, and 0 for other solvers
    noise: tuple[float, ...]  # for each field, with any offsets of lines


class Draft(NamedTuple):
    """A problem whose sensitivity is not built yet."""

    setup: Setup
    condensed: Condensed
    correlation: Correlation
    kind: Callable[..., Problem] = Problem


class Steps:
    """
    The steps of one inversion's fit, for ``fit`` itself and for whatever wraps the inversion.

    A wrapper calls these, and none of the inversion's private methods. It holds BLAS to one thread
    and keeps the warnings itself, as ``Inversion.fit`` does.

    ===========================  ==========================================================
    To                           Call
    ===========================  ==========================================================
    Look before fitting          ``points_of_grid``, ``read``, ``settle_mesh``, ``memory``
    Fit, and learn the choices   ``fit``, or ``fit_on`` after those
    Solve several surveys        ``prepare``, ``draft``, ``build``; ``conclude``, ``keep``,
                                 ``review``
    Solve a fit's problem again  ``solve``, ``replace_model``
    Solve parts of a survey      ``build``, ``run``, ``prior``, ``focusing``
    ===========================  ==========================================================

    ``JointSteps`` has ``inversions``, ``rocks``, ``points_of_grid``, ``fit`` and ``solve`` too.
    """

    rocks = None

    def __init__(self, inversion: Inversion) -> None:
        self.inversion, self.inversions = inversion, [inversion]

    @property
    def uses_default_solver(self) -> bool:
        """Whether the solver stops at the noise, correlates cells and fits logs as data."""
        return self.inversion._uses_default_solver()

    def points_of_grid(self, grid: Any, upward: Any, weights: Any) -> tuple[Any, ...]:
        """Turn the arguments of ``fit_grid`` into those of ``fit``."""
        return points_of_grid(self.inversion.field, grid, upward, weights)

    def read(self, coordinates: Coordinates, data: Any, weights: Any) -> Reading:
        """
        Check the inversion's parameters and the arguments of its ``fit``.

        The survey that is returned is sorted, without blanks or strays, and less its plane. Its
        errors are those that were stated, or else the least that a trial could find.
        """
        inversion = self.inversion
        inversion._check_parameters()
        return read_survey(inversion, coordinates, data, weights, inversion._base_level())

    def settle_mesh(
        self, reading: Reading, memory: float = DEFAULT_MEMORY
    ) -> tuple[PrismMesh, Surface | None]:
        """Return the inversion's mesh or one below the survey, and any ground that cuts it."""
        return settle_mesh([reading], self.inversion.mesh, memory)

    def memory(self, survey: Survey, mesh: PrismMesh) -> float:
        """
        Estimate the bytes that a fit would need, without building anything.

        It is for choosing where to fit, and in how many parts, so it errs on the high side. The
        fit itself checks again, once it has planned its sensitivity.
        """
        inversion = self.inversion
        dtype = _SINGLE if inversion._range_of_single_precision() else np.dtype(float)
        share = 1.0
        if self.uses_default_solver and inversion.tolerance is None and survey.along_lines:
            # Condensing leaves fewer data than there are columns of cells.
            share = min(len(survey.components) * mesh.size / mesh.shape[0] / survey.data.size, 1)
        numbers = sum(guess_numbers(mesh, part, share) for part in survey.parts())
        numbers = inversion._values_a_cell * (numbers + _LIMITS_A_CELL * mesh.size)
        numbers -= (1 - share) * search_values(mesh.size, survey, inversion.max_iter)
        working = self._working_memory(survey.data.size, survey, mesh, dtype)
        return working + dtype.itemsize * numbers

    def task_and_remedy(self, survey: Survey, mesh: PrismMesh) -> tuple[str, str]:
        """Return the words with which ``require_memory`` refuses this fit."""
        return (
            f"Inverting {survey.data.size:,} data for {mesh.size:,} cells",
            SMALLER_MESH
            + (
                ""
                if self.inversion.solver is None
                else " Or use a smaller subspace, or solver=None."
            ),
        )

    def fit(
        self, coordinates: Coordinates, data: Any, weights: Any, *, watch: Watcher | None = None
    ) -> Choices:
        """Read a survey, settle its mesh, and do as ``fit_on`` does."""
        reading = self.read(coordinates, data, weights)
        return self.fit_on(reading, *self.settle_mesh(reading), watch=watch)

    def fit_on(
        self,
        reading: Reading,
        mesh: PrismMesh,
        terrain: Surface | None,
        *,
        watch: Watcher | None = None,
    ) -> Choices:
        """
        Fit a survey in this process, give the inversion its results, and warn of their faults.

        Parameters
        ----------
        reading : Reading
            From ``read``.
        mesh, terrain
            From ``settle_mesh``.
        watch : callable, optional
            Is shown the solved problem and its logs, each in a list, while the sensitivity lives.
            A robust fit may call it twice.

        Returns
        -------
        Choices
        """
        self.admit(reading.survey, mesh)
        (ground,) = find_ground(mesh, [reading.survey.stations], terrain)
        cells, logs = self.prepare(reading.survey, mesh, ground)
        priors: list[Prior] = []

        def attempt(surveys: list[Survey]) -> list[Attempt]:
            problem = self.build(self.draft(surveys[0], cells))
            studied = self.run(problem, logs)
            priors.append(self.prior(problem))
            if watch is not None:
                watch([problem], [studied])
            return [self.conclude(problem, logs, mesh, self.inversion.max_iter)]

        (result,) = fit_robustly([reading], attempt)
        # Nothing is assigned until here, so a failed or interrupted fit keeps the last one.
        self.keep(result, reading, mesh)
        self.review(result, cells)
        prior = priors[-1]
        return Choices(prior.exponent, prior.correlation_with_grain, result.outcome.noises)

    def admit(self, survey: Survey, mesh: PrismMesh) -> None:
        """Log the errors and the mesh, and refuse one whose cells could not even be prepared."""
        if survey.terms is None:
            log_noise(survey)
        log_mesh(mesh)
        if mesh.size > _HARMLESS_CELLS:
            least = self._working_memory(survey.data.size, survey, mesh, _SINGLE)
            # No plan says yet how many layers are wide, so allow for the most that they could save.
            if self.inversion._holds_only_a_block():
                least *= LEAST_VALUES_A_CELL / BLOCK_VALUES_A_CELL
            require_memory(least, *self.task_and_remedy(survey, mesh))

    def prepare(self, survey: Survey, mesh: PrismMesh, ground: Ground) -> tuple[Cells, Logs | None]:
        """Return the cells in the ground with their bounds and reference, and any holes' logs."""
        cells = self.inversion._prepare_cells(survey, mesh, ground)
        logs = prepare_logs(self.inversion.drillholes, cells, magnetic=survey.magnetic)
        if logs is not None and not self.uses_default_solver:
            length = LENGTHENING * usual_length(survey.stations, cells.clearance(survey.stations))
            cells = cells_around_logs(cells, logs, length)
        return cells, logs

    def draft(self, whole: Survey, cells: Cells) -> Draft:
        """
        Make the choices that need no sensitivity.

        They are the correlation and any grain, the condensed data, the sources outside the mesh,
        and the precision.
        """
        inversion = self.inversion
        condensed, correlation = self._adapt_to_stations(whole, cells)
        survey = condensed.survey
        with using_threads(choose_threads(inversion.n_threads, survey.data.size)):
            is_open = is_auto(inversion._base_level())
            outside = choose_outside(survey, cells.mesh) if is_open else NOTHING_OUTSIDE
            base_level = BaseLevel(survey, outside)
            anomaly = base_level.without(survey.data)
        limit = inversion._range_of_single_precision()
        # Close samples along lines are far smoother than the noise that a trial will find.
        margin = _NOISE_OVER_ROUGHNESS if whole.terms and survey is not whole else 1
        precision = choose_precision(anomaly, margin * survey.errors, limit, inversion.tolerance)
        is_chosen = inversion.correlation is None and self.uses_default_solver
        grain = measure_grain(whole) if is_chosen else None
        log_grain(grain)
        may_widen = Prior(0, correlation, grain=grain).may_widen
        widens = inversion._holds_only_a_block() and inversion.drillholes is None and may_widen
        setup = Setup(survey, cells, base_level, precision, widens, grain)
        return Draft(setup, condensed, correlation)

    def build(self, draft: Draft) -> Problem:
        """
        Build the sensitivity if there is room for the fit, and make the choices that need it.

        Unless the noise was stated, this runs the trial that finds it.
        """
        inversion, problem = self.inversion, self._pose(draft)
        # The problem may replace its parts, and the old ones would be held all through the trial.
        del draft
        if is_auto(inversion._base_level()):
            allow_for_reference(problem)
        if problem.condensed.whole.terms is not None:
            with problem.progress_bar("Finding the noise", visible=inversion.progressbar):
                choose_noise(problem, inversion._prior, inversion._focusing_settings)
            log_noise(problem.condensed.whole)
        return problem

    def run(self, problem: Problem, logs: Logs | None) -> Logs | None:
        """Solve a problem with any logs, and again if it stalls; return the logs as fitted."""
        with problem.progress_bar(visible=self.inversion.progressbar):
            studied = self._study(problem, logs)
            problem.add_logs(studied)
            solve_with_retry(
                self.solve,
                [problem],
                self.inversion.max_iter,
                may_raise_noise=self.uses_default_solver,
                may_shorten=[self.inversion.correlation is None],
            )
        return studied

    def prior(self, problem: Problem) -> Prior:
        """Return the prior under which the inversion solves a problem."""
        return self.inversion._solver_prior(problem)

    def focusing(self, problem: Problem) -> tuple[Prior, Settings]:
        """Return the prior and settings of the focusing loop, which any inversion may run."""
        return self.inversion._prior(problem), self.inversion._focusing_settings(problem)

    def solve(self, problems: list[Problem]) -> None:
        """Run the inversion's solver once on the only problem, which keeps the change."""
        (problem,) = problems
        problem.iterations = 0
        self.inversion._solve(problem)

    def conclude(
        self, problem: Problem, logs: Logs | None, mesh: PrismMesh, max_iter: int | None
    ) -> Attempt:
        """Return the results of a solved problem, which gives up its sensitivity."""
        outcome = replace(problem.outcome(), ran_out=has_run_out(problem, max_iter))
        log_offsets(problem.condensed.whole, outcome.noises)
        if logs is not None:
            outcome = replace(outcome, logs=logs.table(problem.cells, problem.predict_logs(logs)))
        return Attempt(outcome, problem.model(mesh), problem.correlation)

    def keep(self, result: Attempt, reading: Reading, mesh: PrismMesh, tiling: Any = None) -> None:
        """Give the inversion its fitted attributes, and the description of any tiles."""
        self.inversion._keep(result, reading, mesh, tiling)

    def review(self, result: Attempt, cells: Cells, *, confined: bool = False) -> None:
        """Warn of a fit that stalled, or is unlike rocks unless it was ``confined`` to some."""
        ran_out = result.outcome.ran_out
        self.inversion._warn_about_results(cells, ran_out=ran_out, confined=confined)

    def replace_model(
        self,
        model: Floats,
        survey: Survey,
        explained: Explained,
        logged: Floats | None,
        components: Floats | None,
    ) -> None:
        """
        Give the fitted inversion another model of the same survey, on the same mesh.

        ``logged`` is what it predicts in any drill holes, and ``components`` its vectors in SI.
        """
        fit: Any = self.inversion
        fit.model_ = fit.model_.copy(data=model)
        fit.misfit_ = float(np.mean(survey.whiten(survey.data - explained.fitted) ** 2))
        for name in ("predicted", "regional"):
            fit.data_[name] = explained.columns[name]
        fit._keep_regional(explained.regional, is_outside=is_auto(fit._base_level()))
        if logged is not None:
            fit.drillholes_["predicted"] = logged
        if components is not None:
            fit.magnetization_.data = survey.components[0].inducing * components

    def _adapt_to_stations(self, survey: Survey, cells: Cells) -> tuple[Condensed, Correlation]:
        """Return the data to fit, and the length over which cells are correlated."""
        inversion = self.inversion
        if not self.uses_default_solver:
            return Condensed(survey, survey), 0.0
        clearance = cells.clearance(survey.stations)
        if inversion.correlation is None:
            factor: float = 1 if inversion.drillholes is None else LENGTHENING
            correlation: Correlation = factor * choose_correlation(survey, clearance)
        else:
            correlation = check_correlation(inversion.correlation)
        # Condensing errs by a share of the noise, which a stated tolerance may not allow.
        if inversion.tolerance is not None:
            return Condensed(survey, survey), correlation
        with using_threads(choose_threads(inversion.n_threads, survey.data.size)):
            return condense(survey, clearance), correlation

    def _working_memory(
        self, samples: int, survey: Survey, mesh: PrismMesh, dtype: np.dtype[Any]
    ) -> float:
        """Count the bytes of the solver and the samples, of which ``survey`` may hold fewer."""
        values = self.inversion._working_values(mesh.size, survey)
        if self.inversion.drillholes is not None:
            values += values_for_logs(mesh.size, survey)
        if survey.terms is not None:
            values = max(values, focusing_values(mesh.size, survey, None))
        return _BYTES_A_DATUM * samples + dtype.itemsize * values

    def _pose(self, draft: Draft) -> Problem:
        setup, condensed, correlation, kind = draft
        survey, whole, mesh = setup.survey, condensed.whole, setup.cells.mesh
        threads = choose_threads(self.inversion.n_threads, mesh.size + survey.data.size)
        plan = setup.plan(threads)
        working = self._working_memory(whole.data.size, survey, mesh, setup.dtype)
        require_memory(setup.memory(plan) + working, *self.task_and_remedy(whole, mesh))
        return kind(setup, plan.build(), threads, condensed, correlation)

    def _study(self, problem: Problem, logs: Logs | None) -> Logs | None:
        """Return the logs that the solver is to fit; the others have them in their cells."""
        if logs is None or not self.uses_default_solver:
            return None
        return study_logs(problem, logs, *self.focusing(problem))
