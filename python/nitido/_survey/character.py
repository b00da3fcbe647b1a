"""What the anomalies say about their sources before any inversion; see docs/methods.md."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._checks import Floats
from .scales import Octaves, split_into_octaves
from .spacing import Spacing
from .survey import Survey

# The share of white noise that the first octave passes. Each later one passes a quarter as much.
_NOISE_IN_FIRST_OCTAVE = 0.06
# An octave whose energy is above this share of the noise's variance shows the sources.
_CLEAR_OF_NOISE = 0.3


@dataclass(frozen=True)
class Character:
    """Three scores from 0 to 1, and a scale. The defaults are for data that show nothing."""

    # The shorter the wavelength, the less of the area its anomalies cover.
    compact: float = 0.5
    # Sources of many sizes, as in any large survey.
    varied: float = 0
    # Small anomalies on a much stronger field that is smooth, with little between the two.
    two_depths: float = 0
    # The least contrast that could cause the anomalies, roughly, in kg/m³ or SI.
    least_contrast: float = np.inf


def ramp(value: float, start: float, end: float) -> float:
    """Rise steadily from 0 to 1 between two values."""
    return float(min(max((value - start) / (end - start), 0), 1))


def _shares(octaves: Octaves, energy: Floats, power: float) -> Floats:
    weighted = energy * (octaves.width / octaves.width[0]) ** power
    return weighted / weighted.sum()


def _dip(energy: Floats, *, is_sharp: bool) -> float:
    """Score the spectrum for a second hump; sources at one depth make it bulge everywhere."""
    levels, score = np.log(energy), 0.0
    for low, middle, high in itertools.combinations(range(levels.size), 3):
        slope = (levels[high] - levels[low]) / (high - low)
        sag = levels[low] + slope * (middle - low) - levels[middle]
        below_peak = levels.max() - levels[middle]
        # Far below the peak, the weaker hump shows only as a straight stretch. Gravity has those
        # over any thick body.
        score = max(
            score,
            ramp(sag, 0.05, 0.3) * ramp(below_peak, 0.45, 0.8),
            ramp(sag, -0.15, -0.03) * ramp(below_peak, 1.2, 1.8) * is_sharp,
        )
    return score


def characterize(survey: Survey, spacing: Spacing, anomaly: Floats) -> Character:
    """Judge the sources by the first component of the data that are to be explained."""
    rows, component = survey.component_index == 0, survey.components[0]
    if spacing.gap == 0:
        return Character()
    octaves = split_into_octaves(
        survey.stations.select(rows), anomaly[rows], max(2 * spacing.gap, spacing.nearest)
    )
    variance = float(np.mean(survey.errors[rows] ** 2))
    noise = _NOISE_IN_FIRST_OCTAVE * variance / 4.0 ** np.arange(octaves.energy.size)
    energy = np.where(octaves.energy > 3 * noise, octaves.energy - noise, 0)
    if energy.size < 3 or not energy.any():
        return Character()
    # Each derivative that a field is of the potential takes a power of the wavelength from it.
    kernels = component.gradient, component.tensor, component.third
    order = next(order for order, weights in enumerate(kernels) if any(weights))
    tilt = 1.5 * (order - 1)
    longer, middle, shorter = (_shares(octaves, energy, tilt + power) for power in (1, 0, -1))
    sizes = np.log(octaves.width)
    unit = np.linalg.norm(kernels[order]) * octaves.width ** (1 - order)
    return Character(
        compact=ramp(np.dot(longer - shorter, np.log(np.maximum(octaves.coverage, 1e-9))), 0, 0.7),
        varied=ramp(math.sqrt(middle @ (sizes - middle @ sizes) ** 2), 0.75, 0.92),
        two_depths=_dip(
            octaves.energy[octaves.energy > _CLEAR_OF_NOISE * variance], is_sharp=order > 0
        ),
        least_contrast=float((octaves.peak / unit).max()),
    )
