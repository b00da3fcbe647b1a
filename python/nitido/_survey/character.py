"""What the anomalies say about their sources before any inversion; see docs/methods.md."""

import itertools
from dataclasses import dataclass

import numpy as np

from .._checks import Floats
from .geometry.spacing import Spacing
from .scales import Octaves, split_into_octaves
from .survey import Survey

# The share of white noise that the first octave passes. Each later one passes a quarter as much.
_NOISE_IN_FIRST_OCTAVE = 0.06
# An octave whose energy is above this share of the noise's variance shows the sources.
_CLEAR_OF_NOISE = 0.3


@dataclass(frozen=True)
class Character:
    """Two scores from 0 to 1, and a scale. The defaults are for data that show nothing."""

    # The shorter the wavelength, the less of the area its anomalies cover.
    compact: float = 0.5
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


def _dip(energy: Floats) -> float:
    """Score a spectrum for a straight stretch far below its peak. One depth of source bulges."""
    levels, score = np.log(energy), 0.0
    for low, middle, high in itertools.combinations(range(levels.size), 3):
        slope = (levels[high] - levels[low]) / (high - low)
        sag = levels[low] + slope * (middle - low) - levels[middle]
        score = max(score, ramp(sag, -0.15, -0.03) * ramp(levels.max() - levels[middle], 1.2, 1.8))
    return score


def characterize(survey: Survey, spacing: Spacing, anomaly: Floats, whole: Floats) -> Character:
    """Judge the sources by the first component's anomaly, and by that with its regional field."""
    rows, component = survey.component_index == 0, survey.components[0]
    if spacing.gap == 0:
        return Character()
    stations, width = survey.stations.select(rows), max(2 * spacing.gap, spacing.nearest)
    octaves = split_into_octaves(stations, anomaly[rows], width)
    variance = float(np.median(survey.errors[rows] ** 2))
    noise = _NOISE_IN_FIRST_OCTAVE * variance / 4.0 ** np.arange(octaves.energy.size)
    energy = np.where(octaves.energy > 3 * noise, octaves.energy - noise, 0)
    if energy.size < 3 or not energy.any():
        return Character()
    # Each derivative that a field is of the potential takes a power of the wavelength from it.
    kernels = component.gradient, component.tensor, component.third
    order = next(order for order, weights in enumerate(kernels) if any(weights))
    tilt = 1.5 * (order - 1)
    longer, shorter = (_shares(octaves, energy, tilt + power) for power in (1, -1))
    # Gravity has a straight spectrum over any thick body.
    with_regional = split_into_octaves(stations, whole[rows], width).energy if order else energy[:0]
    unit = np.linalg.norm(kernels[order]) * octaves.width ** (1 - order)
    return Character(
        compact=ramp(np.dot(longer - shorter, np.log(np.maximum(octaves.coverage, 1e-9))), 0, 0.7),
        two_depths=_dip(with_regional[with_regional > _CLEAR_OF_NOISE * variance]),
        least_contrast=float((octaves.peak / unit).max()),
    )
