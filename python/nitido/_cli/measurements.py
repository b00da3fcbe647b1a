"""What was measured, in which units and how well, from the options and the file."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._checks import warn
from .._defaults.phrases import ASSUMED_NOISE, main_field_in_words
from .._fields import MAGNETIC_COMPONENTS, MagneticComponent, OneField, TotalField, resolve_field
from .._geo.crs import is_on_earth, to_degrees
from .._geo.products import labels_of, warn_if_derived
from .._geo.units import FIELD_UNITS, PERCENT, Unit, parse_unit
from .summary import say

FILES_NOISE = "the file's uncertainty"
SCALED_NOISE = f"{FILES_NOISE}, times a factor estimated from the data"


def _main_field(options: Namespace, table: pd.DataFrame) -> tuple[Any, str]:
    if options.main_field:
        return TotalField(*options.main_field), "--main-field"
    if options.date is None:
        return table.attrs.get("field"), "the file's"
    crs = table.attrs.get("crs")
    if not is_on_earth(crs):
        raise ValueError(
            "--date needs to know where the survey is. Add its --crs, as in --crs EPSG:32754, or "
            "give --main-field instead."
        )
    easting, northing, upward = table[["easting", "northing", "upward"]].median()
    longitude, latitude = map(float, to_degrees(str(crs), easting, northing))
    field = TotalField.at(longitude, latitude, options.date, upward, crs)
    return field, f"IGRF at {longitude:.2f}, {latitude:.2f} on {options.date}, from grid north"


def settle_field(options: Namespace, table: pd.DataFrame) -> OneField:
    """Return the field that was measured."""
    if options.field and options.field not in MAGNETIC_COMPONENTS:
        if options.main_field or options.date:
            raise ValueError(
                f"--field {options.field} is gravity. Leave out --main-field or --date."
            )
        field, source = options.field, "--field"
    else:
        field, source = _main_field(options, table)
    if field is None and not getattr(options, "is_magnetic", True):
        field, source = "g_z", "--gravity"
    if field is None or (options.field in MAGNETIC_COMPONENTS and isinstance(field, str)):
        raise ValueError(
            "Say what was measured: --field g_z for gravity; for magnetics, "
            "--main-field NT INCLINATION DECLINATION or --date."
        )
    if isinstance(field, str):
        say("field", f"{field} ({source})")
        return field
    if options.field:
        field = MagneticComponent(
            options.field, field.intensity, field.inclination, field.declination
        )
    say("field", getattr(field, "name", "total-field anomaly"))
    say("main field", f"{main_field_in_words(field)} ({source})")
    return field


def data_unit(options: Namespace, labels: Mapping[Any, Any]) -> Unit | None:
    """Return the unit that ``--units`` or the file states."""
    unit = parse_unit(options.units or labels.get("units", {}).get("data", ""))
    if unit is not None and unit.standard in FIELD_UNITS:
        return unit
    if options.units:
        raise ValueError(
            f"--units must be one such as mGal, um/s2, Eotvos or nT, not {options.units!r}."
        )
    if "likely_units" in labels:
        warn(
            f"The absolute gravity in {options.file} is in µm/s², so its data probably are too, "
            "and need a factor of 0.1. Add --units um/s2, or --units mGal if they are not."
        )
    return None


def _convert(table: pd.DataFrame, role: str, unit: Unit, wanted: str) -> str:
    if unit.standard != wanted:
        raise ValueError(
            f"The {role} are labelled {unit.name}, but the field is in {wanted}. Correct --field "
            f"or --main-field, or override the label with --units."
            if role == "data"
            else f"The uncertainty is in {unit.name}, but the data are in {wanted}. Name another "
            "column with --uncertainty, or give --noise."
        )
    if unit.factor == 1:
        return unit.name
    table[role] *= unit.factor
    return f"{unit.name}, multiplied by {unit.factor:g} to give {wanted}"


def settle_units(options: Namespace, table: pd.DataFrame, field: OneField) -> None:
    """Bring the data and their errors into the units of the field."""
    component = resolve_field(field)[0]
    warn_if_derived(table.attrs.pop("labels", None) or labels_of(table["data"]), component)
    wanted = component.units
    stated = data_unit(options, table.attrs)
    unit = stated or Unit(wanted, wanted)
    errors = parse_unit(table.attrs.pop("units").get("uncertainty", "")) or unit
    notes = {"data": _convert(table, "data", unit, wanted)}
    if "uncertainty" in table and options.noise in (None, "auto"):
        if errors == PERCENT:
            table["uncertainty"] *= table["data"].abs() / 100
            notes["uncertainty"] = "percent, multiplied by 0.01 times the data"
        elif (note := _convert(table, "uncertainty", errors, wanted)) != notes["data"]:
            notes["uncertainty"] = note
    for role, note in notes.items():
        if "multiplied" in note and not (role == "data" and options.units):
            warn(f"The file gives its {role} in {note}.")
    source = (
        "--units"
        if options.units
        else "the file's"
        if stated or "field" in table.attrs
        else "assumed"
    )
    say("units", f"{'; uncertainty in '.join(notes.values())} ({source})")


def settle_noise(options: Namespace, table: pd.DataFrame) -> tuple[dict[str, Any], Any, str]:
    """Return an inversion's arguments for the noise, the weights, and where they came from."""
    relative = options.relative_noise
    if options.noise not in (None, "auto"):
        return {"noise": options.noise, "relative_noise": relative}, None, "--noise"
    if "uncertainty" not in table or not (relative or table["uncertainty"].any()):
        return {"noise": "auto", "relative_noise": relative}, None, ASSUMED_NOISE
    errors = table["uncertainty"] + relative * table["data"].abs()
    unusable = ~(errors > 0) & table["data"].notna()
    if unusable.any():
        raise ValueError(
            f"{options.file}, line {unusable.idxmax()}: the uncertainty is not positive. Correct "
            "it, or give --noise."
        )
    if options.noise == "auto":
        return {"noise": "auto", "relative_noise": 0}, errors**-2, SCALED_NOISE
    return {"noise": 1, "relative_noise": 0}, errors**-2, FILES_NOISE
