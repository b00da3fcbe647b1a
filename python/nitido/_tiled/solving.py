"""The tasks that fit: the coarse cells, a tile, and what a blend of tiles leaves."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats
from .._defaults.choices import LOGGER
from .._defaults.focusing import ceiling_at
from .._defaults.holes import LENGTHENING, cells_around_logs
from .._fitting.stalls import has_run_out
from .._fitting.steps import Draft, Steps
from .._machine.blas import serial_blas
from .._mesh.cells import Cells
from .._mesh.logs import Logs
from .._mesh.prior import Correlation
from .._recording import HELD_WARNINGS, Held, holding_warnings
from .._solving.operators import Precision
from .._solving.problem import Problem, Settings
from .._solving.regional import NOTHING_OUTSIDE, BaseLevel, Outside, Regional
from .._solving.sensors import Sensors
from .._solving.setup import Setup
from .._survey.character import Character
from .._survey.condensing import Condensed
from .._survey.grain import Grain
from .._survey.survey import ErrorTerms, Survey
from .coarse import field_beyond
from .layout import MODELLED, Pieces, Tile, assemble
from .model import change_in

# What one tile settles on would pass for the whole survey's.
LOGGER.addFilter(lambda _: HELD_WARNINGS.get() is None)


@dataclass(frozen=True)
class Shared:
    """What was chosen from the whole survey. Tiles that chose for themselves would not match."""

    steps: Steps  # of an inversion that holds no arrays
    correlation: Correlation
    usual_length: float
    grain: Grain | None
    character: Character
    precision: Precision
    widens: bool
    contrast: float | None = None  # at which cells stop gaining weight
    is_coarse: bool = False


class Part(NamedTuple):
    """A tile's data and logs, and its cells from the layer ``floor`` up."""

    tile: Tile
    survey: Survey
    cells: Cells
    logs: Logs | None
    floor: int


class Reached(NamedTuple):
    """How a task's fit ended."""

    misfit: float  # under the errors that it was given
    alpha: float
    products: int
    ran_out: bool
    warnings: Held


class Coarse(NamedTuple):
    """The fit of the whole area on coarse cells, and what it chose."""

    change: Floats
    model: Floats
    regional: Regional
    outside: Outside
    exponent: float
    contrast: float | None
    reached: Reached


class _Problem(Problem):
    def __init__(self, shared: Shared, *arguments: Any) -> None:
        self._shared = shared
        super().__init__(*arguments)

    @property
    def character(self) -> Character:
        return self._shared.character

    def vary_settings(self, settings: dict[str, Any]) -> dict[str, Any]:
        contrast = None if self.favoured_contrast else self._shared.contrast
        shared = ceiling_at(contrast) if contrast else {}
        return settings | shared | {"is_coarse": self._shared.is_coarse}


@contextlib.contextmanager
def _task() -> Iterator[Held]:
    with serial_blas(), holding_warnings() as warnings:
        yield warnings


def _build(
    shared: Shared, condensed: Condensed, cells: Cells, outside: Outside = NOTHING_OUTSIDE
) -> Problem:
    survey = condensed.survey
    base_level = BaseLevel(survey, outside)
    setup = Setup(survey, cells, base_level, shared.precision, shared.widens, shared.grain)
    draft = Draft(setup, condensed, shared.correlation, partial(_Problem, shared))
    return shared.steps.build(draft)


def _with_free_noise(survey: Survey) -> Survey:
    """Make the noise a factor on all the errors, which a fit may raise."""
    count = len(survey.components)
    terms = ErrorTerms(np.zeros(survey.data.size), survey.errors**-2.0, (True,) * count)
    return replace(survey, noises=(1.0,) * count, terms=terms)


def _reached(shared: Shared, problem: Problem, warnings: Held) -> Reached:
    raised = problem.survey.noises[0] ** 2 if problem.survey.terms else 1
    ran_out = has_run_out(problem, shared.steps.inversion.max_iter)
    return Reached(raised * problem.misfit, problem.alpha, problem.products, ran_out, warnings)


def _finish(problem: Problem) -> Floats:
    mesh = problem.cells.mesh
    return problem.model(mesh).reshape(-1, *mesh.shape)


def _less_the_rest(shared: Shared, part: Part, coarse: Floats) -> Survey:
    survey, limits = part.survey, (shared.precision.tolerance, shared.steps.inversion.n_threads)
    sensors = Sensors(survey.components, survey.component_index, survey.stations, *limits)
    return replace(survey, data=survey.data - field_beyond(part.tile, sensors, coarse, part.floor))


def _share_of_change(part: Part, change: Floats) -> Floats:
    air = part.tile.mesh.shape[0] - part.floor - change.shape[1]
    return np.pad(part.tile.weighted(change), ((0, 0), (0, air), (0, 0), (0, 0)))


def _contrast(shared: Shared, problem: Problem) -> float | None:
    """Find the contrast that the focusing loop would take from its first, smooth step."""
    prior, settings = shared.steps.focusing(problem)
    problem.try_out(prior, Settings(settings.values | {"max_iterations": 1}))
    if not problem.change.any():
        return None
    left = problem.data - problem.operator.apply(problem.change)
    explained = 1 - np.linalg.norm(left) / np.linalg.norm(problem.data)
    peak = np.linalg.norm(problem.change.reshape(problem.cells.values, -1), axis=0).max()
    values = settings.values
    return min(float(values["ceiling_over_smooth"] * peak / explained), values["plausible"])


def fit_coarsely(
    shared: Shared, survey: Survey, cells: Cells, outside: Outside
) -> tuple[None, Coarse]:
    """Fit means of the data, as closely as a trial finds that cells so wide can."""
    with _task():
        survey = _with_free_noise(survey)
        problem = _build(shared, Condensed(survey, survey), cells, outside)
        contrast = _contrast(shared, problem)
        shared.steps.run(problem, None)
        chosen = problem.setup.base_level.outside, shared.steps.prior(problem).exponent, contrast
        regional, reached = problem.predict()[1], _reached(shared, problem, [])
        model = _finish(problem)
    return None, Coarse(change_in(cells, model), model, regional, *chosen, reached)


def try_tile(
    shared: Shared, part: Part, coarse: Floats, scatter: float, scale: float
) -> tuple[None, tuple[Reached, tuple[float, ...] | None]]:
    """
    Find the misfit that a tile is worth fitting to, and the errors at its withheld data.

    The misfit is that of the samples: ``scatter``, plus ``scale`` times that of the tile's data.
    """
    with _task() as warnings:
        survey = _with_free_noise(_less_the_rest(shared, part, coarse))
        condensed = Condensed(survey, survey, None, scatter * survey.data.size, scale)
        problem = _build(shared, condensed, part.cells)
    reached = Reached(problem.survey.noises[0] ** 2, math.nan, problem.products, False, warnings)
    return None, (reached, problem.withheld_errors)


def fit_tile(
    shared: Shared, part: Part, coarse: Floats, in_depth: Floats, may_raise_noise: bool
) -> tuple[Floats, Reached]:
    """Fit a tile's data less the field of the other cells, and return its share of the change."""
    with _task() as warnings:
        cells, survey = part.cells, _less_the_rest(shared, part, coarse)
        if part.logs is not None and not shared.steps.uses_default_solver:
            cells = cells_around_logs(cells, part.logs, LENGTHENING * shared.usual_length)
        problem = _build(shared, Condensed(survey, survey), cells)
        if may_raise_noise:
            survey = _with_free_noise(survey)
            problem.reweigh(Condensed(survey, survey), cells)
        shared.steps.run(problem, part.logs)
        reached = _reached(shared, problem, warnings)
        return _share_of_change(part, change_in(part.cells, _finish(problem))) * in_depth, reached


def _room_for_change(part: Part, near: Pieces) -> Cells:
    """Return cells for a change that keeps a model within its bounds, and as it is in any logs."""
    cells = replace(part.cells, reference=np.zeros((1, 1, 1)))
    if not near:
        return cells
    layers = slice(part.floor, part.floor + cells.mesh.shape[0])
    model = np.nan_to_num(assemble(part.tile.box(MODELLED), near)[:, layers], copy=False)
    if cells.values == 1:
        lower, upper = cells.lower - model[0], cells.upper - model[0]
    else:
        upper = cells.upper - np.linalg.norm(model, axis=0)
        lower = -upper
    lower, upper = np.minimum(lower, 0), np.maximum(upper, 0)
    if part.logs is not None:
        lower[*part.logs.cells] = upper[*part.logs.cells] = 0
    return replace(cells, lower=lower, upper=upper)


def correct_tile(shared: Shared, part: Part, near: Pieces) -> tuple[Floats, Reached]:
    """Fit a residual with no focusing; ``near`` holds the model, if it limits the change."""
    with _task():
        shared = replace(shared, correlation=shared.correlation or shared.usual_length)
        cells = _room_for_change(part, near)
        problem = _build(shared, Condensed(part.survey, part.survey), cells)
        prior, settings = shared.steps.focusing(problem)
        smooth = settings.values | {"norm": 2.0, "forgetting_share": 0.0}
        problem.focus(prior, Settings(smooth, settings.sites))
        reached = _reached(shared, problem, [])
        return _share_of_change(part, change_in(cells, _finish(problem))), reached
