"""The maps of a fit or a separation, and their stations as pixels."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from .._checks import Floats
from .._fields import Component, resolve_field
from .._fitting.inversion import Inversion
from .._separation import LowRankSeparation
from .._survey.geometry.grids import node_positions
from .._survey.geometry.lattice import regular_axis
from .._survey.geometry.spacing import measure_spacing
from .._survey.geometry.stations import AXES, Stations
from .colours import Scale, residual_scale, scale_of
from .profile import Profile

# More dots than this hide each other, and are slow to draw.
_MOST_DOTS = 3000
_MOST_FOR_SPACING = 150_000


@dataclass(frozen=True)
class Pixels:
    """A regular image of stations."""

    easting: Floats
    northing: Floats
    index: NDArray[np.int64]  # of the pixel that holds each station, in the raveled image
    source: NDArray[np.int64]  # for each pixel, the one whose station it shows
    is_exact: bool  # Each station is at the centre of a pixel of its own.

    @property
    def extent(self) -> list[float]:
        """The outer edges, west, east, south and north."""
        return [
            axis[end] + half * (axis[1] - axis[0])
            for axis in (self.easting, self.northing)
            for end, half in ((0, -0.5), (-1, 0.5))
        ]

    def image(self, values: Floats) -> Floats:
        """Give each pixel the value that stands out most among its stations, or NaN."""
        image = np.full(self.source.size, np.nan)
        deviation = np.abs(values - np.median(values))
        largest = np.zeros(self.source.size)
        np.maximum.at(largest, self.index, deviation)
        strongest = deviation == largest[self.index]
        image[self.index[strongest]] = values[strongest]
        return image[self.source]


@dataclass(frozen=True)
class Maps:
    """Several sets of values at the same stations."""

    name: str
    units: str
    easting: Floats
    northing: Floats
    panels: dict[str, tuple[Floats, Scale]]
    profile: Profile | None = None  # if the values are better drawn as curves

    def pixels(self, most: int) -> Pixels | None:
        """Lay the stations on about ``most`` pixels, unless they are better drawn as dots."""
        east = regular_axis(self.easting)
        north = east and regular_axis(self.northing)
        if east is None or north is None or east.size * north.size >= 10 * self.easting.size:
            return None if self.easting.size <= _MOST_DOTS else self._scattered_pixels(most)
        step = math.ceil(math.sqrt(east.size * north.size / most))
        across, along = (min(step, axis.size - 1) for axis in (east, north))
        easting, northing = (
            axis.start + axis.spacing * (np.arange(0, axis.size, every) + (every - 1) / 2)
            for axis, every in ((east, across), (north, along))
        )
        index = north.index // along * easting.size + east.index // across
        source = np.arange(northing.size * easting.size).reshape(northing.size, -1)
        return Pixels(easting, northing, index, source, is_exact=step == 1)

    def _scattered_pixels(self, most: int) -> Pixels:
        sample = np.random.default_rng(0).permutation(self.easting.size)[:_MOST_FOR_SPACING]
        spacing = measure_spacing(self.easting[sample], self.northing[sample])
        extents = np.ptp(self.easting), np.ptp(self.northing)
        width = max(math.sqrt(math.prod(extents) / most), max(extents) / 2000, spacing.nearest / 2)
        width = width or 1.0
        # A margin gives a single line some breadth.
        margin = max(2, math.ceil(max(extents) / width / 100))
        easting, northing = (
            axis.min() + width * np.arange(-margin, np.ptp(axis) / width + margin + 1)
            for axis in (self.easting, self.northing)
        )
        columns = np.rint((self.easting - easting[0]) / width).astype(np.int64)
        rows = np.rint((self.northing - northing[0]) / width).astype(np.int64)
        empty = np.ones((northing.size, easting.size), dtype=bool)
        empty[rows, columns] = False
        distance, nearest = distance_transform_edt(empty, return_indices=True)
        own = np.arange(empty.size).reshape(empty.shape)
        reach = max(1.5 * spacing.wide_gap / width, 1.5)
        source = np.where(distance <= reach, own[*nearest], own)
        return Pixels(easting, northing, own[rows, columns], source, is_exact=False)


def stations_of(table: pd.DataFrame) -> Stations:
    """Return the stations of a fit's ``data_``."""
    easting, northing, upward = (table[axis].to_numpy() for axis in AXES)
    return Stations(easting, northing, upward, easting.shape)


def regional_of(table: pd.DataFrame) -> Floats | None:
    """Return the regional field in rows of a fit's ``data_``, unless it is all zero."""
    return table["regional"].to_numpy() if table["regional"].any() else None


def field_name(component: Component) -> str:
    """Name a field in words, or by its usual symbol."""
    return component.name.replace("total_field_anomaly", "total-field anomaly")


def fit_maps(inversion: Inversion, component: int = 0) -> Maps:
    """Return one field's data, their fit and any regional field, on the lowest of any levels."""
    field = resolve_field(inversion.field_)[component]
    table = inversion.data_[inversion.data_["component"] == component]
    if stations_of(table).on_levels:
        table = table[table["upward"] == table["upward"].min()]
    easting, northing, observed, predicted = (
        table[name].to_numpy() for name in ("easting", "northing", "observed", "predicted")
    )
    scale, residual = scale_of(observed), observed - predicted
    panels = {
        "Observed": (observed, scale),
        "Predicted": (predicted, scale),
        "Residual": (residual, residual_scale(residual)),
    }
    if (regional := regional_of(table)) is not None:
        panels["Regional"] = regional, scale_of(regional)
    profile = Profile.through(stations_of(table))
    return Maps(field_name(field), field.units, easting, northing, panels, profile)


def separation_maps(separation: LowRankSeparation) -> Maps:
    """Return the data, the regional field and the residual."""
    grid = separation.regional_
    measured = np.isfinite(np.ravel(grid))
    easting, northing, regional, residual = (
        np.ravel(values)[measured] for values in (*node_positions(grid), grid, separation.residual_)
    )
    panels = {
        "Data": (regional + residual, scale_of(regional + residual)),
        "Regional": (regional, scale_of(regional)),
        "Residual": (residual, residual_scale(residual)),
    }
    return Maps("", str(grid.attrs.get("units", "")), easting, northing, panels)
