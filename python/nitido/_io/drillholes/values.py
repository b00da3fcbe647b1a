"""The logged property and its errors, in the units of a model."""

import re
from dataclasses import replace

import numpy as np

from ..._advice import about, advice
from ..._checks import Floats, check_number, warn
from ..._geo.units import DENSITY, GRAMS, PERCENT, SUSCEPTIBILITY, Unit, split_property_unit
from ..dummies import SHORT_DUMMIES
from ..names import is_like, words
from ..roles import ERROR, ROLES, Role
from .tables import HoleTable

_PROPERTIES = {DENSITY: ROLES["density"], SUSCEPTIBILITY: ROLES["susceptibility"]}
_ANY_LOG = replace(
    ROLES["susceptibility"], guesses="(?!)", never="(?!)", units=(*_PROPERTIES, "%"), rule=""
)
# No rock is this light in kg/m³, or this dense in g/cm³.
_LIGHTEST, _DENSEST_IN_GRAMS = 500, 25
# Few holes are mostly this magnetic, in SI.
_STRONG = 0.2


def role_of(value: str) -> Role:
    """Return the role of a property, or one that finds a column by its name without its unit."""
    if (typed := str(value).strip().casefold()) in ("density", "susceptibility"):
        return ROLES[typed]
    return replace(_ANY_LOG, names=(" ".join(words(split_property_unit(str(value))[0])),))


def _find_value(logs: HoleTable, value: str) -> int:
    role = role_of(value)
    if role not in _PROPERTIES.values() and str(value).casefold() in map(str.casefold, logs.names):
        logs.give("value", value)
    elif not logs.candidates(role) and not logs.candidates(role, by_values=False):
        raise logs.ask(["value"], [], f"no column is named like {value!r}")
    return logs.need("value", role)


def _unit(logs: HoleTable, column: int, units: str | None) -> Unit | None:
    """Return the unit that was given or that the table states, and ask about a strange one."""
    if units is not None:
        name, unit = split_property_unit(str(units))
        if unit is None or unit == PERCENT or re.search(r"\d", name):
            raise ValueError(
                about("units") + f" must be one such as g/cm3, kg/m3, SI or 1e-3 SI, not {units!r}."
            )
        return unit
    heading, unit = (
        f"{logs.names[column]} {logs.under(column)}".strip(),
        logs.unit(column, _ANY_LOG),
    )
    # What is left of the heading, less the model of a meter such as KT-10.
    rest = re.sub(r"\b(kt|sm|mpp|ms|gms)\W?\d+", "", split_property_unit(heading)[0])
    is_density = unit.standard == DENSITY if unit else is_like(ROLES["density"].names[2], rest)
    if re.search(r"/|\b(lbs?|pcf|kn|kg)\b" + r"|\b0|10|\^" * (not is_density), rest) or (
        unit is None and re.search(r"\w", logs.under(column))
    ):
        raise logs.error(
            f"the unit in {heading!r} cannot be used. Convert the values to kg/m³ or SI, or "
            + advice("give {units}.", units="g/cm3" if is_density else "1e-3 SI")
        )
    return None if unit == PERCENT else unit


def _possible(
    logs: HoleTable, values: Floats, kind: str | None, unit: Unit | None, host: float | None
) -> Floats:
    """Blank the values that no rock has; they are still in the table's unit."""
    column, factor = logs.roles["value"], unit.factor if unit else 1
    distinct = np.unique(values[values > 0])
    typical = factor * np.median(distinct) if distinct.size else 0
    if kind == DENSITY:
        is_contrast = "contrast" in logs.names[column].lower() or (
            not host and (values < 0).mean() > 0.5
        )
        scale = factor * (1000 if unit is None and 1.5 < typical < 5 else 1)
        is_absolute = typical * scale / factor > (_LIGHTEST if host else 1800) and not is_contrast
        marked = (np.abs(values) * scale > 8000) | (is_absolute & (values * scale < _LIGHTEST))
    else:
        # A meter drifts a little below zero, but a negative whole number is a code.
        is_code = (values % 1 == 0) & (values * factor < -5e-4)
        marked = is_code | (values * factor < (-0.1 if factor == 1 else -0.01))
        marked |= (values * factor > 10) & (typical < 1)
    return logs.blank(column, values, marked, _PROPERTIES[kind].rule) if kind else values


def _numbers(logs: HoleTable, column: int) -> Floats:
    values = logs.values(column, _ANY_LOG)
    # Assay tables mark a missing sample so, where a survey would use more nines.
    dummy = np.isin(values, SHORT_DUMMIES)
    return values if (values[~dummy] < -10).any() else logs.blank(column, values, dummy)


def _less_host(logs: HoleTable, values: Floats, host: float, kind: str | None) -> Floats:
    if kind != DENSITY:
        if host > 1:
            raise ValueError(
                about("host") + f" must be a susceptibility in SI for these logs, not {host:g}."
            )
        return values - host
    if host < _LIGHTEST:
        raise ValueError(
            about("host") + f" must be a density in kg/m³, such as 2670, not {host:g}."
        )
    if np.nanmin(values) < _LIGHTEST:
        raise logs.error(advice("these densities are contrasts already. Leave out {host}."))
    return values - host


def _errors(
    logs: HoleTable, values: Floats, factor: float, kind: str | None, given: bool
) -> Floats | None:
    """Read the errors that are named after the property, or after nothing."""
    own = " ".join(words(split_property_unit(logs.names[logs.roles["value"]])[0]))
    own += f"|{_PROPERTIES[kind].names[1]}" if kind else ""
    role = replace(_ANY_LOG, names=(rf"({own}) ?({ERROR})|({ERROR}) ({own})", ERROR))
    if (column := logs.find("uncertainty", role)) is None:
        return None
    errors, unit = _numbers(logs, column), logs.unit(column, role)
    errors = logs.blank(column, errors, errors < 0, "an error is not negative")
    if unit == PERCENT:
        errors = errors * np.abs(values) / 100
    else:
        errors = errors * (unit.factor if unit and not given else factor)
    # No sample is exact, so a zero is an error that is not known.
    return np.where(errors > 0, errors, np.nan)


def read_values(
    logs: HoleTable, value: str, units: str | None, host: float | None
) -> tuple[dict[str, Floats], str | None]:
    """Return the ``value`` and any ``uncertainty`` of each row, and their unit if it is known."""
    column = _find_value(logs, value)
    name, unit, values = logs.names[column], _unit(logs, column, units), _numbers(logs, column)
    if np.isnan(values).all():
        raise logs.error(f"the column {name!r} holds no values.")
    for other in logs.candidates(role_of(value)):
        is_rival = not logs.is_guess(other, role_of(value))
        if is_rival and (np.isnan(logs.sample(column)) & ~np.isnan(logs.sample(other))).any():
            logs.confirm(["value"], f"{logs.names[other]!r} has values in rows where it has none.")
    host = None if host is None else check_number(host, "host", 0) or None
    named = (key for key, role in _PROPERTIES.items() if not logs.is_guess(column, role))
    asked = (key for key, role in _PROPERTIES.items() if role is role_of(value))
    kind = unit.standard if unit else next(asked, None) or next(named, None)
    kind = DENSITY if kind is None and host and host > 1 else kind
    typical = np.median(np.abs(np.unique(values[values > -1]))) if (values > -1).any() else 0
    # A host says that the densities are absolute, and then their size shows their unit.
    if host and kind == DENSITY and unit is None and 0 < typical < _DENSEST_IN_GRAMS:
        unit = GRAMS
    if unit == GRAMS and units is None and typical > _DENSEST_IN_GRAMS:
        raise logs.error(
            f"{name!r} is too large to be in g/cm³. " + advice("Give {units}.", units="kg/m3")
        )
    if kind == SUSCEPTIBILITY and unit is None:
        doubt = (
            f"{name!r} states no known unit, and its values of about {typical:.3g} may not be SI. "
        )
        doubt += advice("Give {units}, or the right one", units="1e-3 SI")
        if logs.is_guess(column, _PROPERTIES[kind]) and "value" not in logs.given:
            if typical > _STRONG / 4:
                raise logs.error(doubt + advice("; or if it is no susceptibility, {value}."))
            logs.confirm(["value"], "It was read as a susceptibility in SI.")
        elif typical > _STRONG or re.search(r"[(\[‰]", name):
            warn(f"{logs.label}: " + doubt + ".")
    factor = unit.factor if unit else 1
    values = factor * _possible(logs, values, kind, unit, host)
    if unit and factor != 1 and units is None:
        warn(
            f"{logs.label}: {name!r} is in {unit.name}, and was multiplied by {factor:g} to "
            f"give {unit.standard}."
        )
    found = {"value": _less_host(logs, values, host, kind) if host else values}
    errors = _errors(logs, values, factor, kind, units is not None)
    return found if errors is None else found | {"uncertainty": errors}, kind
