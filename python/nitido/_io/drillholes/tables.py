"""A table of collars, surveys or logs, from a file or a DataFrame, and what its columns hold."""

import os
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._checks import Floats, warn
from ..._geo.units import Unit
from ..column_names import PATTERNS, is_like
from ..columns import Columns
from ..dummies import blank_usual_dummies
from ..files import FilePath, file_error, read_text
from ..layout import BLANKS, Subject, find_layout, first_lines
from ..spreadsheets import is_workbook, read_sheet, sheet_names
from ..table import Table

Source: TypeAlias = FilePath | pd.DataFrame

_LONGEST_HOLE = 20_000
_DEPTH = r"(depth|m|md|samp(le)?|geol|interval) ?"
# A name of a later pattern counts only if the table has none of an earlier one.
_NAMES = {
    "hole": (
        r"(drill ?|bore ?)?(hole|well)( ?(id|name|no|num|number))?|(bh|dd?h|rc)( ?(id|name|no))?",
        r"(site )?(id|name)|furo|sondaje|sondage|forage",
    ),
    "upward": (PATTERNS["upward"], r"(\w+ )+(z|rl|elev|elevation)|(z|rl|elev|elevation)( \w+)+"),
    "depth": (
        r"(s|survey ?|sample ?|measured ?|down ?hole ?)?depth|at|md|dept",
        r"dist(ance)?|(depth ?)?from",
    ),
    "azimuth": (r"azimuth|azim?|azm?|brg|bearing", r"(\w+ )*(azimuth|azim?|az|bearing)( \w+)*"),
    "dip": (r"dip|plunge", r"inc(l|lin|lination)?", r"(\w+ )*(dip|incl|inclination)( \w+)*"),
    "from": (rf"({_DEPTH})?from( depth)?", rf"({_DEPTH})?(top|start)( depth)?"),
    "to": (rf"({_DEPTH})?to( depth)?", rf"({_DEPTH})?(bottom|base|end)( depth)?"),
}
_TITLES = {"collars": "collar|header", "surveys": "survey", "logs": "log|assay|sample|petro|interv"}


def _bare(name: str) -> str:
    """Take what only says "of the collar" out of a name, as in XCOLLAR and LOCATIONX."""
    return re.sub(r"(?i)collar|location", " ", name).strip(" _-") or name


def _count_known(names: Sequence[str]) -> int:
    known = [PATTERNS["easting"], PATTERNS["northing"], *sum(_NAMES.values(), ())]
    return sum(is_like("|".join(known), _bare(name)) for name in names)


_HOLES = Subject("drill holes", 2, _count_known)


def some(names: Sequence[object]) -> str:
    """Name the first few of some holes."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - 5:,} more" * (len(distinct) > 5)
    return ", ".join(map(str, distinct[:5])) + more


def _as_name(cell: object) -> str:
    # A column of numbers that has a blank holds 12 as 12.0.
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


class HoleTable:
    """Rows that each belong to a hole. Messages call it ``label``."""

    def __init__(self, source: pd.DataFrame | bytes, label: str, decimal: str | None) -> None:
        self.label = label
        self._rows: pd.DataFrame | Table
        if isinstance(source, pd.DataFrame):
            indexed = [name for name in source.index.names if name and name not in source.columns]
            self._rows = source.reset_index(indexed) if indexed else source
            self._describe([str(name) for name in self._rows.columns], ())
            self._places = [f"row {row}" for row in source.index]
        else:
            layout = find_layout(first_lines(source), label, decimal, _HOLES)
            if layout.header_line is None:
                raise self.error("no header names its columns. Add one, as hole,from,to,density.")
            self._describe(layout.names, layout.units)
            hole = self.find("hole")
            self._rows = Table(source, layout, label, verbatim=[] if hole is None else [hole])
            self._places = [f"line {line}" for line in self._rows.lines]

    @cached_property
    def holes(self) -> NDArray[np.object_]:
        """The name of each row's hole, or an empty one."""
        rows, column = self._rows, self.need("hole")
        cells = rows.labels(column) if isinstance(rows, Table) else rows.iloc[:, column]
        return np.array(["" if pd.isna(cell) else _as_name(cell) for cell in cells], object)

    def _describe(self, names: Sequence[str], units: Sequence[str]) -> None:
        self.names, self._units = list(names), units
        self._columns = Columns([_bare(name) for name in names], units, self.label, 1)

    def error(self, problem: str, row: int | np.integer | None = None) -> ValueError:
        """Describe what is wrong with the table, or with one of its rows."""
        return file_error(self.label + ("" if row is None else f", {self._places[row]}"), problem)

    def refuse(self, faulty: NDArray[np.bool_], problem: str) -> None:
        """Raise an error for the first of any faulty rows."""
        if faulty.any():
            raise self.error(problem, faulty.argmax())

    def heading(self, column: int) -> str:
        """Return a column's name, and any unit under it."""
        return " ".join([self.names[column], *self._units[column : column + 1]]).strip()

    def unit(self, column: int) -> Unit | None:
        """Return the unit of a column of lengths or angles."""
        return self._columns.unit(column)

    def find(self, role: str) -> int | None:
        """Return the column that has a role, if there is one."""
        names = list(enumerate(self._columns.names))
        tiers = ([index for index, name in names if is_like(usual, name)] for usual in _NAMES[role])
        return self.best_of(tiers, repr(role))

    def best_of(self, tiers: Iterable[list[int]], what: str) -> int | None:
        """Return the one column in the first tier that has any."""
        for found in tiers:
            if len(found) > 1:
                rivals = " and ".join(repr(self.names[index]) for index in found)
                raise self.error(f"{rivals} could each be {what}. Keep one, and rename the rest.")
            if found:
                return found[0]
        return None

    def need(self, role: str) -> int:
        """Return the column that has a role."""
        column = self.find(role)
        if column is None:
            raise self.error(
                f"no column is named like {role!r}, among {self.names}. Rename it, or check the "
                "order of the tables: collars, logs, surveys."
            )
        return column

    def numbers(self, column: int, *, is_position: bool = False) -> Floats:
        """Return a column with NaN for its blanks and dummies."""
        name = repr(self.names[column])
        if isinstance(self._rows, Table):
            values = self._rows.numbers(column)
        else:
            cells = self._rows.iloc[:, column].astype(object)
            values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
            stated = cells.notna() & ~cells.astype(str).str.strip().isin(BLANKS)
            wrong = np.isnan(values) & stated.to_numpy()
            if wrong.any():
                cell = cells.iloc[int(wrong.argmax())]
                raise self.error(f"{cell!r} in the column {name} is not a number.", wrong.argmax())
        return blank_usual_dummies(values, self.label, name, is_position=is_position)

    def depths(self, column: int) -> Floats:
        """Return distances along the holes, in metres."""
        values, unit = self.numbers(column, is_position=True), self.unit(column)
        self.refuse(
            values < 0,
            f"{self.names[column]!r} is negative, but depths count along the hole from its collar.",
        )
        if unit is not None and unit.is_other_length:
            warn(f"{self.label}: {self.names[column]!r} was converted from {unit.name} to metres.")
            values = values * unit.factor
        self.refuse(values > _LONGEST_HOLE, f"{self.names[column]!r} is deeper than any hole.")
        return values

    def positions(self) -> Floats:
        """Return the easting, northing and upward of each row."""
        upward = self.need("upward")
        try:
            self._columns.assign((), {"upward": upward}, "plane")
        except ValueError as error:
            # The arguments that it offers are those of read_survey.
            problem, asked, _ = str(error).partition(": ")[2].partition(". Give ")
            advice = f", among {self.names}. Name the right two easting and northing."
            raise self.error(problem + advice * bool(asked)) from None
        easting, northing = (self._columns.roles[axis] for axis in ("easting", "northing"))
        if self._columns.in_degrees(easting):
            raise self.error(
                "the collars are in degrees. Project them as the survey's stations are."
            )
        return np.column_stack(
            [self.numbers(column, is_position=True) for column in (easting, northing, upward)]
        )


def sheets_by_kind(path: FilePath) -> dict[str, list[str]]:
    """Sort a workbook's sheets by their titles; logs may have any title that is left."""
    titles = sheet_names(path)
    named = {
        key: [title for title in titles if re.search(pattern, title, re.IGNORECASE)]
        for key, pattern in _TITLES.items()
    }
    rest = [title for title in titles if title not in named["collars"] + named["surveys"]]
    return named | {"logs": [title for title in named["logs"] if title in rest] or rest}


def _sheet_for(kind: str, path: FilePath) -> str:
    titles = sheets_by_kind(path)[kind] or sheet_names(path)
    # A new workbook comes with empty sheets.
    found = [title for title in titles if not titles[1:] or read_sheet(path, title).strip()]
    if len(found) != 1:
        raise file_error(
            path, f"any of the sheets {found} could be the {kind}. Save the right one as CSV."
        )
    return found[0]


def open_table(source: Source, kind: str, decimal: str | None) -> HoleTable:
    """Read the ``collars``, ``logs`` or ``surveys``."""
    if isinstance(source, pd.DataFrame):
        return HoleTable(source, kind, decimal)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"{kind} must be a path or a DataFrame, not {type(source).__name__}.")
    if is_workbook(source):
        sheet = _sheet_for(kind, source)
        return HoleTable(read_sheet(source, sheet), f"{os.fspath(source)} ({sheet})", decimal)
    return HoleTable(read_text(source), os.fspath(source), decimal)
