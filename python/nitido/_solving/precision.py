"""How exact the sensitivity must be, for data of a given quality."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats
from .operators import LATTICE_SHARE, LEAST_TOLERANCE, Precision, check_tolerance

# Single precision rounds products to about a millionth of the largest datum.
RANGE_OF_SINGLE_PRECISION = 2e4
_LOOSEST_TOLERANCE = 4e-3


def choose_tolerance(
    stated: float | None, data: ArrayLike, errors: ArrayLike, loosest: float
) -> float:
    """Return the stated tolerance, or one that adds under a hundredth to the misfit."""
    if stated is not None:
        return check_tolerance(stated)
    signal = float(np.sqrt(np.mean(np.square(np.divide(data, errors)))))
    return max(0.1 / max(signal, 0.1 / loosest), 10 * LEAST_TOLERANCE)


def choose_precision(
    anomaly: Floats, errors: Floats, range_of_single: float, stated_tolerance: float | None
) -> Precision:
    """Choose the tolerances, and single precision if no datum is so many times its error."""
    is_easy = np.abs(anomaly / errors).max() < range_of_single
    dtype = np.dtype(np.float32 if is_easy else np.float64)
    tolerance = choose_tolerance(stated_tolerance, anomaly, errors, _LOOSEST_TOLERANCE)
    # Solvers that are content with single precision gain from dropping more frequencies.
    on_lattice = LATTICE_SHARE * tolerance if dtype == np.float32 else 0
    return Precision(dtype, tolerance, on_lattice)
