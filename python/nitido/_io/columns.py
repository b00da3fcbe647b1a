"""Which column of a survey's table holds what."""

import re
from collections.abc import Mapping, Sequence

from .._checks import warn
from .files import FilePath, file_error

_PATTERNS = {
    "easting": r"(utm |map |grid )?(easting|east|x|e)( utm\w*| coord\w*| z?\d+\w?)*|utm[ex]|xcoord",
    "northing": r"(utm |map |grid )?(northing|north|y|n)( utm\w*| coord\w*| z?\d+\w?)*"
    r"|utm[ny]|ycoord",
    "upward": r"(gps |sensor |station |orthometric |ellipsoidal )?(upward|up|z|height|elev"
    r"|elevation|alt|altitude|h|rl)"
    r"( orthometric| geometric| ellipsoidal| sea level| asl| msl)?|gps(z|alt)",
    "data": r"(\w+ )*(data|value|anomaly|anom|obs|observed|bouguer|disturbance|residual|grav"
    r"|gravity|mag|magnetic"
    r"|tmi|tfa|rmi|total field|g ?z|cba|dobs)( (?!err|std|sd|sigma|unc)\w+)*",
    "uncertainty": r"(\w+ )*(uncertainty|uncert|unc|error|err|std|stdev|sd|sigma"
    r"|standard deviation|std dev)( \w+)*",
}
_GEOGRAPHIC = {"easting": r"lon|long|longitude", "northing": r"lat|latitude"}
_UNITS = r"m|metres?|meters?|nt|mgal|deg|degrees?|dd"
_OTHER_LENGTHS = r"km|ft|feet"
_NOT_DATA = (
    r"(flight |tie )?(line|station|stn|id|fid|fiducial|flight|date|time|name|index|point)( \w+)?|"
)


def _words(name: str) -> str:
    words = re.findall(r"[^\W_]+", name.lower())
    return " ".join(
        words[:1]
        + [word for word in words[1:] if not re.fullmatch(f"{_UNITS}|{_OTHER_LENGTHS}", word)]
    )


def _matching(pattern: str, names: Sequence[str]) -> list[int]:
    return [index for index, name in enumerate(names) if re.fullmatch(pattern, _words(name[:80]))]


def count_known(names: Sequence[str]) -> int:
    """Count the names that are usual for a survey."""
    return len(_matching("|".join([*_PATTERNS.values(), *_GEOGRAPHIC.values()]), names))


def locate(wanted: object, names: Sequence[str], path: FilePath) -> int:
    """Find a column by its name, in any case, or its position from zero."""
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return wanted
    found = [
        index
        for index, name in enumerate(names)
        if name.casefold() == str(wanted).strip().casefold()
    ]
    if len(found) != 1:
        raise file_error(
            path, f"it has {len(found) or 'no'} columns named {wanted!r}, among {list(names)}."
        )
    return found[0]


def assign_roles(
    names: Sequence[str], given: Mapping[str, object], path: FilePath, line: int
) -> dict[str, int]:
    """Find the column of each role; a role that is given as None is not looked for."""
    roles = {
        role: locate(wanted, names, path) for role, wanted in given.items() if wanted is not None
    }
    for role in ("easting", "northing", "uncertainty", "upward", "data"):
        if role in given:
            continue
        patterns = [role, _PATTERNS[role], *([_GEOGRAPHIC[role]] if role in _GEOGRAPHIC else [])]
        tiers = [_matching(pattern, names) for pattern in patterns]
        if role == "data":
            labels = _matching("|".join([_NOT_DATA, *_GEOGRAPHIC.values()]), names)
            tiers.append([index for index in range(len(names)) if index not in labels])
        if role == "uncertainty":
            of_position = _matching(r"(.* )?(elev\w*|height|alt\w*|gps|pos\w*|[xyz])( .*)?", names)
            tiers = [
                [
                    index
                    for index in tier
                    if index not in of_position or "g z" in _words(names[index])
                ]
                for tier in tiers
            ]
        free = [[index for index in tier if index not in roles.values()] for tier in tiers]
        found = next(filter(None, free), [])
        if len(found) == 1:
            roles[role] = found[0]
        elif found or role != "uncertainty":
            choices = [names[index] for index in found] or list(names)
            problem = "several columns could be" if found else "no column is named like"
            extra = ", or give one height in metres as height" if role == "upward" else ""
            raise file_error(
                path, f"{problem} {role}. Name one of {choices} as {role}{extra}.", line
            )
    return roles


def check_units(
    names: Sequence[str], units: Sequence[str], roles: Mapping[str, int], path: FilePath, line: int
) -> bool:
    """Refuse lengths that are not in metres, and say whether the positions are in degrees."""
    labels = {
        role: f"{names[index]} {''.join(units[index : index + 1])}".strip()
        for role, index in roles.items()
    }

    def mentions(role: str, pattern: str) -> bool:
        return any(
            re.fullmatch(pattern, word)
            for word in re.findall(r"[^\W_]+", labels.get(role, "").lower())
        )

    for role in ("easting", "northing", "upward"):
        if mentions(role, _OTHER_LENGTHS):
            raise file_error(
                path, f"the column {labels[role]!r} is not in metres. Convert it first.", line
            )
    if mentions("data", "[uµμ]gal|microgal|gu"):
        warn(f"{path}: the column {labels['data']!r} is not in mGal. Convert it before you invert.")
    return mentions("easting", f"{_GEOGRAPHIC['easting']}|deg|degrees")
