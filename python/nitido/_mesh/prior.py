"""What the default solvers assume of a model before they see the data."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, check_number
from .._fabric import Fabric
from .._survey.grain import Grain

# Each of two passes has a shorter length than one would.
_SHORTENING = 1.5
# Cells that a first fit left empty may still be needed.
_LEAST_FAVOUR = 0.01
_LEAST_LENGTH = 1e-30

# A length in metres, which is zero for independent cells; or a fabric.
Correlation = float | Fabric


def _principal_axes(fabric: Fabric) -> Floats:
    """Return rows along the strike, down the dip and across, as (upward, northing, easting)."""
    strike, dip = np.radians([fabric.strike, fabric.dip])
    along = np.array([0, np.cos(strike), np.sin(strike)])
    right, up = np.array([0, -np.sin(strike), np.cos(strike)]), np.array([1, 0, 0])
    down, across = np.cos(dip) * right - np.sin(dip) * up, np.sin(dip) * right + np.cos(dip) * up
    return np.array([fabric.along * along, fabric.down * down, fabric.across * across])


@dataclass(frozen=True)
class Prior:
    """A variance that grows with depth, and a correlation that falls with distance."""

    exponent: float  # of the depth weighting
    correlation: Correlation = 0
    # Within layers, a cusp in the correlation would let sources stay under flight lines.
    rounded: bool = False
    # Cells above this height see one line at a time, so they are reweighted by wider means.
    shallow_above: float = np.inf
    grain: Grain | None = None  # which stretches a length, but not a fabric

    @property
    def _fabric(self) -> Fabric | None:
        length = self.correlation
        if isinstance(length, Fabric):
            return length
        if self.grain is None:
            return None
        # Thin sheets would stall a fit that kept the whole length across them.
        factor = self.grain.ratio**0.5
        return Fabric(self.grain.strike, 90, length * factor, length, length / factor)

    @property
    def correlation_with_grain(self) -> Correlation:
        """The correlation, as the fabric that any grain stretches it to."""
        return self._fabric or self.correlation

    @property
    def may_widen(self) -> bool:
        """Whether deep layers may have wide cells, in which a fabric's sheets would be lost."""
        return self._fabric is None

    @functools.cached_property
    def _steps(self) -> Floats:
        """
        Three steps, over each of which the correlation falls to 1/e.

        They are conjugate radii of a fabric's ellipsoid, in rows of (upward, northing, easting).
        The second is level, and the third runs east.
        """
        if self._fabric is None:
            return np.diag(np.full(3, self.correlation, dtype=float))
        steps = np.linalg.qr(_principal_axes(self._fabric), mode="r")
        return steps * np.sign(np.diag(steps))[:, None]

    @functools.cached_property
    def _lengths(self) -> Floats:
        return np.maximum(np.diag(self._steps), _LEAST_LENGTH)

    @property
    def slopes(self) -> Floats:
        """How far the correlation leans: north and east for a metre up, east for a metre north."""
        return (self._steps / self._lengths[:, None])[(0, 0, 1), (1, 2, 2)]

    def between(self, distances: Floats) -> Floats:
        """Return the correlation of layers that are these distances apart."""
        return np.exp(-distances / self._lengths[0])

    def within_layers(self, spacing: Floats) -> Floats:
        """Return the correlation of neighbouring rows, and of cells in a row, for each pass."""
        return np.exp(-spacing * (_SHORTENING if self.rounded else 1) / self._lengths[1:])

    def extent(self, thickness: Floats) -> Floats:
        """Return the height over which a layer and those near it vary together."""
        return thickness / np.tanh(thickness / (2 * self._lengths[0]))


def favour(magnitudes: NDArray[Any], largest: float, power: float) -> NDArray[Any]:
    """Return a factor on the variance that draws a second fit to the bodies of a first."""
    return (magnitudes / (largest or 1) + _LEAST_FAVOUR) ** power


def check_correlation(correlation: object) -> Correlation:
    """Check a ``correlation`` argument that is not None."""
    if isinstance(correlation, Fabric):
        return correlation
    return check_number(correlation, "correlation (metres, or a Fabric)", 0)
