"""Data that stand apart from their neighbours as the field of a source would not."""

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..geometry.lattice import Indices
from ..survey import Survey
from .neighbours import Neighbours
from .point_sources import point_anomalies

# The field's covariance is a sum over these widths, in spacings, with these variances.
_SCALES = ((2.0, 1.0), (5.0, 30.0))
_TREND_VARIANCE, _WHITE_VARIANCE, _IGNORED_VARIANCE = 1e3, 0.03, 1e9
# One spike would hide another, so this many of a window may be taken out.
_MOST_IN_A_WINDOW = 3
# A source shows at the stations around its peak: they are this many times as rough as those
# further out, and by this share of the peak. A clearer echo may be fainter.
_ECHOES = ((2.0, 0.05), (3.0, 0.005))
# A small source must lower chi-squared by this much more than a spike would.
_MARGIN_OF_A_SOURCE = 9
_CROWDED_OVER_ROUGHNESS = 15
_LEAST_SHARPNESS = 6
_WINDOWS_AT_ONCE = 1000


@dataclass(frozen=True)
class Threshold:
    """How far a spike departs from what its neighbours predict."""

    over_noise: float
    over_roughness: float  # of the neighbours among themselves


class _Windows:
    """Kriging within sets of nearby stations, from which any may be taken out."""

    def __init__(
        self,
        survey: Survey,
        values: Floats,
        rows: Indices,
        radius: float,
        ignored: NDArray[np.bool_],
    ) -> None:
        stations = survey.stations
        offsets = np.stack(
            [axis[rows] for axis in (stations.easting, stations.northing, stations.upward)], axis=-1
        )
        offsets -= offsets[:, :1]
        reach = np.hypot(offsets[..., 0], offsets[..., 1]).max(axis=1)
        offsets *= (radius / np.maximum(reach, 1e-9))[:, None, None]
        self.positions = offsets[..., :2]
        products = offsets @ offsets.transpose(0, 2, 1)
        squares = np.einsum("wii->wi", products)
        distances = squares[:, :, None] + squares[:, None] - 2 * products
        covariance = _TREND_VARIANCE * (1 + products)
        for width, variance in _SCALES:
            covariance += variance * width**2 / (width**2 + distances)
        np.einsum("wii->wi", covariance)[:] += _WHITE_VARIANCE + _IGNORED_VARIANCE * ignored
        self.level = np.median(values[rows], axis=1)
        self.values = np.where(ignored, 0, values[rows] - self.level[:, None])
        self.variances = survey.errors[rows] ** 2
        self.precision = np.linalg.inv(covariance)
        self.kept = ~ignored

    def surprises(self) -> Floats:
        """Return each datum's departure from the others' prediction, in standard deviations."""
        diagonal = np.where(self.kept, np.einsum("wii->wi", self.precision), np.inf)
        return np.abs(np.einsum("wij,wj->wi", self.precision, self.values)) / np.sqrt(diagonal)

    def chi_squared(self) -> Floats:
        weighted = np.einsum("wij,wj->wi", self.precision, self.values)
        return np.maximum(np.sum(self.values * weighted, axis=1), 0)

    def roughness(self) -> Floats:
        """Return the typical surprise. A level and two slopes are free."""
        return np.sqrt(self.chi_squared() / np.maximum(self.kept.sum(axis=1) - 3, 1))

    def noise(self, which: Indices) -> Floats:
        """Return the surprise that the errors alone would give one datum of each window."""
        each = np.arange(which.size)
        row = self.precision[each, which]
        return np.sqrt(np.sum(row**2 * self.variances, axis=1) / row[each, which])

    def with_a_source(self, which: NDArray[np.bool_]) -> Floats:
        """Return the chi-squared of some windows once the best small source is taken from each."""
        fields = point_anomalies(self.positions[which])
        weighted = fields @ self.precision[which]
        gains = np.einsum("wsi,wi->ws", weighted, self.values[which]) ** 2
        sizes = np.maximum(np.sum(weighted * fields, axis=-1), 1e-12)
        return self.chi_squared()[which] - (gains / sizes).max(axis=1)

    def take_out(self, which: Indices, where: NDArray[np.bool_] | bool = True) -> None:
        each = np.arange(which.size)
        row, taken = self.precision[each, which], self.kept[each, which] & where
        scaled = row * (taken / np.where(taken, row[each, which], 1))[:, None]
        # Arrays are replaced and never changed, so copies of the windows may share them.
        self.precision = self.precision - row[:, :, None] * scaled[:, None]
        self.kept = self.kept.copy()
        self.kept[each, which] &= ~taken
        # Rounding would leave a trace of a huge value.
        self.values = np.where(self.kept, self.values, 0)


def _stands_out(windows: _Windows, which: Indices, threshold: Threshold) -> NDArray[np.bool_]:
    """Take one datum out of each window, and say whether it departs far from those left."""
    surprise = windows.surprises()[np.arange(which.size), which]
    noise = windows.noise(which)
    windows.take_out(which)
    return surprise > np.maximum(
        threshold.over_noise * noise, threshold.over_roughness * windows.roughness()
    )


def _are_spikes(
    whole: _Windows, ring: int, threshold: Threshold, suspects: tuple[int, ...]
) -> NDArray[np.bool_]:
    """
    Judge each window's first datum, as Rosner's generalized test for many outliers does.

    The ``suspects``, which begin with that datum, are taken out first, and then the most
    surprising of the rest.
    """
    first = np.zeros(len(whole.kept), dtype=np.int64)
    windows, order, count = copy.copy(whole), [], first.copy()
    for step in range(_MOST_IN_A_WINDOW):
        is_given = step < len(suspects)
        order.append(first + suspects[step] if is_given else windows.surprises().argmax(axis=1))
        count[_stands_out(windows, order[-1], threshold)] = step + 1
    windows, found = copy.copy(whole), count > 0
    for step, which in enumerate(order[1:], 1):
        windows.take_out(which, step < count)
    peak, noise = windows.surprises()[:, 0], windows.noise(first)
    alone = copy.copy(windows)
    found &= _stands_out(windows, first, threshold)
    # Spikes side by side are rare, and narrow anomalies are not.
    is_crowded = (whole.kept & ~alone.kept)[:, : ring // 2 + 1].any(axis=1)
    found &= ~is_crowded | (peak > _CROWDED_OVER_ROUGHNESS * windows.roughness())
    if not found.any():
        return found
    with_ring = windows.chi_squared()
    margin = _MARGIN_OF_A_SOURCE * np.maximum(windows.roughness(), noise)[found] ** 2
    # Each further spike is one more free number, which the source does without.
    rival = np.minimum(
        alone.with_a_source(found), whole.with_a_source(found) - (count[found] - 1) * margin
    )
    found[found] = rival > with_ring[found] - margin
    for place in range(1, ring + 1):
        windows.take_out(first + place)
    echo = np.sqrt(np.maximum(with_ring - windows.chi_squared(), 0))
    background = np.sqrt(ring) * np.maximum(windows.roughness(), noise)
    for clarity, share in _ECHOES:
        found &= echo < np.maximum(clarity * background, share * peak)
    return found


def _batches(centres: Indices) -> list[Indices]:
    starts = range(0, centres.size, _WINDOWS_AT_ONCE)
    return [centres[start : start + _WINDOWS_AT_ONCE] for start in starts]


def _candidates(
    values: Floats, errors: Floats, adjacent: Indices, threshold: Threshold, most: int | None
) -> Indices:
    """Pick the data that are worth the cost of kriging."""
    bulge = values - values[adjacent].mean(axis=0)
    rows = np.flatnonzero(np.abs(bulge) > 0.7 * threshold.over_noise * errors)
    if most is None:
        return rows
    # Some of the stations two steps from a spike do not feel it, even at an edge.
    around = np.abs(bulge[adjacent[:, adjacent[:, rows]]]).reshape(len(adjacent) ** 2, -1)
    left = np.sort(around, axis=0)[len(around) // 4 - 1]
    sharpness = np.abs(bulge[rows]) / (errors[rows] + left)
    return rows[np.argsort(-sharpness)[: min(most, np.count_nonzero(sharpness > _LEAST_SHARPNESS))]]


def find_spikes(
    survey: Survey,
    values: Floats,
    neighbours: Neighbours,
    threshold: Threshold,
    most: int | None = None,
) -> Indices:
    """Index the spikes among values that have the survey's errors, or the ``most`` sharpest."""
    rows = neighbours.rows
    centres = _candidates(values[rows], survey.errors[rows], neighbours.adjacent(), threshold, most)
    found = [rows[:0]]
    for batch in _batches(centres):
        members = rows[neighbours.windows(batch)]
        windows = _Windows(survey, values, members, neighbours.radius, members < 0)
        verdicts = [
            _are_spikes(windows, neighbours.ring, threshold, suspects)
            for suspects in neighbours.suspects
        ]
        found.append(members[np.any(verdicts, axis=0), 0])
    return np.concatenate(found)


def predict_from_neighbours(
    survey: Survey, neighbours: Neighbours, wild: NDArray[np.bool_]
) -> tuple[Indices, Floats, Floats]:
    """Return a set's wild rows, what the others predict there, and the errors of that."""
    rows = neighbours.rows
    centres, predictions, errors = np.flatnonzero(wild[rows]), [np.empty(0)], [np.empty(0)]
    for batch in _batches(centres):
        members = rows[neighbours.windows(batch)]
        ignored = wild[members]
        ignored[:, 0] = False
        windows = _Windows(survey, survey.data, members, neighbours.radius, ignored)
        row = windows.precision[:, 0]
        predictions.append(windows.level - np.sum((row * windows.values)[:, 1:], 1) / row[:, 0])
        windows.take_out(np.zeros_like(batch))
        errors.append(windows.roughness() / np.sqrt(row[:, 0]))
    return rows[centres], np.concatenate(predictions), np.concatenate(errors)
