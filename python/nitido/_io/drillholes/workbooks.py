"""Open a table of a drilling database, and tell a workbook's sheets by what they hold."""

import os
import re

import pandas as pd

from ..._advice import either
from ..._checks import warn
from ..files import FilePath, file_error, read_text
from ..spreadsheets import is_workbook, read_sheet, sheet_names
from .tables import HoleTable, Reading, Source
from .values import role_of

KINDS = {"collars": "collar|header", "surveys": "survey|devia|desvi|gyro|traj", "logs": "(?!)"}
_TWO_NUMBERS = rb"(?m)(^|\t)-?\d[\d.,]*\t(.*\t)?-?\d"


def _could_be(kind: str, table: HoleTable, value: str) -> float:
    """Say how sure it is that a sheet is of some kind, from 0 to 1."""
    is_along = any(map(table.has, ("depth", "from")))
    if kind == "logs":
        if not (found := table.candidates(role := role_of(value))):
            return 0
        return (0.5 if table.is_guess(found[0], role) else 1) * (1 if is_along else 0.4)
    if kind == "collars":
        return table.has("hole") and table.has("upward") and not table.has("to")
    # Beddings and veins have dips too, as collars may.
    is_other = re.search(f"(?i)e?stru[ck]?t|orient|vein|{KINDS['collars']}", table.sheet or "")
    is_aimed = table.has("dip") or table.has("azimuth")
    return is_along and is_aimed and not is_other and not table.has("upward")


class Database:
    """The tables that have been asked for, and the sheets of their workbooks."""

    def __init__(self, value: str, reading: Reading) -> None:
        self._value, self._reading = value, reading
        self._books: dict[str, dict[str, HoleTable | ValueError]] = {}

    def _sheets(self, path: FilePath) -> dict[str, HoleTable | ValueError]:
        if str(path) not in self._books:
            book = self._books[str(path)] = {}
            for title in sheet_names(path):
                # A new workbook comes with empty sheets, and many have one of notes.
                if re.search(_TWO_NUMBERS, text := read_sheet(path, title)):
                    try:
                        book[title] = table = HoleTable(text, f"{path} ({title})", self._reading)
                        table.sheet = title
                    except ValueError as error:
                        book[title] = error
        return self._books[str(path)]

    def titles(self, path: Source, kind: str) -> list[str]:
        """List the sheets that are likeliest to be of some kind."""
        if isinstance(path, pd.DataFrame) or not is_workbook(path):
            return []
        sheets = self._sheets(path)
        if (given := self._reading.sheets.get(kind)) is not None:
            found = [title for title in sheets if title.casefold() == given.casefold()]
            if not found:
                raise file_error(path, f"it has no table named {given!r}, among {list(sheets)}.")
            return found
        titled = f"{KINDS[kind]}|{re.escape(self._value[:4])}" if kind == "logs" else KINDS[kind]
        scores = {}
        for title, table in sheets.items():
            is_titled = bool(re.search(titled, title, re.IGNORECASE))
            if isinstance(table, ValueError):
                scores[title] = float(is_titled)  # so that its fault is shown
            else:
                is_titled &= kind == "collars" or (kind == "surveys" and table.has("hole"))
                scores[title] = _could_be(kind, table, self._value) + 2 * is_titled
        return [title for title in sheets if 0 < scores[title] == max(scores.values())]

    def spare(self, path: Source, used: list[HoleTable]) -> list[str]:
        """List the sheets of a workbook that give depths or could not be read, and are unused."""
        sheets = {} if isinstance(path, pd.DataFrame) else self._books.get(str(path), {})
        return [
            title
            for title, table in sheets.items()
            if isinstance(table, ValueError)
            or (table not in used and not table.has("to") and len(table.names) > 3)
        ]

    def open(self, source: Source, kind: str) -> HoleTable:
        """Read the ``collars``, ``logs`` or ``surveys``."""
        if isinstance(source, pd.DataFrame):
            return HoleTable(source, kind, self._reading)
        if not isinstance(source, str | os.PathLike):
            raise TypeError(f"{kind} must be a path or a DataFrame, not {type(source).__name__}.")
        if not is_workbook(source):
            return HoleTable(read_text(source), os.fspath(source), self._reading)
        found = self.titles(source, kind) or list(self._sheets(source)) or sheet_names(source)
        if len(found) > 1:
            typed = either("sheets", ({kind: title} for title in found))
            what = f"the logs of {self._value}" if kind == "logs" else f"the {kind}"
            raise file_error(source, f"no one sheet is plainly {what}. Give " + typed + ".")
        table = self._sheets(source).get(found[0], file_error(source, "it holds no table."))
        if isinstance(table, ValueError):
            raise table
        is_known = kind in self._reading.sheets or re.search(f"(?i){KINDS[kind]}", found[0])
        if kind == "surveys" and not is_known:
            remedy = "Give " + either("sheets", [{kind: found[0]}]) + " to confirm it."
            warn(f"{table.label} was read as the holes' directions. " + remedy)
        return table
