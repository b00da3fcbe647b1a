"""Recognise the units that files and labelled arrays state, and compare them with ours."""

import functools
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._advice import advice
from .._checks import warn
from .products import labels_of, warn_if_derived

if TYPE_CHECKING:
    from .._fields import Component


@dataclass(frozen=True)
class Unit:
    """A value in this unit, times ``factor``, is in ``standard``, which is what nitido uses."""

    name: str
    standard: str
    factor: float = 1

    @property
    def is_other_length(self) -> bool:
        """Whether this is a unit of length, and not the metre."""
        return self.standard == "m" and self.factor != 1

    @property
    def conversion(self) -> str:
        """What a user must do to values in this unit."""
        return f"Multiply by {self.factor:g} to get {self.standard}"


METRE, DEGREE, PERCENT = Unit("m", "m"), Unit("degrees", "degrees"), Unit("%", "%")
GRAVITY_UNIT = Unit("µm/s²", "mGal", 0.1)
FIELD_UNITS = ("mGal", "Eötvös", "nT", "nT/m")
DENSITY, SUSCEPTIBILITY = "kg/m³", "SI"
GRAMS = Unit("g/cm³", DENSITY, 1000)
SPECIFIC_GRAVITY = r"sg|s g|specific ?gravity|spec grav|relative density"

# Spelled as _plain leaves them.
_SPELLINGS = {
    r"m|met(re|er|ro)s?|m ?[am]*sl": METRE,
    r"km|kilomet(re|er)s?": Unit("km", "m", 1000),
    r"cm|centimet(re|er)s?": Unit("cm", "m", 0.01),
    r"(us ?|survey |international )*(ft|feet|foot|pies|pieds|pes)( ?us)?": Unit(
        "feet", "m", 0.3048
    ),
    r"yd|yards?": Unit("yards", "m", 0.9144),
    r"miles?": Unit("miles", "m", 1609.344),
    r"(dec(imal)? ?|arc ?)?deg(a|s|rees?)?( ?(east|north|e|n))?|dd|°[en]?|graus|grados": DEGREE,
    r"gons?|gradians?": Unit("gon", "degrees", 0.9),
    r"rad|radians?": Unit("radians", "degrees", 180 / math.pi),
    r"m ?gals?|milligals?|(1e-0?5|10-5) ?m s2": Unit("mGal", "mGal"),
    r"um ?s2|(micromet(re|er)s?|micro ?m) s2|g ?u|gravity units?|(1e-0?6|10-6) ?m s2": GRAVITY_UNIT,
    r"ugals?|micro ?gals?": Unit("µGal", "mGal", 1e-3),
    r"nm ?s2": Unit("nm/s²", "mGal", 1e-4),
    r"mm ?s2": Unit("mm/s²", "mGal", 100),
    r"gals?|cm ?s2": Unit("Gal", "mGal", 1e3),
    r"m ?s2": Unit("m/s²", "mGal", 1e5),
    r"e|eo|eotvos|eoetvoes": Unit("Eötvös", "Eötvös"),
    r"mgal km": Unit("mGal/km", "Eötvös", 10),
    r"mgal m": Unit("mGal/m", "Eötvös", 1e4),
    r"(1 )?s2": Unit("1/s²", "Eötvös", 1e9),
    r"nt|nano ?teslas?|gammas?": Unit("nT", "nT"),
    r"pt|pico ?teslas?": Unit("pT", "nT", 1e-3),
    r"ut|micro ?teslas?": Unit("µT", "nT", 1e3),
    r"t|teslas?": Unit("T", "nT", 1e9),
    r"gauss": Unit("gauss", "nT", 1e5),
    r"nt m": Unit("nT/m", "nT/m"),
    r"nt km|pt m": Unit("nT/km", "nT/m", 1e-3),
    r"nt (ft|foot)": Unit("nT/ft", "nT/m", 1 / 0.3048),
    r"%|percent|pct": PERCENT,
}
# In a name, and not in brackets, these more often mean something else.
_AMBIGUOUS = r"e|t|s2|1 s2|gals?|ut|pt|gauss|rad"
# Gravity databases run a name and its unit together, as in GBA267GU.
_GLUED = r"(?i)(?<=\w\d|[ab]a)(?=(gu|[mu]gal)$)"
# Each begins where a word does. Whatever the sign of a power of ten, the numbers are too large.
_SCALE = (
    r"(x ?)?(10\W*e?\W*|1(\.0*)?e\W*|e\W*)0?(?P<power>[1-9])"
    r"|(x ?|\s*[*/] ?)1(?P<zeros>0{2,8})|(x ?)?0[.,](?P<places>0*1)"
)
_PROPERTIES = {
    r"kg\W*(per\W*)?m\W*3": Unit(DENSITY, DENSITY),
    r"(g|gr|gm)\W*(per\W*)?(cm\W*3|cc|ml)|(t|tonnes?|mg)\W*(per\W*)?m\W*3|kg\W*(l|dm\W*3)": GRAMS,
    _SCALE: None,
    r"m ?si|milli( ?si)?": Unit("1e-3 SI", SUSCEPTIBILITY, 1e-3),
    r"[uμ] ?si|micro( ?si)?|[uμ]cgs": Unit("1e-6 SI", SUSCEPTIBILITY, 1e-6),
    r"si|cgs|emu": Unit(SUSCEPTIBILITY, SUSCEPTIBILITY),
}
_LETTERS = str.maketrans("µμö²⁻\u2212/_.*·", "uuo2--     ")


def _plain(text: str) -> str:
    text = text.lower().strip(" ()[]{}").replace("**", "").replace("^", "").translate(_LETTERS)
    text = re.sub(r"(?<![a-z])per |(?<=[a-z])-1\b", " ", text)
    text = re.sub(r"(sec(ond)?|s) ?(-?2|squared)|\bs s\b", "s2", text)
    return " ".join(text.split())


@functools.lru_cache(maxsize=256)
def _spelled(text: str) -> Unit | None:
    plain = _plain(text)
    return next((unit for form, unit in _SPELLINGS.items() if re.fullmatch(form, plain)), None)


def parse_unit(text: object) -> Unit | None:
    """
    Recognise a unit, however it is spelled.

    Examples
    --------
    >>> parse_unit("um s-2").conversion
    'Multiply by 0.1 to get mGal'
    """
    return _spelled(str(text)[:80])


@functools.lru_cache(maxsize=256)
def split_unit(name: str) -> tuple[str, Unit | None]:
    """
    Take the unit out of a column's name.

    Examples
    --------
    >>> [split_unit(name)[0] for name in ("Bouguer (um/s2)", "alt_ft_msl", "UTM_E")]
    ['Bouguer', 'alt msl', 'UTM_E']
    """
    name = name[:80]
    for found in re.finditer(r"[(\[{]([^)\]}]*)[)\]}]", name):
        # After a position, (E) is a direction.
        is_direction = found[1].lower() == "e" and re.match(r"(?i)x|east|utm|lon", name)
        if not is_direction and (unit := parse_unit(found[1])):
            return (name[: found.start()] + name[found.end() :]).strip(), unit
    words = re.findall(r"[^\W_]+|%", re.sub(_GLUED, " ", name.replace("^", "")))
    for start in range(1, len(words)):
        for stop in range(min(len(words), start + 4), start, -1):
            text = " ".join(words[start:stop])
            if not re.fullmatch(_AMBIGUOUS, _plain(text)) and (unit := parse_unit(text)):
                return " ".join(words[:start] + words[stop:]), unit
    return name, None


def has_scale(heading: str) -> bool:
    """Say whether a heading multiplies its unit, as in "mGal x 100" or "0.1 nT"."""
    scale = r"(?i)(\bx|[*×/]) ?10+\b|\b10\W?[-^⁻]\d\b|\b0[.,]0*1\b|\b1?e-\d"
    return bool(re.search(scale, heading.replace("_", " "))) and not any(
        map(parse_unit, re.findall(r"[(\[]([^)\]]*)", heading))
    )


@functools.lru_cache(maxsize=1024)
def split_property_unit(heading: str) -> tuple[str, Unit | None]:
    """
    Take a unit of density or susceptibility out of a heading.

    Examples
    --------
    >>> name, unit = split_property_unit("MagSus (x10⁻⁵ SI)")
    >>> name, unit.factor
    ('mag sus', 1e-05)
    """
    text = unicodedata.normalize("NFKC", heading[:80]).replace("_", " ")
    breaks = r"(?<=[a-z]{2})(?=[A-Z])|(?<=\d)(?=SI|si|cgs)|(?<=SI)(?=[xeE\d])|(?<=[a-z])(?=x10)"
    text = re.sub(breaks, " ", text).lower()
    units, is_gaussian = [], re.search(r"cgs|\bemu\b", text)
    for spelling, unit in _PROPERTIES.items():
        if found := re.search(rf"(\b|(?= ?[*/]))({spelling})\b", text):
            text = f"{text[: found.start()]} {text[found.end() :]}"
            power = 0 if unit else int(found["power"] or len(found["zeros"] or found["places"]))
            units.append(unit or Unit(f"1e-{power} SI", SUSCEPTIBILITY, 10.0**-power))
    name = " ".join(re.sub(r"\b(in|x)\b|[()\[\]]" + r"|\bunits\b" * bool(units), " ", text).split())
    if not units:
        if split_unit(heading)[1] == PERCENT:
            return split_unit(heading)
        return name, GRAMS if re.search(
            rf"\b({SPECIFIC_GRAVITY})\b", name.replace(".", " ")
        ) else None
    unit = units[0]
    if is_gaussian:
        unit = Unit(unit.name.replace("SI", "cgs"), SUSCEPTIBILITY, 4 * math.pi * unit.factor)
    elif unit == Unit(DENSITY, DENSITY) and units[1:] and units[1].factor == 1e-3:
        unit = GRAMS
    return name, unit


def stated_unit(values: object) -> str:
    """Return the text in a labelled array's ``units``, or a table's for this column."""
    attributes = getattr(values, "attrs", {})
    units = attributes.get("units", attributes.get("unit", ""))
    if isinstance(units, Mapping):
        units = units.get(getattr(values, "name", None), "")
    return str(units)


def _check_one(values: object, field: str, wanted: str) -> None:
    name = str(getattr(values, "name", ""))
    unit = parse_unit(stated_unit(values)) or split_unit(name)[1]
    if unit is None or unit.standard not in FIELD_UNITS:
        return
    if unit.standard != wanted:
        problem = f"The data are labelled {unit.name}, but {field} is in {wanted}."
        remedy = advice(" Say what was measured as {field}, or correct the label.")
        # Any other field was chosen on purpose, so the label may be what is wrong.
        if field == "g_z":
            raise ValueError(problem + remedy)
        warn(problem + remedy)
    # A label outlives arithmetic, so these may have been converted. A table's reader has warned.
    elif unit.factor != 1 and not isinstance(getattr(values, "attrs", {}).get("units"), Mapping):
        warn(
            f"The data are labelled {unit.name}, but are read as {wanted}. {unit.conversion}, "
            "and correct the label."
        )


def check_data_units(data: object, components: "Sequence[Component]") -> None:
    """Compare the labels on data with the units of the fields that they are said to be."""
    arrays = data if isinstance(data, tuple | list) else [data]
    for values, component in zip(arrays, components, strict=False):
        _check_one(values, component.name, component.units)
        warn_if_derived(labels_of(values), component)
