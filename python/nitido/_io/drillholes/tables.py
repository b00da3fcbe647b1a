"""A table of collars, surveys or logs, from a file or a DataFrame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._advice import arguments
from ..._checks import Floats, warn
from ..._machine.resources import require_memory
from ..._survey.geometry.stations import AXES
from ..columns import Columns
from ..files import SMALLER_FILE, FilePath, file_error
from ..layout import HOLES, Layout, find_layout, first_lines, on_one_line
from ..names import is_like
from ..positions import choose_positions, length, read_positions
from ..roles import COLLAR_HEIGHT, ROLES, Role
from ..table import read_rows

Source: TypeAlias = FilePath | pd.DataFrame

NAMEABLE = ("hole", *AXES, "depth", "from", "to", "azimuth", "dip", "uncertainty")
# The copies that are made of each row while it is checked, sorted and placed.
BYTES_A_ROW = 280


@dataclass(frozen=True)
class Reading:
    """What the user said of all the tables."""

    decimal: str | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    sheets: Mapping[str, str] = field(default_factory=dict)

    def named(self, key: str) -> list[str]:
        """List the names that were given for a role; each table may have its own."""
        names = self.columns.get(key) or []
        return [str(name) for name in (names if isinstance(names, list | tuple) else [names])]


def _as_name(cell: object) -> str:
    # A column of numbers that has a blank holds 12 as 12.0.
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


class HoleTable(Columns):
    """Rows that each belong to a hole."""

    sheet: str | None = None

    def __init__(self, source: pd.DataFrame | bytes, label: str, reading: Reading) -> None:
        self._reading = reading
        count = source.count(b"\n") if isinstance(source, bytes) else len(source)
        require_memory(BYTES_A_ROW * count, f"Reading {label}", SMALLER_FILE)
        if isinstance(source, pd.DataFrame):
            indexed = [name for name in source.index.names if name and name not in source.columns]
            rows = source.reset_index(indexed) if indexed else source
            layout = Layout(0, None, ".", [str(name) for name in rows.columns], None)
            rows = rows.set_axis(range(rows.shape[1]), axis=1)
            rows = rows.set_axis(source.index.to_flat_index().rename("row"))
        else:
            text = on_one_line(source, label)
            layout = find_layout(first_lines(text), label, reading.decimal, HOLES)
            if layout.header_line is None:
                problem = "no header names its columns. Add one, as hole,from,to,density."
                raise file_error(label, problem)
            usual, named = "|".join(ROLES["hole"].names), reading.named("hole")
            holes = [
                at for at, own in enumerate(layout.names) if is_like(usual, own) or own in named
            ]
            rows = read_rows(text, layout, label, verbatim=holes)
        super().__init__(rows, layout, label)
        for key in reading.columns:
            for name in reading.named(key):
                if name.casefold() in map(str.casefold, self.names):
                    self.give(key, name)

    def spell(self, choice: Mapping[str, Any]) -> str:
        """Write the argument that gives some roles to some columns."""
        return arguments(choice if "value" in choice else {"columns": dict(choice)})

    def other_remedy(self, keys: Sequence[str]) -> str:
        """Say what else would explain columns that are missing."""
        if "easting" in keys:
            return " Name the right two."
        return " Or check the order of the tables: collars, logs, surveys."

    def find(self, key: str, role: Role | None = None, *, needed: bool = False) -> int | None:
        """Settle which column has a role, unless the user said that none has."""
        if self._reading.columns.get(key, "") is None and key in ("dip", "uncertainty"):
            return None
        return super().find(key, role, needed=needed)

    def has(self, key: str) -> bool:
        """Say whether a column is named for a role, whatever its values."""
        if self._reading.columns.get(key, "") is None:
            return False
        role = COLLAR_HEIGHT if key == "upward" else ROLES[key]
        return key in self.roles or bool(self.candidates(role, by_values=False))

    @property
    def holes(self) -> NDArray[np.object_]:
        """The name of each row's hole, or an empty one."""
        codes, names = pd.factorize(self.rows[self.need("hole")])
        return np.array([*map(_as_name, names), ""], object)[codes]

    def measures(self, key: str, role: Role | None = None) -> Floats:
        """Return depths in metres, or angles in degrees."""
        index, unit = self.need(key, role), self.check_unit(key)
        role = role or ROLES[key]
        if unit is None or unit.factor == 1 or unit.standard not in role.units:
            return self.values(index, role)
        target = "metres" if unit.is_other_length else unit.standard
        warn(f"{self.label}: {self.names[index]!r} was converted from {unit.name} to {target}.")
        return self.values(index, role, unit.factor)

    def station_depths(self) -> Floats:
        """Return the depths of a survey, in which a vast one means "to the end of the hole"."""
        index = self.need("depth", replace(ROLES["depth"], limits=(0, np.inf)))
        depths = self.numbers(index)
        is_last = ~pd.Series(self.holes).duplicated(keep="last").to_numpy()
        is_end = is_last & (depths >= 9999) & (depths < np.inf)
        self.rows[index] = np.where(is_end, np.nan, depths)
        return np.where(is_end, depths, self.measures("depth"))

    def positions(self) -> pd.DataFrame:
        """Return the easting, northing and upward of each row that had a fix."""
        self.need("upward", COLLAR_HEIGHT)
        choose_positions(self, "plane")
        if self.in_degrees(self.roles["easting"]):
            raise self.error(
                "the collars are in degrees. Project them as the survey's stations are."
            )
        return pd.DataFrame(read_positions(self) | {"upward": length(self, "upward")})
