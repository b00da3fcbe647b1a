"""Name the spikes and the offsets of lines in a survey, or keep them from shaping its model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..._advice import advice
from ..._checks import Floats, is_auto, warn
from ..errors.line_levels import LineLevels, typical_offset
from ..errors.noise import NORMAL_MEDIAN
from ..errors.stripes import find_stripes
from ..geometry.stations import Stations
from ..survey import Measurements, Survey, prepare_survey
from .neighbours import InAnArea, Neighbours, find_neighbours
from .spikes import Threshold, find_spikes, predict_from_neighbours

# A false warning costs more than a sound datum whose neighbours speak for it.
_TO_NAME = Threshold(over_noise=10, over_roughness=20)
_TO_SET_ASIDE = Threshold(over_noise=4, over_roughness=6)
# The warning examines this many of the sharpest data, and one more for each thousand.
_FEWEST_EXAMINED = 10
# In standard deviations.
_LARGEST_RESIDUAL = 4
# Of the errors. Smaller offsets add little to the misfit.
_LEAST_OFFSET = 0.3
_MOST_ROUNDS = 4
# A sound fit may miss a sharp peak by this share of its height above what the neighbours predict.
_BLUNTED = 0.2
# Of the data's standard deviation. Until a trial raises it, an estimated noise is the instrument's.
_LEAST_ERROR = 0.02


def _neighbours(survey: Survey) -> list[Neighbours]:
    lines = survey.stations.lines if survey.along_lines else None
    return [
        item
        for index in range(len(survey.components))
        for item in find_neighbours(survey.stations, lines, survey.component_index == index)
    ]


def _for_spikes(survey: Survey) -> Survey:
    """Keep the sharp anomalies of a quiet instrument from passing for spikes."""
    if survey.terms is None:
        return survey
    index = survey.component_index
    spreads = np.array([survey.data[index == own].std() for own in range(len(survey.components))])
    least = _LEAST_ERROR * spreads * survey.terms.estimated
    return replace(survey, errors=np.maximum(survey.errors, least[index]))


def _stripes(survey: Survey, neighbours: Neighbours, least: float) -> LineLevels | None:
    """Find offsets in a grid that are more than ``least`` times its errors."""
    if not isinstance(neighbours, InAnArea) or neighbours.grid is None or survey.along_lines:
        return None
    rows = neighbours.rows
    return find_stripes(neighbours.grid, survey.data[rows], least * survey.errors[rows].mean())


def _offsets_beyond_errors(survey: Survey, sets: list[Neighbours], noise: object) -> str:
    """Say how far lines are typically offset, if that is more than their errors."""
    for item in sets:
        if levels := _stripes(survey, item, 1):
            units = survey.components[survey.component_index[item.rows[0]]].units
            return f"{levels.deviations[0]:.2g} {units}"
    lines = survey.stations.lines if survey.along_lines else None
    noises = noise if isinstance(noise, tuple | list) else [noise] * len(survey.components)
    for index, component in enumerate(survey.components):
        # An estimate of the noise allows for offsets already.
        if lines is None or is_auto(noises[index]):
            continue
        rows = survey.component_index == index
        stations = survey.stations.select(rows)
        typical = typical_offset(stations, lines.select(rows), survey.data[rows])
        if typical > survey.errors[rows].mean():
            return f"{typical:.2g} {component.units}"
    return ""


def warn_about_wild_data(
    survey: Survey, measured: Measurements, given: Stations, noise: object
) -> None:
    """Name gross spikes by their rows in the stations that were ``given``, and report offsets."""
    sets, is_complete = _neighbours(survey), True
    spikes: list[int] = []
    for item in sets:
        most = _FEWEST_EXAMINED + item.rows.size // 1000
        found = find_spikes(_for_spikes(survey), survey.data, item, _TO_NAME, most)
        spikes.extend(measured.source[found])
        is_complete &= found.size < most / 2
    if spikes:
        rows = np.unique(spikes)
        warn(
            f"{'' if is_complete else 'At least '}{rows.size:,} station(s) have wild data, far "
            f"from what their neighbours predict: {given.name_rows(rows)}. The model may be shaped "
            "by them. Correct or drop them, " + advice("or use {robust}.", robust=True)
        )
    if size := _offsets_beyond_errors(survey, sets, noise):
        warn(
            f"The lines are offset from each other by about {size}, which is more than their "
            "errors allow, so the model may be striped. Level them, "
            + advice("or use {robust}.", robust=True)
        )


@dataclass(frozen=True)
class Mended:
    """A survey in which what the neighbours predict stands in for each wild datum."""

    measured: Survey
    survey: Survey
    wild: NDArray[np.bool_]
    _prepare: Callable[[Floats], Survey]
    _sets: list[Neighbours]

    def spikes(self, values: Floats) -> NDArray[np.bool_]:
        """Mark the spikes, other than those known, in values that have the survey's errors."""
        found = np.zeros_like(self.wild)
        for item in self._sets:
            found[find_spikes(_for_spikes(self.survey), values, item, _TO_SET_ASIDE)] = True
        return found & ~self.wild

    def missed(self, residual: Floats, *, converged: bool) -> NDArray[np.bool_]:
        """Mark the data that a fit shows to be wild, if they account for much of its misfit."""
        found, sizes = self.spikes(residual), np.abs(self.survey.whiten(residual))
        if converged and found.any():
            for item in self._sets:
                rows, expected, _ = predict_from_neighbours(self.survey, item, found)
                departures = np.abs(self.survey.data[rows] - expected)
                found[rows] = np.abs(residual[rows]) > _BLUNTED * departures
        if not converged:
            typical = max(float(np.median(sizes)) / NORMAL_MEDIAN, 1)
            found |= (sizes > _LARGEST_RESIDUAL * typical) & ~self.wild
        return found & (np.sum(sizes[found] ** 2) > 3 * np.sqrt(2 * sizes.size))

    def without(self, wild: NDArray[np.bool_]) -> Self:
        """Set more data aside. Those that have no neighbours to stand in for them are kept."""
        data, doubts = self.measured.data.copy(), np.zeros(wild.size)
        replaced = np.zeros_like(wild)
        for item in self._sets:
            rows, *found = predict_from_neighbours(self.measured, item, self.wild | wild)
            data[rows], doubts[rows], replaced[rows] = *found, True
        survey = self._prepare(data)
        survey = replace(survey, errors=np.hypot(survey.errors, doubts))
        return replace(self, survey=_with_stripes(survey, self._sets), wild=replaced)

    def outliers(self, residual: Floats, errors: Floats) -> NDArray[np.bool_]:
        """Mark the data that were set aside, unless the model agrees with them after all."""
        return self.wild & (np.abs(residual) > 3 * errors)


def _with_stripes(survey: Survey, sets: list[Neighbours]) -> Survey:
    line, deviations = np.zeros(survey.data.size, dtype=np.int64), [0.0]
    for item in sets:
        if levels := _stripes(survey, item, _LEAST_OFFSET):
            line[item.rows] = len(deviations) + levels.line
            deviations.extend(levels.deviations)
    if not line.any():
        return survey
    return replace(survey, line_levels=LineLevels(line, np.array(deviations)))


def mend(measured: Measurements, noise: object, relative_noise: object) -> Mended:
    """Set the spikes aside, and work out the errors without them."""
    planes = measured.removed

    def prepare(data: Floats) -> Survey:
        # Gross spikes will have tilted the plane that was first removed.
        mended = replace(measured, data=data).levelled(planes.terms, planes.region)
        return prepare_survey(mended, noise, relative_noise, robust=True)

    survey = prepare(measured.data)
    sets = _neighbours(survey)
    mended = Mended(
        survey, _with_stripes(survey, sets), np.zeros(survey.data.size, bool), prepare, sets
    )
    # Large spikes hide small ones, by their number and by raising an estimate of the noise.
    for _ in range(_MOST_ROUNDS):
        found = mended.spikes(mended.survey.data)
        if not found.any():
            break
        mended = mended.without(found)
    return mended
