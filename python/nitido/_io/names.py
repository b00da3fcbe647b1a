"""Compare the name of a column with a pattern of lower-case words."""

import functools
import re
import unicodedata

from .._geo.units import split_unit

DATUM = r"wgs|utm|nad|navd|ngvd|gda|mga|amg|agd|ahd|egm|sad|sirgas|etrs|grs"


def _bare(name: str) -> str:
    """Take out the unit, the accents, and what only says "of the collar", as in XCOLLAR."""
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", split_unit(name)[0]))
    return re.sub(r"(?i)collar|location", " ", text).strip(" _-") or text


@functools.lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """
    Split a name where its case changes, and around digits.

    Examples
    --------
    >>> words("xWGS84_UTM10N (m)")
    ('x', 'wgs', '84', 'utm', '10', 'n')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _bare(name)).lower()
    spaced = re.sub(rf"\b([xyz]|east|north|long?|lat)(?={DATUM})", r"\1 ", spaced)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced))


# Each name is tried against each pattern many times as the roles are settled.
@functools.lru_cache(maxsize=16384)
def is_like(pattern: str, name: str) -> bool:
    """Say whether a name fits a pattern, however it joins its words."""
    splittings = words(name), re.findall(r"[^\W_]+", _bare(name).lower())
    return any(re.fullmatch(pattern, " ".join(parts)) for parts in splittings)


def holding(pattern: str) -> str:
    """Return the pattern of any name that has one of some words in it."""
    return rf"(.* )?({pattern})( .*)?"
