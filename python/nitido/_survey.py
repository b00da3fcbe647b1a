"""Measurements that are ready to invert: checked, in a fixed order, with their errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ._checks import Floats, Stations, check_data, check_number, is_auto
from ._fields import Component
from ._noise import estimate_noise


@dataclass(frozen=True)
class Survey:
    """The data that were measured, and their standard deviations."""

    stations: Stations
    component: Component
    data: Floats
    errors: Floats
    noise: float

    @property
    def magnetic(self) -> bool:
        """Whether the source is susceptibility rather than density."""
        return self.component.magnetic

    @property
    def decays_fast(self) -> bool:
        """Whether the field falls with the cube of distance: magnetics and gravity gradients."""
        return any(self.component.tensor)

    @property
    def published_exponent(self) -> float:
        """The depth exponent of the papers' solvers."""
        return 1.4 if self.decays_fast else 0.8

    @property
    def default_exponent(self) -> float:
        """The depth exponent with which the default solvers put a compact body at its depth."""
        return 1.1 if self.decays_fast else 0.6

    def has_levels(self) -> bool:
        """Say whether much of the area was measured again at a clearly different height."""
        upward = self.stations.upward
        heights, counts = np.unique(upward, return_counts=True)
        if not 1 < heights.size <= self.stations.size / 16:
            return False
        lowest, highest = (
            self.stations.select(upward == height).region for height in heights[[0, -1]]
        )
        overlap = np.minimum(lowest, highest)[1::2] - np.maximum(lowest, highest)[::2]
        whole = np.diff(self.stations.region)[::2]
        return bool((overlap >= whole / 2).all() and counts.min() > counts.max() / 10)

    def lowest_level(self) -> NDArray[np.bool_]:
        """Mark the data of the lowest level, or all of them if they are not on levels."""
        return self.stations.upward <= (self.stations.upward.min() if self.has_levels() else np.inf)


def _refuse_whole_field(data: Floats, component: Component) -> None:
    level = float(np.median(data))
    if np.median(np.abs(data - level)) > 0.1 * abs(level):
        return
    if component.main_field is not None and abs(level) > min(0.3 * component.main_field, 10_000):
        raise ValueError(
            f"The data lie near {level:,.0f} nT, so they are the total field and not its "
            "anomaly. Remove the main field first: subtract the IGRF, or the data's median."
        )
    if component.units == "mGal" and 970_000 < abs(level) < 990_000:
        raise ValueError(
            f"The data lie near {level:,.0f} mGal, so they are observed gravity and not "
            "an anomaly. Remove normal gravity and the terrain's effect first."
        )


def prepare_survey(
    stations: Stations,
    component: Component,
    data: object,
    weights: object,
    noise: object,
    relative_noise: object,
) -> Survey:
    """Drop blanks, and work out each datum's error."""
    (values,), (scales,) = check_data(data, weights, stations.shape)
    # Sorting makes the result independent of the order of the input, to the last bit.
    order = np.lexsort((stations.easting, stations.northing, stations.upward))
    order = order[scales[order] > 0]
    stations, values, scales = stations.select(order), values[order], scales[order]
    _refuse_whole_field(values, component)

    relative = check_number(relative_noise, "relative_noise (a fraction)", 0, 1)
    if is_auto(noise):
        level = estimate_noise(stations, values, scales, relative)
    else:
        level = check_number(noise, "noise, unless it is 'auto',", 0)
    errors = (level + relative * np.abs(values)) / np.sqrt(scales)
    if not (errors > 1e-14 * np.abs(values)).all():
        raise ValueError(
            f"noise={noise!r} gives some data an error of zero, and no model can fit them "
            "exactly. Give a positive noise in the units of the data, or 'auto'."
        )
    return Survey(stations, component, values, errors, level)
