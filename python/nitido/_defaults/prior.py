"""The correlation length and the depth exponent of the default solvers."""

from dataclasses import dataclass, replace

import numpy as np

from .._checks import Floats
from .._mesh.prior import Prior
from .._solving.problem import Problem
from .._survey.character import Character, ramp
from .._survey.geometry.stations import Stations
from .._survey.survey import Survey

# Gravity blurs its sources more than magnetics and gradients do, so its cells correlate further.
_SMOOTHNESS_OF_GRAVITY = 1.2
# What a negative susceptibility counts for in the reweighting.
_NEGATIVE_SUSCEPTIBILITY = 0.5
# What compact anomalies on a strong, smooth field add to the depth exponent, to keep the two apart.
# Without it, separating their fields by depth errs three times as much.
_TWO_DEPTHS = 0.35
# Bounds this many times the least contrast are near the truth; four times as wide, they are loose.
_NEAR_BOUNDS = 4
# Cells this much nearer the stations than the wider gaps between them count as shallow.
_SHALLOW_OVER_GAP = 1.5


@dataclass(frozen=True)
class Exponents:
    """A solver's depth exponents for one kind of field."""

    broad: float
    compact: float
    # With bounds near the truth.
    bounded: float


# For gravity, and for fields that decay fast.
FOCUSING_EXPONENTS = {
    False: Exponents(broad=0.25, compact=0.62, bounded=0.63),
    True: Exponents(broad=0.48, compact=0.72, bounded=1.0),
}
VARIATION_EXPONENTS = {
    False: Exponents(broad=0.2, compact=0.6, bounded=0.65),
    True: Exponents(broad=0.25, compact=0.68, bounded=0.85),
}
VECTOR_EXPONENTS = Exponents(broad=0.25, compact=0.95, bounded=1.1)


def usual_length(stations: Stations, clearance: Floats) -> float:
    """Return a length that bridges the gaps between stations, and what their height blurs."""
    return 2 * float(np.hypot(stations.spacing.gap, max(np.median(clearance), 0)))


def choose_correlation(survey: Survey, clearance: Floats) -> float:
    """Return the length over which cells are correlated, in metres."""
    factor = 1 if survey.decays_fast else _SMOOTHNESS_OF_GRAVITY
    return factor * usual_length(survey.stations, clearance)


def nearness_of_bounds(problem: Problem) -> float:
    """Score from 0 to 1 whether the bounds are tight enough to settle the bodies' contrast."""
    cells = problem.stated_cells
    widest = max((cells.upper - cells.reference).max(), (cells.reference - cells.lower).max())
    if not np.isfinite(widest):
        return 0
    excess = max(widest / (_NEAR_BOUNDS * problem.character.least_contrast), 1)
    return 1 - ramp(np.log(excess), 0, np.log(4))


def choose_exponent(character: Character, nearness: float, choices: Exponents) -> float:
    """Return the depth exponent for some anomalies, given how near the truth the bounds are."""
    free = choices.broad + character.compact * (choices.compact - choices.broad)
    free += _TWO_DEPTHS * character.two_depths * character.compact**2
    return free + nearness * (choices.bounded - free)


def choose_prior(problem: Problem, exponent: float | None, choices: Exponents) -> Prior:
    """Return the prior, with an exponent that suits the data unless one is given."""
    if exponent is None:
        exponent = choose_exponent(problem.character, nearness_of_bounds(problem), choices)
        exponent = max(exponent + (problem.logs.exponent_shift if problem.logs else 0), 0)
    if not problem.survey.along_lines:
        return problem.vary_prior(Prior(float(exponent), problem.correlation))
    flown = problem.stations
    shallow_above = float(np.median(flown.upward)) - _SHALLOW_OVER_GAP * flown.spacing.wide_gap
    prior = Prior(float(exponent), problem.correlation, rounded=True, shallow_above=shallow_above)
    return problem.vary_prior(replace(prior, grain=problem.setup.grain))


def weight_of_negatives(problem: Problem) -> float:
    """Return what a negative value counts for, beside a positive one."""
    # A change from any other reference may as well be negative.
    if problem.survey.magnetic and not problem.cells.reference.any():
        return _NEGATIVE_SUSCEPTIBILITY
    return 1
