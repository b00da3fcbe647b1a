"""Reword the library's errors and warnings, so that they name flags and not Python's arguments."""

import re
import shlex

from .._geo.crs import PROJECT_FIRST

_HOST = "Give the density of the host rock in kg/m³, as --host 2670"
_PHRASES = {
    PROJECT_FIRST: "Add --project, as in --project EPSG:32754.",
    "Use a projection in metres": "With --project, use a projection in metres",
    "Use a local projection": "With --project, use a local projection",
    "or give no projection": "or leave out --project",
    "state the stations' CRS": "state the stations' CRS with --crs",
    "state the CRS of each": "state the stations' CRS with --crs",
    "Name one as variable": "Name one with --data",
    "; for a table of stations, use read_survey": "",
    "Give decimal as ',' or '.'": "Give --decimal , or --decimal .",
    "Say what was measured as field": "Say what was measured with --field or --main-field",
    "give the terrain as topography": "add --clearance or --topography",
    "a FocusingInversion or TotalVariationInversion with solver=None": "another --method",
    "correlation needs another --method. Leave it out": (
        "--correlation and --fabric need another --method"
    ),
    "give the stations' coordinates as topography": "add --clearance 0",
    "upward is not the clearance above the ground": "for a height above ground, use --clearance",
    "check upward and topography": "check --height and --topography",
    "; to keep them, give a mesh that reaches them": "",
    "give their strike as a Fabric": "give their strike with --fabric",
    " and no solver": "",
    "use smaller cells": "use smaller cells (--spacing)",
    "model_ is": "the model is",
    "raise max_iter, or ": "",
    "raise noise": "raise --noise",
    "widen the bounds": "widen --bounds",
    "Set bounds": "Set --bounds",
    "set bounds": "set --bounds",
    "Give bounds as (lower, upper)": "Give --bounds LOWER UPPER",
    "enlarge the mesh": "enlarge the mesh with --depth or --padding",
    "Enlarge the mesh": "Enlarge the mesh with --depth or --padding",
    "larger cells, fewer layers": "larger cells (--spacing), fewer layers (--depth)",
    "Use larger cells.": "Use larger cells (--spacing).",
    "Give a mesh, or the spacing of its cells": "Give --spacing",
    "Use a lower rank": "Use a lower --rank",
    "Subtract the density of the host rock, and multiply by 1000": _HOST,
    "Subtract the density of the host rock": _HOST,
    "multiply by that": "add --log-units '1e-3 SI' or --log-units '1e-5 SI'",
    "Leave out host": "Leave out --host",
    "; for gravity, use a FocusingInversion": "; for gravity, use another --method",
    "field=nitido.TotalField(...)": "--main-field or --date",
    "use a MagneticVectorInversion": "use --method vector",
    "give a negative lower bound": "give --bounds with a negative LOWER",
    "leave bounds out": "leave out --bounds",
    "Widen the bounds": "Widen --bounds",
    "(0, upper) or (None, upper), with upper": "--bounds 0 UPPER, with UPPER",
    "add a rock": "add a --rock",
    "Project one to the other's": "Add --project",
    "robust=True": "--robust",
    ", for example with harmonica.EquivalentSources": "",
}
_ARGUMENTS = (
    "easting|northing|upward|data|uncertainty|height|sheet|noise|relative_noise|threshold|rank"
    "|spacing|depth|padding|topography|clearance|date|crs|correlation|host|vertical_dip|value|units|base_level"
)
_RENAMED = {"value": "log-column", "units": "log-units"}
_VALUE = r"""'[^']*'|"[^"]*"|-?\d[\d.]*(?:e[+-]?\d+)?(?<!\.)"""


def _flag(name: str) -> str:
    return "--" + _RENAMED.get(name, name.replace("_", "-"))


def with_flags(message: str) -> str:
    """
    Spell the arguments in a message as they are typed on the command line.

    Examples
    --------
    >>> with_flags("Give easting='x (m)', northing='y' or height=80.")
    "Give --easting 'x (m)' --northing y or --height 80."
    """
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    message = re.sub(
        rf"\b({_ARGUMENTS})=({_VALUE})(, (?=\w+=))?",
        lambda found: " ".join(
            [_flag(found[1]), shlex.quote(found[2].strip("'\"")), *[""] * bool(found[3])]
        ),
        message,
    )
    return re.sub(
        rf"^({_ARGUMENTS})\b(?=.{{0,45}} must be | (does|holds|spans|has|is) )",
        lambda found: _flag(found[1]),
        message,
    )
