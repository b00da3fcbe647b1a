"""Samples in space, from the collar, survey and interval tables of a drilling database."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._advice import about, advice, either
from ..._checks import check_number, warn
from ..._fields import DIRECTIONS
from ..._machine.resources import require_memory
from ..._survey.geometry.stations import AXES
from ..columns import some
from ..layout import check_decimal
from ..roles import LABEL, ROLES
from .paths import CONVENTIONS, check_turns, directions, minimum_curvature
from .tables import BYTES_A_ROW, NAMEABLE, HoleTable, Reading, Source
from .values import read_values
from .workbooks import KINDS, Database

# Depths are written to the centimetre at best, and rounding makes no overlap.
_ROUNDING = 0.011
# Such as -30/090, 60° to 245°, Az 090 Dip -60 and N45E/-60; but not a date, a time or a label.
_TWO_ANGLES = re.compile(
    r"(?i)(?=-|.*([/@°>]|\s-\d|\b(to|towards?|dip|az\w*)\b))"
    r"\D{0,9}\d{1,3}([.,]\d+)?[^\d.]{1,12}\d{1,3}([.,]\d+)?\D{0,9}"
)
_ANY_DIP = replace(
    ROLES["dip"],
    names=(rf"(?!({LABEL})$).*",),
    never=rf"{ROLES['dip'].never}|\w*depth|length|eoh|td|prof\w*|zone|diam\w*|size|year|no",
    suits=lambda values: bool(np.abs(values).max() <= 90),
)


def _loosely(name: str) -> str:
    """Spell a hole's name so that DH-007, dh7 and DH 07 agree."""
    parts = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", name).casefold())
    return " ".join(part.lstrip("0") for part in parts)


def _tell(table: HoleTable, holes: pd.Series, kind: str, problem: str) -> None:
    """Count any rows that have a problem, and name their holes."""
    if len(holes):
        warn(f"{table.label}: {len(holes):,} {kind}(s) of {some(holes)} {problem}.")


def _as_in_collars(table: HoleTable, used: NDArray[np.bool_], collars: pd.Index) -> Any:
    """Return each row's hole as the collars spell it."""
    holes = table.holes
    if (unnamed := used & (holes == "")).any():
        raise table.error("the row names no hole. Repeat the name in every row.", unnamed)
    loose = pd.Series(collars, collars.map(_loosely))
    loose = loose[~loose.index.duplicated(keep=False)]
    spelled = {
        name: name if name in collars else loose.get(_loosely(name), name)
        for name in pd.unique(holes[used])
    }
    if changed := [f"{old} as {new}" for old, new in spelled.items() if old != new]:
        warn(f"{table.label}: to match the collars, names were read thus: {some(changed)}.")
    return [spelled.get(name, name) for name in holes]


def _collars(table: HoleTable) -> pd.DataFrame:
    collars = table.positions().assign(hole=table.holes)
    collars = collars[table.holes != ""].dropna().drop_duplicates()
    if (level := collars["upward"] == 0).any() and collars["upward"][~level].min() > 100:
        warn(
            f"{table.label}: the collar(s) of {some(collars['hole'][level])} are at a height of 0, "
            "far below the others. Correct them if it stands for one that is not known."
        )
    twice = collars["hole"].duplicated()
    if twice.any():
        row = twice.idxmax()
        problem = f"{collars['hole'][row]} has a second, different collar. Keep one."
        raise table.error(problem, np.arange(len(table.rows)) == row)
    return collars.set_index("hole")


def _intervals(logs: HoleTable, values: dict[str, Any], collars: pd.Index) -> pd.DataFrame:
    """Return the rows that have a value, a depth and a collar."""
    if logs.has("to") or (logs.has("from") and "depth" not in logs.given):
        start, end = logs.measures("from"), logs.measures("to")
    else:
        start = end = logs.measures("depth")
    measured = ~np.isnan(values["value"])
    rows = pd.DataFrame(
        {"hole": _as_in_collars(logs, measured, collars), "start": start, "end": end} | values
    )[measured]
    for faulty, problem in [
        (rows["start"].isna() | rows["end"].isna(), "have no depth"),
        (~rows["hole"].isin(collars), "have no collar with a position"),
    ]:
        holes = rows["hole"][faulty]
        if len(holes) == len(rows):
            raise logs.error(f"all its samples, of {some(holes)}, {problem}.")
        _tell(logs, holes, "sample", f"{problem}, and were dropped")
        rows = rows.drop(holes.index)
    problem = "end above their start, and were turned round. Check their depths"
    _tell(logs, rows["hole"][rows["start"] > rows["end"]], "interval", problem)
    rows[["start", "end"]] = np.sort(rows[["start", "end"]], axis=1)
    ordered = rows.sort_values(["hole", "start", "end"])
    reached = ordered.groupby("hole")["end"].cummax().groupby(ordered["hole"]).shift()
    problem = "overlap others. All were kept, so a cell takes their average"
    _tell(logs, ordered["hole"][ordered["start"] < reached - _ROUNDING], "interval", problem)
    return rows


def _split(intervals: pd.DataFrame, spacing: float) -> pd.DataFrame:
    """Cut each interval into equal pieces, and give the ``depth`` of the middle of each."""
    lengths = (intervals["end"] - intervals["start"]).to_numpy()
    counts = np.maximum(np.ceil(lengths / spacing - 1e-9), 1)
    remedy = advice("Give a larger {spacing}, or fewer holes.")
    require_memory(BYTES_A_ROW * counts.sum(), f"Placing {counts.sum():,.0f} samples", remedy)
    row = np.repeat(np.arange(len(intervals)), counts.astype(np.int64))
    piece = np.arange(row.size) - (np.cumsum(counts) - counts)[row]
    samples = intervals.iloc[row].reset_index(drop=True)
    return samples.assign(depth=samples["start"] + (piece + 0.5) * (lengths / counts)[row])


def _surveyed(table: HoleTable, collars: pd.Index, vertical_dip: float | None) -> pd.DataFrame:
    stations = pd.DataFrame(directions(table, vertical_dip), columns=DIRECTIONS)
    stations["depth"] = table.station_depths()
    complete = stations.notna().all(axis=1).to_numpy()
    stations["hole"] = _as_in_collars(table, complete, collars)
    problem = "lack a depth, an azimuth or a dip, and were dropped"
    _tell(table, stations["hole"][~complete & (table.holes != "")], "row", problem)
    stations = stations[complete].drop_duplicates()
    problem = "have no collar with a position, and were dropped"
    _tell(table, stations["hole"][~stations["hole"].isin(collars)], "row", problem)
    if holes := stations["hole"][stations.duplicated(["hole", "depth"])].tolist():
        warn(f"{table.label}: {some(holes)} has two directions at one depth. The first was taken.")
    return stations


def _unused_directions(collars: HoleTable, logs: HoleTable, sheets: Sequence[str]) -> Iterator[str]:
    """Point out what might give directions, when every hole is taken as vertical."""
    # A dip is of no use without a second angle.
    angles = collars.candidates(replace(_ANY_DIP, limits=(-180, 360), suits=None))
    dips = collars.candidates(_ANY_DIP) if angles[1:] else []
    dips.sort(key=lambda index: collars.known(index).max())
    for table, found in [(collars, dips), (logs, logs.candidates(ROLES["dip"]))]:
        if found:
            typed = table.typed(["dip"], found[:1]) if table is collars else "that table as surveys"
            names = [table.names[index] for index in found]
            yield f"If one of {names} in {table.label} is their dip, give " + typed
    for index in collars.free():
        if packed := list(filter(_TWO_ANGLES.fullmatch, collars.texts(index))):
            name = f"{collars.names[index]!r} ({packed[0]})"
            yield f"If {name} is their direction, split it into columns named dip and azimuth"
    if sheets:
        typed = either("sheets", ({"surveys": title} for title in sheets))
        yield "If another sheet holds their directions, give " + typed


def _stations(
    collars: HoleTable,
    surveys: HoleTable | None,
    names: pd.Index,
    logged: list[str],
    vertical_dip: float | None,
) -> pd.DataFrame:
    """Return the depths at which the direction of each logged hole is known, in order."""
    found = [] if surveys is None else [_surveyed(surveys, names, vertical_dip)]
    # An azimuth shows that there should be a dip.
    is_aimed = not found and collars.has("azimuth") and collars.candidates(ROLES["azimuth"])
    if collars.find("dip", needed=bool(is_aimed)) is not None:
        starts = pd.DataFrame(directions(collars, vertical_dip), columns=DIRECTIONS)
        found.append(starts.assign(depth=0.0, hole=collars.holes).dropna())
    known = {hole for stations in found for hole in stations["hole"]}
    label = (surveys or collars).label
    if holes := [hole for hole in logged if hole not in known]:
        if found:
            warn(f"{label}: no azimuth and dip are given for {some(holes)}: taken as vertical.")
        down = dict(zip(DIRECTIONS, (0.0, 0.0, -1.0), strict=True))
        found.append(pd.DataFrame({"hole": holes, "depth": 0.0} | down))
    stations = pd.concat([part for part in found if len(part)]).drop_duplicates(["hole", "depth"])
    stations = stations[stations["hole"].isin(logged)].sort_values(["hole", "depth"])
    check_turns(stations, label)
    return stations


def _labelled(
    samples: pd.DataFrame, unit: str | None, tables: dict[str, HoleTable]
) -> pd.DataFrame:
    """Record what was taken from each table."""
    samples.attrs = {
        "columns": {
            kind: {key: table.names[index] for key, index in table.roles.items()}
            for kind, table in tables.items()
        },
        "assumed": {
            kind: [key for key in table.roles if key not in table.given]
            for kind, table in tables.items()
        },
        "sheets": {kind: table.sheet for kind, table in tables.items() if table.sheet},
        "units": {"value": unit} if unit else {},
    }
    return samples


def check_reading(decimal: str | None, columns: Any, sheets: Any) -> Reading:
    """Check the arguments that say how to read the tables."""
    check_decimal(decimal)
    for name, given, keys in [("columns", columns, NAMEABLE), ("sheets", sheets, tuple(KINDS))]:
        if given is not None and not (isinstance(given, Mapping) and set(given) <= set(keys)):
            raise ValueError(about(name) + f" must give names to some of {keys}, not {given!r}.")
    return Reading(
        decimal, columns or {}, {key: str(title) for key, title in (sheets or {}).items()}
    )


def _check_named(reading: Reading, tables: Sequence[HoleTable]) -> None:
    names = [name for table in tables for name in table.names]
    for key in reading.columns:
        for name in reading.named(key):
            if name.casefold() not in map(str.casefold, names):
                raise ValueError(about("columns") + f" names {name!r}, which is not among {names}.")


def read_drillholes(
    collars: Source,
    logs: Source,
    surveys: Source | None = None,
    value: str = "density",
    *,
    host: float | None = None,
    units: str | None = None,
    vertical_dip: float | None = None,
    spacing: float = 10,
    decimal: str | None = None,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    sheets: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """
    Place the samples of drill holes in space, for an inversion's ``drillholes``.

    Each table is a DataFrame, or a text file or workbook as for :func:`read_survey`. Columns and
    sheets are found by their names and values. Positions are by minimum curvature. A warning tells
    of anything that was assumed, converted or dropped.

    Parameters
    ----------
    collars : str, pathlib.Path or pandas.DataFrame
        The hole, and its easting, northing and elevation in the survey's metres. It may give the
        azimuth and dip at the collar.
    logs : str, pathlib.Path or pandas.DataFrame
        The hole; depths from and to, or one depth; the value, and perhaps its standard deviation.
    surveys : str, pathlib.Path or pandas.DataFrame, optional
        The hole, depth, azimuth and dip. Azimuths are in degrees clockwise from the northing axis.
        By default, any such sheet in the workbook of the collars. Without one, holes are straight,
        and vertical unless the collars give a dip.
    value : str
        The column of the logs to read. ``"density"`` and ``"susceptibility"`` also find their usual
        names, such as SG and MagSus.
    host : float, optional
        The value of the host rock in kg/m³ or SI, which is subtracted. Logs hold absolute densities
        but models hold contrasts, so for gravity give the density of the Bouguer reduction.
    units : str, optional
        Of the values, such as ``"g/cm3"`` or ``"1e-3 SI"``. By default, those in the header.
    vertical_dip : {-90, 90, 0}, optional
        The dip that the tables would give to a hole that goes straight down. By default, the one
        with which most holes go down.
    spacing : float
        Intervals longer than this many metres are cut into equal pieces, so that every cell that
        they cross gets a sample. Lower it, to 0.1 at least, for thinner cells.
    decimal : {".", ","}, optional
        The decimal mark, where a file leaves it in doubt.
    columns : dict, optional
        The name of the column for any of ``hole``, ``easting``, ``northing``, ``upward``,
        ``depth``, ``from``, ``to``, ``azimuth``, ``dip`` and ``uncertainty``, as in
        ``{"dip": "Angle"}``. Give a list where the tables differ, or None to do without one.
    sheets : dict, optional
        The title of the sheet for any of ``collars``, ``logs`` and ``surveys``.

    Returns
    -------
    pandas.DataFrame
        With ``easting``, ``northing`` and ``upward`` in metres, ``value`` in kg/m³ or SI, any
        ``uncertainty``, and ``hole``; a row for the middle of each interval or piece. Its
        ``attrs`` hold, for each table, the ``columns`` that were read, those that were ``assumed``,
        and its title in ``sheets``; the ``units``; and the position of each hole in ``collars``.

    Examples
    --------
    >>> import pandas as pd
    >>> collars = pd.DataFrame({"hole": ["A"], "x": 500, "y": 800, "z": 120})
    >>> logs = pd.DataFrame({"hole": "A", "from": [0, 4], "to": [4, 10], "density": [2700, 3100]})
    >>> read_drillholes(collars, logs, host=2670)
       easting  northing  upward  value hole
    0    500.0     800.0   118.0   30.0    A
    1    500.0     800.0   113.0  430.0    A
    """
    reading = check_reading(decimal, columns, sheets)
    spacing = check_number(spacing, "spacing", 0.1)
    if vertical_dip not in (None, *CONVENTIONS):
        raise ValueError(about("vertical_dip") + f" must be -90, 90 or 0, not {vertical_dip!r}.")
    database = Database(value, reading)
    tables = {"collars": database.open(collars, "collars"), "logs": database.open(logs, "logs")}
    if surveys is None and reading.columns.get("dip", "") is not None:
        surveys = collars if database.titles(collars, "surveys") else None
    if surveys is not None:
        tables["surveys"] = database.open(surveys, "surveys")
    _check_named(reading, list(tables.values()))
    starts = _collars(tables["collars"])
    values, unit = read_values(tables["logs"], value, units, host)
    samples = _split(_intervals(tables["logs"], values, starts.index), spacing)
    logged = samples["hole"].unique().tolist()
    stations = _stations(
        tables["collars"], tables.get("surveys"), starts.index, logged, vertical_dip
    )
    if surveys is None and "dip" not in {*tables["collars"].roles, *reading.columns}:
        spare = database.spare(collars, list(tables.values()))
        for doubt in _unused_directions(tables["collars"], tables["logs"], spare):
            warn(f"{tables['collars'].label}: the holes were taken as vertical. " + doubt + ".")

    positions = starts.loc[samples["hole"]].to_numpy(copy=True)
    wanted, rows_of = samples["depth"].to_numpy(), samples.groupby("hole").indices
    depths, tangents = stations["depth"].to_numpy(), stations[DIRECTIONS].to_numpy()
    for hole, own in stations.groupby("hole").indices.items():
        rows = rows_of[hole]
        positions[rows] += minimum_curvature(depths[own], tangents[own], wanted[rows])
    samples[list(AXES)] = positions
    samples = _labelled(samples[[*AXES, *values, "hole"]].copy(), unit, tables)
    samples.attrs["collars"] = dict(
        zip(logged, starts.loc[logged].to_numpy().tolist(), strict=True)
    )
    return samples


def read_samples(
    path: Source, value: str, *, host: float | None, units: str | None, reading: Reading
) -> pd.DataFrame:
    """Read one table of samples that have their positions already."""
    table = Database(value, reading).open(path, "logs")
    _check_named(reading, [table])
    if not table.has("upward"):
        raise table.error(
            "a table of samples needs an easting, a northing and an elevation. For depths along "
            "holes, give the collars and then the logs."
        )
    samples = table.positions()
    values, unit = read_values(table, value, units, host)
    samples = samples.assign(**values)
    if table.find("hole") is not None:
        samples["hole"] = table.holes
    unplaced = (samples[list(AXES)].isna().any(axis=1) & samples["value"].notna()).to_numpy()
    table.leave_out(unplaced, "with no position were dropped")
    return _labelled(samples.dropna(subset=[*AXES, "value"]), unit, {"samples": table})
