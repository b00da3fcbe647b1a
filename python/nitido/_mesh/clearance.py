"""How high a survey was flown, when nothing says where the ground is."""

from dataclasses import replace

import numpy as np

from .._checks import warn
from .._survey.survey import Survey
from .terrain import GIVE_STATIONS, GIVE_TERRAIN, Surface, flat, surface_through

# Surveys are planned with lines two to four times as far apart as they are high.
_CLEARANCE_OVER_SPACING = 3 / 8
# Readings that are taken one by one, on the ground, are seldom this close.
_SAMPLES_A_SPACING = 8
# Of the data's standard deviation.
_LARGEST_ROUGHNESS = 0.02
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)


def _is_smooth(survey: Survey, step: float) -> bool:
    """Say whether the lines hold little but noise at wavelengths of a few such steps."""
    lines = survey.lines()
    assert lines is not None
    rows = lines.in_order
    rows = rows[survey.component_index[rows] == 0]
    stride = max(round(step / survey.stations.spacing.nearest), 1)
    data, line = survey.data[rows], lines.line[rows]
    count = max(rows.size - 4 * stride, 0)
    coarse = _FOURTH_DIFFERENCE @ [data[step * stride :][:count] for step in range(5)]
    coarse = coarse[line[:count] == line[4 * stride :]]
    allowed = (_LARGEST_ROUGHNESS * np.std(data)) ** 2
    # The stated errors may be far above the noise, which the closest samples show.
    closest = np.convolve(data, _FOURTH_DIFFERENCE, "valid")
    allowed += 4 * np.median(closest**2)
    return bool(coarse.size and np.mean(coarse**2) < allowed)


def ground_below_lines(survey: Survey) -> Surface | None:
    """
    Assume a ground for closely sampled lines, as far down as their data allow.

    Cells that touch the lines would cost the most, and could only hold what lies under one line.
    """
    stations = survey.stations
    spacing = stations.spacing
    if spacing.between < _SAMPLES_A_SPACING * spacing.nearest or stations.lines is None:
        return None
    highest = _CLEARANCE_OVER_SPACING * spacing.between
    clearance = next((item for item in (highest, highest / 2) if _is_smooth(survey, item / 2)), 0)
    if not clearance:
        return None
    if stations.on_levels:
        return flat(float(stations.upward.min()) - clearance)
    if np.ptp(stations.upward) > spacing.gap / 2:
        warn(
            f"No topography was given, so the ground is assumed to lie {clearance:.0f} m below the "
            "lines. If you can, "
            + GIVE_TERRAIN
            + "; for a survey on the ground, "
            + GIVE_STATIONS
            + "."
        )
    return surface_through(replace(stations, upward=stations.upward - clearance))
