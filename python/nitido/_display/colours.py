"""Colour scales, by the names that Matplotlib and Plotly share."""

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


@dataclass(frozen=True)
class Scale:
    """A colour map, and the values at its ends."""

    name: str
    low: float
    high: float


def rock_colours(count: int) -> list[str]:
    """Return the colours of the host and of each rock."""
    return [HOST, *(_ROCKS[index % len(_ROCKS)] for index in range(count))]


def scale_about_zero(limit: float, *, signed: bool) -> Scale:
    """Return a scale on which zero is white."""
    if limit == 0:
        return Scale("RdBu_r", -1, 1)
    return Scale("RdBu_r", -limit, limit) if signed else Scale("Reds", 0, limit)


def scale_of(values: Any) -> Scale:
    """Centre the colours on zero if both signs occur; a few extremes do not set the scale."""
    finite = np.asarray(values)[np.isfinite(values)]
    if finite.size == 0:
        return scale_about_zero(0, signed=True)
    if finite.min() > 0 or finite.max() < 0:
        return Scale("viridis", float(finite.min()), float(finite.max()))
    sizes = np.abs(finite)
    limit = max(np.quantile(sizes, 0.998), sizes.max() / 4)
    return scale_about_zero(float(limit), signed=finite.min() < 0)
