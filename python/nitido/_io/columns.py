"""Give roles to the columns of a table, by their names and values, and read them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._advice import advice, arguments, joined
from .._checks import Floats, warn
from .._geo.units import DEGREE, PERCENT, Unit, has_scale, parse_unit
from .dummies import Mask, blanked, find_dummies
from .files import FilePath, file_error
from .layout import BLANKS, FAILED_FORMULA, Layout
from .names import holding, is_like, words
from .roles import LATITUDE, LONGITUDE, ROLES, UNITS, Role
from .table import to_numbers

OR_ONE_HEIGHT = advice(" Or give one height in metres, as {height}.", height=80)
_SAMPLED_ROWS = 500


class ColumnError(ValueError):
    """A question about the columns; ``problem`` is the message without its advice."""

    problem = ""


class MissingColumnError(ColumnError):
    """No column will do for a role that is needed."""


def question(problem: str, remedy: str, *, is_missing: bool = False) -> ColumnError:
    """Ask for a column."""
    error = (MissingColumnError if is_missing else ColumnError)(problem + ". " + remedy)
    error.problem = problem
    return error


def some(names: Iterable[object]) -> str:
    """List the first few of some names."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - 5:,} more" * (len(distinct) > 5)
    return ", ".join(map(str, distinct[:5])) + more


class Columns:
    """The rows of a table, and the roles that its columns have so far."""

    def __init__(self, rows: pd.DataFrame, layout: Layout, label: FilePath) -> None:
        self.rows, self.layout, self.label, self.names = rows, layout, label, layout.names
        self.roles: dict[str, int] = {}
        self.given: set[str] = set()
        self._samples: dict[int, Floats] = {}

    def locate(self, wanted: object) -> int:
        """Find a column by its name, in any case, or its position from zero."""
        if isinstance(wanted, int) and 0 <= wanted < len(self.names):
            return wanted
        typed = str(wanted).strip().casefold()
        found = [index for index, name in enumerate(self.names) if name.casefold() == typed]
        if len(found) != 1:
            raise self.error(
                f"it has {len(found) or 'no'} columns named {wanted!r}, among {self.names}."
            )
        return found[0]

    def give(self, key: str, wanted: object) -> None:
        """Take the column that the user named."""
        self.roles[key] = self.locate(wanted)
        self.given.add(key)

    def spell(self, choice: Mapping[str, Any]) -> str:
        """Write the arguments that give some roles to some columns."""
        return arguments(choice)

    def typed(self, keys: Sequence[str], choice: Sequence[int]) -> str:
        """Do that for columns that are known by their positions."""
        names = [self.names[at] if self.names.count(self.names[at]) == 1 else at for at in choice]
        return self.spell(dict(zip(keys, names, strict=True)))

    def ask(
        self, keys: Sequence[str], choices: Sequence[Sequence[int]], why: str = ""
    ) -> Exception:
        """Ask which of some columns have some roles; with no choices, which of all."""
        what, line = " and ".join(keys), self.layout.header_line
        where = f"{self.label}{'' if line is None else f', line {line + 1}'}: "
        if choices:
            typed = joined(" or ", (self.typed(keys, choice) for choice in choices))
            return question(
                where + (why or f"several columns could be {what}"), "Give " + typed + "."
            )
        remedy = "Give " + self.spell(dict.fromkeys(keys, "NAME")) + f", from {self.names}."
        problem = where + (why or f"no column is named like {what}")
        return question(problem, remedy + self.other_remedy(keys), is_missing=True)

    def other_remedy(self, keys: Sequence[str]) -> str:
        """Say what else would do for columns that are missing."""
        return OR_ONE_HEIGHT if "upward" in keys else ""

    def places(self, marked: Mask) -> str:
        """Name some rows."""
        return some(f"{self.rows.index.name} {row}" for row in self.rows.index[marked])

    def error(self, problem: str, marked: Mask | None = None) -> ValueError:
        """Describe what is wrong with the table, or with the first of some rows."""
        if marked is None:
            return file_error(self.label, problem)
        row = self.rows.index[int(marked.argmax())]
        return file_error(f"{self.label}, {self.rows.index.name} {row}", problem)

    def leave_out(self, marked: Mask, what: str) -> None:
        """Drop some rows, and say which."""
        if marked.any():
            warn(f"{self.label}: {marked.sum():,} row(s) {what}: {self.places(marked)}.")
            self.rows, self._samples = self.rows[~marked], {}

    def free(self) -> list[int]:
        """List the columns that have no role."""
        return [index for index in range(len(self.names)) if index not in self.roles.values()]

    def texts(self, index: int) -> list[str]:
        """Return the distinct texts in a column that holds any."""
        cells = self.rows[index]
        distinct = [] if cells.dtype.kind in "iuf" else cells.dropna().unique()[:_SAMPLED_ROWS]
        return [text for text in map(str.strip, map(str, distinct)) if text not in BLANKS]

    def sample(self, index: int) -> Floats:
        """Return the same few rows of any column, with NaN for whatever is not a number."""
        if index not in self._samples:
            cells = self.rows[index].iloc[:: len(self.rows) // _SAMPLED_ROWS + 1]
            values = to_numbers(cells, self.layout, index)[0]
            self._samples[index] = np.where(find_dummies(values, is_position=True), np.nan, values)
        return self._samples[index]

    def known(self, index: int) -> Floats:
        """Return some of a column's numbers, however few rows have one."""
        values = self.sample(index)
        if np.isnan(values).all():
            cells = self.rows[index].drop_duplicates().iloc[:_SAMPLED_ROWS]
            values = to_numbers(cells, self.layout, index)[0]
        return values[~np.isnan(values)]

    def under(self, index: int) -> str:
        """Return the text under a column's name, or that a format gives as its unit."""
        return "".join(self.layout.units[index : index + 1])

    def unit(self, index: int, role: Role = ROLES["data"]) -> Unit | None:
        """Return the unit that is under a column's name, in it, in its cells or beside them."""
        if unit := role.split(f"{self.names[index][:40]} ({self.under(index)})")[1]:
            return unit
        if unit := role.split(self.names[index])[1]:
            return unit
        if (texts := self.texts(index)) and all(text.endswith("%") for text in texts):
            return PERCENT
        for other, name in enumerate(self.names):
            own = {word for word in words(name) if not re.fullmatch(UNITS, word)}
            if is_like(holding(UNITS), name) and own <= {*words(self.names[index]), *role.aliases}:
                found = {role.split(f"value ({text})")[1] for text in self.texts(other)}
                if any(unit and unit.standard in role.units for unit in found):
                    if len(found) > 1:
                        problem = f"{name!r} mixes {some(self.texts(other))}. Convert them to one."
                        raise self.error(problem)
                    return found.pop()
        return None

    def in_degrees(self, index: int) -> bool:
        """Say whether a column holds longitudes or latitudes."""
        named = is_like(holding(f"{LONGITUDE}|{LATITUDE}"), self.names[index])
        return named or self.unit(index, ROLES["easting"]) == DEGREE

    def check_unit(self, key: str) -> Unit | None:
        """Return the unit of a role's column, and point out one that was not understood."""
        index = self.roles[key]
        under, unit = self.under(index), self.unit(index, ROLES[key])
        is_strange = unit is None and re.fullmatch(r"(?i)(?!n/?a|none).{0,12}[^\W\d_].{0,6}", under)
        is_scaled = (unit or ROLES[key].is_measured) and has_scale(f"{self.names[index]} {under}")
        if is_strange or (is_scaled and not parse_unit(under)):
            warn(
                f"{self.label}: the unit of {f'{self.names[index]} {under}'.strip()!r} was not "
                "understood, and its values were read as they stand. Check their size."
            )
        return unit

    def can_be(self, index: int, role: Role) -> bool:
        """Say whether a column's unit and values allow it a role."""
        if not role.units:
            return True
        unit = self.unit(index, role)
        if unit is None or role.is_measured:
            return (unit is None or unit.standard in role.units) and role.allows(self.known(index))
        return unit.standard in role.units and role.allows(self.known(index) * unit.factor)

    def is_guess(self, index: int, role: Role) -> bool:
        """Say whether a column's name proves little."""
        name = role.split(self.names[index])[0]
        return not any(is_like(pattern, name) for pattern in role.names)

    def candidates(self, role: Role, *, by_values: bool = True) -> list[int]:
        """List the free columns that are most likely to have a role."""
        names = {index: role.split(self.names[index])[0] for index in self.free()}
        names = {at: name for at, name in names.items() if not is_like(holding(role.never), name)}
        for is_strict in (True, False) if role.doubts else (False,):
            for pattern in (*role.names, role.guesses):
                found = [index for index, name in names.items() if is_like(pattern, name)]
                if any(is_like(role.shared, self.names[index]) for index in found):
                    found = [index for index in names if not self.is_guess(index, role)]
                if by_values:
                    found = [index for index in found if self.can_be(index, role)]
                if by_values and is_strict and role.doubts:
                    found = [at for at in found if not role.doubts(names[at], self.known(at))]
                for lesser, greater in role.yields:
                    rest = [index for index in found if not is_like(lesser, names[index])]
                    found = rest if any(is_like(greater, names[at]) for at in rest) else found
                if found:
                    return found
        return []

    def _objection(self, index: int, key: str, role: Role) -> str:
        name, rule = repr(self.names[index]), role.rule and f": {role.rule}"
        if self.known(index).size:
            return f"{name} cannot be {key}, by its unit or values{rule}"
        return f"the column {name} holds no {'numbers' if self.texts(index) else 'values'}"

    def find(self, key: str, role: Role | None = None, *, needed: bool = False) -> int | None:
        """Settle which column has a role. If two could, ask; if one was passed over, say so."""
        if key in self.roles:
            return self.roles[key]
        role = role or ROLES[key]
        found, named = self.candidates(role), self.candidates(role, by_values=False)
        named = [index for index in named if not self.is_guess(index, role)]
        passed = named if not set(named) & set(found) else []
        why = self._objection(passed[0], key, role) if passed else ""
        if passed and needed and not found and not self.known(passed[0]).size:
            self.numbers(passed[0])  # names a cell that is no number
        if len(found) > 1 or (found and passed and self.is_guess(found[0], role)):
            raise self.ask([key], [[index] for index in found + passed], why)
        if not found:
            if needed:
                raise self.ask([key], [], why)
            if passed and (self.known(passed[0]).size or self.texts(passed[0])):
                warn(f"{self.label}: {why}. It was left out.")
            return None
        self.roles[key] = found[0]
        if passed or (role.caveat and self.is_guess(found[0], role)):
            self.confirm([key], f"{why[:1].upper()}{why[1:]}." if passed else role.caveat)
        return found[0]

    def need(self, key: str, role: Role | None = None) -> int:
        """Do that for a role that some column must have."""
        return int(self.find(key, role, needed=True) or 0)

    def confirm(self, keys: Sequence[str], doubt: str) -> None:
        """Warn of a doubtful choice, unless it was the user's."""
        if not self.given.issuperset(keys):
            choice = [self.roles[key] for key in keys]
            taken = " and ".join(repr(self.names[index]) for index in choice)
            warn(
                f"{self.label}: {' and '.join(keys)} came from {taken}. {doubt} Give "
                + self.typed(keys, choice)
                + " to confirm it, or name another column."
            )

    def numbers(self, index: int) -> Floats:
        """Return a column as numbers, with NaN for blanks and for formulas that failed."""
        cells, name = self.rows[index], repr(self.names[index])
        values, wrong = to_numbers(cells, self.layout, index)
        if cells.dtype.kind in "iuf":
            return values
        texts = cells.astype(str).str.strip()
        if self.unit(index) != PERCENT:
            wrong |= texts.str.endswith("%").to_numpy(bool, na_value=False)
        failed = texts.str.fullmatch(FAILED_FORMULA).to_numpy(bool, na_value=False)
        if (wrong := wrong & ~failed).any():
            raise self.error(
                f"{texts[wrong].iloc[0][:40]!r} in the column {name} is not a number with "
                f"{self.layout.decimal!r} as its decimal mark.",
                wrong,
            )
        if failed.any():
            warn(
                f"{self.label}: {failed.sum():,} formula(s) in {name} have no value "
                f"({some(texts[failed])}), and were read as blanks: {self.places(failed)}. Correct "
                "them, or have a spreadsheet program calculate and save them."
            )
        return values

    def blank(self, index: int, values: Floats, marked: Mask, rule: str = "") -> Floats:
        """Name some values, and replace them with NaN. Without a rule, they are dummies."""
        if not marked.any():
            return values
        name, kept = repr(self.names[index]), values[~marked & ~np.isnan(values)]
        if rule and np.unique(values[marked]).size > 2 * np.unique(kept).size:
            problem = f"{values[marked][0]:g} in {name} is impossible, as most of it is: {rule}."
            raise self.error(problem, marked)
        what = f"{'impossible' if rule else 'dummy'} value(s) in {name}"
        ending = f", since {rule}" * bool(rule) + f": {self.places(marked)}."
        return blanked(values, marked, self.label, what, ending)

    def values(self, index: int, role: Role, factor: float = 1) -> Floats:
        """Return a column times a factor, without its dummies and what a role cannot be."""
        values = self.numbers(index)
        values = self.blank(index, values, find_dummies(values, is_position=not role.is_measured))
        marked = (values < role.limits[0] / factor) | (values > role.limits[1] / factor)
        values = self.blank(index, values, marked, role.rule)
        values = values if factor == 1 else values * factor
        return self.blank(index, values, role.codes(values)) if role.codes else values
