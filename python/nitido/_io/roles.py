"""What a column can be: for each role, the names that propose it and the values that it allows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Floats
from .._geo.products import PRODUCT_WORDS
from .._geo.units import (
    DENSITY,
    FIELD_UNITS,
    SPECIFIC_GRAVITY,
    SUSCEPTIBILITY,
    Unit,
    split_property_unit,
    split_unit,
)
from . import dummies
from .names import DATUM, holding, is_like

_NOTHING, _ANYTHING = "(?!)", ".*"


@dataclass(frozen=True)
class Role:
    """A name proposes a column for a role, and its unit and values decide."""

    names: tuple[str, ...]  # a later pattern counts only if no column of an earlier one will do
    guesses: str = _NOTHING  # the last resort: names that prove little
    caveat: str = ""  # what to say of a guess
    shared: str = _NOTHING  # names that other quantities have, and that go before no other
    never: str = _NOTHING  # words that make a name something else
    yields: tuple[tuple[str, str], ...] = ()  # a name like the first gives way to the second
    units: tuple[str, ...] = ("m",)
    split: Callable[[str], tuple[str, Unit | None]] = split_unit
    limits: tuple[float, float] = (-math.inf, math.inf)
    rule: str = ""  # what its values can be, in words
    suits: Callable[[Floats], bool] | None = None  # a test of a whole column's values
    doubts: Callable[[str, Floats], bool] | None = None  # of a name and values that go last
    codes: Callable[[Floats], dummies.Mask] | None = (
        None  # the values that the others show to be blanks
    )
    is_measured: bool = False  # rather than a position or a direction
    aliases: tuple[str, ...] = ()  # words for it in the name of a column of units

    def allows(self, values: Floats) -> bool:
        """Say whether a sample of a column's numbers could be this."""
        # A code for a blank counts once, however many rows have it.
        distinct = np.unique(values)
        inside = (distinct >= self.limits[0]) & (distinct <= self.limits[1])
        return bool(inside.any() and inside.mean() > 0.3 and (not self.suits or self.suits(values)))


ERROR = (
    r"uncertainty|uncert|unc|error|err|std|stdev|sd|sigma|standard deviation|std dev|erro|erreur"
    r"|errore|fehler|incert\w+|desvio"
)
LABEL = (
    r"(flight |tie )?(line|station|stn|id|fid|fiducial|flight|date|time|name|index|point)( \w+)?|"
)
LONGITUDE, LATITUDE = r"lon|long|lng|longitude?|longitudine|laenge", r"lat|latitud\w*|breite"
# Twin columns differ only as one of these pairs does.
PLANE_PAIRS = (
    r"x y|e n|east north|easting northing|l?este norte|[eo]st nord|(rechts|ost)wert \w+wert"
)
DEGREE_PAIRS = rf"({LONGITUDE}) ({LATITUDE})"
UNITS = r"units?|uom|unidade?s?|unites?|einheit"
# The norths that are not the grid's.
OTHER_NORTH = r"m|mag\w*|mn|nm|local\w*|loc|lokal|mine|true|tn|geo\w*|verd\w+|vrai|compass"
# What a spreadsheet's author writes before a row of formulas.
SUMMARY = (
    r"(.* )?(sub)?(totals?|totale|totaux|gesamt\w*|summe)|sum|s[uo]ma|somme|mean|average|avg"
    r"|m[eé]dian?|promedio|moyenne|mittel(wert)?|(min|max)(imum)?|st(an)?d\w*\W*dev\w*|count"
)
# A surveyor's word for the ground, which is also a pilot's for the aircraft.
ELEVATION = r"elev\w*|rl|cota"

NOTE = rf"{ERROR}|flag|qc|qual\w*|type|code|method|source|ref|date|count|{UNITS}"
_OTHER_UNITS = r"ppm|ppb|ohm\w*|hpa|kpa|mbar|millibars?|cps"
_NOT_POSITION = (
    rf"{ERROR}|[bghtv]|d|mag\w*|grav\w*|grad\w*|tmi|flux\w*|vel\w*|speed|acc\w*|tilt|compass"
    r"|gyro\w*"
)
_ON_A_MAP = r"(utm |map |grid )?({0}|{1})( utm\w*| coord\w*| z?\d+\w?)*|utm{1}|{1}coord"
_HEIGHT = rf"upward|up|z|height|{ELEVATION}|alt|altitud[eo]?|altura|h|ht|hgt|hoe?he|quota"
_SENSOR = r"d?gps|gnss|rtk|sensor|aircraft|bird|drone|uav|flight"
_BAROMETER = r"baro(metric|metrica)?( ?(alt|ht))?|b ?alt"
_FRAME = (
    rf"{_SENSOR}|{DATUM}|station|orth?o(metrica?)?|geom(etric)?|ell?(ip|ips|ipsoid|ipsoidal)?|above|sea"
    r"|level|a?m?sl|m?snm|nh?n|\d++"
)
_CLEARANCE = r"rad(ar|io)?(alt\w*)?|r ?alt|clearance|agl|altimet\w+|laser\w*|lidar|above ground"
_GROUND = r"\w*dem|dtm|dsm|mdt|mnt|dgm|srtm|topo\w*|terrain|terreno|gelae?nde\w*|ground"
_BOUGUER, _FREE_AIR = r"bouguer|cba", r"faa|sba|ba|f a|free ?air"
_VAGUE = r"data|value|obs|observed"
_DATA = (
    rf"{_VAGUE}|anom\w*|{_BOUGUER}|{_FREE_AIR}|disturbance|residual|grav|gravity|magnetic|rtp"
    r"|(raw|comp|final)?mag(lev|mlev|res|comp|uncmp|raw|corr?|final)?|tmi|tfa|rmi|total field"
    r"|g ?z|dobs"
)
# What is recorded beside the data, and the stages that they pass through before they are final.
_AUXILIARY = r"(.* )?(diurnal|base|normal|theoretical|drift|tide)( (?!corr|rem|lev|sub)\w+)*"
_UNFINISHED = (
    r"(mag)?(raw|uncmp|uncomp|comp)(mag)?|abs|absolute|(obs|observed) grav\w*|grav\w* obs\w*"
    r"|(bouguer|free ?air|terrain) (corr?|correction)"
)
_ALONG = r"(depth|m|md|samp(le)?|geol|interval|prof\w*) ?"
_DEPTH = r"depth|prof|profond\w+|profund\w+|tiefe|teufe"
_AZIMUTH = r"azimuth?e?|azim?|azm?|brg|bearing"
_DIP = r"dip|plunge|mergulho|manteo|buzamiento|pendage|plongee|neigung|einfallen"
_INCLINATION = r"inc(l|lin\w*)?|zenith?\w*"
_DENSITY = (
    rf"((bulk|dry|wet|sat\w*) ?)*(density|dens?|rho ?b?|d?bd|{SPECIFIC_GRAVITY})"
    r"|densi(dade?|te|ta)|(roh)?dichte"
)
_SUSCEPTIBILITY = r"(mag(netic)? ?)?(sus[cz]\w*|sus)|kappa"

_HEIGHTS = Role(
    (),
    limits=(-12_000, 1e6),
    rule="a height is in metres above the datum",
    suits=lambda values: bool(np.median(np.abs(values)) < 15_000),
    codes=dummies.lost_heights,
)
_DEPTHS = Role(
    (),
    aliases=("depth", "length"),
    limits=(0, 20_000),
    rule="depths along a hole are not negative, nor over 20 km",
)
_ANGLES = Role((), never=NOTE, units=("degrees",))
_LOGS = Role(
    (),
    aliases=("mag", "sus", "magsus", "ms", "density"),
    split=split_property_unit,
    is_measured=True,
)

ROLES = {
    "easting": Role(("easting", _ON_A_MAP.format("easting|east", "[ex]")), never=_NOT_POSITION),
    "northing": Role(("northing", _ON_A_MAP.format("northing|north", "[ny]")), never=_NOT_POSITION),
    "longitude": Role((LONGITUDE,), limits=(-360, 360), rule="a longitude is within 360° of 0"),
    "latitude": Role((LATITUDE,), limits=(-90, 90), rule="a latitude is within 90° of 0"),
    "upward": replace(
        _HEIGHTS,
        names=(
            rf"(({_FRAME}|{_BAROMETER}) ?)*({_HEIGHT})m?( ({_FRAME}|{_BAROMETER}))*|{_BAROMETER}"
            r"|asl|a?msl",
            r"((nat|local|mine|grid|orig|best|coord\w*|pos) )+(z|rl|elev\w*)|ahd|hae",
        ),
        guesses=holding(rf"z|height|{ELEVATION}|alt|altitude"),
        caveat="It must be in metres above the datum, and not above the ground.",
        never=rf"{NOTE}|{_OTHER_UNITS}|{_CLEARANCE}|{_GROUND}|[bgtvd]|mag\w*|grav\w*|grad\w*"
        r"|flux\w*|vel\w*|acc\w*|compass|gyro\w*|inst\w*|ant\w*|tripod|pole|geoid|corr?|diff"
        r"|pres\w*|rel\w*",
        # A bare altitude is as often the clearance, and a bare ht that of a tripod.
        yields=(
            (rf"alt|altitude|{holding(_BAROMETER)}", rf".*({_SENSOR}).*|asl|a?msl"),
            ("ht|hgt", _ANYTHING),
        ),
    ),
    "ground": replace(
        _HEIGHTS,
        names=(holding(_GROUND), holding(_HEIGHT)),
        guesses=rf"(?!({LABEL})$).*",
        never=rf"{NOTE}|corr?\w*|{_CLEARANCE}|speed",
    ),
    "clearance": Role(
        (holding(_CLEARANCE),),
        never=NOTE,
        limits=(0, 20_000),
        rule="a clearance is a height above the ground",
        codes=dummies.lost_clearances,
    ),
    "data": Role(
        (rf"(?!{_AUXILIARY}$)(\w+ )*({_DATA})( (?!err|std|sd|sigma|unc)\w+)*",),
        guesses=rf"(?!({LABEL}|{holding(f'{LONGITUDE}|{LATITUDE}|{_CLEARANCE}')})$).*",
        yields=(
            (holding(rf"{NOTE}|dec\w*|inc\w*|lock|head\w*|meter"), _ANYTHING),
            (holding(_UNFINISHED), _ANYTHING),
            (holding(PRODUCT_WORDS), _ANYTHING),
            (_FREE_AIR, holding(_BOUGUER)),
        ),
        units=(*FIELD_UNITS, "m"),
        rule="measurements are numbers, and not dates, counts or flags",
        suits=lambda values: not dummies.are_dates(values),
        doubts=lambda name, values: (
            dummies.are_flags(values)
            or (is_like(holding(_VAGUE), name) and dummies.are_labels(values))
        ),
        is_measured=True,
    ),
    "uncertainty": Role(
        (holding(ERROR),),
        never=r"elev\w*|height|alt\w*|gps|pos\w*|[xyen]|(?<!g )z|east\w*|north\w*|hor\w*|time"
        rf"|{LONGITUDE}|{LATITUDE}|temp\w*|tilt|head\w*|flag|code",
        units=(*FIELD_UNITS, "%"),
        is_measured=True,
    ),
    "hole": Role(
        (
            r"((drill ?|bore ?)?(hole|well)|bh|dd?h|rc)( ?(id|name|no|num|number))?",
            r"(\w+ )?(furo|sondaje|sondage|forage|taladro|pozo|trou|bohrung|bohrloch)( id| n[or])?",
            r"(site )?(id|name)",
        ),
        units=(),
    ),
    "depth": replace(
        _DEPTHS,
        names=(
            rf"(s|survey ?|sample ?|measured ?|down ?hole ?)?({_DEPTH})|at|md|dept",
            r"dist(ance|ancia)?|(depth ?)?from",
        ),
    ),
    "from": replace(
        _DEPTHS,
        names=(rf"({_ALONG})?(from|de|desde|von)( depth)?", rf"({_ALONG})?(top|start)( depth)?"),
    ),
    "to": replace(
        _DEPTHS,
        names=(
            rf"({_ALONG})?(to|a|ate|hasta|bis)( depth)?",
            rf"({_ALONG})?(bottom|base|end)( depth)?",
        ),
    ),
    "azimuth": replace(
        _ANGLES,
        names=(
            rf"(?!{holding(OTHER_NORTH)}$)(?={holding(f'grid|gitter|nat|{DATUM}')}$)"
            + holding(_AZIMUTH),
            rf"((hole|survey|dh|corr\w*|final) )*({_AZIMUTH}|rumb?o|dip ?dir\w*|richtung|direction"
            r"|trend)( corr\w*| final)?",
        ),
        guesses=holding(_AZIMUTH),
        caveat="It was read as counting from the northing axis. Correct one from any other north.",
        limits=(-360, 360),
        rule="an azimuth is from 0 to 360 degrees",
        codes=dummies.negative_codes,
    ),
    "dip": replace(
        _ANGLES,
        names=(_DIP, rf"{_INCLINATION}|(hole )?angle|angulo", holding(f"{_DIP}|{_INCLINATION}")),
        never=rf"{NOTE}|dir\w*|mag\w*",
        limits=(-90, 180),
        rule="a dip is not beyond the vertical",
    ),
    "density": replace(
        _LOGS,
        names=("density", rf"({_DENSITY})( contrast)?", holding(_DENSITY), "value"),
        shared="rho",  # with resistivity
        never=rf"{NOTE}|{_OTHER_UNITS}|frac\w*|vein\w*|joint\w*|current|fluid|mud|water",
        units=(DENSITY,),
        limits=(-10_000, 10_000),
        rule="a rock's density is from 500 to 8,000 kg/m³",
    ),
    "susceptibility": replace(
        _LOGS,
        names=("susceptibility", _SUSCEPTIBILITY, holding(_SUSCEPTIBILITY), "value"),
        # These letters are also potassium, and a method of assay.
        guesses=r"(\w+ )?(k|ms|chi)( ave?\w*| mean)?",
        never=rf"{NOTE}|{_OTHER_UNITS}|icp|xrf|me",
        units=(SUSCEPTIBILITY,),
        rule="a rock's susceptibility is under 10 SI, and hardly below zero",
    ),
}
# A hole starts on the ground, so any height will do.
COLLAR_HEIGHT = replace(
    ROLES["upward"], names=(*ROLES["upward"].names, holding(f"z|{ELEVATION}")), never=NOTE
)


def count_known(keys: Sequence[str], names: Sequence[str]) -> int:
    """Count the names that propose any of some roles."""
    patterns = [pattern for key in keys for pattern in ROLES[key].names]
    return sum(any(is_like(pattern, name) for pattern in patterns) for name in names)
