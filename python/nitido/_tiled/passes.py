"""A fit by tiles: the coarse model, the noise, the tiles, and what their blend leaves."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Floats, warn
from .._defaults.choices import LOGGER, log_mesh, log_noise, log_offsets
from .._defaults.noise import NEAR_MISS
from .._defaults.prior import usual_length
from .._fitting.reading import Reading
from .._fitting.robust import Attempt, fit_robustly
from .._fitting.steps import Steps
from .._machine.resources import require_memory
from .._mesh import PrismMesh
from .._mesh.cells import Cells, find_ground
from .._mesh.logs import Logs, prepare_logs
from .._mesh.terrain import Surface
from .._solving.operators import DEFAULT_TOLERANCE
from .._solving.outcome import Outcome, explain, misfit_goal
from .._solving.precision import choose_precision
from .._solving.regional import BaseLevel
from .._solving.sensors import Sensors
from .._survey.character import characterize
from .._survey.survey import Survey
from .coarse import coarse_cells, coarse_survey
from .division import Division, choose_tiles, with_main_fields
from .layout import BLENDED, MAIN_FIELD, Tile, describe_tiles
from .model import TiledModel
from .solving import Reached, Shared, correct_tile, fit_coarsely, fit_tile, try_tile
from .tasks import InTurn, OnCluster

# The trial of the noise runs in the tiles at these quantiles of the survey's short wavelengths.
_TRIED = 0.25, 0.75
_MOST_CORRECTIONS = 6
# Corrections aim this far below the misfit that is wanted, since their blend loses a little.
_AIM = 0.97
# A correction that leaves more of the misfit than this is the last.
_SLOW = 0.98
# A trial finds the noise far less exactly than this, so another correction would be wasted.
_LENIENCY = 1.1
# The caller holds the ground, a coarse model, and a byte for each cell while it checks the bounds.
_BYTES_A_COLUMN = 100
# Two models and the overlapping changes between them.
_BYTES_A_CELL = 32


def _with(steps: Steps, **parameters: Any) -> Steps:
    """Return the steps of an unfitted inversion that differs in those parameters that it has."""
    given = steps.inversion.get_params(deep=False)
    changed = {name: parameters.get(name, value) for name, value in given.items()}
    return Steps(type(steps.inversion)(**changed))


class _Passes:
    """The state of one attempt, between its rounds of tasks."""

    model: TiledModel

    def __init__(
        self, steps: Steps, tasks: InTurn, whole: Survey, cells: Cells, length: float
    ) -> None:
        setup, self.condensed, correlation, _ = steps.draft(whole, cells)
        survey, self.base_level, self._tasks = setup.survey, setup.base_level, tasks
        anomaly = self.base_level.without(survey.data)
        arrays = dict.fromkeys(("mesh", "bounds", "reference", "topography", "drillholes"))
        threads = steps.inversion.n_threads or tasks.threads
        self.shared = Shared(
            _with(steps, **arrays, n_threads=threads, progressbar=False),
            correlation,
            length,
            setup.grain,
            characterize(survey, whole.stations.spacing, anomaly, survey.data),
            setup.precision,
            setup.widens,
        )
        self.withheld_errors: tuple[float, ...] | None = None
        self.reached: list[Reached] = []
        self.history: list[tuple[float, float, int]] = []

    def _run(self, task: Any, jobs: Iterable[Any], count: int, title: str) -> Any:
        return self._tasks.run(task, ((self.shared, *job) for job in jobs), count, title)

    def _raise_noise(self, misfit: float) -> None:
        whole = self.condensed.whole.with_noise_for(misfit)
        self.condensed = self.condensed.with_errors_of(whole)
        self.base_level = BaseLevel(self.condensed.survey, self.base_level.outside)

    def _misfit_if(self, misfits: Floats) -> float:
        """Return the whole survey's misfit, given that of each tile's data."""
        mean = float(np.average(misfits, weights=self._counts))
        return self.condensed.misfit(mean * self.condensed.survey.data.size)

    def fit_coarsely(self, division: Division) -> None:
        """Fit the whole area, which settles the regional field and the rest of the prior."""
        survey, steps = self.condensed.survey, self.shared.steps
        cells = coarse_cells(division.cells, division.tiles[0].factor)
        means, roughness = coarse_survey(survey, cells.mesh)
        self._roughness = np.array([roughness[rows].mean() for rows in division.rows])
        easting, northing = survey.stations.easting, survey.stations.northing
        pairs = zip(division.tiles, division.rows, strict=True)
        self._counts = np.array(
            [tile.weight(easting[own], northing[own]).sum() for tile, own in pairs]
        )
        # A stated damping suits cells of one size.
        shared = replace(self.shared, steps=_with(steps, damping=None), is_coarse=True)
        job = shared, means, cells, self.base_level.outside
        (self._coarse,) = self._tasks.run(fit_coarsely, [job], 1, "Coarse cells")[1]
        steps = _with(steps, base_level=None, depth_exponent=self._coarse.exponent)
        self.shared = replace(self.shared, steps=steps, contrast=self._coarse.contrast)
        self.base_level = BaseLevel(survey, self._coarse.outside)
        self._anomaly = survey.data - self._coarse.regional.under(survey)
        self._background = self._tasks.share(self._coarse.model)
        self._variances = np.ones(len(division.tiles))
        self.reached.append(self._coarse.reached)

    def find_noise(self, division: Division) -> None:
        """
        Run the trial in a few tiles, and infer from their roughness what the others would find.

        One fit of a whole survey leaves most of its misfit where the field is rough. Tiles must do
        the same, or they would blur the quiet ground and stall on the rest.
        """
        survey = replace(self.condensed.survey, data=self._anomaly)
        order = np.argsort(self._roughness, kind="stable")
        totals = np.cumsum((self._counts * self._roughness)[order])
        tried = np.unique(order[np.searchsorted(totals, totals[-1] * np.array(_TRIED))])
        scatter = self.condensed.misfit(0)
        scale = self.condensed.misfit(survey.data.size) - scatter
        jobs = ((division.part(index, survey), self._background, scatter, scale) for index in tried)
        found = self._run(try_tile, jobs, tried.size, "Finding the noise")[1]
        self.reached += [reached for reached, _ in found]
        excess = sum(max((reached.misfit - scatter) / scale - 1, 0) for reached, _ in found)
        misfits = 1 + excess * self._roughness / (self._roughness[tried].sum() or 1)
        self._variances = misfits / np.average(misfits, weights=self._counts)
        self._raise_noise(self._misfit_if(misfits))
        # A sensitivity that suits the instrument's noise may cost several times as much.
        errors = self.condensed.survey.errors * np.sqrt(self._variances.min())
        single = np.inf if self.shared.precision.dtype == np.float32 else 0
        stated = self.shared.steps.inversion.tolerance
        precision = choose_precision(self._anomaly, errors, single, stated)
        self.shared = replace(self.shared, precision=precision)
        squares = np.full((tried.size, len(survey.components)), np.nan)
        for row, index, (_, errors) in zip(squares, tried, found, strict=True):
            present = np.unique(survey.component_index[division.rows[index]])
            row[present] = np.square(errors or np.nan)
        means = np.ma.masked_invalid(squares).mean(axis=0).filled(np.nan)
        self.withheld_errors = tuple(np.sqrt(means).tolist())

    def _blend(self, division: Division, found: Any, coarse: Floats | None = None) -> None:
        """Add the changes that some tiles found, and measure the misfit."""
        tiles, arrays, reached = found
        changes = [(tile.box(BLENDED), array) for tile, array in zip(tiles, arrays, strict=True)]
        self.model = self.model.plus(division.cells, changes, coarse)
        survey, threads = self.condensed.survey, self.shared.steps.inversion.n_threads
        place = survey.components, survey.component_index, survey.stations
        self.field = self.model.field(Sensors(*place, self.shared.precision.tolerance, threads))
        self._residual = self.base_level.without(survey.data - self.field)
        self.reached += reached
        alphas = [item.alpha for item in reached if item.alpha > 0]
        products = sum(item.products for item in self.reached)
        self.history.append((float(np.median(alphas or np.nan)), self.misfit, products))

    @property
    def misfit(self) -> float:
        """That of the model so far, over all the samples."""
        whitened = self.condensed.survey.whiten(self._residual)
        return self.condensed.misfit(float(whitened @ whitened))

    def fit_tiles(self, division: Division, tiles: list[Tile], *, may_raise_noise: bool) -> None:
        """Fit each tile, and blend them with each other and with the coarse model below."""
        survey, in_depth = replace(self.condensed.survey, data=self._anomaly), division.in_depth
        rest = self._background, in_depth[division.floor :], may_raise_noise
        jobs = (
            (division.part(index, survey, variance), *rest)
            for index, variance in enumerate(self._variances)
        )
        arrays, reached = self._run(fit_tile, jobs, len(division.tiles), "Tiles")
        self._variances *= np.maximum([item.misfit for item in reached], 1)
        self.model = TiledModel(tiles, self._tasks, [None] * len(tiles))
        deep = self._coarse.change * (1 - in_depth[: self._coarse.change.shape[1]])
        self._blend(division, (division.tiles, arrays, reached), deep)

    @property
    def ran_out(self) -> bool:
        """Whether ``max_iter`` ended any fit but the coarse one."""
        return any(item.ran_out for item in self.reached[1:])

    def correct(self, division: Division, leniency: float | None) -> None:
        """Fit what the blend leaves: to the noise, or to a multiple of the tiles' own misfit."""
        goal, expected = (
            misfit_goal(self.condensed.whole.data.size),
            self._misfit_if(self._variances),
        )
        if leniency is None and expected < NEAR_MISS:
            # The other tiles make up for any that stalled, as their ground would in one fit.
            aim = _AIM / expected
        else:
            goal, aim = max(goal, (leniency or 1) * expected), _AIM
        for _ in range(_MOST_CORRECTIONS):
            before, survey = self.misfit, self.condensed.survey
            if before <= goal:
                return
            left = self._residual
            if survey.line_levels is not None:
                # A line has one offset, however many tiles it crosses.
                left = left - survey.line_levels.fit(left, survey.errors)
            survey = replace(survey, data=left, line_levels=None)
            variances, squares = aim * self._variances, (left / survey.errors) ** 2
            chosen = np.flatnonzero([squares[rows].mean() for rows in division.rows] > variances)
            parts = (division.part(index, survey, variances[index]) for index in chosen.tolist())
            jobs = (
                (part, self.model.near(part.tile) if part.cells.bounded or part.logs else [])
                for part in parts
            )
            found = self._run(correct_tile, jobs, chosen.size, "Joining the tiles")
            self._blend(division, ([division.tiles[index] for index in chosen], *found))
            if self.misfit > _SLOW * before:
                return
            aim *= _AIM * min(max(goal / self.misfit, 0.8), 1)

    def conclude(self, logs: Logs | None, cells: Cells, *, may_raise_noise: bool) -> Attempt:
        """Return the results, with a lazy model."""
        misfit = self.misfit
        if may_raise_noise and misfit_goal(self.condensed.whole.data.size) < misfit < NEAR_MISS:
            # Offsets of lines, and the scatter about a condensed line, fall short of the factor.
            self._raise_noise(misfit / _AIM)
            noises = ", ".join(f"{noise:.3g}" for noise in self.condensed.whole.noises)
            message = "the tiles together just miss that noise, so it is raised to %s"
            LOGGER.info(message, noises, extra={"topic": "stalled"})
            self.history = [
                (alpha, own * self.misfit / misfit, work) for alpha, own, work in self.history
            ]
        whole, survey = self.condensed.whole, self.condensed.survey
        regional = self.base_level.fit(survey.data - self.field)
        explained = explain(self.condensed, self.condensed.expand(self.field), regional)
        outcome = Outcome.of(whole, explained, self.misfit, self.history, self.withheld_errors)
        outcome = replace(outcome, ran_out=self.ran_out)
        log_offsets(whole, outcome.noises)
        model = self.model.lazy()
        if logs is not None:
            values = np.array([part.vindex[*logs.cells].compute() for part in model])
            logged = values[0] if len(values) == 1 else np.linalg.norm(values, axis=0)
            outcome = replace(outcome, logs=logs.table(cells, logged))
        # Tiles tend to give the same warning, with numbers of their own.
        said = {text[:30]: (text, kind) for item in self.reached for text, kind in item.warnings}
        for text, kind in said.values():
            warn("In one or more tiles: " + text, kind)
        return Attempt(outcome, model if len(model) > 1 else model[0], self.shared.correlation)


def fit_by_tiles(
    steps: Steps,
    reading: Reading,
    mesh: PrismMesh,
    terrain: Surface | None,
    *,
    client: Any,
    size: float | None = None,
    date: Any = None,
) -> None:
    """Do as ``Steps.fit_on`` does, with no process holding more than a tile's cells."""
    inversion, stations = steps.inversion, reading.survey.stations
    shown = {"progressbar": inversion.progressbar}
    tasks = InTurn(**shown) if client is None else OnCluster(client, **shown)
    log_mesh(mesh)
    words = steps.task_and_remedy(reading.survey, mesh)
    require_memory(mesh.size + _BYTES_A_COLUMN * mesh.size / mesh.shape[0], *words)
    tasks.require_room(_BYTES_A_CELL * mesh.size, *words)
    (ground,) = find_ground(mesh, [stations], terrain)
    # Solvers that take logs as cells would make arrays of the whole mesh.
    cells, _ = _with(steps, drillholes=None).prepare(reading.survey, mesh, ground)
    logs = prepare_logs(inversion.drillholes, cells, magnetic=reading.survey.magnetic)
    length = usual_length(stations, cells.clearance(stations))
    tiles: list[Tile] = []
    # Tiles get data that are condensed already, and a tolerance says that they will stay so many.
    uncondensing = _with(steps, tolerance=DEFAULT_TOLERANCE)

    def attempt(surveys: list[Survey]) -> list[Attempt]:
        passes = _Passes(steps, tasks, surveys[0], cells, length)
        survey, is_found = passes.condensed.survey, surveys[0].terms is not None
        tiles[:] = choose_tiles(uncondensing, survey, mesh, length, size, tasks.room())
        if date is not None:
            # The intensity is only the unit of a vector, and so must be the same everywhere.
            names = MAIN_FIELD if cells.values == 1 else MAIN_FIELD[1:]
            tiles[:] = with_main_fields(tiles, survey, date, reading.crs, names)
        division = Division.of(tiles, survey, cells, logs, stations.spacing)
        sides = " x ".join(f"{side:,.0f}" for side in np.diff(tiles[0].window().region)[::2])
        counts = len(tiles), sides, len(division.tiles)
        LOGGER.info("%d of about %s m, %d with data", *counts, extra={"topic": "tiles"})
        passes.fit_coarsely(division)
        if is_found:
            passes.find_noise(division)
        log_noise(passes.condensed.whole)
        passes.fit_tiles(division, tiles, may_raise_noise=is_found)
        is_stopped = passes.ran_out or getattr(inversion, "damping", None) is not None
        is_free = is_found and logs is None and not (cells.bounded or is_stopped)
        passes.correct(division, _LENIENCY if is_free else 1 if is_stopped else None)
        return [passes.conclude(logs, cells, may_raise_noise=is_free)]

    (result,) = fit_robustly([reading], attempt)
    steps.keep(result, reading, mesh, describe_tiles(tiles))
    steps.review(result, cells)
