"""Which column of a survey's table holds what."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Literal

from .._advice import advice, arguments, joined
from .._checks import warn
from .._geo.units import DEGREE, Unit, parse_unit, split_unit
from . import column_names as usual
from .column_names import PATTERNS, is_like, is_plainly, words
from .files import FilePath, file_error

Pair = tuple[int, int]
# Which positions to take from a file that has both kinds.
Preference = Literal["plane", "degrees", "unknown"]
_AXES = ("easting", "northing")
OR_ONE_HEIGHT = advice(" Or give one height in metres, as {height}.", height=80)


class MissingColumnError(ValueError):
    """No column is named like one that is needed."""


def locate(wanted: object, names: Sequence[str], path: FilePath) -> int:
    """Find a column by its name, in any case, or its position from zero."""
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return wanted
    found = [
        index
        for index, name in enumerate(names)
        if name.casefold() == str(wanted).strip().casefold()
    ]
    if len(found) != 1:
        raise file_error(
            path, f"it has {len(found) or 'no'} columns named {wanted!r}, among {list(names)}."
        )
    return found[0]


class Columns:
    """The columns of a file, and the roles that they have been given so far."""

    def __init__(
        self, names: Sequence[str], units: Sequence[str], path: FilePath, line: int
    ) -> None:
        self.names, self._units, self._path, self._line = names, units, path, line
        self.roles: dict[str, int] = {}

    def unit(self, index: int) -> Unit | None:
        """Return the unit that is under a column's name, or in it."""
        return (
            parse_unit("".join(self._units[index : index + 1])) or split_unit(self.names[index])[1]
        )

    def assign(
        self, wanted: Sequence[str], given: Mapping[str, object], prefer: Preference
    ) -> None:
        """Find the column of each role that is wanted and not given."""
        self.roles = {role: locate(name, self.names, self._path) for role, name in given.items()}
        self._assign_positions(prefer)
        for role in ("uncertainty", "upward", "data", "ground"):
            if role in wanted and role not in given:
                found = self._like(role) or self.candidates(role)
                if len(found) == 1:
                    self.roles[role] = found[0]
                elif found or role != "uncertainty":
                    raise self._question([role], [(index,) for index in found])
        for role in set(self.roles) - {"data", "uncertainty"}:
            unit = self.unit(self.roles[role])
            if unit is not None and unit.is_other_length:
                name = self.names[self.roles[role]]
                problem = (
                    f"the column {name!r} is not in metres but {unit.name}. {unit.conversion}."
                )
                raise file_error(self._path, problem, self._line)

    def in_degrees(self, index: int) -> bool:
        """Say whether a column holds longitudes or latitudes."""
        angles = {*usual.LONGITUDE, *usual.LATITUDE}
        return self.unit(index) == DEGREE or bool(angles & set(words(self.names[index])))

    def candidates(self, role: str) -> list[int]:
        """List the free columns that are most likely to have a role."""
        found = self._like(PATTERNS[role])
        if role == "uncertainty":
            return self._without(usual.OF_POSITION, self._plainly(role, found))
        if role == "upward":
            if self._like(usual.OF_SENSOR, found):
                return self._without(usual.ALTITUDE, found)
            return self._without(usual.SHORT_HEIGHT, found) or found
        labels = self._like(usual.LABEL)
        rest = [index for index in self._like(".*") if index not in labels]
        rest = [index for index in rest if not self.in_degrees(index)]
        if role == "ground":
            return found or self._like(PATTERNS["upward"]) or rest
        measured = self._without(usual.AUXILIARY, found)
        final = self._without(usual.UNFINISHED, measured)
        # MagDec and DataQuality are no rivals to a column that is called mag or data.
        final = self._plainly(role, final) or final
        if self._like(usual.BOUGUER, final):
            return self._without(usual.ABBREVIATED, final)
        # Beside a diurnal, a column of unknown name is likely to be the data.
        return final or measured or rest

    def _like(self, pattern: str, among: Sequence[int] | None = None) -> list[int]:
        return [
            index
            for index in (range(len(self.names)) if among is None else among)
            if index not in self.roles.values() and is_like(pattern, self.names[index])
        ]

    def _plainly(self, role: str, among: Sequence[int]) -> list[int]:
        return [index for index in among if is_plainly(PATTERNS[role], self.names[index])]

    def _without(self, pattern: str, among: Sequence[int]) -> list[int]:
        return [index for index in among if not is_like(pattern, self.names[index])]

    def _twins(self, differences: set[tuple[str, str]]) -> list[Pair]:
        """Find the names that differ only as x does from y."""
        taken = {index for role, index in self.roles.items() if role not in _AXES}
        split = {
            index: words(name)
            for index, name in enumerate(self.names)
            if index not in taken and not is_like(usual.NOT_POSITION, name)
        }
        return [
            (east, north)
            for (east, first), (north, second) in itertools.permutations(split.items(), 2)
            if len(first) == len(second)
            and len(changes := [(a, b) for a, b in zip(first, second, strict=True) if a != b]) == 1
            and changes[0] in differences
        ]

    def _assign_positions(self, prefer: Preference) -> None:
        given = [self.roles.get(axis) for axis in _AXES]
        if None not in given:
            return

        def pairs(east: str, north: str) -> list[Pair]:
            sides = (
                self._like(pattern) if index is None else [index]
                for pattern, index in zip((east, north), given, strict=True)
            )
            return list(itertools.product(*sides))  # type: ignore[arg-type]

        def best(*tiers: list[Pair]) -> list[Pair]:
            fitting = (
                [
                    pair
                    for pair in tier
                    if given[0] in (None, pair[0]) and given[1] in (None, pair[1])
                ]
                for tier in tiers
            )
            return next(filter(None, fitting), [])

        flat = self._twins(usual.PLANE_PAIRS)
        round_ = self._twins(usual.DEGREE_PAIRS)
        loose = pairs(PATTERNS["easting"], PATTERNS["northing"])
        plane = best(pairs(*_AXES), [p for p in loose if p in flat], loose, flat)
        degrees = best(pairs("|".join(usual.LONGITUDE), "|".join(usual.LATITUDE)), round_)
        if given != [None, None]:
            found = best(flat + round_, plane, degrees)
        else:
            found = degrees or plane if prefer == "degrees" else plane or degrees
        if len(found) != 1:
            raise self._question(_AXES, found)
        self.roles["easting"], self.roles["northing"] = found[0]
        if prefer == "unknown" and degrees and found != degrees and given == [None, None]:
            taken, other = (self._typed(_AXES, kind[0]) for kind in (found, degrees))
            warn(
                f"{self._path}: "
                + taken
                + " are projected. If degrees are needed, give "
                + other
                + "."
            )

    def _typed(self, roles: Sequence[str], choice: Sequence[int]) -> str:
        """Spell a choice of columns as arguments."""
        return arguments(
            {
                role: index if self.names.count(self.names[index]) > 1 else self.names[index]
                for role, index in zip(roles, choice, strict=True)
            }
        )

    def _question(self, roles: Sequence[str], choices: Sequence[Sequence[int]]) -> ValueError:
        what = " and ".join(roles)
        if choices:
            typed = joined(" or ", (self._typed(roles, choice) for choice in choices))
            return file_error(
                self._path, f"several columns could be {what}. Give " + typed + ".", self._line
            )
        typed = arguments(dict.fromkeys(roles, "NAME"))
        other = OR_ONE_HEIGHT if what == "upward" else ""
        problem = (
            f"no column is named like {what}. Give " + typed + f", from {list(self.names)}." + other
        )
        return MissingColumnError(*file_error(self._path, problem, self._line).args)
