"""The words in which the log, the command line and the report all state a fit's choices."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._geo.crs import parse_crs
from .._mesh import PrismMesh

ASSUMED_GROUND = "assumed: just below the stations, or further below flight lines"
ASSUMED_NOISE = "assumed: estimated from the data"


def span_of(values: Any, spell: Callable[[float], str]) -> str:
    """Give the least and the greatest value, or just one if they read the same."""
    return " to ".join(dict.fromkeys(spell(float(end(values))) for end in (np.nanmin, np.nanmax)))


def crs_in_words(crs: str | None) -> str:
    """Name a CRS, or say what is assumed without one."""
    known = parse_crs(crs)
    return known.name if known else f"{crs or 'not stated'} (assumed: positions in metres)"


def main_field_in_words(field: Any) -> str:
    """Give the intensity and direction of a magnetic field's main field."""
    angles = f"inclination {field.inclination:.2f}, declination {field.declination:.2f}"
    return f"{field.intensity:,.0f} nT, {angles}"


def mesh_in_words(mesh: PrismMesh) -> str:
    """Give a mesh's cells and extent."""
    return repr(mesh).strip("<>").partition(": ")[2]
