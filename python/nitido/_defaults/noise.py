"""Find how closely a survey is worth fitting, from data that a trial fit does not see."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._advice import advice
from .._checks import Floats, warn
from .._mesh.prior import Prior
from .._solving.outcome import misfit_goal
from .._solving.problem import Problem, Settings
from .._survey.condensing import Condensed
from .._survey.survey import Survey
from .choices import log_stall
from .prior import usual_length

# One square in this many is withheld. Its side is this many default correlation lengths, since
# single samples of a line or a smooth grid would be predicted from their neighbours at any noise.
_ONE_IN = 5
_SIDE = 1.5
_FEWEST_SQUARES_ALONG = 15
# Withheld data keep a weight so small that they shape nothing, but still get a residual.
_DOUBT = 2.0**10
# An iteration is a gain if it lowers the withheld error to this share of that of the last gain.
_GAIN = 0.96
# So is one that misses withheld data by under this times the others, since it cannot be fitting
# noise. A lone, small anomaly would otherwise pass for noise, as it hardly moves the mean error.
_ALIKE = 1.15
# So many withheld data are sure enough to end the trial at one iteration with no gain, not two.
_SURE = 10_000
# Below this misfit the steps to the instrument's noise are small, so no loss is gain enough.
_NEARLY_THERE = 1.4
# Forgetting sharpens bodies, but predicts no better and adds a third to the products.
_TRIAL = {"forgetting_share": 0, "max_iterations": 100}
# A trial that stalls has only crept to its last misfit, so the fit stops this far above it.
_ABOVE_A_STALL = 1.2
# A fit that stalls above this misfit has some other cause, which the user should hear of.
NEAR_MISS = 4
# Noise that is this many times the data's roughness, and this share of their anomalies, is suspect.
_FAR_ABOVE_ROUGHNESS = 3
_LARGEST_SHARE = 0.5


def choose_withheld(survey: Survey, length: float) -> NDArray[np.bool_]:
    """Mark the data in squares that are spread evenly over a survey, a knight's move apart."""
    stations = survey.stations
    west, _, south, _ = stations.region
    places = np.array([stations.easting - west, stations.northing - south])
    side = min(_SIDE * length, float(places.max()) / _FEWEST_SQUARES_ALONG) or 1
    # The odd offset keeps the nodes of a grid off the edges of the squares.
    columns, rows = (places / side + 1 / 21).astype(np.int64)
    return (columns + 2 * rows) % _ONE_IN == _ONE_IN // 2


def _without(survey: Survey, withheld: NDArray[np.bool_]) -> Survey:
    """Return the survey of a trial, whose chi-squared has the usual goal."""
    factors = np.where(withheld, _DOUBT, math.sqrt(1 - withheld.mean()))
    return replace(survey, errors=factors * survey.errors)


class _Judge:
    """Follows a trial's residuals, and ends it when the withheld data no longer gain."""

    def __init__(self, condensed: Condensed, withheld: NDArray[np.bool_]) -> None:
        self._withheld = withheld
        # The whole survey's misfit is the first plus the second times the fitted one's.
        self._scatter = condensed.misfit(0)
        self._scale = condensed.misfit(withheld.size) - self._scatter
        self._error = self._gainful_misfit = self._last_misfit = math.inf
        self._idle, self._has_arrived = 0, False
        self.residual: Floats = np.empty(0)  # of the withheld data at the last gain, over errors

    def __call__(self, residual: NDArray[Any]) -> bool:
        """Take the residual of an iteration, and say whether to stop."""
        unseen = _DOUBT * residual[self._withheld].astype(float)
        seen = residual[~self._withheld] * math.sqrt(1 - unseen.size / residual.size)
        misfit = float(np.mean(np.square(seen, dtype=float)))
        self._last_misfit = self._scatter + self._scale * misfit
        # A mean square would be ruled by the few anomalies that no neighbour can foretell.
        error, own_error = (
            float(np.mean(np.sqrt(self._scatter + self._scale * item**2)))
            for item in (unseen, seen)
        )
        self._idle += 1
        self._has_arrived = misfit <= misfit_goal(residual.size) and error < self._error / _GAIN
        if error < _GAIN * self._error or error < _ALIKE * own_error or self._has_arrived:
            self._error, self._gainful_misfit, self._idle = error, self._last_misfit, 0
            self.residual = unseen
        return misfit > _NEARLY_THERE and self._idle >= (1 if unseen.size >= _SURE else 2)

    def misfit(self) -> float:
        """Return the misfit at which to stop a fit of all the data."""
        if self._has_arrived:
            return max(self._scatter + 0.9 * self._scale, 1)
        return max(self._gainful_misfit, _ABOVE_A_STALL * self._last_misfit)


def _withheld_errors(
    condensed: Condensed, withheld: NDArray[np.bool_], residual: Floats
) -> tuple[float, ...]:
    """Return each component's RMS error at the withheld samples, in its own units."""
    survey, whole = condensed.survey, condensed.whole
    predicted = survey.data.copy()
    predicted[withheld] -= residual * survey.errors[withheld]
    squares = (whole.data - condensed.expand(predicted)) ** 2
    samples = condensed.expand(withheld.astype(float)) > 0.5
    rows = [samples & (whole.component_index == index) for index in range(len(whole.components))]
    return tuple(math.sqrt(squares[own].mean()) if own.any() else math.nan for own in rows)


def _warn_if_mostly_noise(misfit: float, first_misfit: float) -> None:
    share = math.sqrt(misfit / first_misfit) if misfit > _FAR_ABOVE_ROUGHNESS**2 else 0
    if share > _LARGEST_SHARE:
        warn(
            f"Withheld data stop improving when {min(share, 1):.0%} of the anomalies' amplitude is "
            "still unexplained, so that is taken as noise. Unless the data hold spikes, the "
            "sources are probably nearer the stations than any cell is: "
            + advice("check {height:upward} and {topography}, or use {spacing!a:smaller cells}.")
        )


def choose_noise(
    problem: Problem,
    choose_prior: Callable[[Problem], Prior],
    choose_settings: Callable[[Problem], Settings],
) -> None:
    """Run the focusing loop as a trial, and leave the problem with the errors that it finds."""
    least, cells, correlation = problem.condensed, problem.cells, problem.correlation
    length = usual_length(problem.stations, cells.clearance(problem.survey.stations))
    withheld = choose_withheld(least.survey, length)
    if not 0 < withheld.mean() < 0.5:
        return
    judge, first_misfit = _Judge(least, withheld), problem.initial_misfit
    # Bounds that are wrong must not pass for noise.
    problem.reweigh(replace(least, survey=_without(least.survey, withheld)), cells.unbounded())
    problem.correlation = correlation or length
    settings = choose_settings(problem)
    settings = Settings(settings.values | _TRIAL, settings.sites)
    judge(problem.data)
    problem.try_out(choose_prior(problem), settings, judge)
    _warn_if_mostly_noise(judge.misfit(), first_misfit)
    problem.reweigh(least.with_errors_of(least.whole.with_noise_for(judge.misfit())), cells)
    problem.correlation = correlation
    problem.withheld_errors = _withheld_errors(least, withheld, judge.residual)


def allow_for_stall(problem: Problem) -> bool:
    """Raise a found noise that all the data together just miss, and say whether to fit again."""
    whole = problem.condensed.whole
    is_free = whole.terms is not None and problem.logs is None and not problem.cells.bounded
    if not (is_free and misfit_goal(whole.data.size) < problem.misfit < NEAR_MISS):
        return False
    raised = whole.with_noise_for(_ABOVE_A_STALL * problem.misfit)
    log_stall(raised)
    problem.reweigh(problem.condensed.with_errors_of(raised), problem.cells)
    return True
