"""Drill holes, as pictures show them."""

from typing import Any

import numpy as np
import pandas as pd

from .._mesh import PrismMesh
from .._survey.geometry.stations import AXES
from .quantity import Extent

_MOST_SAMPLES = 4000


def samples_of(inversion: Any) -> pd.DataFrame | None:
    """Return positions, ``value`` and ``hole``, from the top down; no name is an empty one."""
    cells = getattr(inversion, "drillholes_", None)
    if cells is None:
        return None
    given = inversion.drillholes
    if not isinstance(given, pd.DataFrame) or "hole" not in given:
        samples = cells[list(AXES)].assign(value=cells["observed"], hole="")
    else:
        names = ["" if pd.isna(name) else str(name) for name in given["hole"]]
        samples = given[[*AXES, "value"]].astype(float).assign(hole=names).dropna()
    samples = samples.sort_values("upward", ascending=False, kind="stable", ignore_index=True)
    step = -(-len(samples) // _MOST_SAMPLES)
    return samples[samples.groupby("hole").cumcount() % step == 0]


def reach_of_cut(mesh: PrismMesh, dim: str, extent: Extent) -> float:
    """Return how far from a slice or section a sample may lie, and still be drawn on it."""
    if dim == "upward":
        return float(np.median(np.diff(mesh.upward)))
    return max(2 * max(mesh.spacing), 0.04 * float(np.ptp(extent[dim])))
