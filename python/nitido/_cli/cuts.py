"""Check the flags that place the cuts: before the fit where that can be done, and after it."""

import math
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from .._checks import warn
from .._display.contents import contents_of
from .._display.placing import Placing
from .._mesh import PrismMesh, cell_edges
from .surveys import Described


def _flag(name: str) -> str:
    return f"--cut-{name.replace('upward', 'height')}"


def _asked(options: Namespace) -> dict[str, float]:
    given = {item.name: getattr(options, f"cut_{item.name}") for item in fields(Placing)}
    return {name: value for name, value in given.items() if value is not None}


def check_cuts(options: Namespace, surveys: Sequence[Described], mesh: PrismMesh | None) -> None:
    """Refuse a cut that misses the mesh or, if that is yet to be designed, the survey."""
    if not (asked := _asked(options)):
        return
    stations = pd.concat([survey.coordinates for survey in surveys])
    limits = {name: (axis.min(), axis.max()) for name, axis in stations.items()}
    # No mesh that is designed for a survey is deeper than the survey is long.
    length = math.hypot(*(limits[name][1] - limits[name][0] for name in ("easting", "northing")))
    limits["upward"] = limits["upward"][0] - length, limits["upward"][1]
    if mesh is not None:
        limits = {dim: (edges[0], edges[-1]) for dim, edges in cell_edges(mesh).items()}
    limits["depth"] = 0, limits["upward"][1] - limits["upward"][0]
    for name, value in asked.items():
        low, high = limits[name]
        if not low <= value <= high:
            place = "in the mesh" if mesh else "under the survey"
            raise ValueError(
                f"{_flag(name)} {value:.10g} is not {place}. "
                f"Give metres from {low:z.0f} to {high:z.0f}."
            )


def settle_cuts(options: Namespace, estimator: Any) -> dict[str, float]:
    """Return the cuts that lie in the fit's mesh; one that does not must not cost the pictures."""
    if not (cuts := _asked(options)):
        return cuts
    contents = contents_of(estimator, "summary", fetch=False)
    for name, value in dict(cuts).items():
        try:
            contents.cut_at(Placing(**{name: value}))
        except ValueError:
            warn(f"{_flag(name)} {value:.10g} is not in the mesh, so that cut is placed as usual.")
            del cuts[name]
    return cuts
