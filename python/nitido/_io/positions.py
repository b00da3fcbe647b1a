"""Which columns place the rows of a table, and whether they agree with each other."""

import itertools
import re
from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd

from .._checks import Floats, warn
from .columns import Columns
from .dummies import FEWEST_ROWS, lost_positions
from .names import holding, is_like, words
from .roles import DEGREE_PAIRS, ELEVATION, PLANE_PAIRS, ROLES
from .table import to_numbers

Pair = tuple[int, int]
# Which positions to take from a file that has both kinds.
Preference = Literal["plane", "degrees", "unknown"]
_AXES = ("easting", "northing")
_GEOID = r"geoid\w*|undul\w*|n|nag|sep\w*"
_METRES_A_DEGREE = 111_200


def _pairs(columns: Columns) -> list[list[Pair]]:
    """List the pairs of columns that are named like positions, from the likeliest."""
    given = [columns.roles.get(axis) for axis in _AXES]
    names = {
        index: name
        for index, name in enumerate(columns.names)
        if index in given
        or (index in columns.free() and not is_like(holding(ROLES["easting"].never), name))
    }

    def named(keys: tuple[str, str], tier: int) -> list[Pair]:
        east, north = (
            [at for at in names if at == own or is_like(ROLES[key].names[tier], names[at])]
            for key, own in zip(keys, given, strict=True)
        )
        return list(itertools.product(east, north))

    def are_twins(pair: Pair) -> bool:
        both = itertools.zip_longest(*(words(names[index]) for index in pair))
        changes = [f"{first} {second}" for first, second in both if first != second]
        return len(changes) == 1 and bool(re.fullmatch(f"{PLANE_PAIRS}|{DEGREE_PAIRS}", changes[0]))

    twins = list(filter(are_twins, itertools.permutations(names, 2)))
    loose, angles = named(_AXES, 1), named(("longitude", "latitude"), 0)
    tiers = [named(_AXES, 0), [pair for pair in loose if pair in twins], loose, angles, twins]
    return [
        [
            pair
            for pair in tier
            if all(
                own in (None, at) and columns.known(at).size
                for own, at in zip(given, pair, strict=True)
            )
        ]
        for tier in ([twins, *tiers] if given != [None, None] else tiers)
    ]


def _agree(columns: Columns, plane: Pair, degrees: Pair) -> bool:
    """Say whether two pairs of columns could put the rows equally far apart."""
    rows = np.column_stack([columns.sample(index) for index in (*plane, *degrees)])
    rows = rows[np.isfinite(rows).all(axis=1) & (rows[:, 2] != 0) & (np.abs(rows[:, 3]) <= 90)]
    rows = rows[np.unique(rows[:, 2:], axis=0, return_index=True)[1]]
    if len(rows) < FEWEST_ROWS:
        return True
    steps = rows - np.roll(rows, len(rows) // 2, axis=0)
    apart = _METRES_A_DEGREE * np.hypot(steps[:, 2] * np.cos(np.radians(rows[:, 3])), steps[:, 3])
    low, high = np.quantile(np.hypot(steps[:, 0], steps[:, 1]) / apart, [0.25, 0.75])
    # Feet and Mercator's scale are refused or pointed out elsewhere.
    return bool(0.7 < low <= high < min(1.3 * low, 5))


def choose_positions(columns: Columns, prefer: Preference) -> None:
    """Settle which columns are the easting and the northing."""
    if columns.given.issuperset(_AXES):
        return
    tiers, is_free = _pairs(columns), not columns.given & set(_AXES)

    def best(accepts: Callable[[Pair], bool]) -> list[Pair]:
        return next(filter(None, (list(filter(accepts, tier)) for tier in tiers)), [])

    degrees = best(lambda pair: all(map(columns.in_degrees, pair)))
    flat = {pair for tier in tiers for pair in tier if not any(map(columns.in_degrees, pair))}
    named = best(flat.__contains__)
    plane = best(lambda pair: pair in flat and (not degrees or _agree(columns, pair, degrees[0])))
    found = (
        (degrees or plane if prefer == "degrees" else plane or degrees) if is_free else best(bool)
    )
    if len(found) != 1:
        for index in [] if found else columns.candidates(ROLES["easting"], by_values=False):
            columns.numbers(index)  # names a cell that is no number
        raise columns.ask(_AXES, found)
    columns.roles |= zip(_AXES, found[0], strict=True)
    if not is_free:
        return
    is_usual = any(pair in tier for tier in tiers[:3] for pair in named)
    if prefer == "unknown" and degrees and found != degrees:
        taken, other = (columns.typed(_AXES, kind[0]) for kind in (found, degrees))
        ending = " are projected. If degrees are needed, give " + other + "."
        warn(f"{columns.label}: " + taken + ending)
    elif named and is_usual and not plane and prefer != "degrees":
        columns.confirm(_AXES, f"{columns.names[named[0][0]]!r} does not agree with them.")
    elif found == plane and not is_usual and not degrees:
        sizes = [
            np.median(np.abs(np.r_[0, columns.known(at)])) for at in [*found[0], *columns.free()]
        ]
        if max(sizes[:2]) < 1e5 and sum(1e5 < size < 1e7 for size in sizes) > 1:
            columns.confirm(_AXES, "Two other columns have the size of map coordinates.")


def length(columns: Columns, key: str) -> Floats:
    """Return a column that must be in metres, or a longitude or latitude."""
    index, role, unit = columns.roles[key], ROLES[key], columns.check_unit(key)
    if unit is not None and unit.is_other_length:
        name = columns.names[index]
        raise columns.error(
            f"the column {name!r} is not in metres but {unit.name}. {unit.conversion}."
        )
    if key in _AXES and all(columns.in_degrees(columns.roles[axis]) for axis in _AXES):
        role = ROLES["longitude" if key == "easting" else "latitude"]
    return columns.values(index, role)


def read_positions(columns: Columns) -> dict[str, Floats]:
    """Read the easting and northing, and leave out the rows that had no fix."""
    easting, northing = (length(columns, axis) for axis in _AXES)
    if not (lost := lost_positions(easting, northing)).any():
        return {"easting": easting, "northing": northing}
    place = f"({easting[lost][0]:g}, {northing[lost][0]:g})"
    columns.leave_out(lost, f"at {place} or the like have no true position, and are left out")
    return {"easting": easting[~lost], "northing": northing[~lost]}


def _sums(columns: Columns, index: int) -> list[Pair]:
    """Find the columns that, with this one, make a clearance, the ground and their sum."""
    role, own = ROLES["upward"], columns.sample(index)
    others = {*columns.free(), *(columns.roles.get(key, index) for key in ("clearance", "ground"))}
    heights = [at for at in sorted(others - {index})[:100] if columns.can_be(at, role)]
    heights = [at for at in heights if not is_like(holding(_GEOID), columns.names[at])]
    found = []
    for part, whole in itertools.permutations(heights, 2):
        parts = np.array([own, columns.sample(part)])
        misses = columns.sample(whole) - parts.sum(axis=0)
        if (known := np.isfinite(misses)).sum() < FEWEST_ROWS:
            continue
        shift, sizes = np.median(misses[known]), np.median(parts[:, known], axis=1)
        # Heights on another datum are shifted, so both parts must then show in their sum.
        spread = np.sort(parts[:, known].std(axis=1))[int(abs(shift) < 0.1 * np.abs(sizes).min())]
        miss = np.median(np.abs(misses[known] - shift))
        if abs(shift) < 110 and sizes.max() > 0 and np.abs(sizes).min() > 2 and miss < 0.2 * spread:
            found.append((part, whole))
    return found


def _falls_as_it_rises(columns: Columns, height: int, clearance: int) -> bool:
    """Say whether a clearance falls where a height rises, overall or from one row to the next."""
    overall = pd.DataFrame({at: columns.sample(at) for at in (height, clearance)})
    first = {at: to_numbers(columns.rows[at].iloc[:2000], columns.layout, at)[0] for at in overall}
    tables = overall, pd.DataFrame(first).diff()
    return any(table.corr("spearman", min_periods=20).iloc[0, 1] < -0.7 for table in tables)


def choose_heights(columns: Columns) -> None:
    """Settle which column is the sensor's height, beside any clearance and ground."""
    if "upward" in columns.roles:
        return
    clearances, grounds = (
        [
            index
            for index, name in enumerate(columns.names)
            if is_like(role.names[0], name) and columns.can_be(index, role)
        ]
        for role in (ROLES["clearance"], ROLES["ground"])
    )
    rivals = columns.candidates(ROLES["upward"])
    for index in rivals:
        for part, whole in _sums(columns, index):
            if whole not in rivals or part not in clearances + grounds:
                names = (columns.names[at] for at in (whole, index, part))
                why = "{!r} is {!r} plus {!r}, so it may be the sensor's height".format(*names)
                raise columns.ask(["upward"], [[whole], [index]], why)
            if len(rivals) == 2:
                columns.roles["upward"] = whole
    index = columns.need("upward")
    gaps = {ground: columns.sample(index) - columns.sample(ground) for ground in grounds}
    most = max(FEWEST_ROWS, columns.sample(index).size / 2)
    for ground, gap in gaps.items():
        if (gap < -5).sum() >= most:
            name = columns.names[ground]
            columns.confirm(["upward"], f"It is below {name!r}, as a clearance is.")
            return
    for clearance in clearances[:1]:
        flown = columns.sample(clearance)
        if grounds:
            is_ground = any(
                ((gap < flown / 4) & (flown > 5)).sum() >= most for gap in gaps.values()
            )
        else:
            is_named = is_like(ELEVATION, columns.names[index])
            is_ground = is_named or _falls_as_it_rises(columns, index, clearance)
        if is_ground:
            name = columns.names[clearance]
            columns.confirm(["upward"], f"If that is the ground, the sensor is higher by {name!r}.")
