"""A value in each cell, and what a picture needs to know of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import Floats
from .._mesh import DIMS, PrismMesh, cell_centres, cell_edges
from .colours import Scale, scale_about_zero

Cells = NDArray[Any]
Extent = dict[str, tuple[float, float]]

# Of the typical value. A body's half-maximum lies near the first; the second is nearly white.
_OUTLINE, _FAINT = 0.6, 0.15
_BINS = 4096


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
    def strength(self) -> Cells:
        """How far each cell stands out from the host; zero in the air."""
        values: Any = self.values if self.fractions is None else sum(self.fractions.values())
        return np.fmax(np.abs(values), 0)

    @cached_property
    def peak(self) -> float:
        """The greatest strength."""
        return float(self.strength.max())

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

    @property
    def threshold(self) -> float:
        """The strength at which to draw the outlines of bodies."""
        return min(0.5, self.peak / 2) if self.is_share else _OUTLINE * self.typical

    @cached_property
    def scale(self) -> Scale:
        """The one colour scale of every picture of the model."""
        limit = min(self.peak, max(2.5 * self.typical, self.peak / 4))
        return self.fixed_scale or scale_about_zero(limit, signed=float(np.nanmin(self.values)) < 0)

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

    @cached_property
    def cuts(self) -> dict[str, float]:
        """The position along each axis of the plane that passes through the strongest bodies."""
        profiles = [np.zeros(size) for size in self.values.shape]
        for index, layer in enumerate(map(np.asarray, self.strength)):
            # A lower power would prefer a broad halo, and a higher one a single cell.
            weights = np.square(np.square(layer / (self.peak or 1)))
            profiles[0][index] = weights.sum()
            profiles[1] += weights.sum(axis=1)
            profiles[2] += weights.sum(axis=0)
        cuts = {}
        for (dim, centres), profile in zip(cell_centres(self.mesh).items(), profiles, strict=True):
            # A body that lies on a bound ties along its whole length.
            best = np.flatnonzero(profile >= 0.99 * profile.max())
            cuts[dim] = float(centres[best[best.size // 2]])
        return cuts

    def extent(self, region: tuple[float, ...]) -> Extent:
        """Return the limits of a surveyed region and of the model, less what is all but empty."""
        visible, edges = self.strength > _FAINT * self.typical, cell_edges(self.mesh)
        ground = self.ground.min(), self.ground.max()
        wanted = dict(zip(DIMS, (ground, region[2:], region[:2]), strict=True))
        extent = {}
        for axis, dim in enumerate(DIMS):
            occupied = np.flatnonzero(np.asarray(visible.any(axis=other_axes(axis))))
            ends = edges[dim][[occupied[0], occupied[-1] + 1] if occupied.size else [0, -1]]
            low, high = min(ends[0], wanted[dim][0]), max(ends[1], wanted[dim][1])
            margin = 0.04 * (high - low)
            low, high = max(low - margin, edges[dim][0]), min(high + margin, edges[dim][-1])
            extent[dim] = float(low), float(high)
        return extent
