"""Colour scales, by the names that Matplotlib and Plotly share."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

# Wong, "Points of view: Color blindness".
_ROCKS = ("#d55e00", "#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#f0e442", "#444444")
HOST = "#f2efe9"
POSITIVE, NEGATIVE = "#c9402f", "#3a7ebf"
# The colour of a surface, for the scales of quantities that have no sign.
UNSIGNED = {"Purples": "#7a62ad", "Greens": "#3f9a5c"}
# Neither red, blue nor white, each of which states a value.
DOUBT = "#a8a8a8"
DOUBT_OPACITY = 0.8
# Ground outside the survey is hatched in this, over a white veil.
HATCHING = "#9aa1ab"
VEIL_OPACITY = 0.75
CURVES = {
    "Observed": "#2b3440",
    "Predicted": "#d55e00",
    "Regional": "#0072b2",
    "Residual": "#2b3440",
}


@dataclass(frozen=True)
class Scale:
    """A colour map, and the values at its ends."""

    name: str
    low: float
    high: float
    knee: float = math.inf  # Colours change more slowly at values that are larger than this.

    def shade(self, values: Any) -> Any:
        """Return the place of each value in the colour map, from 0 to 1."""
        values, low, high = (
            own if math.isinf(self.knee) else np.arcsinh(own / self.knee)
            for own in (np.clip(values, self.low, self.high), self.low, self.high)
        )
        return (values - low) / (high - low)


def rock_colours(count: int) -> list[str]:
    """Return the colours of the host and of each rock."""
    return [HOST, *(_ROCKS[index % len(_ROCKS)] for index in range(count))]


def scale_about_zero(limit: float, *, signed: bool, knee: float = math.inf) -> Scale:
    """Return a scale on which zero is white."""
    if limit == 0:
        return Scale("RdBu_r", -1, 1)
    return Scale("RdBu_r", -limit, limit, knee) if signed else Scale("Reds", 0, limit, knee)


def _reach(sizes: Any) -> float:
    """Return the end of a scale, which a few extremes do not set."""
    return float(max(np.quantile(sizes, 0.998), sizes.max() / 4))


def residual_scale(values: Any) -> Scale:
    """Centre the colours on zero."""
    return scale_about_zero(_reach(np.abs(values)), signed=values.min() < 0)


def scale_of(values: Any) -> Scale:
    """Centre the colours on zero if the values lie around it, and else span their range."""
    finite = np.asarray(values)[np.isfinite(values)]
    if finite.size == 0:
        return scale_about_zero(0, signed=True)
    middle = float(np.median(finite))
    low, high = middle - _reach(middle - finite), middle + _reach(finite - middle)
    if finite.min() <= 0 <= finite.max() and abs(middle) <= (high - low) / 4:
        return residual_scale(finite)
    # One value, as a constant regional field has, takes the middle of the scale.
    return Scale("viridis", low, high) if low < high else Scale("viridis", low - 1, high + 1)
