"""The logged property and its errors, in the units of a model."""

import math
import re
import unicodedata

import numpy as np

from ..._advice import about, advice, either
from ..._checks import Floats, check_number, warn
from ..._geo.units import PERCENT, Unit
from ..column_names import ERROR, PATTERNS, words
from ..dummies import blank_marked
from .tables import HoleTable

DENSITY, SUSCEPTIBILITY = "kg/m³", "SI"
_GRAMS = Unit("g/cm³", DENSITY, 1000)
_SPECIFIC_GRAVITY = r"sg|s g|specific ?gravity|spec grav|relative density"
_NAMES = {
    DENSITY: rf"((bulk|dry|wet|sat\w*) ?)*(density|dens?|rho|rhob|d?bd|{_SPECIFIC_GRAVITY})"
    r"( contrast)?",
    SUSCEPTIBILITY: r"(mag(netic)? ?)?(susceptibility|suscept|susc?)|ms|k|kappa|chi",
}
_WORDS = {"density": DENSITY, "susceptibility": SUSCEPTIBILITY}
# Each begins where a word does. Whatever the sign of a power of ten, the numbers are too large.
_SPELLINGS = {
    r"kg\W*(per\W*)?m\W*3": Unit(DENSITY, DENSITY),
    r"(g|gr|gm)\W*(per\W*)?(cm\W*3|cc|ml)|(t|tonnes?|mg)\W*(per\W*)?m\W*3|kg\W*(l|dm\W*3)": _GRAMS,
    r"(x ?)?(10\W*|1?e\W*)0?(?P<power>[3-6])|x ?1(?P<zeros>0{3,6})": None,
    r"(m|milli ?)si": Unit("1e-3 SI", SUSCEPTIBILITY, 1e-3),
    r"(u|μ|micro ?)si": Unit("1e-6 SI", SUSCEPTIBILITY, 1e-6),
    r"si|cgs|emu": Unit(SUSCEPTIBILITY, SUSCEPTIBILITY),
}
# Assay tables mark a missing sample so, where a survey would use more nines.
_SHORT_DUMMIES = (-99, -99.9, -99.99)
# No rock is this light in kg/m³, or this dense in g/cm³.
_LIGHTEST, _DENSEST_IN_GRAMS = 500, 25


def split_property_unit(heading: str) -> tuple[str, Unit | None]:
    """
    Take a unit of density or susceptibility out of a heading, and leave its words.

    Examples
    --------
    >>> name, unit = split_property_unit("MagSus (x10⁻⁵ SI)")
    >>> name, unit.factor
    ('mag sus', 1e-05)
    """
    text = unicodedata.normalize("NFKC", heading[:80]).replace("_", " ")
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\d)(?=SI|si)|(?<=SI)(?=[xeE\d])", " ", text).lower()
    units, is_gaussian = [], re.search(r"\b(cgs|emu)\b", text)
    for spelling, unit in _SPELLINGS.items():
        if found := re.search(rf"\b({spelling})\b", text):
            text = f"{text[: found.start()]} {text[found.end() :]}"
            power = 0 if unit else int(found["power"] or len(found["zeros"]))
            units.append(unit or Unit(f"1e-{power} SI", SUSCEPTIBILITY, 10.0**-power))
    name = " ".join(word for word in words(text) if word not in ("in", "units", "x"))
    if not units:
        return name, _GRAMS if re.fullmatch(rf"(\w+ )*({_SPECIFIC_GRAVITY})( \w+)*", name) else None
    unit = units[0]
    if is_gaussian:
        unit = Unit(unit.name.replace("SI", "cgs"), SUSCEPTIBILITY, 4 * math.pi * unit.factor)
    elif unit == Unit(DENSITY, DENSITY) and units[1:] and units[1].factor == 1e-3:
        unit = _GRAMS
    return name, unit


def _is_error(name: str) -> bool:
    return bool(re.fullmatch(PATTERNS["uncertainty"], name))


def _find_value(logs: HoleTable, value: str, names: list[str]) -> int:
    typed = str(value).strip().casefold()
    usual = _NAMES.get(_WORDS.get(typed, ""), "(?!)")
    columns = range(len(names))
    for found in (
        [index for index in columns if logs.names[index].strip().casefold() == typed],
        [index for index in columns if names[index] == " ".join(words(str(value)))],
        [index for index in columns if re.fullmatch(usual, names[index])],
        [
            index
            for index in columns
            if re.fullmatch(rf"(\w+ )*({usual})( \w+)*", names[index])
            and not _is_error(names[index])
            # These letters are also potassium, and a method of assay.
            and not {"k", "ms"} & set(names[index].split())
        ],
        [index for index in columns if typed in _WORDS and names[index] == "value"],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            choices = either("value", (logs.names[index] for index in found))
            raise logs.error(f"several columns could be {value!r}. Give " + choices + ".")
    raise logs.error(
        f"no column is named like {value!r}. Give "
        + either("value", ["NAME"])
        + f", from {logs.names}."
    )


def _find_errors(logs: HoleTable, column: int, names: list[str], kind: str | None) -> int | None:
    """Find the errors of this property: those that are named after it, or after nothing."""
    own = f"{re.escape(names[column])}|{_NAMES.get(kind or '', '(?!)')}"
    tiers = (
        [index for index, name in enumerate(names) if re.fullmatch(pattern, name)]
        for pattern in (rf"({own}) ?({ERROR})|({ERROR}) ({own})", ERROR)
    )
    return logs.best_of(tiers, "the errors")


def _numbers(logs: HoleTable, column: int) -> Floats:
    values = logs.numbers(column)
    dummy = np.isin(values, _SHORT_DUMMIES)
    if (values[~dummy] < -10).any():
        return values
    return blank_marked(values, dummy, logs.label, repr(logs.names[column]))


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
    if np.nanmedian(values) < _LIGHTEST:
        raise logs.error(advice("these densities are contrasts already. Leave out {host}."))
    impossible = values <= 0
    if impossible.any():
        warn(f"{logs.label}: {impossible.sum():,} densities of zero or less were read as blanks.")
    return np.where(impossible, np.nan, values - host)


def read_values(
    logs: HoleTable, value: str, units: str | None, host: float | None
) -> tuple[dict[str, Floats], str | None]:
    """Return the ``value`` and any ``uncertainty`` of each row, and their unit if it is known."""
    split = [split_property_unit(logs.heading(index)) for index in range(len(logs.names))]
    names = [name for name, _ in split]
    column = _find_value(logs, value, names)
    heading, unit = logs.heading(column), split[column][1]
    if units is not None:
        unit = split_property_unit(str(units))[1]
        if unit is None:
            raise ValueError(
                about("units") + f" must be one such as g/cm3, kg/m3, SI or 1e-3 SI, not {units!r}."
            )
    elif re.search(r"(?i)m\W*[3³]\W*(kg|g)\b|lb", heading):
        raise logs.error(
            f"{heading!r} is in a unit that cannot be used. Convert it to kg/m³ or SI."
        )
    values = _numbers(logs, column)
    if np.isnan(values).all():
        raise logs.error(f"the column {logs.names[column]!r} holds no values.")

    by_name = (key for key, usual in _NAMES.items() if re.search(rf"\b({usual})\b", names[column]))
    kind = unit.standard if unit else next(by_name, None)
    host = None if host is None else check_number(host, "host", 0) or None
    if host is not None and kind is None and host > 1:
        kind = DENSITY
    # A host says that the densities are absolute, and then their size shows their unit.
    if host and kind == DENSITY and unit is None and 0 < np.nanmedian(values) < _DENSEST_IN_GRAMS:
        unit = _GRAMS
    if unit == _GRAMS and units is None and np.nanmedian(np.abs(values)) > _DENSEST_IN_GRAMS:
        raise logs.error(
            f"{heading!r} is too large to be in g/cm³. " + advice("Give {units}.", units="kg/m3")
        )
    factor = unit.factor if unit else 1
    if unit and factor != 1 and units is None:
        warn(
            f"{logs.label}: {heading!r} is in {unit.name}, and was multiplied by {factor:g} to "
            f"give {unit.standard}."
        )
    values = values * factor

    found = {"value": _less_host(logs, values, host, kind) if host else values}
    if (other := _find_errors(logs, column, names, kind)) is not None:
        errors, own = _numbers(logs, other), split[other][1]
        logs.refuse(errors < 0, f"{logs.names[other]!r} is negative.")
        if logs.unit(other) == PERCENT:
            errors = errors * np.abs(values) / 100
        else:
            errors = errors * (own.factor if own and units is None else factor)
        # No sample is exact, so a zero is an error that is not known.
        found["uncertainty"] = np.where(errors > 0, errors, np.nan)
    return found, kind
