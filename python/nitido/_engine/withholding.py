"""Find how closely a survey is worth fitting, from data that a trial fit does not see."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from .._checks import Floats
from .._mesh.prior import Prior, choose_correlation
from .._survey.condensing import Condensed
from .._survey.survey import Survey
from .layers import Settings
from .outcome import misfit_goal
from .problem import Problem

# One square in this many is withheld. Its side is this many default correlation lengths: single
# samples of a line or a smooth grid would be predicted from their neighbours at any noise.
_ONE_IN = 10
_SIDE = 2
_FEWEST_SQUARES = 100
# Withheld data keep a weight so small that they shape nothing, but still get a residual.
_DOUBT = 2.0**10
# A closer fit must lower the withheld error by this power of the factor by which it is closer.
_WORTHWHILE = 0.05
# The trial ends when its misfit is this share of that of its best iteration.
_PATIENCE = 0.3
# A trial that stalled has only crept to its last misfit, so the noise stays this far above it.
_ABOVE_A_STALL = 1.2


def choose_withheld(survey: Survey, length: float) -> NDArray[np.bool_]:
    """Mark the data in squares that are spread evenly over a survey, with none beside another."""
    stations = survey.stations
    west, _, south, _ = stations.region
    places = np.array([stations.easting - west, stations.northing - south])
    side = min(_SIDE * length, float(places.max()) / math.sqrt(_FEWEST_SQUARES)) or 1
    # The odd offset keeps the nodes of a grid off the edges of the squares.
    columns, rows = (places / side + 1 / 21).astype(np.int64)
    return (columns + 3 * rows) % _ONE_IN == _ONE_IN // 2


def without(survey: Survey, withheld: NDArray[np.bool_]) -> Survey:
    """Return the survey of a trial, whose chi-squared has the usual goal."""
    factors = np.where(withheld, _DOUBT, math.sqrt(1 - withheld.mean()))
    return replace(survey, errors=factors * survey.errors)


@dataclass
class Judge:
    """Follows a trial's residuals, and ends it when the withheld data no longer gain."""

    withheld: NDArray[np.bool_]
    # The whole survey's misfit is the first plus the second times a mean square of the fitted one.
    scatter: float
    scale: float
    misfit: float = math.inf  # of the data that the trial saw, at its best iteration
    residual: Floats = field(default_factory=lambda: np.empty(0))  # over the errors, at the same
    least_misfit: float = math.inf
    has_ended: bool = False
    _score: float = math.inf
    rows: list = field(default_factory=list)

    @classmethod
    def of(cls, condensed: Condensed, withheld: NDArray[np.bool_]) -> "Judge":
        """Prepare for a trial of some survey."""
        scatter = condensed.misfit(0)
        return cls(withheld, scatter, condensed.misfit(withheld.size) - scatter)

    def __call__(self, residual: NDArray[Any]) -> bool:
        """Take the residual of an iteration, and say whether to stop."""
        unseen = _DOUBT * residual[self.withheld].astype(float)
        seen = np.sum(np.square(residual[~self.withheld], dtype=float)) / residual.size
        misfit, error = self.scatter + self.scale * np.array([seen, np.mean(unseen**2)])
        self.rows.append((misfit, error))
        self.least_misfit = misfit
        # Misfits that are under the noise are all as good.
        if (score := error / max(misfit, 1) ** _WORTHWHILE) < self._score:
            self._score, self.misfit, self.residual = score, misfit, unseen
        self.has_ended = bool(misfit < _PATIENCE * self.misfit)
        return self.has_ended

    def reachable(self, goal: float) -> float:
        """Return the misfit at which to stop a fit of all the data; 1 if that is the goal."""
        stalled = not self.has_ended and self.least_misfit > goal
        chosen = max(self.misfit, _ABOVE_A_STALL * self.least_misfit * stalled)
        return float(chosen) if chosen > goal else 1


def raise_noise(survey: Survey, misfit: float) -> Survey:
    """Raise the estimated noise by the factor that turns residuals of some misfit into 1."""
    assert survey.terms is not None
    if misfit == 1:
        return survey
    estimated = np.array(survey.terms.estimated)
    rows = np.flatnonzero(estimated[survey.component_index])
    rows = rows[:: rows.size // 5000 + 1]
    index, proportional = survey.component_index[rows], survey.terms.proportional[rows]
    least = np.array(survey.noises)
    # Where the proportional part explains all the roughness, the estimate is near zero.
    unit = least + np.bincount(index, proportional, least.size) / rows.size

    def excess(step: float) -> float:
        ratios = (least[index] + proportional) / ((least + step * unit)[index] + proportional)
        return misfit * float(np.mean(ratios**2)) - 1

    highest = math.sqrt(misfit)
    while excess(highest) > 0:
        highest *= 2
    step = brentq(excess, 0, highest)
    return survey.with_noises((least + step * unit * estimated).tolist())


def withheld_errors(condensed: Condensed, judge: Judge) -> tuple[float, ...]:
    """Return each component's RMS error at the withheld samples, in its own units."""
    survey, whole = condensed.survey, condensed.whole
    predicted = survey.data.copy()
    predicted[judge.withheld] -= judge.residual * survey.errors[judge.withheld]
    squares = (whole.data - condensed.expand(predicted)) ** 2
    withheld = condensed.expand(judge.withheld.astype(float)) > 0.5
    rows = [withheld & (whole.component_index == index) for index in range(len(whole.components))]
    return tuple(math.sqrt(squares[own].mean()) if own.any() else math.nan for own in rows)


def choose_noise(
    problem: Problem,
    choose_prior: Callable[[Problem], Prior],
    choose_settings: Callable[[Problem], Settings],
    correlates: bool,
) -> None:
    """Run a trial, and leave the problem with the errors that it finds."""
    least, cells, correlation = problem.condensed, problem.cells, problem.correlation
    length = choose_correlation(problem.stations, cells.clearance(problem.survey.stations))
    withheld = choose_withheld(least.survey, length)
    if not 0 < withheld.mean() < 0.5:
        return
    judge = Judge.of(least, withheld)
    problem.character  # noqa: B018  # It is measured before the errors change.
    # Bounds that are wrong must not pass for noise.
    problem.reweigh(replace(least, survey=without(least.survey, withheld)), cells.unbounded())
    problem.correlation = correlation if correlates else length
    settings = choose_settings(problem)
    settings = Settings(settings.values | {"max_iterations": 100}, settings.sites)
    problem.try_out(choose_prior(problem), settings, judge)
    global LAST
    LAST = judge, least.whole.noises, problem._layers.products
    if not judge.residual.size:
        judge(problem.data)
    whole = raise_noise(least.whole, judge.reachable(misfit_goal(withheld.size)))
    problem.reweigh(least.with_errors_of(whole), cells)
    problem.correlation, problem.withheld_errors = correlation, withheld_errors(least, judge)
    del problem.character
