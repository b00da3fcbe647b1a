"""Offsets between the rows or columns of a grid, which unlevelled lines leave in it."""

import math

import numpy as np

from ..._checks import Floats
from ..geometry.lattice import Indices
from .line_levels import LineLevels
from .noise import NORMAL_MEDIAN

_FEWEST_NODES, _MOST_NODES = 12, 48
# Independent offsets give differences of both orders the same estimate; a field gives the higher
# order much less.
_ORDERS, _LEAST_RATIO = (4, 6), 0.75
# Of the data's standard deviation. On very precise data the field itself leaves as much.
_LEAST_SHARE = 1e-3


def _medians(values: Floats) -> Floats:
    """Return the median of each row's numbers, several times as fast as ``nanmedian``."""
    counts = (~np.isnan(values)).sum(axis=1)
    return np.sort(values)[np.arange(len(values)), counts // 2]


def _deviation_of_rows(values: Floats, least: float) -> float:
    """Estimate how far rows typically stand from each other all along their length."""
    estimates, values = [], values[:, :: math.ceil(values.shape[1] / _MOST_NODES)]
    for order in _ORDERS:
        differences = np.diff(values, order, axis=0) / math.sqrt(math.comb(2 * order, order))
        differences = differences[(~np.isnan(differences)).sum(axis=1) >= _FEWEST_NODES]
        if len(differences) < _FEWEST_NODES:
            return 0
        offsets = _medians(differences)
        estimates.append(float(np.sort(np.abs(offsets))[offsets.size // 2]) / NORMAL_MEDIAN)
        if estimates[-1] <= least:
            return 0
    scatter = float(np.median(_medians(np.abs(differences - offsets[:, None])))) / NORMAL_MEDIAN
    # Anomalies differ from row to row too, but not steadily. Each spans about three nodes.
    doubt = scatter * math.sqrt(3 / values.shape[1])
    return max(estimates) if estimates[1] > max(_LEAST_RATIO * estimates[0], 2 * doubt) else 0


def find_stripes(grid: Indices, data: Floats, least: float) -> LineLevels | None:
    """Find offsets larger than ``least``. ``grid`` indexes the datum at each node, or is -1."""
    filled = grid >= 0
    values = np.where(filled, data[grid], np.nan)
    least = max(least, _LEAST_SHARE * float(np.std(data)))
    deviations = [_deviation_of_rows(item, least) for item in (values, values.T)]
    if not any(deviations):
        return None
    axis, line = int(np.argmax(deviations)), np.empty(data.size, dtype=np.int64)
    line[grid[filled]] = np.nonzero(filled)[axis]
    return LineLevels(line, np.full(grid.shape[axis], deviations[axis]))
