"""Tables of stations, from delimited text, spreadsheets, Geosoft XYZ, ASEG-GDF2 and UBC files."""

import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._advice import advice, arguments, either
from .._checks import check_number, warn
from .._geo.crs import (
    PROJECT_FIRST,
    SITE_GRID,
    check_crs,
    is_in_degrees,
    is_on_earth,
    refuse_unsuitable_crs,
    transform,
)
from .._geo.units import FIELD_UNITS, GRAVITY_UNIT, METRE, PERCENT, parse_unit
from .._survey.geometry.stations import AXES
from . import roles
from .aseg import read_aseg
from .columns import OR_ONE_HEIGHT, Columns, question, some
from .dummies import are_flags, warn_if_wild
from .files import FilePath, file_error, read_text
from .layout import Layout, check_decimal, find_layout, first_lines, on_one_line
from .names import holding, is_like
from .positions import Preference, choose_heights, choose_positions, length, read_positions
from .spreadsheets import is_workbook, read_sheet
from .table import read_rows, survey_lines
from .ubc_observations import Observations, read_header

ROLES = (*AXES, "data", "uncertainty")
_MEASURED = ("data", "uncertainty")


@dataclass(frozen=True)
class Request:
    """Which roles to read, the columns that the user named for some, and how to read them."""

    roles: Sequence[str]
    given: Mapping[str, object] = field(default_factory=dict)
    keep: Sequence[str] = ()
    decimal: str | None = None
    sheet: str | None = None
    projection: Callable[..., Any] | None = None
    crs: str | None = None


def _by_position(layout: Layout, request: Request, path: FilePath) -> dict[str, object]:
    """Take the columns of a file with no header in the usual order, if none was given."""
    wanted = [role for role in request.roles if role not in request.given]
    needed = [role for role in wanted if role != "uncertainty"]
    if not needed:
        return {}
    if request.given or len(layout.names) not in (len(needed), len(wanted)):
        typed = arguments({role: request.roles.index(role) for role in needed})
        other = OR_ONE_HEIGHT if "upward" in needed else ""
        raise question(
            f"{path}, line {layout.first_row + 1}: no header names its {len(layout.names)} columns",
            "Give their positions, from zero, as in " + typed + "." + other,
            is_missing=len(layout.names) < len(needed),
        )
    wanted = wanted[: len(layout.names)]
    if "data" in wanted:
        warn(f"{path} has no header, so its columns were read as {', '.join(wanted)}.")
    return {role: index for index, role in enumerate(wanted)}


def _by_header(header: Observations, request: Request, path: FilePath) -> Request:
    """Settle which of a UBC file's columns are the data and their errors."""
    if not header.fields:
        if "upward" not in request.roles and "data" in request.roles:
            return request  # Its third column is then the data.
        return replace(request, roles=[role for role in request.roles if role not in _MEASURED])
    if "data" in header.fields or "data" not in request.roles:
        return request
    name = str(request.given.get("data", next(iter(header.fields)) * (len(header.fields) == 1)))
    if name not in header.fields:
        typed = either("data", header.fields)
        raise file_error(path, f"it holds {list(header.fields)}. Name one: give " + typed + ".")
    errors = {"uncertainty": f"{name} uncertainty"}
    if errors["uncertainty"] not in header.layout.names:
        errors = {}
    return replace(request, given=errors | dict(request.given) | {"data": name})


def _open(path: FilePath, request: Request) -> tuple[bytes, Layout, Observations | None]:
    if aseg := read_aseg(path):
        return *aseg, None
    text = read_sheet(path, request.sheet) if is_workbook(path) else read_text(path)
    text = on_one_line(text, path)
    lines = first_lines(text)
    if header := read_header(lines, path):
        return re.sub(rb"!.*", b"", text), header.layout, header
    return text, find_layout(lines, path, request.decimal), None


def _ends(projection: object) -> tuple[Any, Any]:
    """Return the CRSs from and to which a ``Proj`` or a ``Transformer.transform`` converts."""
    owner: Any = getattr(projection, "__self__", projection)
    if hasattr(owner, "crs"):
        return owner.crs.geodetic_crs, owner.crs
    return getattr(owner, "source_crs", None), getattr(owner, "target_crs", None)


def _preference(request: Request) -> Preference:
    if request.projection is None:
        return "degrees" if is_in_degrees(request.crs) else "plane"
    source = _ends(request.projection)[0]
    return "unknown" if source is None else "degrees" if source.is_geographic else "plane"


def _target_crs(request: Request) -> str | None:
    """Return the CRS that the positions will have, unless they stay in degrees."""
    own = _ends(request.projection)[1]
    crs = request.crs or (None if own is None else own.to_string())
    if request.projection is None and is_in_degrees(crs):
        return None
    refuse_unsuitable_crs(crs)
    return crs


def _project(survey: pd.DataFrame, projection: Callable[..., Any], path: FilePath) -> pd.DataFrame:
    before = survey["easting"].to_numpy(), survey["northing"].to_numpy()
    easting, northing = projection(*before)
    failed = ~(np.isfinite(easting) & np.isfinite(northing))
    first, names = int(failed.argmax()), survey.attrs["columns"]
    problem = (
        f"({before[0][first]:.10g}, {before[1][first]:.10g}) in {names['easting']!r} and "
        f"{names['northing']!r} cannot be projected."
    )
    # A code for a missing position counts once, however many rows have it.
    if failed.any() and np.unique(before[0][failed]).size > np.unique(before[0][~failed]).size:
        raise file_error(
            path,
            f"{problem} Give the columns of longitude and latitude as "
            + arguments({"easting": "NAME", "northing": "NAME"})
            + advice(", or leave out {projection}."),
            survey.index[first],
        )
    survey["easting"], survey["northing"] = easting, northing
    if not failed.any():
        return survey
    lines = some(f"line {line}" for line in survey.index[failed])
    warn(f"{path}: {problem} {failed.sum():,} row(s) were dropped: {lines}.")
    return survey[~failed].copy()


def _leave_out_summaries(columns: Columns) -> None:
    """Drop the rows whose first entry is a word such as Total."""
    is_summary = re.compile(rf"(?i)\s*({roles.SUMMARY})[\s:.]*").fullmatch
    for index in (0, 1):
        cells = columns.rows[index]
        texts = [] if cells.dtype.kind in "iuf" else cells.unique().tolist()
        if labels := [text for text in texts if is_summary(str(text)[:80])]:
            marked = cells.isin(labels) & columns.rows.iloc[:, :index].isna().all(axis=1)
            # A word that many rows have is a category.
            if marked.mean() < 1 / 3:
                what = f"that sum up the others ({some(labels)}) were left out"
                columns.leave_out(marked.to_numpy(), what)


def _read_roles(columns: Columns, request: Request) -> pd.DataFrame:
    """Choose and read a column for each role, without the rows that have no position."""
    _leave_out_summaries(columns)
    choose_positions(columns, _preference(request))
    values = read_positions(columns)
    if "uncertainty" in request.roles:
        columns.find("uncertainty")
    if "upward" in request.roles:
        choose_heights(columns)
    for key in ("data", "ground"):
        if key in request.roles:
            columns.need(key)
    if "data" in columns.roles and are_flags(columns.known(columns.roles["data"])):
        columns.confirm(["data"], "It holds only a few whole numbers, as a column of flags does.")
    spare = columns.candidates(roles.ROLES["upward"])
    if "upward" not in columns.roles and "clearance" in columns.roles and len(spare) == 1:
        # These are the check on heights that are made from the ground and a clearance.
        values["own heights"] = columns.values(spare[0], roles.ROLES["upward"])
    for key in dict.fromkeys([*ROLES, *columns.roles]):
        if key in _MEASURED and key in columns.roles:
            values[key] = columns.values(columns.roles[key], roles.ROLES[key])
        elif key in columns.roles and key not in values:
            values[key] = length(columns, key)
        if key in values:
            warn_if_wild(values[key], columns.label, key)
    survey = pd.DataFrame(values, columns.rows.index, copy=False)
    # A station that has its own height does without a clearance or the ground.
    placing = AXES if "upward" in values else set(values) & set(columns.roles) - set(_MEASURED)
    unplaced = np.any([np.isnan(values[key]) for key in placing], axis=0)
    if unplaced.all():
        raise columns.error("no row has an easting, a northing and a height.")
    columns.leave_out(unplaced, "with no position were dropped")
    return survey[~unplaced].copy() if unplaced.any() else survey


def _record(columns: Columns, keys: Sequence[str], named: set[str]) -> dict[Any, Any]:
    """Describe what was taken, and what was not that bears on it."""
    units = {key: columns.check_unit(key) for key in _MEASURED if key in keys}
    record: dict[str, Any] = {
        "columns": {key: columns.names[columns.roles[key]] for key in keys},
        "assumed": [key for key in keys if key not in named],
        "units": {key: unit.name for key, unit in units.items() if unit is not None},
    }
    if "upward" not in keys and (unused := columns.candidates(roles.ROLES["upward"])):
        record["unused_heights"] = columns.names[unused[0]]
    # Absolute gravity is near 9.8 m/s² everywhere, which shows its unit.
    for index, name in enumerate(columns.names if units.get("data", True) is None else ()):
        is_gravity = is_like(holding(r"grav\w*|g obs|obs g"), name)
        if is_gravity and (np.abs(columns.known(index) - 9.8e6) < 4e4).any():
            record["likely_units"] = GRAVITY_UNIT.name
    return record


def read_table(path: FilePath, request: Request) -> pd.DataFrame:
    """Return a column for each role, indexed by line, and record the choices in ``attrs``."""
    crs, named = _target_crs(request), set(request.given)
    text, layout, header = _open(path, request)
    if header:
        request = _by_header(header, request, path)
    given = dict(request.given)
    if layout.header_line is None:
        given |= _by_position(layout, request, path)
    elif header:
        # The format says what each column is, whatever its values.
        given = {key: key for key in request.roles if key in layout.names} | given
    columns = Columns(read_rows(text, layout, path), layout, path)
    if header and len(columns.rows) != header.count:
        problem = (
            f"it announces {header.count:,} data, but {len(columns.rows):,} follow. The file "
            "may be cut off."
        )
        raise file_error(path, problem, layout.first_row)
    for key, name in given.items():
        columns.give(key, name)
    survey = _read_roles(columns, request)
    record = _record(
        columns, [key for key in survey if key in columns.roles], set(survey) if header else named
    )
    for name in request.keep:
        is_marker = name == "line" and "line" not in map(str.lower, layout.names)
        kept = survey_lines(text, survey.index) if is_marker else columns.rows[columns.locate(name)]
        survey[name] = kept.array
    survey.attrs, east = record, columns.roles["easting"]
    if header and header.fields and "data" in record["columns"]:
        survey["data"] *= header.sign
        survey.attrs["field"] = header.fields.get(record["columns"]["data"])
    if request.projection is not None:
        survey = _project(survey, request.projection, path)
    elif columns.in_degrees(east) or is_in_degrees(request.crs):
        if crs is None or not is_on_earth(crs):
            survey.attrs["geographic"] = True
            return survey
        survey = _project(survey, lambda *degrees: transform("EPSG:4326", str(crs), *degrees), path)
    elif crs is None and columns.unit(east) == METRE and survey["northing"].abs().max() <= 90:
        crs = SITE_GRID
    if crs is not None:
        survey.attrs["crs"] = crs
    return survey


def _warn_about_units(attributes: Mapping[Any, Any], path: FilePath) -> None:
    names = attributes["columns"]
    for role, text in attributes["units"].items():
        unit = parse_unit(text)
        if unit == PERCENT and role == "uncertainty":
            warn(
                f"{path}: the column {names[role]!r} is in percent of the data. Multiply it by "
                "0.01 times their size."
            )
        elif unit is not None and unit.standard in FIELD_UNITS and unit.factor != 1:
            warn(
                f"{path}: the column {names[role]!r} is not in {unit.standard} but {unit.name}. "
                f"{unit.conversion} before you invert."
            )
    if "likely_units" in attributes:
        warn(
            f"{path}: its absolute gravity is in µm/s², so {names['data']!r} probably is too. "
            f"{GRAVITY_UNIT.conversion} before you invert."
        )


def read_survey(
    path: FilePath,
    *,
    easting: str | int | None = None,
    northing: str | int | None = None,
    upward: str | int | None = None,
    data: str | int | None = None,
    uncertainty: str | int | None = None,
    height: float | None = None,
    keep: Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
    projection: Callable[..., Any] | None = None,
    crs: Any = None,
) -> pd.DataFrame:
    """
    Read a table of stations.

    It reads delimited text, Geosoft XYZ, ASEG-GDF2 and UBC-GIF observation and topography files,
    compressed or not, in any usual encoding; and, with the ``io`` extra, Excel workbooks. Dummy
    values become NaN and rows with no position are dropped, with a warning. Values are never
    converted: units other than nitido's give a warning with the factor.

    Parameters
    ----------
    path : str or pathlib.Path
    easting, northing, upward, data, uncertainty : str or int, optional
        The name of each column, or its position from zero. A usual name is taken if its values
        allow; if two columns are plausible, the error lists them.
    height : float, optional
        One height in metres for every station, in place of an ``upward`` column.
    keep : sequence of str
        Further columns to return. ``"line"`` gives the line markers of an XYZ file.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt.
    sheet : str, optional
        Which sheet to read, from a workbook that holds several tables.
    projection : callable, optional
        Turns the file's two horizontal columns into easting and northing in metres, as
        ``pyproj.Proj`` does with longitude and latitude.
    crs : str or pyproj.CRS, optional
        The CRS of the easting and northing that are returned; by default, that of a pyproj
        ``projection``. A file that has only longitude and latitude is projected to it from WGS 84.
        A fit passes it on to the model. ``"site grid"`` says that local positions are in metres.

    Returns
    -------
    pandas.DataFrame
        With ``easting``, ``northing``, ``upward`` and, if the file has them, ``data`` and
        ``uncertainty``. Its ``attrs`` hold the file's name for each of these in ``columns``; those
        that were chosen for you in ``assumed``; any ``units`` of the data and errors; any ``crs``;
        the ``field`` of a UBC file; and ``geographic``, if the positions are still in degrees.
    """
    check_decimal(decimal)
    if isinstance(upward, numbers.Real) and not isinstance(upward, int):
        raise ValueError("upward names a column. Give one height for every station as height.")
    roles = [role for role in ROLES if role != "upward" or height is None]
    chosen = zip(ROLES, (easting, northing, upward, data, uncertainty), strict=True)
    request = Request(
        roles,
        {role: column for role, column in chosen if column is not None and role in roles},
        [keep] if isinstance(keep, str) else keep,
        decimal,
        sheet,
        projection,
        None if crs is None else check_crs(crs, may_be_local=True),
    )
    survey = read_table(path, request).reset_index(drop=True)
    if height is not None:
        survey.insert(2, "upward", check_number(height, "height"), allow_duplicates=True)
    _warn_about_units(survey.attrs, path)
    for note in ("likely_units", "unused_heights"):
        survey.attrs.pop(note, None)
    if survey.attrs.get("geographic"):
        warn(
            f"{path}: easting and northing hold degrees. "
            + PROJECT_FIRST
            + advice("{python: Or give a projection here.}")
        )
    return survey
