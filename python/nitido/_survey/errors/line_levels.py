"""Errors of levelling, which all the data of a line share."""

import functools
from dataclasses import dataclass

import numpy as np

from ..._checks import Floats
from ..._machine.threads import in_threads
from ..geometry.lattice import Indices
from ..geometry.lines import Lines
from ..geometry.searching import PointIndex
from ..geometry.stations import Stations
from .noise import NORMAL_MEDIAN
from .polynomials import monomials

_FEWEST_LINES = 5
_LINES_FOR_A_TYPICAL_OFFSET = 60
_SAMPLES_A_LINE = 60
_NEIGHBOURS = 40
_SAMPLES_AT_ONCE = 500
_LARGEST_GAIN = 2.5
# Geology alone can spread the offsets over about twice their standard error.
_CAUTION = 3
# Independent offsets give about twice this correlation. Geology along the lines gives less.
_ALTERNATING = -0.35
_POWERS = np.array([(i, j) for i in range(4) for j in range(4 - i)])


@dataclass(frozen=True)
class LineLevels:
    """Random offsets, one for each line, beside independent errors."""

    line: Indices  # of each datum
    deviations: Floats  # of each line's offset, in the data's units

    def _precisions(self, errors: Floats) -> Floats:
        return np.bincount(self.line, errors**-2.0, self.deviations.size).astype(float)

    def direction(self, errors: Floats) -> Floats:
        """Return ``SharedErrors.direction`` for the core."""
        precisions = self._precisions(errors)[self.line]
        kept = (1 + self.deviations[self.line] ** 2 * precisions) ** -0.5
        return np.sqrt((1 - kept) / precisions) / errors

    def whiten(self, values: Floats, errors: Floats) -> Floats:
        """Turn values that have these errors into independent ones of unit variance."""
        scaled, direction = values / errors, self.direction(errors)
        return scaled - direction * np.bincount(self.line, direction * scaled)[self.line]

    def fit(self, residual: Floats, errors: Floats) -> Floats:
        """Return the most probable offset of each datum."""
        variances = self.deviations**2
        sums = np.bincount(self.line, residual / errors**2, variances.size)
        return (variances * sums / (1 + variances * self._precisions(errors)))[self.line]


def _thinned(lines: Lines, rows: Indices) -> Indices:
    """Keep two of some ordered stations for each spacing of the lines."""
    stretch = lines.along[rows] // (lines.spacing / 2)
    is_new = (np.diff(stretch) != 0) | (np.diff(lines.line[rows]) != 0)
    return rows[np.concatenate([[True], is_new])]


def _departures(
    index: PointIndex, line: Indices, data: Floats, spacing: float, sample: Indices
) -> Floats:
    """Compare some data with cubics through those of other lines, or give NaN if they cannot be."""
    points = index.points
    nearby = index.nearest(points[sample], min(_NEIGHBOURS, len(points)))[1]
    offsets, others = (points[nearby] - points[sample, None]) / spacing, line[nearby]
    squares = np.einsum("sij,sij->si", offsets, offsets)
    closeness = (others != line[sample, None]) * np.exp(-squares / 2)
    terms = np.multiply(closeness[..., None], monomials(offsets, _POWERS), order="C")
    normal = terms.transpose(0, 2, 1) @ terms + 1e-9 * np.diag(_POWERS.any(axis=1) + 1e-9)
    constant = np.linalg.solve(normal, np.eye(len(_POWERS))[None, :, :1])
    weights = closeness * (terms @ constant)[..., 0]
    differences = data[sample] - np.sum(weights * data[nearby], axis=1)
    # The other lines' offsets are in the difference too.
    of_own_line = np.einsum("sij,sj->si", others[:, :, None] == others[:, None], weights)
    gain = np.sqrt(1 + np.sum(weights * of_own_line, axis=1))
    # A line cannot be judged by extrapolation, or with no others near it.
    lean = np.linalg.norm(np.einsum("si,sij->sj", closeness, offsets), axis=1)
    judged = (gain < _LARGEST_GAIN) & (lean < closeness.sum(axis=1))
    judged &= np.abs(weights.sum(axis=1) - 1) < 1e-3
    return np.where(judged, differences / gain, np.nan)


def _against_other_lines(
    stations: Stations, lines: Lines, data: Floats, stride: int
) -> list[Floats]:
    """For each line, compare some of its data with those of the lines around."""
    rows = _thinned(lines, lines.in_order)
    line = lines.line[rows]
    index = PointIndex(np.column_stack([stations.easting[rows], stations.northing[rows]]))
    members = np.split(np.arange(rows.size), np.flatnonzero(np.diff(line)) + 1)
    samples = [item[:: item.size // _SAMPLES_A_LINE + 1] for item in members[::stride]]
    sample = np.concatenate(samples)
    departures = in_threads(
        functools.partial(_departures, index, line, data[rows], lines.spacing),
        np.array_split(sample, sample.size // _SAMPLES_AT_ONCE + 1),
    )
    return np.split(np.concatenate(departures), np.cumsum([item.size for item in samples])[:-1])


def at_crossings(stations: Stations, lines: Lines, data: Floats) -> dict[int, Floats]:
    """For each tie, compare its data with those of the lines that it crosses."""
    points = np.column_stack([stations.easting, stations.northing])
    ties, others = (np.flatnonzero((lines.line >= 0) & (lines.is_tie == item)) for item in (1, 0))
    if not ties.size or not others.size:
        return {}
    distances, nearest = PointIndex(points[others]).nearest(points[ties], 1, lines.spacing / 8)
    close = np.argsort(distances[:, 0])[: np.isfinite(distances).sum()]
    ties, others = ties[close], others[nearest[close, 0]]
    closest = np.unique(lines.line[ties] + 1j * lines.line[others], return_index=True)[1]
    line, differences = lines.line[ties[closest]], data[ties[closest]] - data[others[closest]]
    return {int(tie): differences[line == tie] for tie in np.unique(line)}


def widen_errors_of_ties(lines: Lines, errors: Floats, crossings: dict[int, Floats]) -> Floats:
    """Give each tie the errors that let it disagree with the lines as much as it does."""
    scatter = np.zeros(lines.line.max() + 2)
    for tie, differences in crossings.items():
        scatter[tie] = np.var(differences)
    return np.sqrt(np.maximum(errors**2, scatter[lines.line] - 2 * errors**2))


def _offset_and_doubt(differences: Floats, related: int) -> tuple[float, float]:
    """Return the median and its standard error, when runs of this many are not independent."""
    differences = differences[~np.isnan(differences)]
    if differences.size <= 3:
        return 0, np.inf
    offset = float(np.median(differences))
    deviation = np.median(np.abs(differences - offset)) / NORMAL_MEDIAN
    return offset, float(deviation * np.sqrt(related / differences.size))


def _alternate(lines: Lines, offsets: Floats, spread: float) -> bool:
    """Say whether neighbouring lines differ in opposite ways, as independent offsets make them."""
    firsts = np.unique(lines.line, return_index=True)[1][-offsets.size :]
    order = np.argsort(lines.across[firsts])
    row = np.clip(offsets, -2 * spread, 2 * spread)[order[~lines.is_tie[firsts][order]]]
    return bool(row[1:] @ row[:-1] < _ALTERNATING * (row @ row))


def _offsets_of_lines(
    stations: Stations, lines: Lines, data: Floats, *, cautious: bool, stride: int = 1
) -> tuple[Floats, Floats, float]:
    """Return each line's offset and its standard error, and the offsets' typical variance."""
    # Anomalies between the lines differ too, but not steadily. Each spans about three samples.
    offsets, doubts = np.transpose(
        [_offset_and_doubt(item, 3) for item in _against_other_lines(stations, lines, data, stride)]
    )
    judged, typical = np.isfinite(doubts), 0.0
    if judged.any():
        spread = np.median(np.abs(offsets[judged])) / NORMAL_MEDIAN
        doubt = np.median(doubts[judged])
        typical = spread**2 - doubt**2 if spread > (_CAUTION if cautious else 1) * doubt else 0
        if cautious and stride == 1 and not _alternate(lines, np.where(judged, offsets, 0), spread):
            typical = 0
    return offsets, doubts, typical


def typical_offset(stations: Stations, lines: Lines, data: Floats) -> float:
    """Return the standard deviation of the lines' offsets, or zero unless they are beyond doubt."""
    count = int(np.count_nonzero(np.bincount(lines.line + 1)[1:]))
    if count < _FEWEST_LINES:
        return 0
    stride = count // _LINES_FOR_A_TYPICAL_OFFSET + 1
    return float(np.sqrt(_offsets_of_lines(stations, lines, data, cautious=True, stride=stride)[2]))


def estimate_line_levels(
    stations: Stations,
    lines: Lines,
    data: Floats,
    crossings: dict[int, Floats],
    *,
    cautious: bool = False,
) -> LineLevels | None:
    """Find how far lines stand above or below the others all along their length."""
    numbers = np.flatnonzero(np.bincount(lines.line + 1)[1:])
    if numbers.size < _FEWEST_LINES:
        return None
    offsets, doubts, typical = _offsets_of_lines(stations, lines, data, cautious=cautious)
    for tie, differences in crossings.items():
        index = np.searchsorted(numbers, tie)
        offset, doubt = _offset_and_doubt(differences, 1)
        if np.isfinite(doubt):
            offsets[index], doubts[index] = offset, doubt
    # Ties, and lines of another day, can be far worse than the rest.
    variances = np.clip(
        2 * (offsets**2 - (3 * doubts) ** 2), typical, np.maximum(np.var(data), typical)
    )
    if not variances.any():
        return None
    line = np.unique(lines.line, return_inverse=True)[1]
    loose = [0.0] * bool((lines.line < 0).any())
    return LineLevels(line, np.concatenate([loose, np.sqrt(variances)]))
