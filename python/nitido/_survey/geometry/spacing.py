"""How far apart the stations of a survey are."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, QhullError

from ..._checks import Floats
from .lattice import regular_axis, without_repeats
from .searching import PointIndex

_PROBES = 4000


@dataclass(frozen=True)
class Spacing:
    """Typical distances in plan, in metres."""

    nearest: float  # from a station to the next
    # From a point in the survey to a station. That is a quarter of the spacing of lines, and half
    # that of evenly scattered stations.
    gap: float
    wide_gap: float  # which a tenth of the survey exceeds

    @property
    def between(self) -> float:
        """The spacing of lines that would leave this gap."""
        return 4 * self.gap


def distinct_places(easting: Floats, northing: Floats) -> NDArray[np.complex128]:
    """Return each place once, sorted. ``np.unique`` hashes these, which is several times slower."""
    places = np.sort(easting + 1j * northing)
    return places[np.append(True, places[1:] != places[:-1])]


def _of_full_grid(easting: Floats, northing: Floats) -> Spacing | None:
    columns, rows = without_repeats(easting, northing)
    east = regular_axis(columns)
    north = east and regular_axis(rows)
    if east is None or north is None or east.size * north.size > easting.size:
        return None
    narrow, wide = sorted([east.spacing, north.spacing])
    occupied = np.bincount((north.index * east.size + east.index).ravel())
    if np.count_nonzero(occupied) < east.size * north.size or wide > 1.7 * narrow:
        return None
    # The radii of circles that cover these shares of a cell.
    return Spacing(narrow, *(math.sqrt(share * narrow * wide / math.pi) for share in (0.5, 0.9)))


def measure_spacing(easting: Floats, northing: Floats) -> Spacing:
    """Measure the spacing of stations; it is zero if all are at one place."""
    if spacing := _of_full_grid(easting, northing):
        return spacing
    places = distinct_places(easting - easting.min(), northing - northing.min())
    if places.size == 1:
        return Spacing(0, 0, 0)
    points = np.column_stack([places.real, places.imag])
    tree, extents = PointIndex(points), points.max(axis=0)
    nearest = float(np.median(tree.nearest(points[:: places.size // _PROBES + 1], 2)[0][:, 1]))
    step = math.hypot(*extents) / (places.size - 1)
    try:
        faces = ConvexHull(points[:: places.size // (10 * _PROBES) + 1]).equations
    except QhullError:
        return Spacing(nearest, step, step)
    probes = np.random.default_rng(0).uniform(0, extents, (_PROBES, 2))
    inside = (probes @ faces[:, :2].T + faces[:, 2] <= 0).all(axis=1)
    # Rounding gives an oblique profile a hull, but one with no area.
    if not inside.any():
        return Spacing(nearest, step, step)
    gaps = tree.nearest(probes[inside], 1)[0]
    gap, wide_gap = np.quantile(gaps, (0.5, 0.9)).tolist()
    # Anything wider is a bay in the survey's outline.
    return Spacing(nearest, gap, min(wide_gap, 3 * gap))
