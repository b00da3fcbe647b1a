"""Stations that lie far from the rest of a survey, as a mistyped or missing position does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._advice import advice
from ..._checks import warn
from ..geometry.stations import Stations, check_data

_FEWEST_STATIONS = 10
# The middle of a survey leaves out this share of its stations on each side.
_TRIMMED = 0.1
# An empty belt this many times as wide as all that is inside it sets a station apart.
_GAP = 1.5
# More places than both of these are a second survey rather than slips.
_MOST_PLACES, _LARGEST_SHARE = 5, 0.01


def find_strays(stations: Stations) -> NDArray[np.bool_]:
    """Mark the few stations, if any, that a wide gap parts from all the others."""
    none = np.zeros(stations.size, dtype=bool)
    if stations.size < _FEWEST_STATIONS:
        return none
    axes = stations.easting, stations.northing
    # A receiver with no fix may write one place more often than all the true ones.
    step = stations.size // 2000 + 1
    distinct, counts = np.unique(axes[0][::step] + 1j * axes[1][::step], return_counts=True)
    is_crowded = counts.max() > _TRIMMED / 2 * counts.sum() and distinct.size >= _FEWEST_STATIONS
    middle = (distinct.real, distinct.imag) if is_crowded else axes
    ranks = [round(share * (middle[0].size - 1)) for share in (_TRIMMED, 1 - _TRIMMED)]
    low, high = np.transpose([np.sort(axis)[ranks] for axis in middle])
    size = float((high - low).max())
    west, east, south, north = stations.region
    if size == 0 or max(east - west, north - south) < (1 + _GAP) * size:
        return none
    distances = np.hypot(
        *(axis - np.clip(axis, *ends) for axis, *ends in zip(axes, low, high, strict=True))
    )
    ordered = np.unique(distances)
    for inside in ordered[:-1][np.diff(ordered) > _GAP * (size + 2 * ordered[:-1])]:
        apart = distances > inside
        places = np.unique(axes[0][apart] + 1j * axes[1][apart]).size
        if places <= max(_MOST_PLACES, _LARGEST_SHARE * stations.size):
            return apart
    return none


def _warn(stations: Stations, strays: NDArray[np.bool_], rest: Stations) -> None:
    first = int(strays.argmax())
    easting, northing = stations.easting[first], stations.northing[first]
    distance = np.hypot(rest.easting - easting, rest.northing - northing).min()
    warn(
        f"{strays.sum():,} station(s) lie far from the rest and are left out: "
        f"{stations.name_rows(np.flatnonzero(strays))}. The first, at ({easting:.10g}, "
        f"{northing:.10g}), is {distance / 1000:,.1f} km away. Correct or drop them"
        + advice("{python:; to keep them, give a mesh that reaches them}.")
    )


def without_strays(stations: Stations) -> Stations:
    """Return the stations that a mesh should serve, and name the others."""
    strays = find_strays(stations)
    if not strays.any():
        return stations
    rest = stations.select(~strays)
    _warn(stations, strays, rest)
    return rest


def set_aside_strays(
    stations: Stations, data: Any, weights: Any, components: int, region: Sequence[float] | None
) -> tuple[Any, tuple[float, float, float, float]]:
    """
    Name the stray stations that are not within a mesh's region.

    Returns weights that are zero for them, and the region of the other stations.
    """
    strays = find_strays(stations)
    if region is not None and strays.any():
        strays &= ~stations.within(region)
    if not strays.any():
        return weights, stations.region
    rest, scales = stations.select(~strays), check_data(data, weights, stations, components)[1]
    if (measured := strays & scales.any(axis=0)).any():
        _warn(stations, measured, rest)
    return tuple(scales * ~strays), rest.region
