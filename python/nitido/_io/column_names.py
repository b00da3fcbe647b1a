"""What the names of a survey's columns usually mean."""

import functools
import itertools
import re
from collections.abc import Sequence

from .._geo.units import split_unit

_DATUM = r"wgs|utm|nad|navd|ngvd|gda|mga|amg|agd|ahd|egm|sad|sirgas|etrs"
ERROR = r"uncertainty|uncert|unc|error|err|std|stdev|sd|sigma|standard deviation|std dev"
_HEIGHT = r"upward|up|z|height|elev|elevation|alt|altitude|h|ht|hgt|rl"
_SENSOR = r"d?gps|gnss|sensor"
_BOUGUER = r"bouguer|cba"
_ABBREVIATIONS = r"faa|sba|ba|f a|free ?air"

PATTERNS = {
    "easting": r"(utm |map |grid )?(easting|east|x|e)( utm\w*| coord\w*| z?\d+\w?)*|utm[ex]|xcoord",
    "northing": r"(utm |map |grid )?(northing|north|y|n)( utm\w*| coord\w*| z?\d+\w?)*"
    r"|utm[ny]|ycoord",
    "upward": rf"(({_SENSOR}) ?|(station|ortho|orthometric|ell|ellipsoidal) )?({_HEIGHT})"
    rf"( (orthometric|geometric|ellipsoidal|sea level|asl|msl|{_SENSOR}|{_DATUM})( \d+)?)?",
    "data": rf"(\w+ )*(data|value|anomaly|anom|obs|observed|{_BOUGUER}|disturbance|residual|grav"
    r"|gravity|mag(lev|mlev|res|comp|uncmp|raw|corr?|final)?|magnetic"
    rf"|tmi|tfa|rmi|total field|g ?z|dobs|{_ABBREVIATIONS})( (?!err|std|sd|sigma|unc)\w+)*",
    "uncertainty": rf"(\w+ )*({ERROR})( \w+)*",
    "ground": r"(\w+ )*(dem|dtm|srtm|topo|topography|terrain|ground)( (?!corr?)\w+)*",
}
LONGITUDE, LATITUDE = ("lon", "long", "longitude"), ("lat", "latitude")
PLANE_PAIRS = {("x", "y"), ("e", "n"), ("east", "north"), ("easting", "northing")}
DEGREE_PAIRS = set(itertools.product(LONGITUDE, LATITUDE))
LABEL = (
    r"(flight |tie )?(line|station|stn|id|fid|fiducial|flight|date|time|name|index|point)( \w+)?|"
)
# What is recorded beside the data, and the stages that they pass through before they are final.
AUXILIARY = r"(.* )?(diurnal|base|normal|theoretical|drift|tide)( (?!corr|rem|lev|sub)\w+)*"
UNFINISHED = (
    r"(.* )?((mag)?(raw|uncmp|uncomp|comp)|abs|absolute|(obs|observed) grav\w*|grav\w* obs\w*"
    r"|(bouguer|free ?air|terrain) (corr?|correction))( .*)?"
)
BOUGUER, ABBREVIATED = rf"(.* )?({_BOUGUER})( .*)?", _ABBREVIATIONS
# A bare altitude is as often the clearance as the height.
ALTITUDE, OF_SENSOR = r"alt|altitude", rf"(.* )?({_SENSOR}).*"
# These alone may be the height of a tripod or a pole.
SHORT_HEIGHT = r"ht|hgt"
OF_POSITION = r"(?!(.* )?g z\b)(.* )?(elev\w*|height|alt\w*|gps|pos\w*|[xyz])( .*)?"
# With one of these beside it, an x or a y is a component and not a position.
NOT_POSITION = (
    rf"(.* )?({ERROR}|[bghtv]|d|mag\w*|grav\w*|grad\w*|tmi|flux\w*|vel\w*|acc\w*|tilt)( .*)?"
)


def words(name: str) -> list[str]:
    """
    Split a name where its case changes, and around digits.

    Examples
    --------
    >>> words("xWGS84_UTM10N (m)")
    ['x', 'wgs', '84', 'utm', '10', 'n']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(name)[0]).lower()
    return re.findall(r"[^\W\d_]+|\d+", re.sub(rf"\b([xyz])(?={_DATUM})", r"\1 ", spaced))


def is_plainly(pattern: str, name: str) -> bool:
    """Say whether a name fits a pattern of lower-case words, split at its punctuation alone."""
    return bool(
        re.fullmatch(pattern, " ".join(re.findall(r"[^\W_]+", split_unit(name)[0].lower())))
    )


# Each name is tried against each pattern many times as the roles are settled.
@functools.lru_cache(maxsize=4096)
def is_like(pattern: str, name: str) -> bool:
    """Say whether a name fits a pattern of lower-case words, however it joins them."""
    return is_plainly(pattern, name) or bool(re.fullmatch(pattern, " ".join(words(name))))


def count_known(names: Sequence[str]) -> int:
    """Count the names that are usual for a survey."""
    pattern = "|".join([*PATTERNS.values(), *LONGITUDE, *LATITUDE])
    return sum(is_like(pattern, name) for name in names)
