"""Read the stations that the options describe, from a grid or a table."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._advice import message_of
from .._defaults.phrases import crs_in_words
from .._geo.crs import (
    check_crs,
    crs_of,
    is_in_degrees,
    is_on_earth,
    parse_crs,
    refuse_unsuitable_crs,
    transform,
    transformer,
)
from .._geo.georeference import with_crs
from .._geo.products import labels_of
from .._geo.units import DEGREE, parse_unit, stated_unit
from .._io.columns import MissingColumnError
from .._io.grids import grid_format, read_grid
from .._io.surveys import ROLES, Request, read_table
from .._survey.geometry.grids import horizontal_names, node_positions, on_nodes
from .._survey.geometry.stations import refuse_other_units
from .summary import FACTS, say


def _target(options: Namespace) -> str | None:
    """Check ``--project`` and ``--crs``, and return the first."""
    if options.crs:
        check_crs(options.crs, "--crs", may_be_local=not options.project)
    if not options.project:
        return None
    if not is_on_earth(check_crs(options.project, "--project")) or is_in_degrees(options.project):
        raise ValueError(
            f"--project must be a projection, such as EPSG:32754, not {options.project}."
        )
    refuse_unsuitable_crs(options.project)
    return options.project


def _projection(source: str | None, target: str) -> Any:
    import pyproj

    if source is None:
        return pyproj.Proj(parse_crs(target))
    return transformer(source, target).transform


def table_of(options: Namespace, roles: Sequence[str], others: dict[str, str]) -> pd.DataFrame:
    """Read some roles from a table; ``others`` names the columns of any further ones."""
    target = _target(options)
    named = {role: getattr(options, role) for role in roles if getattr(options, role) is not None}
    request = Request(
        roles,
        named | others,
        decimal=options.decimal,
        sheet=options.sheet,
        projection=_projection(options.crs, target) if target else None,
        crs=target or options.crs,
    )
    table = read_table(options.file, request)
    if table.attrs.get("geographic"):
        raise ValueError(
            "The stations are in longitude and latitude. Add --project, as in --project EPSG:32754."
        )
    if "data" not in table:
        raise ValueError(f"{options.file} holds positions and no data. Is it for --topography?")
    return table


def columns_in_words(columns: Mapping[str, str], assumed: Sequence[str]) -> str:
    """Say which column has each role, and which were chosen for the user."""
    return ", ".join(
        f"{key} = {name}" + " (assumed)" * (key in assumed) for key, name in columns.items()
    )


def say_columns(options: Namespace, table: pd.DataFrame) -> None:
    """Begin the summary of a table."""
    print(f"{options.file}: {len(table):,} stations")
    FACTS.note(("file", options.file))
    if "columns" in table.attrs:
        say("columns", columns_in_words(table.attrs["columns"], table.attrs["assumed"]))
    say("CRS", crs_in_words(table.attrs.get("crs")))


def grid_of(options: Namespace) -> xr.DataArray:
    """Read a grid, with any CRS that the options state for it."""
    _target(options)
    grid = read_grid(options.file, options.data, easting=options.easting, northing=options.northing)
    return with_crs(grid, options.crs)


def grid_in_metres(options: Namespace) -> xr.DataArray:
    """Read a grid that must stay regular, and so cannot be reprojected."""
    grid = grid_of(options)
    try:
        horizontal_names(grid)
    except ValueError as error:
        # Its advice, which follows the cause, is to project the nodes.
        cause = getattr(message_of(error), "parts", [str(error)])[0].strip()
        raise ValueError(f"{cause} Warp the grid to metres first, as gdalwarp does.") from None
    return grid


def _nodes_of(options: Namespace) -> pd.DataFrame:
    grid, target = grid_of(options), options.project
    source = crs_of(grid)
    if source is None and parse_unit(stated_unit(grid["easting"])) == DEGREE:
        source = "EPSG:4326"
    if target and source and is_on_earth(source) and parse_crs(source) != parse_crs(target):
        nodes = (on_nodes(grid[axis], grid, axis) for axis in ("easting", "northing"))
        positions, crs = transform(source, target, *nodes), target
    else:
        positions, crs = node_positions(grid), crs_of(grid)
    columns = {"easting": positions[0], "northing": positions[1], "data": grid.to_numpy()}
    if "upward" in grid.coords:
        refuse_other_units(grid["upward"])
        columns["upward"] = on_nodes(grid["upward"], grid, "upward")
    table = pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})
    table.attrs = {"crs": crs, "units": {"data": stated_unit(grid)}, "labels": labels_of(grid)}
    return table


def read_stations(options: Namespace, others: dict[str, str], *, heights: bool) -> pd.DataFrame:
    """Read the data, their positions and, if they are wanted and the file has them, heights."""
    if grid_format(options.file) is not None:
        for role, name in others.items():
            flag = "--topography" if role == "ground" else f"--{role}"
            raise ValueError(f"{flag} {name} is not a number or a file, and a grid has no columns.")
        table = _nodes_of(options)
        if "upward" in table and not heights:
            table.pop("upward")
            table.attrs["unused_heights"] = "upward"
        return table.dropna()
    level = [role for role in ROLES if role != "upward"]
    try:
        return table_of(options, ROLES if heights else level, others)
    except MissingColumnError:
        if not heights or options.clearance is None or options.upward is not None:
            raise
        return table_of(options, level, others)
