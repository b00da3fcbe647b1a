"""The main field at a place and date, from the International Geomagnetic Reference Field."""

import contextlib
import datetime
import math
import numbers
import re

import numpy as np
import pandas as pd

from .._advice import about
from .._checks import check_number
from .crs import check_crs, is_on_earth, local_axes, refuse_unsuitable_crs, transform


def _timestamp(date: object) -> pd.Timestamp:
    if isinstance(date, str) and re.fullmatch(r"\d{4}(\.\d*)?", date):
        date = float(date)
    with contextlib.suppress(ValueError, OverflowError):
        if isinstance(date, numbers.Real):
            year, fraction = divmod(float(date), 1)
            return pd.Timestamp(int(year), 1, 1) + pd.Timedelta(days=round(365 * fraction))
        # Other forms leave the day and the month in doubt.
        is_iso = isinstance(date, str) and re.match(r"\d{4}-\d\d|\d{8}$", date)
        if is_iso or isinstance(date, datetime.date | np.datetime64):
            return pd.Timestamp(date).tz_localize(None)
    raise ValueError(
        about("date") + f" must be like 2004-07-15, or a year like 2004.5, not {date!r}."
    )


def main_field_at(
    longitude: float, latitude: float, date: object, height: float, crs: object
) -> tuple[float, float, float]:
    """Return the intensity in nT, and the inclination and declination in degrees."""
    from ppigrf.ppigrf import igrf, read_shc

    longitude = check_number(longitude, "longitude (degrees)", -360, 360)
    # At a pole there is no north.
    latitude = float(
        np.clip(check_number(latitude, "latitude (degrees)", -90, 90), -89.999, 89.999)
    )
    kilometres = check_number(height, "height (metres)", -12_000, 1e6) / 1000
    when, (first, *_, last) = _timestamp(date), read_shc()[0].index
    if not first <= when <= last:
        raise ValueError(
            about("date")
            + f" must be from {first.year} to {last.year}, which the IGRF covers, not {date}."
        )
    east, north, up = (
        part.item() for part in igrf(longitude, latitude, kilometres, when.to_pydatetime())
    )
    declination = math.degrees(math.atan2(east, north))
    if crs is not None:
        text = check_crs(crs)
        refuse_unsuitable_crs(text)
        place = transform("EPSG:4326", text, longitude, latitude) if is_on_earth(text) else [np.inf]
        if not np.isfinite(place).all():
            raise ValueError(f"The CRS {text} has no place for ({longitude:g}, {latitude:g}).")
        declination -= float(local_axes(text, *map(float, place))[0][1])
    inclination = math.degrees(math.atan2(-up, math.hypot(east, north)))
    return math.hypot(east, north, up), inclination, math.remainder(declination, 360)
