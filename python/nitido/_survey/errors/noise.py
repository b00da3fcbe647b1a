"""Estimate the noise in data from what no smooth field could explain."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.special import comb

from ..._advice import advice, arguments
from ..._checks import Floats
from ..._machine.threads import in_threads
from ..geometry.lattice import Indices, regular_axis
from ..geometry.lines import Lines
from ..geometry.stations import Stations
from .polynomials import monomials

# The median magnitude of normal values, over their standard deviation.
NORMAL_MEDIAN = 0.6745
_CUT = 2.7  # standard deviations
_VARIANCE_WITHIN_CUT = 0.9433
_ENOUGH_SAMPLES = 100
_MOST_SAMPLES = 3000
_MOST_LINE_SAMPLES = 100_000
_ORDERS_ALONG_LINES = (5, 3)
# Orders of difference along (northing, easting), sharpest first. Those further down
# serve grids with so many holes that the larger stencils seldom fit.
_STENCILS = ((3, 3), (2, 2), (2, 1), (0, 3), (3, 0), (1, 1), (0, 2), (2, 0), (0, 1), (1, 0))
# Of the data's standard deviation. Gridding smooths errors away without removing them.
_FLOOR = 0.001
# Between lines no model predicts so well, and a lower level would only ask for a slower operator.
_FLOOR_ALONG_LINES = 0.005


def _robust_deviation(values: Floats) -> float:
    """Estimate a normal standard deviation, ignoring the values near sharp anomalies."""
    sizes = np.abs(values)
    deviation = float(np.median(sizes)) / NORMAL_MEDIAN
    for _ in range(3):
        kept = sizes[sizes <= _CUT * deviation]
        deviation = float(np.sqrt(np.mean(kept**2) / _VARIANCE_WITHIN_CUT))
    return deviation


@dataclass(frozen=True)
class _Contrasts:
    """Combinations of nearby data that cancel a smooth field."""

    values: Floats
    # A value's variance is a quadratic in the noise level, with these coefficients.
    variance_terms: tuple[Floats, Floats, Floats]

    def noise(self) -> float:
        """Find the level at which the values are as large as white noise would make them."""
        square, linear, constant = self.variance_terms
        highest = _robust_deviation(self.values / np.sqrt(square))
        if highest == 0 or not linear.any():
            return highest

        def excess(level: float) -> float:
            deviation = np.sqrt(level**2 * square + 2 * level * linear + constant)
            return _robust_deviation(self.values / deviation) - 1

        lowest = 1e-4 * highest
        if excess(lowest) <= 0:
            return 0.0
        return float(brentq(excess, lowest, 2 * highest, xtol=lowest))


def _combine(weights: Floats, rows: Indices, columns: list[Floats]) -> _Contrasts:
    """Form a contrast from each column of ``rows``."""
    squares = weights**2
    square, linear, constant = (np.sum(squares * column[rows], axis=0) for column in columns[1:])
    return _Contrasts(np.sum(weights * columns[0][rows], axis=0), (square, linear, constant))


def _difference(grid: Floats, orders: tuple[int, int], *, squared: bool = False) -> Floats:
    for order in orders:
        terms = np.arange(order + 1)
        weights = comb(order, terms) ** 2 if squared else comb(order, terms) * (-1.0) ** terms
        length = max(len(grid) - order, 0)
        grid = np.sum([w * grid[i : i + length] for i, w in enumerate(weights)], axis=0).T
    return grid


def _grid_contrasts(stations: Stations, columns: list[Floats]) -> list[_Contrasts]:
    """Take the two sharpest kinds of difference that the stations allow."""
    north, east = regular_axis(stations.northing), regular_axis(stations.easting)
    if north is None or east is None or north.size * east.size > 10 * stations.size:
        return []
    nodes = north.index, east.index
    if stations.on_levels:
        # Levels are stacked as one tall grid, with a blank row between them.
        level = np.unique(stations.upward, return_inverse=True)[1]
        nodes = north.index + level * (north.size + 1), east.index
    grids = np.full((len(columns), nodes[0].max() + 1, nodes[1].max() + 1), np.nan)
    grids[:, *nodes] = columns
    found = []
    for orders in _STENCILS:
        values = _difference(grids[0], orders)
        complete = np.isfinite(values)
        if complete.sum() >= min(_ENOUGH_SAMPLES, max(stations.size // 5, 5)):
            square, linear, constant = (
                _difference(grid, orders, squared=True)[complete] for grid in grids[1:]
            )
            found.append(_Contrasts(values[complete], (square, linear, constant)))
        if len(found) == 2:
            break
    return found


def _scattered_contrasts(
    stations: Stations, columns: list[Floats], degree: int
) -> _Contrasts | None:
    """Compare stations with a polynomial through their neighbours."""
    powers = np.array(
        [(i, j, 0) for i in range(degree + 1) for j in range(degree + 1 - i)] + [(0, 0, 1)]
    )
    count = len(powers) + 3
    if stations.size < 2 * count:
        return None
    points = stations.places()
    sample = points[:: math.ceil(stations.size / _MOST_SAMPLES)]
    distances, neighbours = KDTree(points).query(sample, count)
    offsets = (points[neighbours] - sample[:, None]) / np.maximum(distances[:, -1:, None], 1e-30)
    vectors, values, _ = np.linalg.svd(monomials(offsets, powers), full_matrices=False)
    vectors *= (values > 1e-6 * values[:, :1])[:, None]
    # The part of the nearest datum that no polynomial accounts for.
    weights = np.eye(count)[0] - np.einsum("sij,sj->si", vectors, vectors[:, 0])
    usable = weights[:, 0] > 1e-3
    if usable.sum() < count:
        return None
    return _combine(weights[usable].T, neighbours[usable].T, columns)


def _divided_differences(lines: Lines, columns: list[Floats], order: int) -> _Contrasts | None:
    rows, terms = lines.in_order, np.arange(order + 1)[:, None]
    runs = rows[terms + np.arange(0, rows.size - order, rows.size // _MOST_LINE_SAMPLES + 1)]
    along = lines.along[runs]
    usable = (lines.line[runs[0]] == lines.line[runs[-1]]) & (along[1:] > along[:-1]).all(axis=0)
    if usable.sum() < _ENOUGH_SAMPLES:
        return None
    runs, along = runs.compress(usable, axis=1), along.compress(usable, axis=1)
    weights = np.ones_like(along)
    for term, place in enumerate(along):
        weights /= along - place + (terms == term)
    return _combine(weights / np.abs(weights).max(axis=0), runs, columns)


def _line_contrasts(lines: Lines, columns: list[Floats]) -> list[_Contrasts]:
    """Take the two sharpest kinds of divided difference along lines, if the lines allow both."""
    found = in_threads(partial(_divided_differences, lines, columns), _ORDERS_ALONG_LINES)
    return [item for item in found if item] if all(found) else []


def _distinct(stations: Stations, data: Floats) -> NDArray[np.bool_]:
    """Mark one of each set of equal rows, which would agree far better than measurements do."""
    columns = np.stack([stations.easting, stations.northing, stations.upward])
    is_new = np.concatenate([[True], np.diff(columns).any(axis=0)])
    if not is_new.all():
        # The stations are sorted, so only the data at each place need sorting.
        order = np.lexsort((data, np.cumsum(is_new)))
        is_new[order[1:]] = is_new[1:] | (np.diff(data[order]) != 0)
        is_new[order[0]] = True
    return is_new


def estimate_noise(
    stations: Stations, lines: Lines | None, data: Floats, weights: Floats, proportional: Floats
) -> float:
    """Estimate the least ``noise`` in ``σ = (noise + proportional) / sqrt(weight)``."""
    rows = _distinct(stations, data)
    stations, data, weights = stations.select(rows), data[rows], weights[rows]
    lines = lines and lines.select(rows)
    stated = proportional[rows]
    columns = [data, 1 / weights, stated / weights, stated**2 / weights]
    # A regional offset is not signal, but for a constant field nothing else gives a scale.
    spread = float(np.std(data) or np.abs(data).max() or 1) * float(np.sqrt(np.median(weights)))
    contrasts = (
        (lines and _line_contrasts(lines, columns))
        or _grid_contrasts(stations, columns)
        or [
            found
            for degree in (4, 3, 1)
            if (found := _scattered_contrasts(stations, columns, degree))
        ][:2]
    )
    if not contrasts:
        raise ValueError(
            arguments({"noise": "auto"})
            + f" cannot estimate the noise from these {data.size} data: too "
            "few are neighbours. " + advice("Give their standard deviation as {noise}.")
        )
    # Erring high by about a standard error costs less than fitting noise.
    margin = 1 + contrasts[0].values.size ** -0.5
    # The less sharp kind of difference holds more of the field, so it only confirms the other.
    estimates = [item.noise() for item in contrasts]
    level = np.mean(estimates) if estimates[0] >= 0.75 * estimates[-1] else estimates[0]
    return max(margin * float(level), (_FLOOR_ALONG_LINES if lines else _FLOOR) * spread)
