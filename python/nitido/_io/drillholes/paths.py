"""The paths of holes, from their azimuths and dips."""

import re

import numpy as np
import pandas as pd

from ..._advice import advice
from ..._checks import Floats, warn
from ..._fields import DIRECTIONS
from ..columns import some
from ..names import holding, is_like
from ..roles import NOTE, OTHER_NORTH, ROLES
from .tables import HoleTable

CONVENTIONS = {
    -90: "negative downward",
    90: "positive downward",
    0: "measured from the downward vertical",
}
# What may correct an azimuth, unless its name shows it to be the poorer one.
_RIVAL = holding(r"decl\w*|converg\w*|\w*az(i|im\w*)?")
_POORER = rf"(?!.*decl){holding(f'{OTHER_NORTH}|{NOTE}|plan+ed|raw|orig')}"
# No drill string turns this far on so small a radius, in degrees and metres.
_SHARP_TURN, _LEAST_RADIUS = 30, 40


def _likely_vertical_dip(table: HoleTable, column: int, dips: Floats) -> int:
    """Take the convention in which most holes go down."""
    typical = pd.Series(dips).groupby(table.holes).median().dropna()
    # Miners measure an inclination from the horizontal, and oil drillers from the vertical.
    is_inclination = re.search(r"(?i)inc|zenit|vert|dev|drift", table.names[column])
    if is_inclination and (typical >= 0).all() and typical.median() < 45:
        return 0
    return -90 if (np.sign(typical).sum() or typical.sum()) <= 0 else 90


def _azimuths(table: HoleTable) -> Floats:
    """Read the azimuths, and point out a column that suggests they are from another north."""
    azimuths, role = table.measures("azimuth"), ROLES["azimuth"]
    if is_like(role.names[0], table.names[table.roles["azimuth"]]):
        return azimuths
    for index in table.free():
        name = table.names[index]
        others = [text for text in table.texts(index) if is_like(holding(OTHER_NORTH), text)]
        if others and is_like(holding(r"az\w*|north|grid|ref\w*"), name):
            table.confirm(["azimuth"], f"{name!r} says {some(others)}. {role.caveat}")
        elif is_like(_RIVAL, name) and not is_like(_POORER, name) and table.known(index).any():
            table.confirm(["azimuth"], f"{name!r} was not used. {role.caveat}")
    return azimuths


def directions(table: HoleTable, vertical_dip: float | None) -> Floats:
    """Return a unit vector down the hole for each row; NaN where the table has none."""
    dips, column = table.measures("dip"), table.need("dip")
    vertical = _likely_vertical_dip(table, column, dips) if vertical_dip is None else vertical_dip
    rise = {-90: dips, 90: -dips, 0: dips - 90}[int(vertical)]
    rule = f"{ROLES['dip'].rule}, in degrees that are {CONVENTIONS[int(vertical)]}"
    rise = rise + 0 * table.blank(column, dips, np.abs(rise) > 90, rule)
    # A vertical hole needs no azimuth.
    azimuths = _azimuths(table) if (np.abs(rise) < 90).any() else np.zeros(rise.size)
    if vertical_dip is None and not np.isnan(dips).all():
        rising = table.holes[rise >= 0]
        warn(
            f"{table.label}: dips were taken as {CONVENTIONS[int(vertical)]}"
            + f", so that {some(rising)} go(es) level or upward" * bool(rising.size)
            + advice(
                ". Give {vertical_dip} to confirm it, or another value to change it.",
                vertical_dip=int(vertical),
            )
        )
    azimuths = np.radians(np.where(np.abs(rise) == 90, 0, azimuths))
    level = np.sin(np.radians(90 - np.abs(rise)))
    return np.column_stack(
        [level * np.sin(azimuths), level * np.cos(azimuths), np.sin(np.radians(rise))]
    )


def _turns(first: Floats, second: Floats) -> Floats:
    """Return the angles between unit vectors in radians, accurately however small they are."""
    return 2 * np.arctan2(
        np.linalg.norm(second - first, axis=1), np.linalg.norm(second + first, axis=1)
    )


def check_turns(stations: pd.DataFrame, label: object) -> None:
    """Point out the bends that a mistyped sign or azimuth makes; the stations are in order."""
    tangents, holes = stations[DIRECTIONS].to_numpy(), stations["hole"].to_numpy()
    depths = stations["depth"].to_numpy()
    turns = np.where(holes[1:] == holes[:-1], _turns(tangents[:-1], tangents[1:]), 0)
    back = np.degrees(turns) > 179
    sharp = (np.degrees(turns) > _SHARP_TURN) & (np.diff(depths) < _LEAST_RADIUS * turns)
    if back.any() or sharp.any():
        worst = int(np.argmax(turns * (back | sharp)))
        problem = (
            f"{label}: {holes[worst]} turns by {np.degrees(turns[worst]):.0f}° between "
            f"{depths[worst]:g} and {depths[worst + 1]:g} m. Check the signs of the dips, and the "
            f"azimuths, of {some(holes[1:][back | sharp])}."
        )
        if back.any():
            raise ValueError(problem)
        warn(problem)


def _along_arcs(first: Floats, second: Floats, lengths: Floats, distances: Floats) -> Floats:
    """Go some way along circular arcs, given their lengths and the tangents at their ends."""
    whole, share = _turns(first, second), distances / lengths

    def sinc(angles: Floats) -> Floats:
        return np.sinc(angles / np.pi)

    ahead = sinc(whole * share)
    aside = share / 2 * sinc(whole * share / 2) ** 2 / sinc(whole)
    inward = second - np.cos(whole)[:, None] * first
    return distances[:, None] * (ahead[:, None] * first + aside[:, None] * inward)


def minimum_curvature(depths: Floats, tangents: Floats, wanted: Floats) -> Floats:
    """
    Return the offsets from its collar of points down a hole.

    The hole is a circular arc between stations, whose ``depths`` ascend. It is straight above the
    first and below the last.
    """
    if depths[0] > 0:
        depths, tangents = np.r_[0, depths], np.vstack([tangents[:1], tangents])
    following = np.vstack([tangents[1:], tangents[-1:]])
    lengths = np.diff(depths, append=np.inf)
    chords = _along_arcs(tangents[:-1], following[:-1], lengths[:-1], lengths[:-1])
    starts = np.vstack([np.zeros(3), np.cumsum(chords, axis=0)])
    arc = np.searchsorted(depths, wanted, side="right") - 1
    return starts[arc] + _along_arcs(
        tangents[arc], following[arc], lengths[arc], wanted - depths[arc]
    )
