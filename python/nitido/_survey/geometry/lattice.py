"""Recognise stations that lie on a regular lattice, in any order and with any gaps."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats

Indices = NDArray[np.int64]

# In cells.
_EXACT = 1e-6


def _tolerance(positions: Floats, spacing: float) -> float:
    """How far apart, in cells, rounding may have put positions that should agree."""
    error = 0.0
    if np.array_equal(positions.astype(np.float32), positions):
        error = min(float(np.spacing(np.float32(np.abs(positions).max()))), spacing / 8)
    for decimals in range(2, 7):
        if np.abs(np.round(positions, decimals) - positions).max() < 1e-8:
            error += min(10.0**-decimals, spacing / 50)
            break
    return 2 * error / spacing + _EXACT


def without_repeats(easting: Floats, northing: Floats) -> tuple[Floats, Floats]:
    """
    Return positions that broadcast to these, and are quicker to study.

    Stations that fill a grid, row by row, give one row and one column. Any others give a row each.
    """
    width = int((northing != northing[0]).argmax())
    if width > 1 and northing.size % width == 0:
        east, north = easting.reshape(-1, width), northing.reshape(-1, width)
        if (east == east[:1]).all() and (north == north[:, :1]).all():
            return east[:1], north[:, :1]
    return easting[None], northing[None]


@dataclass(frozen=True)
class RegularAxis:
    """Positions ``start + spacing * index`` along one axis."""

    start: float
    spacing: float
    index: Indices

    @functools.cached_property
    def size(self) -> int:
        """The number of nodes from the first position to the last."""
        return int(self.index.max()) + 1


def regular_axis(positions: Floats) -> RegularAxis | None:
    """Find the spacing of two or more distinct positions, if they have one."""
    distinct = np.unique(positions)
    # Positions computed in different ways may differ in their last digits.
    is_new = np.diff(distinct) > 1e-9 * max(-distinct[0], distinct[-1])
    distinct = distinct[np.concatenate([[True], is_new])]
    if distinct.size < 2:
        return None
    gaps = np.diff(distinct)
    steps = np.rint(gaps / np.mean(gaps[gaps < 1.5 * gaps.min()]))
    index = np.concatenate([[0.0], np.cumsum(steps)])
    # Any rounded numbers lie on the lattice of their last digit, sparsely.
    if index[-1] > 8 * distinct.size:
        return None
    spacing = (distinct[-1] - distinct[0]) / index[-1]
    start = distinct[0]
    if np.ptp(distinct - spacing * index) > 1e-9 * spacing:
        spacing, offset = np.polyfit(index, distinct - start, 1)
        start += offset
    unevenness = np.ptp(distinct / spacing - index)
    if unevenness > _EXACT and unevenness > _tolerance(distinct, spacing):
        return None
    nodes = np.rint((positions - start) / spacing).astype(np.int64)
    return RegularAxis(float(start), float(spacing), nodes)


@dataclass(frozen=True)
class Alignment:
    """Positions ``index + shifts[group]``, in cells from a mesh's edge."""

    index: Indices
    group: Indices
    shifts: list[float]


def align(positions: Floats, edge: float, spacing: float, most: int) -> Alignment | None:
    """Sort positions into at most ``most`` groups by where they lie within a cell."""
    distinct = np.unique(positions)
    cells = (distinct - edge) / spacing
    if np.abs(cells).max() > 2**40:
        return None
    tolerance = _EXACT
    # Only a grid's own rounding is forgiven; other stations are never moved.
    is_exact = np.ptp(cells - np.rint(cells - cells[0])) <= _EXACT
    if not is_exact and (axis := regular_axis(distinct)):
        rounding = np.ptp(distinct - axis.spacing * axis.index)
        tolerance = min(2 * rounding / spacing + _EXACT, _tolerance(distinct, spacing))
    group = np.full(distinct.size, -1)
    index = np.zeros(distinct.size, dtype=np.int64)
    shifts: list[float] = []
    while (group < 0).any():
        if len(shifts) == most:
            return None
        first = cells[np.argmin(group)]
        nodes = np.rint(cells - (first - np.rint(first)))
        members = (group < 0) & (np.abs(cells - nodes - (first - np.rint(first))) <= tolerance)
        remainders = (cells - nodes)[members]
        shift = float(np.median(remainders))
        # Exactly over the centres, the kernel is symmetric and a quarter of the work.
        if abs(abs(shift) - 0.5) <= max(np.ptp(remainders) / 2, 1e-12):
            shift = float(np.copysign(0.5, shift))
        group[members], index[members] = len(shifts), nodes[members]
        shifts.append(shift)
    inverse = np.searchsorted(distinct, positions)
    return Alignment(index[inverse], group[inverse], shifts)


def find_levels(upward: Floats, spacing: float, most: int) -> tuple[Floats, Indices] | None:
    """Return up to ``most`` distinct heights, ascending, and the level of each station."""
    distinct = np.unique(upward)
    tolerance = 1e-9 * spacing
    is_first = np.concatenate([[True], np.diff(distinct) > tolerance])
    if is_first.sum() > most:
        return None
    return distinct[is_first], np.searchsorted(distinct[is_first], upward, "right") - 1
