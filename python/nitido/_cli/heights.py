"""The heights of the stations and of the ground, from whichever of them the options give."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from .._checks import check_number, warn
from .._defaults.phrases import ASSUMED_GROUND, span_of
from .._io.columns import ColumnError, some
from .._io.grids import grid_format, read_grid
from .._io.surveys import Request, read_table
from .._mesh.topography import ground_under
from .._survey.geometry.stations import check_coordinates
from .inputs import read_stations
from .summary import say


def _read_terrain(path: str, decimal: str | None) -> Any:
    if grid_format(path) is not None:
        return read_grid(path)
    try:
        points = read_table(path, Request(("easting", "northing", "ground"), decimal=decimal))
    except ColumnError as error:
        # The flags that name columns are the survey's.
        raise ValueError(
            f"{error.problem}. For --topography, name three columns x, y and elevation."
        ) from None
    if points.attrs.get("geographic"):
        points.attrs["crs"] = "EPSG:4326"
    return points.rename(columns={"ground": "upward"})


def _span(values: Any) -> str:
    return span_of(values, "{:,.6g}".format)


def _ground_at(table: pd.DataFrame, heights: pd.Series) -> tuple[pd.Series, ...]:
    """Return points on the ground, under the stations at which it is known."""
    return tuple(axis[heights.notna()] for axis in (table["easting"], table["northing"], heights))


def _compare_heights(options: Namespace, table: pd.DataFrame, own: pd.Series) -> None:
    """Point out the rows at which the ground plus the clearance contradicts the file's heights."""
    misses = table["upward"] - own
    # A datum shifts them all alike, and a coarse terrain blurs them.
    misses = (misses - misses.median()).abs()
    if (apart := misses > max(6 * misses.median(), table["clearance"].median() / 2, 10)).any():
        lines = some(f"line {line}" for line in table.index[apart])
        warn(
            f"{options.file}: the ground plus --clearance is up to {misses.max():,.0f} m from "
            f"{table.attrs['unused_heights']!r}, at {lines}. Correct those rows, or leave out "
            "--clearance to use the file's heights."
        )


def stations_of(options: Namespace) -> pd.DataFrame:
    """Read the survey, with the columns that ``--clearance`` and ``--topography`` name."""
    others = {}
    if isinstance(options.clearance, str):
        others["clearance"] = options.clearance
    if isinstance(options.topography, str) and not Path(options.topography).exists():
        if Path(options.topography).suffix[1:].isalpha():
            raise FileNotFoundError(f"--topography {options.topography}: there is no such file.")
        others["ground"] = options.topography
    draped = options.clearance is not None and options.topography is not None
    if draped and (options.height is not None or options.upward is not None):
        raise ValueError(
            "--topography and --clearance give the stations' heights, and so does --height or "
            "--upward. Leave out one of the three."
        )
    return read_stations(options, others, heights=options.height is None and not draped)


def settle_heights(options: Namespace, table: pd.DataFrame, *, has_ground: bool = False) -> Any:
    """Give the table its ``upward`` column, and return the topography unless a fit has one."""
    terrain, ground = options.topography, f"--topography {options.topography}"
    if "ground" in table:
        terrain = _ground_at(table, table["ground"])
    elif isinstance(terrain, str):
        terrain = _read_terrain(terrain, options.decimal)
        if isinstance(terrain, pd.DataFrame):
            ground += f", columns {', '.join(terrain.attrs['columns'].values())}"
    clearance = table.get("clearance", options.clearance)
    if "clearance" not in table and clearance is not None:
        check_number(clearance, "clearance", 0)

    source = "the file's"
    if options.height is not None:
        table["upward"], source = check_number(options.height, "height"), "--height"
    elif "upward" not in table:
        if clearance is None:
            raise ValueError(
                "A grid does not say how high it was measured. Add --height, in metres above the "
                "datum, or --clearance, in metres above the ground."
            )
        if terrain is None and has_ground:
            raise ValueError(
                f"{options.file} has no heights, so its --clearance needs the ground. Put "
                "--topography ahead of the first file, so that it serves all."
            )
        if terrain is None:
            terrain, ground = 0, "assumed: flat, at 0 m"
        stations = check_coordinates(table[["easting", "northing"]], needs_upward=False)
        under = table["ground"] if "ground" in table else ground_under(terrain, stations)
        table["upward"], source = under + clearance, "the ground plus --clearance"
        if "own heights" in table:
            _compare_heights(options, table, table.pop("own heights"))
    if "unused_heights" in table.attrs:
        source += f", in place of {table.attrs['unused_heights']}"
        if options.height is not None:
            warn(
                f"--height {options.height:g} overrides the file's heights, in "
                f"{table.attrs['unused_heights']!r}. Leave it out to use them; for a height above "
                "the ground, use --clearance."
            )
    if has_ground:
        terrain, ground = None, "that of another survey"
    elif terrain is None and clearance is not None:
        terrain = _ground_at(table, table["upward"] - clearance)
        ground = f"{_span(terrain[2])} m (the heights less --clearance)"
    elif terrain is None:
        ground = ASSUMED_GROUND
    say("heights", f"{_span(table['upward'])} m ({source})")
    say("ground", ground)
    return terrain
