"""Turn the coordinates, data and weights that users pass into clean arrays."""

import functools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..._advice import advice
from ..._checks import Floats, as_floats, warn
from ..._geo.crs import PROJECT_FIRST, SITE_GRID, crs_of, is_local, refuse_unsuitable_crs
from ..._geo.units import DEGREE, METRE, parse_unit, split_unit, stated_unit
from .lines import Lines, find_lines
from .spacing import Spacing, distinct_places, measure_spacing

Coordinates = Sequence[ArrayLike] | NDArray[Any]

AXES = ("easting", "northing", "upward")
GEOGRAPHIC_NAMES = {"lon", "long", "longitude", "lat", "latitude"}
# As in "meters east" or "m (UTM)", and what some programs write when they do not know.
_METRES_OR_UNKNOWN = r"(?i)(m|met(re|er)s?)([\W_].*)?|unknown|unspecified|none|n/?a|[1 -]*"
_ROWS_TO_NAME = 8
# A survey of more degrees than this is a continent's; one of more metres may be a site's.
_WIDEST_IN_DEGREES = 25


def refuse_other_units(values: object, *, is_axis: bool = False) -> None:
    """
    Refuse labelled lengths whose name or units say that they are not in metres.

    A column or a grid of positions may have inherited the units of the data, so only an axis is
    refused for units that are not known as lengths.
    """
    name, units = str(getattr(values, "name", "")), stated_unit(values)
    unit, (stem, named) = parse_unit(units), split_unit(name)
    standard_name = getattr(values, "attrs", {}).get("standard_name")
    if (
        units.lower().startswith("deg")
        or unit == DEGREE
        or {stem.lower(), standard_name} & GEOGRAPHIC_NAMES
    ):
        raise ValueError(f"The coordinate {name!r} is in degrees. " + PROJECT_FIRST)
    if unit is not None and unit.is_other_length:
        raise ValueError(
            f"{name!r} is in {units}. Convert it to metres: multiply by {unit.factor:g}."
        )
    if is_axis and unit != METRE and not re.fullmatch(_METRES_OR_UNKNOWN, units):
        raise ValueError(f"{name!r} is in units of {units}. Convert it to metres.")
    # A name outlives arithmetic, so these may have been converted.
    if unit is None and named is not None and named.is_other_length:
        warn(f"{name!r} is read as metres, not {named.name}. {named.conversion}, and rename it.")


def transposed_like(values: Any, dims: tuple[Any, ...]) -> Any:
    """Put a labelled array's dims in the order of the coordinates', if they are the same."""
    return (
        values.transpose(*dims)
        if dims and set(getattr(values, "dims", ())) == set(dims)
        else values
    )


@dataclass(frozen=True)
class Stations:
    """Raveled, finite coordinates in metres, and the shape that they came in."""

    easting: Floats
    northing: Floats
    upward: Floats
    shape: tuple[int, ...]
    dims: tuple[Any, ...] = ()  # if they came labelled
    crs: str | None = None
    rows: Any = None  # the index of the table that they came in

    @property
    def size(self) -> int:
        """The number of stations."""
        return self.easting.size

    @functools.cached_property
    def region(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        east, north = self.easting, self.northing
        return (float(east.min()), float(east.max()), float(north.min()), float(north.max()))

    def places(self) -> Floats:
        """Return a row of easting, northing and upward for each station."""
        return np.column_stack([self.easting, self.northing, self.upward])

    def overlaps(self, region: Sequence[float]) -> bool:
        """Say whether the stations' region meets another."""
        ours = self.region
        return bool((np.minimum(ours, region)[1::2] >= np.maximum(ours, region)[::2]).all())

    def within(self, region: Sequence[float]) -> NDArray[np.bool_]:
        """Mark the stations that are in a region or on its edge."""
        west, east, south, north = region
        easting, northing = self.easting, self.northing
        return (easting >= west) & (easting <= east) & (northing >= south) & (northing <= north)

    def select(self, which: NDArray[Any]) -> "Stations":
        """Return the stations that a mask or a list of indices picks."""
        is_plain = self.shape == (self.size,) and not self.dims and self.rows is None
        if is_plain and which.dtype == bool and which.all():
            return self  # with all that has been measured of them
        easting = self.easting[which]
        return Stations(
            easting, self.northing[which], self.upward[which], easting.shape, crs=self.crs
        )

    def name_rows(self, positions: NDArray[Any]) -> str:
        """Say where the stations at these positions are to be found in the user's input."""
        first = positions[:_ROWS_TO_NAME]
        if self.rows is not None:
            kind, labels = self.rows.name or "row", self.rows[first].tolist()
        elif len(self.shape) > 1:
            kind, labels = "index", np.transpose(np.unravel_index(first, self.shape)).tolist()
        else:
            kind, labels = "row", first.tolist()
        more = f" and {positions.size - first.size:,} more" if positions.size > first.size else ""
        return ", ".join(f"{kind} {label}" for label in labels) + more

    @functools.cached_property
    def spacing(self) -> Spacing:
        """How far apart the stations are."""
        return measure_spacing(self.easting, self.northing)

    @functools.cached_property
    def lines(self) -> Lines | None:
        """The lines that the stations lie along, if they do."""
        return find_lines(self.easting, self.northing, self.spacing)

    @functools.cached_property
    def on_levels(self) -> bool:
        """Whether the stations are at one height, or at a few that each cover the area."""
        if self.upward.min() == self.upward.max():
            return True
        heights, counts = np.unique(self.upward, return_counts=True)
        if heights.size > min(self.size / 16, 36):
            return False
        # Rounded heights of rough ground take few values too, but leave no station above another.
        levels = [self.select(self.upward == height) for height in heights]
        occupied = sum(distinct_places(level.easting, level.northing).size for level in levels)
        if distinct_places(self.easting, self.northing).size < 0.8 * occupied:
            return bool(counts.min() > counts.max() / 20)
        regions = [level.region for level in levels]
        overlap = np.min(regions, axis=0)[1::2] - np.max(regions, axis=0)[::2]
        whole = np.diff(self.region)[::2]
        return bool((overlap >= 0.8 * whole).all() and counts.min() > counts.max() / 4)

    def warn_if_degrees(self) -> None:
        """Warn about unlabelled coordinates that look like longitude and latitude."""
        west, east, south, north = self.region
        if (
            west < -180
            or east > 360
            or south < -90
            or north > 90
            or self.size < 4
            or is_local(self.crs)
        ):
            return
        # Stations less than a metre apart are far rarer than forgotten projections.
        extent = max(east - west, north - south)
        if (
            0 < extent < _WIDEST_IN_DEGREES
            and (east - west) * (north - south) < 0.25 * self.size
            and extent < self.size / 2
        ):
            warn(
                "The coordinates look like degrees, but are read as metres. "
                + PROJECT_FIRST
                + advice(" If they are metres, give {crs}", crs=SITE_GRID)
                + advice("{python: to read_survey, or in the attrs of the table or grid}.")
            )


class Positions(tuple[Any, ...]):
    """Plain coordinates that carry their CRS, as a table does."""

    attrs: dict[str, str | None]

    def __new__(cls, axes: Iterable[Any], crs: str | None = None) -> Self:
        positions = super().__new__(cls, axes)
        positions.attrs = {"crs": crs}
        return positions


def _split_axes(coordinates: Coordinates, needed: int) -> list[Any]:
    if hasattr(coordinates, "columns"):
        names = list(coordinates.columns)
        if set(names) <= set(AXES) or set(names) >= set(AXES):
            names = [name for name in AXES if name in names]
        return [coordinates[name] for name in names]
    if isinstance(coordinates, np.ndarray):
        is_table = coordinates.ndim == 2 and needed <= coordinates.shape[1] <= 3
        return list(coordinates.T if is_table else np.atleast_1d(coordinates))
    return list(coordinates) if isinstance(coordinates, Sequence) else []


def check_coordinates(coordinates: Coordinates, *, needs_upward: bool = True) -> Stations:
    """Accept ``(easting, northing, upward)`` or a table with those columns."""
    needed = 3 if needs_upward else 2
    axes = _split_axes(coordinates, needed)
    if not needed <= len(axes) <= 3:
        raise ValueError(
            "coordinates must be (easting, northing, upward) in metres, or an (n, 3) "
            f"array, but hold {len(axes)} items. upward may be one number; in grid and "
            "profile, give it as extra_coords."
        )
    for axis in axes[:needed]:
        refuse_other_units(axis)
    crs = crs_of(coordinates) or crs_of(axes[0])
    refuse_unsuitable_crs(crs)
    rows = axes[0].index if isinstance(axes[0], pd.Series) else None
    dims = getattr(axes[0], "dims", ())
    axes = [transposed_like(axis, dims) for axis in axes]
    easting, northing, upward = (
        as_floats(axis, f"The {name} coordinates")
        for name, axis in zip(AXES, [*axes[:needed], 0.0], strict=False)
    )
    if northing.shape != easting.shape or (upward.size != 1 and upward.shape != easting.shape):
        raise ValueError(
            f"The coordinates differ in shape: easting {easting.shape}, northing "
            f"{northing.shape}, upward {upward.shape}. Give one of each for every "
            "station (numpy.meshgrid expands a grid's axes); upward may be one number."
        )
    if easting.size == 0:
        raise ValueError("coordinates are empty: there are no stations and no data.")
    for name, values in zip(AXES, (easting, northing, upward), strict=True):
        if not np.isfinite(values).all():
            raise ValueError(
                f"The {name} coordinates hold NaN or infinite values. Drop those stations."
            )
    upward = np.broadcast_to(upward.ravel(), easting.size)
    return Stations(easting.ravel(), northing.ravel(), upward, easting.shape, dims, crs, rows)


def _per_station(values: object, name: str, stations: Stations) -> Floats:
    array, shape = as_floats(transposed_like(values, stations.dims), name), stations.shape
    raveled = (math.prod(shape),)
    # Verde ravels some arguments and not others; any other reshaping would misplace data.
    if array.shape != shape and not (array.size == raveled[0] and raveled in (shape, array.shape)):
        raise ValueError(
            f"{name} have shape {array.shape} but the coordinates have shape {shape}. "
            "Give one value for each station."
        )
    return array.ravel()


def split_components(values: Any, name: str, count: int) -> Sequence[Any]:
    """Split data or weights in Verde's manner: one array, or a tuple of them."""
    if values is None:
        return (None,) * count
    is_list = isinstance(values, tuple) or (isinstance(values, list) and count > 1)
    if is_list and all(item is None or np.ndim(item) > 0 for item in values):
        components = values
    else:
        components = (values,)
    if len(components) != count:
        raise ValueError(
            f"{name} hold {len(components)} component(s), but {count} are expected. "
            "Give one array for each field; several go in a tuple."
        )
    return components


def check_data(
    data: object, weights: object, stations: Stations, components: int = 1
) -> tuple[Floats, Floats]:
    """
    Return data and weights with a row for each component.

    Where there is no measurement, the datum is NaN and the weight is zero.
    """
    if data is None:
        raise ValueError("data is None: give the measured values.")
    values = np.stack(
        [
            _per_station(item, "data", stations)
            for item in split_components(data, "data", components)
        ]
    )
    scales = np.stack(
        [
            np.full(values.shape[1], 1.0 if item is None else as_floats(item, "weights"))
            if item is None or np.isscalar(item)
            else _per_station(item, "weights", stations)
            for item in split_components(weights, "weights", components)
        ]
    )
    measured = ~np.isnan(values) & (scales != 0)
    if np.isinf(values[measured]).any():
        raise ValueError("data hold infinite values. Mark missing measurements with NaN.")
    if not (np.isfinite(scales[measured]).all() and (scales[measured] > 0).all()):
        raise ValueError(
            "weights hold negative, infinite or NaN values. They are proportional to "
            "1/σ², so no σ may be zero; use a weight of 0 for a missing measurement."
        )
    if not measured.any(axis=1).all():
        raise ValueError("There are no data: every value is NaN or has zero weight.")
    return np.where(measured, values, np.nan), np.where(measured, scales, 0.0)
