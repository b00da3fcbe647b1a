"""A value in each cell, and what a picture needs to know of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter

from .._checks import Floats
from .._mesh import PrismMesh, cell_edges
from .colours import Scale, scale_about_zero

Cells = NDArray[Any]
Extent = dict[str, tuple[float, float]]

# Of the typical value. A body's half-maximum lies near the first; the second is nearly white.
_OUTLINE, _FAINT = 0.6, 0.15
_BINS = 4096
# A peak stands alone if none is higher within this share of the survey's width, which leaves out
# the lobes around a strong body.
_ALONE = 0.1
# A peak is noise unless it passes this share of the typical value, and this many times the median.
_NOISE, _CLEAR = 0.05, 6


def other_axes(axis: int) -> tuple[int, ...]:
    """Return the two axes that a cut across this one shows."""
    return tuple(other for other in range(3) if other != axis)


@dataclass(frozen=True, eq=False)
class Quantity:
    """Values on a mesh, NaN in the air. They may be on a cluster, and are then read in parts."""

    name: str
    units: str
    mesh: PrismMesh
    values: Cells
    surveyed: NDArray[np.bool_]  # the columns of cells that are under the survey
    fixed_scale: Scale | None = None
    vectors: Cells | None = None  # east, north and up, in any units
    spread: Cells | None = None  # of an ensemble's members about the values
    agreement: Cells | None = None  # the share of its members that have the same rock
    fractions: dict[str, Cells] | None = None  # of each rock; the values then number the rocks
    holes: pd.DataFrame | None = None  # as holes.samples_of gives them

    @property
    def label(self) -> str:
        """The name, with any units."""
        return f"{self.name} ({self.units})" if self.units else self.name

    @property
    def is_share(self) -> bool:
        """Whether the strength is a fraction or a probability."""
        return not self.units

    @cached_property
    def amounts(self) -> Cells:
        """How far each cell differs from the host, with its sign: the values, or all the rocks."""
        amounts: Any = self.values if self.fractions is None else sum(self.fractions.values())
        return amounts

    @cached_property
    def strength(self) -> Cells:
        """How far each cell stands out from the host; zero in the air and outside the survey."""
        return np.fmax(np.abs(self.amounts), 0) * self.surveyed

    @cached_property
    def _plan(self) -> Cells:
        return np.asarray(self.strength.max(axis=0))

    @cached_property
    def peak(self) -> float:
        """The greatest strength."""
        return float(self._plan.max())

    @cached_property
    def typical(self) -> float:
        """The strength above which the cells hold half of the squared model."""
        if self.peak == 0:
            return 0.0
        squares = np.zeros(_BINS + 1)
        for layer in map(np.asarray, self.strength):
            relative = layer.ravel() / self.peak
            squares += np.bincount(np.rint(_BINS * relative).astype(int), relative**2, _BINS + 1)
        return self.peak * int(np.searchsorted(np.cumsum(squares), squares.sum() / 2)) / _BINS

    @cached_property
    def modest(self) -> float:
        """The typical strength, or that of the median peak if a few bodies far outdo the rest."""
        reach = max(round(_ALONE * np.sqrt(self.surveyed.sum())), 2)
        plan = self._plan
        if self.spread is not None:
            # An ensemble's mean has specks wherever one member is strong.
            plan = np.asarray((self.strength * (self.strength > 2 * self.spread)).max(axis=0))
        noise = max(_NOISE * self.typical, _CLEAR * np.median(self._plan[self.surveyed]))
        is_peak = (plan == maximum_filter(plan, 2 * reach + 1)) & (plan >= noise)
        peaks = np.unique(plan[is_peak]) if is_peak.any() else [self.typical]
        return min(self.typical, float(np.quantile(peaks, 0.5, method="lower")))

    @property
    def threshold(self) -> float:
        """The strength at which to draw the outlines of bodies."""
        return min(0.5, self.peak / 2) if self.is_share else _OUTLINE * self.modest

    @cached_property
    def scale(self) -> Scale:
        """The one colour scale of every picture of the model."""
        if self.fixed_scale:
            return self.fixed_scale
        limit = min(self.peak, max(2.5 * self.typical, self.peak / 4))
        return scale_about_zero(limit, signed=float(np.nanmin(self.values)) < 0, knee=self.modest)

    @cached_property
    def doubt(self) -> Cells | None:
        """From 0, where members agree on a body or on none, to 1, where the spread is as large."""
        if self.agreement is not None:
            return np.minimum(2 * (1 - self.agreement), 1) ** 2
        if self.spread is None:
            return None
        reference = np.maximum(self.strength, self.threshold or 1)
        return np.minimum(self.spread / reference, 1) ** 2

    @cached_property
    def ground(self) -> Floats:
        """The height of the top of each column of cells."""
        return self.mesh.upward[np.asarray(np.isfinite(self.values).sum(axis=0))]

    @property
    def ground_level(self) -> float:
        """The median height of the ground under the survey."""
        return float(np.median(self.ground[self.surveyed]))

    @cached_property
    def extent(self) -> Extent:
        """The limits of the ground under the survey, down to where the model has faded out."""
        edges, ground = cell_edges(self.mesh), self.ground[self.surveyed]
        visible = np.asarray(self.strength.max(axis=(1, 2))) > _FAINT * self.modest
        limits = {"upward": (min(edges["upward"][visible.argmax()], ground.min()), ground.max())}
        for dim, axis in (("northing", 1), ("easting", 0)):
            occupied = np.flatnonzero(self.surveyed.any(axis=axis))
            limits[dim] = edges[dim][occupied[0]], edges[dim][occupied[-1] + 1]
        extent = {}
        for dim, (low, high) in limits.items():
            margin = 0.04 * (high - low)
            low, high = max(low - margin, edges[dim][0]), min(high + margin, edges[dim][-1])
            extent[dim] = float(low), float(high)
        return extent
