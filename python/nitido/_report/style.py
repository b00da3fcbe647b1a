"""What the Plotly figures share."""

from typing import Any

import numpy as np

from .._display.colours import Scale
from .._extras import require

Figure = dict[str, Any]

INK, GRID = "#2b3440", "#dde2e8"
FONT = {"family": "system-ui, sans-serif", "size": 12, "color": INK}
PLACE = "easting %{x:.1f} m<br>northing %{y:.1f} m"


def colour_stops(scale: Scale) -> list[list[Any]]:
    """Return the colours of a scale, each at its place from 0 to 1."""
    stops = require("plotly.colors", "report").get_colorscale(scale.name)
    places = np.linspace(0, 1, 2001)
    shades = scale.shade(scale.low + places * (scale.high - scale.low))
    moved = np.interp([shade for shade, _ in stops], shades, places).round(5).tolist()
    return [[place, colour] for place, (_, colour) in zip(moved, stops, strict=True)]


def one_colour(colour: str) -> dict[str, Any]:
    """Paint a whole surface alike."""
    return {"colorscale": [[0, colour], [1, colour]], "showscale": False}


def colouring(scale: Scale, prefix: str) -> dict[str, Any]:
    """Spell a scale for a trace, whose limits begin with z or with c."""
    limits = {f"{prefix}min": scale.low, f"{prefix}max": scale.high}
    return {"colorscale": colour_stops(scale), "showscale": False} | limits


def axis_in_metres(dim: str, limits: Any, **options: Any) -> dict[str, Any]:
    """Describe an axis that shows whole coordinates."""
    return {
        "title": {"text": f"{dim} (m)"},
        "range": list(limits),
        "tickformat": "~f",
        "nticks": 5,
        "zeroline": False,
    } | options
