"""Where to cut a model: where the user asks, or else where the data say most."""

from dataclasses import dataclass

import numpy as np

from .._checks import Floats, check_number
from .._mesh import DIMS, cell_centres, cell_edges
from .quantity import Quantity


@dataclass(frozen=True)
class Placing:
    """The cuts that a user asks for, in metres; None leaves one to be chosen."""

    easting: float | None = None
    northing: float | None = None
    upward: float | None = None
    depth: float | None = None  # below the median ground under the survey

    def positions(self, quantity: Quantity) -> dict[str, float]:
        """Return the position along each axis that was given, which must lie in the mesh."""
        edges, given = cell_edges(quantity.mesh), {dim: getattr(self, dim) for dim in DIMS}
        if self.depth is not None:
            if self.upward is not None:
                raise ValueError("The slice lies at one height: give upward or depth, not both.")
            deepest = quantity.ground_level - edges["upward"][0]
            depth = check_number(self.depth, "depth, to lie in the mesh,", 0, deepest)
            # A depth on the face between two layers means the lower, which is never air.
            height = np.nextafter(quantity.ground_level - depth, -np.inf)
            given["upward"] = max(height, edges["upward"][0])
        return {
            dim: check_number(position, f"{dim}, to lie in the mesh,", *edges[dim][[0, -1]])
            for dim, position in given.items()
            if position is not None
        }


def _detail(layer: Floats) -> float:
    """Sum the squared steps between neighbouring cells; NaN has no neighbours."""
    return sum(float(np.nansum(np.diff(layer, axis=axis) ** 2)) for axis in (0, 1))


def best_cuts(quantity: Quantity) -> dict[str, float]:
    """
    Choose the plane along each axis that shows most of what lies under the survey.

    The data resolve less with depth, so the slice is the layer with the most detail: broad, smooth
    masses have little, however large they are. The sections cross the strongest bodies of the
    layers that have detail.
    """
    profiles = [np.zeros(size) for size in quantity.values.shape]
    for index, values in enumerate(map(np.asarray, quantity.amounts)):
        scale, layer = quantity.scale, np.where(quantity.surveyed, values, np.nan)
        # Both are as the eye sees them, so that one very strong body does not choose for the rest.
        profiles[0][index] = detail = _detail(scale.shade(layer))
        strength = np.nan_to_num(np.abs(layer) / scale.high).clip(max=1)
        # A lower power would prefer a broad halo, and a higher one a single cell.
        weights = np.square(np.square(strength))
        weights *= max(detail**2, 1e-12) / (weights.sum() or 1)
        profiles[1] += weights.sum(axis=1)
        profiles[2] += weights.sum(axis=0)
    cuts = {}
    for (dim, centres), profile in zip(cell_centres(quantity.mesh).items(), profiles, strict=True):
        # A body that lies on a bound ties along its whole length.
        best = np.flatnonzero(profile >= 0.99 * profile.max())
        cuts[dim] = float(centres[best[best.size // 2]])
    return cuts
