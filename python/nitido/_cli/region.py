"""Crop a survey to ``--region``, and write the Python that does the same."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._geo.crs import is_in_degrees, is_on_earth, parse_crs, transform
from .._io.grids import grid_format
from .._survey.geometry.grids import node_positions
from .summary import say

# About a centimetre, so that a station on the edge stays there when its projection is undone.
_DECIMALS_OF_DEGREES = 7


@dataclass(frozen=True)
class Crop:
    """What ``--region`` did."""

    region: tuple[float, ...]
    kept: str
    unprojection: tuple[str, str] | None = None  # the survey's CRS, and that of a region in degrees

    def say(self) -> None:
        """Add a line to the summary."""
        units = "degrees" if self.unprojection else "m"
        say("region", f"{self.kept} kept, in {_in_words(self.region)} {units} (--region)")

    def python(self, name: str) -> list[str]:
        """Return the lines that crop a script's ``survey`` or ``grid``."""
        west, east, south, north = self.region
        lines, (first, second) = [], (f"{name}.easting", f"{name}.northing")
        if self.unprojection:
            ends = ", ".join(map(repr, self.unprojection))
            lines = [
                f"to_degrees = pyproj.Transformer.from_crs({ends}, always_xy=True).transform",
                f"degrees = to_degrees({first}, {second})",
                f"longitude, latitude = (axis.round({_DECIMALS_OF_DEGREES}) for axis in degrees)",
                *["longitude %= 360"] * (east > 180),
            ]
            first, second = "longitude", "latitude"
        return [
            *lines,
            f"inside = ({first} >= {west!r}) & ({first} <= {east!r})",
            f"inside = inside & ({second} >= {south!r}) & ({second} <= {north!r})",
            "grid = grid.where(inside, drop=True)" if name == "grid" else "survey = survey[inside]",
        ]


def _in_words(region: Any) -> str:
    return "{:.8g} to {:.8g}, {:.8g} to {:.8g}".format(*region)


def _span(first: Any, second: Any) -> str:
    return _in_words([first.min(), first.max(), second.min(), second.max()])


def _inside(first: Any, second: Any, region: tuple[float, ...]) -> Any:
    west, east, south, north = region
    return (first >= west) & (first <= east) & (second >= south) & (second <= north)


def check_region(options: Namespace) -> None:
    """Refuse a region that can hold nothing, before any file is read."""
    if options.region is not None:
        west, east, south, north = options.region
        if not (np.isfinite(options.region).all() and west < east and south < north):
            raise ValueError(
                "--region takes WEST EAST SOUTH NORTH, with WEST below EAST and SOUTH below NORTH, "
                f"not {_in_words(options.region)}. Degrees west and south are negative."
            )


def _datum(options: Namespace) -> str:
    """Return the CRS in which the file's longitudes and latitudes were, or would be, read."""
    if is_in_degrees(options.crs):
        return options.crs
    if options.project and not options.crs and grid_format(options.file) is None:
        return parse_crs(options.project).geodetic_crs.to_string()
    return "EPSG:4326"


def _empty(options: Namespace, spans: str) -> ValueError:
    return ValueError(
        f"--region {_in_words(options.region)} holds no data of {options.file}, which spans "
        f"{spans}. Give WEST EAST SOUTH NORTH within that."
    )


def crop_table(options: Namespace, table: pd.DataFrame) -> tuple[pd.DataFrame, Crop | None]:
    """Keep the rows in the region, which is in degrees if as metres it would hold nothing."""
    if options.region is None:
        return table, None
    region, crs, unprojection = tuple(options.region), table.attrs.get("crs"), None
    positions = table["easting"].to_numpy(), table["northing"].to_numpy()
    inside, spans = _inside(*positions, region), f"{_span(*positions)} m"
    if not inside.any() and is_on_earth(crs):
        unprojection = str(crs), _datum(options)
        longitude, latitude = np.round(transform(*unprojection, *positions), _DECIMALS_OF_DEGREES)
        spans += f", or {_span(longitude.round(4), latitude.round(4))} degrees"
        inside = _inside(longitude % 360 if region[1] > 180 else longitude, latitude, region)
    if table["data"][inside].isna().all():
        raise _empty(options, spans)
    kept = f"{inside.sum():,} of {len(table):,} rows"
    return table[inside].copy(), Crop(region, kept, unprojection)


def crop_grid(options: Namespace, grid: xr.DataArray) -> tuple[xr.DataArray, Crop | None]:
    """Keep the nodes in the region, which is in metres since the grid must stay whole."""
    if options.region is None:
        return grid, None
    region = tuple(options.region)
    inside = _inside(grid["easting"], grid["northing"], region)
    if not (inside & grid.notnull()).any():
        raise _empty(options, f"{_span(*node_positions(grid))} m")
    cropped = grid.where(inside, drop=True)
    return cropped, Crop(region, f"{int(cropped.count()):,} of {int(grid.count()):,} nodes")
