"""Recognise the numbers that files use for "no value", and those that are no measurement."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, warn
from .files import FilePath

Mask: TypeAlias = NDArray[np.bool_]

_NINES = [10.0**digits - tail for digits in range(3, 10) for tail in (1, 0.1, 0.01, 0.001)]
_USUAL = np.sort([*_NINES, 999.25, 32767, 32768, 2147483647, 2147483648])
SHORT_DUMMIES = (-99, -99.9, -99.99)
_CODES = (*SHORT_DUMMIES, -1, -9, -55, -66, -77, -88, -111, -555, -666, -777, -888, -999)
_FLAGS = range(-9, 256)
# Fewer rows than this show no pattern.
FEWEST_ROWS = 5


def sample_of(values: Floats) -> Floats:
    """Return up to 2,000 of some values, evenly spread, without blanks."""
    sample = values.ravel()[:: values.size // 2000 + 1]
    return sample[np.isfinite(sample)]


def _is_usual_dummy(sizes: Floats) -> Mask:
    nearest = _USUAL[np.searchsorted(_USUAL[:-1], sizes * (1 - 1e-7))]
    return np.abs(sizes - nearest) <= 1e-7 * nearest


def find_dummies(values: Floats, *, is_position: bool = False) -> Mask:
    """Mark the runs of nines and the like."""
    # The extremes show at little cost that most columns have none.
    low = np.fmin.reduce(values, None, initial=np.inf)
    high = np.fmax.reduce(values, None, initial=-np.inf)
    if low > -9999 and high < 1e20 and not _is_usual_dummy(np.abs([low, high])).any():
        return np.zeros(values.shape, bool)
    sizes = np.abs(values)
    suspect, dummy = _is_usual_dummy(sizes), sizes >= 1e20
    # A real survey can pass through 999 or 9999; a dummy stands apart from its neighbours.
    others = values[~suspect & ~dummy & ~np.isnan(values)]
    low, high = (others.min(), others.max()) if others.size else (0, 0)
    margin = (high - low) * (1 if is_position else 0.25)
    apart = (values < low - margin) | (values > high + margin)
    if is_position:
        return dummy | suspect & apart & ((values < 0) | ((values >= 9999) & (others.size > 0)))
    return dummy | suspect & (apart | (values <= -9999) | (values < min(low, 0)))


def blanked(values: Floats, marked: Mask, path: FilePath, what: str, ending: str = ".") -> Floats:
    """Replace some values with NaN, and say so."""
    if not marked.any():
        return values
    found = ", ".join(f"{value:g}" for value in np.unique(values[marked])[:3])
    warn(f"{path}: {marked.sum():,} {what} ({found}) were read as blanks{ending}")
    return np.where(marked, np.nan, values)


def warn_if_wild(values: Floats, path: FilePath, name: str) -> None:
    """Point out a value that is very far from the rest."""
    sample = sample_of(values)
    if sample.size >= 10:
        low, high = np.quantile(sample, [0.1, 0.9], method="nearest")
        for end in (np.fmin.reduce(values, None), np.fmax.reduce(values, None)):
            if high > low and max(low - end, end - high) > 1000 * (high - low):
                warn(
                    f"{path}: {name} holds {end:g}, far from its other values. If that is a "
                    "dummy, drop it."
                )


def are_dates(values: Floats) -> bool:
    """Say whether numbers are dates, as 20230415 and 15042023 are, or a computer's clock."""
    values = values[values > 0]
    year_first = (np.abs(values // 10_000 - 2000) < 100) & (values // 100 % 100 <= 12)
    year_last = (np.abs(values % 10_000 - 2000) < 100) & (values > 1e6) & (values < 3.2e7)
    dates = (year_first | year_last) & (values % 1 == 0) | (values > 1e10) | (values // 1e9 == 1)
    return bool(values.size and dates.mean() > 0.9)


def are_labels(values: Floats) -> bool:
    """Say whether numbers only count or group the rows, as days and serial numbers do."""
    is_few = np.unique(values).size <= max(values.size / 10, 3)
    grouped = (values % 1 == 0).all() and (is_few or values.min() >= 1000)
    return values.size >= FEWEST_ROWS and bool(grouped or (np.diff(values) >= 0).all())


def are_flags(values: Floats) -> bool:
    """Say whether many rows share a few small whole numbers."""
    return values.size >= 20 and np.unique(values).size < 6 and bool(np.isin(values, _FLAGS).all())


def lost_heights(values: Floats) -> Mask:
    """Mark the zeros and other codes that stand apart from the rest of some heights."""
    if not np.fmin.reduce(values, initial=1) <= 0:
        return np.zeros(values.shape, bool)
    coded = np.isin(values, [0, *_CODES])
    if not coded.any() or (others := sample_of(values[~coded])).size < 2:
        return np.zeros_like(coded)
    low, high = np.quantile(others, [0.01, 0.99])
    # A survey may be measured on a few levels, of which one is zero.
    are_levels = (others % 10 == 0).all() and (values == 0).mean() > 0.1
    return coded & (low - values > max(high - low, 20)) & (not are_levels)


def lost_clearances(values: Floats) -> Mask:
    """Mark the readings of an altimeter that has lost the ground."""
    readings, counts = np.unique(values[values > 0], return_counts=True)
    # Out of range, it repeats its last count, which no climb leads up to.
    is_stuck = readings.size > FEWEST_ROWS and counts[-1] > 1 and readings[-1] > 1.5 * readings[-2]
    stuck = values == (readings[-1] if is_stuck else np.nan)
    flown = sample_of(values[(values > 0) & ~stuck])
    typical = np.median(flown) if flown.size else 0
    return (stuck | (values < 0.05 * typical) | (values > 20 * typical)) & (typical > 5)


def negative_codes(azimuths: Floats) -> Mask:
    """Mark negative azimuths, unless the table counts from -180 to 180."""
    coded = np.isin(azimuths, _CODES) | (azimuths < -180)
    is_signed = ((azimuths < 0) & ~coded).any() and not (azimuths > 180).any()
    return (azimuths < -180) | np.isin(azimuths, SHORT_DUMMIES) if is_signed else azimuths < 0


def lost_positions(easting: Floats, northing: Floats) -> Mask:
    """Mark places such as (0, 0) or (-1, -1) that are far from all the others."""
    coded = np.abs(easting) == np.abs(northing)
    # One such row is a slip, which a fit names if it is in the region.
    if (halved := (easting == 0) | (northing == 0)).sum() > 1:
        coded |= halved
    if not coded.any():
        return coded
    distance, size = np.zeros(easting.size), 0.0
    for axis in (easting, northing):
        if (others := sample_of(axis[~coded])).size < 2:
            return np.zeros_like(coded)
        low, high = np.quantile(others, [0.01, 0.99])
        distance, size = np.hypot(distance, axis - np.clip(axis, low, high)), max(size, high - low)
    return coded & (distance > 5 * size) & (size > 0)
