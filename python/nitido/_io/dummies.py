"""Recognise the numbers that files use for "no value"."""

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, warn
from .files import FilePath

_NINES = [10.0**digits - tail for digits in range(3, 10) for tail in (1, 0.1, 0.01, 0.001)]
_USUAL = np.sort([*_NINES, 999.25, 32767, 32768, 2147483647, 2147483648])


def _is_usual_dummy(sizes: Floats) -> NDArray[np.bool_]:
    nearest = _USUAL[np.searchsorted(_USUAL[:-1], sizes * (1 - 1e-7))]
    return np.abs(sizes - nearest) <= 1e-7 * nearest


def blank_dummies(
    values: Floats, path: FilePath, name: str, *, is_position: bool = False
) -> Floats:
    """Replace dummy values with NaN, and say so; and point out any other wild value."""
    values = blank_usual_dummies(values, path, name, is_position=is_position)
    sample = values.ravel()[:: values.size // 2000 + 1]
    sample = sample[~np.isnan(sample)]
    if sample.size >= 10:
        low, high = np.quantile(sample, [0.1, 0.9], method="nearest")
        for end in (np.fmin.reduce(values, None), np.fmax.reduce(values, None)):
            if high > low and max(low - end, end - high) > 1000 * (high - low):
                warn(
                    f"{path}: {name} holds {end:g}, far from its other values. If that is a "
                    "dummy, drop it."
                )
    return values


def blank_usual_dummies(values: Floats, path: FilePath, name: str, *, is_position: bool) -> Floats:
    """Do the first of those alone."""
    # The extremes show at little cost that most columns have none.
    ends = np.array(
        [
            np.fmin.reduce(values, None, initial=np.inf),
            np.fmax.reduce(values, None, initial=-np.inf),
        ]
    )
    if ends[0] > -9999 and ends[1] < 1e20 and not _is_usual_dummy(np.abs(ends)).any():
        return values
    sizes = np.abs(values)
    suspect = _is_usual_dummy(sizes)
    dummy = sizes >= 1e20
    if suspect.any():
        # A real survey can pass through 999 or 9999; a dummy stands apart from its neighbours.
        others = values[~suspect & ~dummy & ~np.isnan(values)]
        low, high = (others.min(), others.max()) if others.size else (0, 0)
        margin = (high - low) * (1 if is_position else 0.25)
        apart = (values < low - margin) | (values > high + margin)
        if is_position:
            dummy |= suspect & apart & ((values < 0) | ((values >= 9999) & (others.size > 0)))
        else:
            dummy |= suspect & (apart | (values <= -9999) | (values < min(low, 0)))
    return blank_marked(values, dummy, path, name)


def blank_marked(values: Floats, dummy: NDArray[np.bool_], path: FilePath, name: str) -> Floats:
    """Replace the values that were found to be dummies with NaN, and say so."""
    if not dummy.any():
        return values
    found = ", ".join(f"{value:g}" for value in np.unique(values[dummy])[:3])
    warn(f"{path}: {dummy.sum():,} dummy value(s) in {name} ({found}) were read as blanks.")
    return np.where(dummy, np.nan, values)
