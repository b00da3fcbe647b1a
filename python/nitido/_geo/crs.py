"""Coordinate reference systems: where arrays keep them, and whether they suit a flat Earth."""

import functools
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._advice import about, advice
from .._checks import Floats, warn

PROJECT_FIRST = advice(
    "Project longitude and latitude to metres first, for example with "
    "{projection:pyproj or verde.project_grid}.",
    projection="EPSG:32754",
)
SITE_GRID = "site grid"
# Continental and polar projections stay within this where they are meant to be used.
_LARGEST_DISTORTION = 0.03


@functools.lru_cache(maxsize=64)
def parse_crs(text: str | None) -> Any:
    """Return a ``pyproj.CRS``, or None for a text that is only a label, such as "mine grid"."""
    if not text:
        return None
    import pyproj

    try:
        # Old files spell a code as +init=epsg:32754, which pyproj warns of.
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            crs = pyproj.CRS.from_user_input(int(text) if text.isdecimal() else text)
    except pyproj.exceptions.CRSError:
        return None
    # PROJ matches a few plain words to whichever name in its database is nearest.
    is_guess = text.replace(" ", "").isalpha() and crs.name.lower() != text.lower()
    return None if is_guess else crs


def is_local(text: str | None) -> bool:
    """Say whether a CRS, or a label in its place, is a grid of a site's own."""
    if parse_crs(text) is not None:
        return not is_on_earth(text)
    return bool(re.search(r"(?i)lo[ck]al|site|mine|grid|met(re|er)|arbitrary|^m$", text or ""))


def check_crs(crs: object, name: str = "crs", *, may_be_local: bool = False) -> str:
    """Return the text of an argument that must be a CRS."""
    text = str(crs)
    if parse_crs(text) is None and not (may_be_local and is_local(text)):
        known = "such as EPSG:32754" + f", or {SITE_GRID!r}" * may_be_local
        raise ValueError(about(name) + f" must be a CRS that PROJ knows, {known}, not {text!r}.")
    return text


def _from_cf(attributes: Mapping[Any, Any]) -> str | None:
    import pyproj

    try:
        return pyproj.CRS.from_cf(dict(attributes)).to_wkt()
    except (pyproj.exceptions.CRSError, KeyError):
        return None


def _candidates(array: Any) -> Iterator[str]:
    coordinates = getattr(array, "coords", {}).values()
    for attributes in [getattr(array, "attrs", {}), *(item.attrs for item in coordinates)]:
        for name in ("crs", "crs_wkt", "spatial_ref", "epsg_code"):
            if attributes.get(name):
                yield str(attributes[name])
        if "grid_mapping_name" in attributes and (text := _from_cf(attributes)):
            yield text


def crs_of(array: Any) -> str | None:
    """Return the text of the CRS of a grid, a table or a column, wherever it keeps one."""
    return next(filter(parse_crs, _candidates(array)), None) or next(_candidates(array), None)


def is_in_degrees(text: str | None) -> bool:
    """Say whether a CRS has longitude and latitude for coordinates."""
    crs = parse_crs(text)
    return crs is not None and bool(crs.is_geographic)


def refuse_unsuitable_crs(text: str | None) -> None:
    """Refuse a CRS whose axes are not east and north, in metres."""
    crs = parse_crs(text)
    if crs is None:
        return
    if crs.is_geographic:
        raise ValueError(f"The CRS {crs.name!r} is in degrees. " + PROJECT_FIRST)
    remedy = advice(
        "Use {projection!a:a projection} in metres, east and north, such as the survey's UTM zone."
    )
    for axis in crs.axis_info:
        if not math.isclose(axis.unit_conversion_factor, 1, rel_tol=1e-4):
            raise ValueError(
                f"The CRS {crs.name!r} is not in metres: its unit is the {axis.unit_name}, of "
                f"{axis.unit_conversion_factor:.6g} m. " + remedy
            )
    directions = [axis.direction for axis in crs.axis_info[:2]]
    # Around a pole, both axes run along meridians.
    if set(directions) not in ({"east", "north"}, {"north"}, {"south"}, {"unspecified"}):
        raise ValueError(f"The axes of {crs.name!r} point {' and '.join(directions)}. " + remedy)


@functools.lru_cache(maxsize=16)
def transformer(source: str, target: str) -> Any:
    """Return the ``pyproj.Transformer`` from one CRS to another, with east first."""
    import pyproj

    return pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)


def is_on_earth(text: str | None) -> bool:
    """Say whether a CRS can be converted to others, as a mine's own grid cannot."""
    crs = parse_crs(text)
    return crs is not None and bool(crs.is_projected or crs.is_geographic)


def transform(source: str, target: str, first: Any, second: Any) -> tuple[Floats, Floats]:
    """Convert positions, east first, from one CRS to another."""
    return transformer(source, target).transform(first, second)


def to_degrees(text: str, easting: Any, northing: Any) -> tuple[Floats, Floats]:
    """Return the longitude from Greenwich and the latitude of some positions."""
    return transform(text, "EPSG:4326", easting, northing)


def local_axes(text: str, easting: float, northing: float) -> tuple[Floats, Floats]:
    """Return the true azimuths in degrees, and lengths, of a unit of easting and of northing."""
    import pyproj

    step = 10.0
    longitude, latitude = to_degrees(
        text, easting + np.array([0, 0, step, 0]), northing + np.array([0, 0, 0, step])
    )
    azimuths, _, lengths = pyproj.Geod(ellps="WGS84").inv(
        longitude[:2], latitude[:2], longitude[2:], latitude[2:]
    )
    return azimuths, lengths / step


def warn_if_distorted(text: str | None, region: tuple[float, ...]) -> None:
    """Warn if a projection's metres are not those on the ground, at the centre of a region."""
    if text is None or not is_on_earth(text):
        return
    west, east, south, north = region
    scales = 1 / local_axes(text, (west + east) / 2, (south + north) / 2)[1]
    scale = scales[np.abs(scales - 1).argmax()]
    if abs(scale - 1) > _LARGEST_DISTORTION:
        warn(
            f"The scale of {parse_crs(text).name!r} is {scale:.2f} at the survey, so distances and "
            "depths are wrong by that factor. "
            + advice("Use {projection!a:a local projection}, such as its UTM zone.")
        )
