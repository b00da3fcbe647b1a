"""Which cells an inversion may change, and within what limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._checks import Floats, Stations, check_number, warn
from ._mesh import PrismMesh, cell_centres, cell_values

# No rock is ten times as dense as water, so smaller bounds are probably in g/cm³.
_LARGEST_DENSITY_IN_GRAMS = 10


@dataclass(frozen=True)
class Cells:
    """
    The layers of a mesh that reach the ground.

    Each array broadcasts to ``mesh.shape``, and is no larger than it needs to be.
    """

    mesh: PrismMesh
    active: NDArray[np.bool_]
    depth: Floats  # of the centres, below the stations
    lower: Floats
    upper: Floats
    reference: Floats  # within the bounds

    @property
    def count(self) -> int:
        """The number of cells that take part."""
        return int(self.active.sum()) * (self.mesh.size // self.active.size)

    def layer_depths(self) -> Floats:
        """Return the depth of each layer's centre below the top of the mesh."""
        return self.mesh.upward[-1] - cell_centres(self.mesh)["upward"]

    def prior_in_metres(self, exponent: float) -> Floats:
        """Return the inverse square of the depth weighting."""
        # Without the thickness, thick layers would be cheap places to put sources.
        thickness = np.diff(self.mesh.upward)[:, None, None]
        return np.where(self.active, self.depth ** (2 * exponent) * thickness.min() / thickness, 0)

    def prior(self, exponent: float) -> Floats:
        """Return the same, scaled to be at most 1."""
        variance = self.prior_in_metres(exponent)
        return variance / variance.max()

    def complete(self, change: NDArray[Any], mesh: PrismMesh) -> Floats:
        """Return the reference plus a change, on the whole mesh and NaN in the air."""
        model = np.full(mesh.shape, np.nan)
        ground = model[: self.mesh.shape[0]]
        np.add(change.reshape(ground.shape), self.reference, out=ground, dtype=float)
        # A solver in single precision may have rounded a bound outward.
        np.clip(ground, self.lower, self.upper, out=ground)
        np.copyto(ground, np.nan, where=~self.active)
        return model


def lowest_layers(mesh: PrismMesh, count: int) -> PrismMesh:
    """Return a mesh without its top layers."""
    return PrismMesh(mesh.region, mesh.spacing, mesh.upward[: count + 1])


def _limits(
    values: object, default: float, name: str, mesh: PrismMesh, active: NDArray[np.bool_]
) -> Floats:
    array = cell_values(default if values is None else values, mesh, name)[: len(active)]
    unusable = ~np.isfinite(array) & (array != default)
    if not unusable.any():
        return array.astype(float, copy=False)
    if (unusable & active).any():
        raise ValueError(
            f"{name} holds NaN or infinite values. Use numbers, or None for no {name}."
        )
    return np.where(unusable, default, array).astype(float, copy=False)


def _check_bounds(
    bounds: Any, mesh: PrismMesh, active: NDArray[np.bool_], *, magnetic: bool
) -> tuple[Floats, Floats]:
    try:
        low, high = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (lower, upper), each a number, an array or None, not {bounds!r}."
        ) from None
    lower = _limits(low, -np.inf, "lower bound", mesh, active)
    upper = _limits(high, np.inf, "upper bound", mesh, active)
    if (lower > upper).any():
        raise ValueError("The lower bound is above the upper bound. Give bounds as (lower, upper).")
    largest = max(np.abs(side[np.isfinite(side)]).max(initial=0) for side in (lower, upper))
    if not magnetic and 0 < largest < _LARGEST_DENSITY_IN_GRAMS:
        warn(
            f"The bounds, no larger than {largest:g}, look like g/cm³, but density is in "
            "kg/m³. Multiply them by 1000."
        )
    return lower, upper


def prepare_cells(
    mesh: PrismMesh,
    stations: Stations,
    topography: float | None,
    bounds: object,
    reference: object,
    *,
    magnetic: bool,
) -> Cells:
    """Leave out the air, and check the bounds and reference."""
    height = float(stations.upward.min())
    centres = cell_centres(mesh)["upward"]
    below = mesh.upward[1:] <= height
    if topography is not None:
        below &= centres < topography
    if not below.any():
        raise ValueError(
            f"No cell lies below both the ground and the stations, which are at {height:g} m; "
            f"the mesh spans {mesh.upward[0]:g} to {mesh.upward[-1]:g} m. Heights are "
            "positive upward: lower the mesh, or check upward and topography."
        )
    layers = int(below.sum())
    active = np.ones((layers, 1, 1), dtype=bool)
    lower, upper = _check_bounds(bounds, mesh, active, magnetic=magnetic)
    start = np.clip(_limits(reference, 0, "reference", mesh, active), lower, upper)
    if start.min() == start.max():
        start = start[:1, :1, :1].copy()
    depth = (height - centres[:layers])[:, None, None]
    return Cells(lowest_layers(mesh, layers), active, depth, lower, upper, start)


def check_topography(topography: object) -> float | None:
    """Check a ``topography`` argument."""
    if topography is None:
        return None
    return check_number(topography, "topography, the height of flat ground,")
