"""Turn what users pass into clean numbers and arrays, or say what is wrong with it."""

import contextlib
import inspect
import math
import numbers
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._advice import about
from ._recording import HELD_WARNINGS, WARNINGS

Floats = NDArray[np.float64]


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the user's line rather than at ours."""
    if (held := HELD_WARNINGS.get()) is not None:
        held.append((message, category))
        return
    # A context manager that serves as a decorator puts a frame of its own between the two.
    ours = str(Path(__file__).parent) + os.sep, contextlib.__file__
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    WARNINGS.note(message)
    warnings.warn(message, category, stacklevel=level)


def _without_fill_values(array: Floats, attributes: Any) -> Floats:
    """Blank the values that a raster's attributes mark, as they do until it is decoded."""
    for name in attributes.keys() & {"_FillValue", "missing_value", "nodata", "nodatavals"}:
        for fill in np.ravel(attributes[name]):
            # The attribute may be in double precision, and the values in single.
            if isinstance(fill, numbers.Real) and math.isfinite(fill):
                array = np.where(np.isclose(array, float(fill), rtol=1e-7, atol=0), np.nan, array)
    return array


def as_floats(values: object, name: str) -> Floats:
    """Convert to float64, with NaN for masked entries and fill values. The result may be a view."""
    try:
        if np.iscomplexobj(values):  # type: ignore[arg-type]
            raise TypeError("they are complex")
        if np.ma.isMaskedArray(values):
            return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
        return _without_fill_values(np.asarray(values, dtype=float), getattr(values, "attrs", {}))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be real numbers in an array: {error}.") from None


def check_number(
    value: object,
    name: str,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    positive: bool = False,
) -> float:
    """Return a finite number that lies in ``[low, high]``."""
    if getattr(value, "shape", None) == ():
        value = np.asarray(value).item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high and (number > 0 or not positive):
            return number
    if positive:
        wanted = "a positive number"
    elif math.isfinite(high):
        wanted = f"a number from {low:g} to {high:g}"
    else:
        wanted = f"a number of at least {low:g}" if math.isfinite(low) else "a finite number"
    raise ValueError(about(name) + f" must be {wanted}, not {value!r}.")


def check_count(value: object, name: str, low: int = 1) -> int:
    """Return a whole number of at least ``low``."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        # Anything larger means "no limit", and would overflow in the core.
        count = min(int(value), 2**40)
        if count >= low:
            return count
    raise ValueError(about(name) + f" must be a whole number of at least {low}, not {value!r}.")


def is_auto(value: object) -> bool:
    """Say whether a parameter is left to be chosen from the data."""
    return isinstance(value, str) and value == "auto"


def seed_from(random_state: Any) -> int:
    """Draw a seed for the core."""
    try:
        return int(np.random.default_rng(random_state).integers(2**63))
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be a whole number of at least 0, a numpy.random.Generator or None, "
            f"not {random_state!r}."
        ) from None
