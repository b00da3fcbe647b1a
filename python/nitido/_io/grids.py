"""Grids in the usual formats, through Harmonica, xarray and rioxarray."""

import re
import struct
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._advice import advice
from .._checks import warn
from .._extras import require
from .._geo.crs import crs_of, parse_crs
from .._geo.georeference import axis_labels, with_crs
from .._geo.units import METRE, parse_unit, stated_unit
from .._machine.resources import require_memory
from .._survey.geometry.grids import find_axes
from .._survey.geometry.stations import GEOGRAPHIC_NAMES
from .dummies import blanked, find_dummies, warn_if_wild
from .files import FilePath, explaining_damage, file_error, read_text
from .layout import fortran_number

_GEOSOFT_HEADER = 512
# GDAL's drivers, by what a file begins with. Naming the driver keeps GDAL to grids on disk.
_SIGNATURES = {
    rb"CDF[\x01\x02\x05]|\x89HDF": "netCDF",
    rb"II[*+]\0|MM\0[*+]": "GTiff",
    rb"DSAA": "GSAG",
    rb"DSBB": "GSBG",
    rb"DSRB": "GS7BG",
    rb"(?i)\s*(ncols|nrows)\s+\d": "AAIGrid",
    rb"(?i)\s*DatasetHeader\s": "ERS",
    rb"(?s)(.*[\r\n])?#(POINTS|ROWS)\s*[\r\n]": "GXF",
}
# Nodes that one byte can hold at most; deflate packs about a thousand bytes into one.
_MOST_NODES_A_BYTE = {"GTiff": 2000, "netCDF": 2000, "GXF": 2000}


def grid_format(path: FilePath) -> str | None:
    """Tell a grid's format from its content; None if it is no grid that we know."""
    with Path(path).open("rb") as file:
        start = file.read(16_384)
    for signature, name in _SIGNATURES.items():
        if re.match(signature, start):
            return name
    if len(start) >= 20:
        size, sign, along, across, order = struct.unpack("<5i", start[:20])
        if (
            size % 1024 in (1, 2, 4, 8)
            and 0 < size < 2048
            and sign in range(4)
            and min(along, across) > 0
            and abs(order) == 1
        ):
            return "Geosoft"
    if Path(path).suffix.lower() in (".flt", ".bil") and Path(path).with_suffix(".hdr").exists():
        return "EHdr"
    return None


def _check_size(path: FilePath, nodes: int, capacity: float) -> None:
    if nodes > capacity:
        raise file_error(
            path,
            f"the header claims {nodes:,} nodes, but the file ends at offset "
            f"{Path(path).stat().st_size:,}. It is cut off or damaged; copy it again.",
        )
    require_memory(32 * nodes, f"Reading {path}", "Cut out a smaller area first.")


def _placed(grid: xr.DataArray, crs: str | None, units: str | None = None) -> xr.DataArray:
    """Label a grid's positions with the units that its file states, or else those of its CRS."""
    if not units and (known := parse_crs(crs)) is not None and known.axis_info:
        units = known.axis_info[0].unit_name
    units = "m" if not units or parse_unit(units) == METRE else units
    for axis in ("easting", "northing"):
        grid[axis].attrs = axis_labels(axis, units)
        if grid[axis].ndim > 1:
            del grid[axis].attrs["axis"]
    return with_crs(grid, crs)


def _read_geosoft(path: Path) -> xr.DataArray:
    import harmonica

    content = path.read_bytes()
    size, _, along, across = struct.unpack("<4i", content[:16])
    capacity = (len(content) - _GEOSOFT_HEADER) * (1100 if size > 1024 else 1) / (size % 1024)
    _check_size(path, along * across, capacity)
    grid = harmonica.load_oasis_montaj_grid(path)
    sidecar = path.with_name(path.name + ".xml")
    description = read_text(sidecar).decode() if sidecar.exists() else ""
    code = re.search(r'wellknown_epsg="([1-9]\d*)"', description)
    units = re.search(r'<(?:\w+:)?units\s[^>]*\bname="([^"]*)"', description)
    return _placed(grid.drop_attrs(), f"EPSG:{code[1]}" if code else None, units and units[1])


def _read_netcdf(path: Path, variable: str | None, axes: Sequence[str | None]) -> xr.DataArray:
    with path.open("rb") as file:
        is_classic = file.read(4) in (b"CDF\x01", b"CDF\x02")
    # The netCDF library reads the missing end of a classic file as zeros; SciPy notices.
    engine = "scipy" if is_classic else "netcdf4"
    with xr.open_dataset(path, engine=engine, decode_coords="all", decode_times=False) as dataset:
        if {"x_range", "y_range", "dimension", "z"} <= set(dataset.variables):
            return _placed(_unpack_old_gmt(dataset), None)
        lines = [name for name, array in dataset.items() if array.ndim == 1 or name in axes]
        dataset = dataset.set_coords(lines)
        names = [
            str(name) for name, array in dataset.data_vars.items() if array.squeeze().ndim == 2
        ]
        if variable not in names and (variable is not None or len(names) != 1):
            raise file_error(
                path, f"its 2-D variables are {names}. " + advice("Name one as {variable}.")
            )
        grid = dataset[variable or names[0]].squeeze()
        _check_size(path, grid.size, path.stat().st_size * _MOST_NODES_A_BYTE["netCDF"] + 1e7)
        crs = crs_of(grid) or crs_of(xr.DataArray(0, attrs=dataset.attrs))
        usual = [*find_axes(grid), None, None]
        found = [own or name for own, name in zip(axes, usual, strict=False)][::-1]
        if not set(found) <= set(grid.coords) or found[0] == found[1]:
            raise file_error(
                path,
                f"its coordinates are {list(grid.coords)}. "
                + advice("Name two of them as {easting} and {northing}."),
            )
        coordinates = {
            axis: xr.Variable(grid[name].dims, grid[name].to_numpy())
            for axis, name in zip(("northing", "easting"), found, strict=True)
        }
        stated = [
            "degrees"
            if GEOGRAPHIC_NAMES & {*re.split("[^a-z]", str(name).lower())}
            else stated_unit(grid[name])
            for name in found
        ]
        units = next((text for text in stated if text and parse_unit(text) != METRE), None)
        if "upward" in grid.coords:
            coordinates["upward"] = grid["upward"].variable.load()
        labels = {key: grid.attrs[key] for key in ("units", "long_name") if key in grid.attrs}
        result = xr.DataArray(grid.to_numpy(), coordinates, grid.dims, grid.name, labels)
    if result["easting"].ndim == 1:
        result = result.swap_dims({result[axis].dims[0]: axis for axis in ("northing", "easting")})
    return _placed(result, crs, units)


def _unpack_old_gmt(dataset: xr.Dataset) -> xr.DataArray:
    """Read GMT's first format, which holds one row after another from the north."""
    columns, rows = dataset["dimension"].to_numpy()
    values = dataset["z"].to_numpy().reshape(rows, columns)[::-1]
    inset = dataset["z"].attrs.get("node_offset", 0) / 2
    east_step, north_step = dataset["spacing"].to_numpy()
    axes = {
        "northing": float(dataset["y_range"][0]) + north_step * (np.arange(rows) + inset),
        "easting": float(dataset["x_range"][0]) + east_step * (np.arange(columns) + inset),
    }
    return xr.DataArray(values, axes)


def _count_gxf_values(path: Path) -> int:
    """Count the nodes in a GXF file, since GDAL reads one that is cut off without complaint."""
    header, _, body = path.read_bytes().partition(b"#GRID")
    packed = re.search(rb"#GTYPE\s+([1-9])", header)
    if not packed:
        return len(body.split())
    width = int(packed[1])
    text = b"".join(body.split())
    count = len(text) // width
    # A run is three groups: quotation marks, its length in base 90, and its value.
    for digits in re.findall(b'"{%d}(.{%d})' % (width, width), text):
        count += sum((digit - 37) * 90**power for power, digit in enumerate(digits[::-1])) - 3
    return count


def _gxf_placement(path: Path, entries: dict[str, str], transform: Any) -> tuple[Any, str | None]:
    """Apply the rotation of a GXF file and find its unit of length, both of which GDAL ignores."""
    units = entries.get("UNIT_LENGTH", "").partition(",")[0].strip('" ') or None
    angle = float(entries.get("ROTATION", 0))
    if angle % 360 == 0:
        return transform, units
    if int(entries.get("SENSE", 1)) != 1:
        raise file_error(
            path,
            "it is rotated and not stored from its bottom left corner, so its origin is in doubt. "
            "Export it with #SENSE 1, or in another format.",
        )
    origin = float(entries.get("XORIGIN", 0)), float(entries.get("YORIGIN", 0))
    # Anticlockwise about the first node, as in Geosoft's own grids.
    turn = np.array(type(transform).rotation(angle, origin)).reshape(3, 3)
    return type(transform)(*(turn @ np.reshape(transform, (3, 3)))[:2].ravel()), units


def _read_gxf(path: Path) -> xr.DataArray:
    header, mark, body = path.read_bytes().partition(b"#GRID")
    pattern = r"(?m)^#([A-Z_]+)[ \t]*[\r\n]+[ \t]*([^#\r\n]+)"
    entries = dict(re.findall(pattern, header.decode("latin-1")))
    if int(entries.get("GTYPE", 0)):
        return _read_with_gdal(path, "GXF", entries)
    # In plain text, GDAL blanks whatever the dummy begins with, and ignores the transform.
    with tempfile.TemporaryDirectory() as folder:
        copy, dummy = Path(folder, "grid.gxf"), fortran_number(entries.get("DUMMY", "").strip())
        hidden = rb"#(TRANSFORM%s)\s+.*\s+" % (b"" if dummy is None else b"|DUMMY")
        copy.write_bytes(re.sub(hidden, b"", header.replace(b"\r", b"\n")) + mark + body)
        grid = _read_with_gdal(path, "GXF", entries, copy)
    scale, offset = map(float, re.split(r"[\s,]+", entries.get("TRANSFORM", "1 0"))[:2])
    return grid.copy(data=np.where(grid == dummy, np.nan, scale * grid.to_numpy() + offset))


def _read_with_gdal(
    path: Path, driver: str, entries: dict[str, str] | None = None, copy: Path | None = None
) -> xr.DataArray:
    rioxarray, rasterio = require("rioxarray", "io"), require("rasterio", "io")
    # GDAL would otherwise round text to single precision.
    with (
        rasterio.Env(AAIGRID_DATATYPE="Float64", GXF_DATATYPE="Float64"),
        rasterio.open(copy or path, driver=driver) as source,
    ):
        if source.transform.is_identity:
            raise file_error(
                path, "it has no positions for its pixels. Export it with its georeferencing."
            )
        if source.count == 1 and source.colorinterp[0].name == "palette":
            raise file_error(
                path, "it is a picture, whose pixels number its colours. Export the values instead."
            )
        if source.count != 1:
            raise file_error(
                path,
                f"it has {source.count} bands, as a picture does. Export the values as one band.",
            )
        stored = sum(Path(name).stat().st_size for name in source.files)
        node_bytes = np.dtype(source.dtypes[0]).itemsize if driver in ("ERS", "EHdr") else 1
        _check_size(
            path,
            source.width * source.height,
            stored * _MOST_NODES_A_BYTE.get(driver, 1 / node_bytes),
        )
        if driver == "GXF":
            _check_size(path, source.width * source.height, _count_gxf_values(path))
        raster = rioxarray.open_rasterio(source, parse_coordinates=False, mask_and_scale=True)
        values, transform, crs = raster.to_numpy()[0].astype(float), source.transform, source.crs
        labels = {"units": source.units[0]} if source.units[0] else {}
        is_grey = driver == "GTiff" and source.dtypes[0] == "uint8" and source.scales[0] == 1
        # GDAL marks the blanks of a GXF file with -1e12, and does not say so.
        blank = -1e12 if driver == "GXF" and source.nodata is None else source.nodata
        if blank is not None:
            # Some drivers round the blank's value to single precision.
            values[np.isclose(values, blank, rtol=1e-7, atol=0)] = np.nan
    units = None
    if driver == "GXF":
        transform, units = _gxf_placement(path, entries or {}, transform)
    rows, columns = (np.arange(size) + 0.5 for size in values.shape)
    dims: Any = (("northing",), ("easting",))
    if transform.b or transform.d:
        dims, (columns, rows) = [("y", "x")] * 2, np.meshgrid(columns, rows)
        northing = transform.f + transform.d * columns + transform.e * rows
        easting = transform.c + transform.a * columns + transform.b * rows
    else:
        northing, easting = transform.f + transform.e * rows, transform.c + transform.a * columns
    coordinates = {"northing": (dims[0], northing), "easting": (dims[1], easting)}
    grid = xr.DataArray(values, coordinates, tuple(dict.fromkeys(dims[0] + dims[1])), attrs=labels)
    grid.encoding["may_be_a_picture"] = is_grey
    return _placed(grid, crs.to_string() if crs else None, units)


def _read(path: Path, kind: str, variable: str | None, axes: Sequence[str | None]) -> xr.DataArray:
    if kind in ("Geosoft", "GXF"):
        return _read_geosoft(path) if kind == "Geosoft" else _read_gxf(path)
    return _read_netcdf(path, variable, axes) if kind == "netCDF" else _read_with_gdal(path, kind)


def read_grid(
    path: FilePath,
    variable: str | None = None,
    *,
    easting: str | None = None,
    northing: str | None = None,
) -> xr.DataArray:
    """
    Read a grid, telling its format from its content.

    It reads Geosoft, netCDF and GMT grids, and, with the ``io`` extra, GeoTIFF, Surfer, GXF, ESRI
    and ER Mapper grids.

    Parameters
    ----------
    path : str or pathlib.Path
    variable : str, optional
        Which grid to take from a netCDF file that holds several.
    easting, northing : str, optional
        The names of a netCDF file's coordinates, if they are not the usual ones.

    Returns
    -------
    xarray.DataArray
        With dims ``("northing", "easting")``, both ascending, NaN for blanks, and any coordinate
        reference system in ``attrs["crs"]``. Positions keep the file's units, and a fit refuses any
        but metres. A rotated grid has dims ``("y", "x")`` instead, and the true ``easting`` and
        ``northing`` of each node as 2-D coordinates.
    """
    kind = grid_format(path)
    if kind is None:
        raise file_error(
            path,
            "this is not a Geosoft, GeoTIFF, Surfer, GXF, ESRI, ER Mapper or netCDF grid. For ER "
            "Mapper, give the .ers file"
            + advice("{python:; for a table of stations, use read_survey}."),
        )
    with explaining_damage(
        path,
        f"this {kind} grid, which ends at offset {Path(path).stat().st_size:,}, is cut off, "
        "damaged or of a kind that cannot be read",
    ):
        grid = _read(Path(path), kind, variable, (easting, northing))
    if grid.encoding.pop("may_be_a_picture", False):
        warn(
            f"{path} holds whole numbers from 0 to 255, as a grey picture does. If it is one, "
            "export the values instead."
        )
    if grid["easting"].ndim == 1:
        grid = grid.transpose("northing", "easting").sortby(["northing", "easting"])
    values = grid.to_numpy().astype(float)
    values = blanked(values, find_dummies(values), path, "dummy value(s) in the grid")
    warn_if_wild(values, path, "the grid")
    grid = grid.copy(data=values)
    grid.encoding["source"] = str(path)
    return grid
