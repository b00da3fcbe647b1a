"""How deep a survey can see, whichever way it runs."""

import numpy as np

from .._checks import Floats
from .._survey.geometry.stations import Stations

# A survey that is narrower than this, over its length, is a profile.
_WIDEST_PROFILE = 0.1
_SAMPLES = 4000


def _width_and_length(stations: Stations) -> tuple[float, float]:
    """Measure a survey across its narrowest direction, and along that."""
    points = stations.easting + 1j * stations.northing
    # The furthest station in each of eight directions keeps the sample's outline true.
    ends = [(points * 1j ** (turn / 2)).real.argmax() for turn in range(8)]
    # Sorted stations give the same sample in any order.
    sample = np.append(np.sort(points)[:: points.size // _SAMPLES + 1], points[ends])
    sample -= sample[0]
    turns = np.exp(1j * np.radians(np.arange(180)))
    across = np.column_stack([turns.real, -turns.imag]) @ [sample.real, sample.imag]
    narrowest = turns[np.ptp(across, axis=1).argmin()] * sample
    return float(np.ptp(narrowest.real)), float(np.ptp(narrowest.imag))


def reach_of(stations: Stations, extents: Floats | None = None) -> float:
    """
    Return half a survey's width and at least an eighth of its length, or half a profile's length.

    ``extents`` are those of the cells under the stations, along the two axes.
    """
    width, length = _width_and_length(stations)
    if width < _WIDEST_PROFILE * length:
        return length / 2
    west, east, south, north = stations.region
    if extents is not None and width > 0.9 * min(east - west, north - south):
        width, length = extents.min(), extents.max()
    return float(max(width / 2, length / 8))


def is_profile(stations: Stations) -> bool:
    """Say whether the stations lie along one line, straight or nearly, and not on a strip."""
    places = stations.easting + 1j * stations.northing
    places -= places.mean()
    # The mean square of complex offsets points at twice the angle of their long axis.
    places *= np.exp(-0.5j * np.angle(np.mean(places**2)))
    if not np.ptp(places.imag) < _WIDEST_PROFILE * np.ptp(places.real):
        return False
    places = np.unique(places)
    # A short stretch of one line is itself long and thin; one of a strip holds its other lines.
    stretches = np.array_split(places, min(max(places.size // 4, 1), 50))
    return bool(np.median([np.ptp(own.imag) - np.ptp(own.real) / 2 for own in stretches]) < 0)
