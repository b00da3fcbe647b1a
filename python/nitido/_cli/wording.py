"""Spell the arguments in the library's errors and warnings as flags."""

import shlex

from .._advice import PYTHON, Argument

_SAME_NAME = (
    *("easting", "northing", "upward", "data", "uncertainty", "decimal", "sheet", "crs"),
    *("height", "clearance", "topography", "field", "main_field", "date"),
    *("noise", "relative_noise", "robust", "base_level", "bounds", "correlation", "fabric"),
    *("method", "spacing", "depth", "padding", "host", "vertical_dip", "rank", "threshold"),
)
FLAGS = {name: "--" + name.replace("_", "-") for name in _SAME_NAME} | {
    "projection": "--project",
    "variable": "--data",
    "mesh": "--depth, --padding",
    "size": "--tiles",
    "rocks": "--rock",
    "value": "--log-column",
    "units": "--log-units",
    "columns": "--hole-columns",
    "sheets": "--hole-sheets",
}


def _spelled(part: str | Argument) -> str:
    if isinstance(part, str):
        return part
    if part.name not in FLAGS:
        return "" if part.name == PYTHON else str(part)
    flag = FLAGS[part.name]
    if part.value is not None and part.value is not True:
        values = part.value if isinstance(part.value, tuple) else [part.value]
        if isinstance(part.value, dict):
            values = [f"{key}={name}" for key, name in part.value.items()]
        flag += " " + shlex.join(map(str, values))
    return f"{part.words} ({flag})" if part.is_aside else flag


def with_flags(message: str) -> str:
    """
    Return a message on one line, with its arguments as they are typed on the command line.

    Examples
    --------
    >>> from nitido._advice import arguments
    >>> with_flags("Give " + arguments({"easting": "x (m)", "height": 80}) + ".")
    "Give --easting 'x (m)' --height 80."
    """
    return " ".join("".join(map(_spelled, getattr(message, "parts", [message]))).split())
