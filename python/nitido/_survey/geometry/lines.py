"""Recognise the lines that a survey was flown or walked along, from its stations in any order."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..._checks import Floats
from ..._machine.threads import in_threads
from .lattice import Indices
from .searching import PointIndex
from .spacing import Spacing

_LEAST_STATIONS_ON_A_LINE = 8
# Stations are traced in beads this many to a line's spacing, which averages their jitter away.
_BEADS_A_SPACING = 8
# A step across a line counts this many times as far as one along it.
_STRETCH = 4
_STRETCHES = np.array([(1, _STRETCH), (_STRETCH, 1)])
_NEIGHBOURS = 5


@dataclass(frozen=True)
class Lines:
    """Which line each station is on, and where."""

    line: Indices  # -1 for a station on none
    is_tie: NDArray[np.bool_]  # whether it runs across most of the others
    along: Floats  # metres
    across: Floats
    spacing: float  # between the lines, in metres

    def select(self, which: NDArray[Any]) -> "Lines":
        """Return the part that a mask or a list of indices picks."""
        if which.dtype == bool and which.all():
            return self  # with its order
        return replace(
            self,
            line=self.line[which],
            is_tie=self.is_tie[which],
            along=self.along[which],
            across=self.across[which],
        )

    @functools.cached_property
    def in_order(self) -> Indices:
        """Index the stations that are on a line: line by line, and each from end to end."""
        order = np.lexsort((self.along, self.line))
        return order[self.line[order] >= 0]


def _beads(points: Floats, width: float) -> tuple[Floats, Indices]:
    """Return the mean of the points in each square, and each point's square."""
    squares = ((points - points.min(axis=0)) / width).astype(np.int64)
    keys = squares[:, 0] * (squares[:, 1].max() + 1) + squares[:, 1]
    bead = pd.factorize(keys, sort=True)[0]
    counts = np.bincount(bead)
    return np.column_stack([np.bincount(bead, axis) / counts for axis in points.T]), bead


def _azimuth(beads: Floats) -> float | None:
    """Return the angle of the lines or of their ties, if most beads are strung along those."""
    sample = beads[:: len(beads) // 2000 + 1]
    offsets = beads[PointIndex(beads).nearest(sample, _NEIGHBOURS)[1]] @ (1, 1j)
    offsets -= offsets.mean(axis=1, keepdims=True)
    # Squaring makes opposite directions alike; its mean is 1 long for beads on a straight line.
    axes = np.sum(offsets**2, axis=1) / np.sum(np.abs(offsets) ** 2, axis=1)
    mean = np.mean(axes**2)
    return float(np.angle(mean)) / 4 if abs(mean) > 0.5 else None


def _strings(beads: PointIndex, reach: float) -> Indices:
    """Label the groups of beads that steps within ``reach`` join."""
    distances, neighbours = beads.nearest(beads.points, _NEIGHBOURS, reach)
    bead, rank = np.nonzero(np.isfinite(distances))
    links = coo_array((np.ones(bead.size), (bead, neighbours[bead, rank])), (len(distances),) * 2)
    return connected_components(links, directed=False)[1]


def _crowding(beads: Floats) -> Floats:
    return PointIndex(beads).nearest(beads, 3)[0].sum(axis=1)


def _trace(points: Floats, beads: Floats, bead: Indices, reach: float) -> tuple[Indices, Indices]:
    """Return the string of beads that each station is on, and the axis along which that runs."""
    bead_axis = np.argmin(in_threads(_crowding, [beads * by for by in _STRETCHES]), axis=0)
    bead_string, at_crossing, families = np.zeros_like(bead_axis), np.zeros(len(beads), bool), {}
    for axis, by in enumerate(_STRETCHES):
        if (own := bead_axis == axis).any():
            members = PointIndex(beads[own] * by)
            bead_string[own] = 2 * _strings(members, reach) + axis
            at_crossing[~own] = members.nearest(beads[~own] * by, 1, reach)[0][:, 0] < reach
            families[axis] = members, bead_string[own]
    # A bead at a crossing holds stations of both lines, so each of those chooses for itself.
    string, rows = bead_string[bead], np.flatnonzero(at_crossing[bead])
    least = np.full(rows.size, np.inf)
    for axis, (members, strings) in families.items():
        nearest = members.nearest(points[rows] * _STRETCHES[axis], 1)[1][:, 0]
        offsets = np.abs(points[rows] - members.points[nearest] / _STRETCHES[axis])
        distance = offsets[:, 1 - axis] + offsets[:, axis] / _STRETCH**2
        closer = distance < least
        string[rows[closer]], least[closer] = strings[nearest[closer]], distance[closer]
    return string, string % 2


def find_lines(easting: Floats, northing: Floats, spacing: Spacing) -> Lines | None:
    """Trace lines that are roughly parallel, and ties at right angles to them."""
    # Anything squarer is a grid.
    if spacing.between < 3 * spacing.nearest or easting.size < 4 * _LEAST_STATIONS_ON_A_LINE:
        return None
    places = easting + 1j * northing
    places -= places.mean()
    width = spacing.between / _BEADS_A_SPACING
    beads, bead = _beads(np.column_stack([places.real, places.imag]), width)
    azimuth = _azimuth(beads) if len(beads) > 2 * _NEIGHBOURS else None
    if azimuth is None:
        return None
    turn = np.exp(-1j * azimuth)
    points, beads = (
        np.column_stack([turned.real, turned.imag])
        for turned in (places * turn, beads @ (1, 1j) * turn)
    )
    reach = max(spacing.between / 2, 2.5 * spacing.nearest)
    string, axis = _trace(points, beads, bead, reach)
    is_long = np.bincount(string) >= _LEAST_STATIONS_ON_A_LINE
    line = np.where(is_long, np.cumsum(is_long) - 1, -1)[string]
    if np.mean(line >= 0) < 0.5:
        return None
    along, across = np.where(axis, points[:, ::-1].T, points.T)
    return Lines(line, axis != np.bincount(axis).argmax(), along, across, spacing.between)
