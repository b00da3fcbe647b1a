"""Which cells an inversion may change, and within what limits."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from .._advice import advice
from .._checks import Floats, warn
from .._survey.geometry.lattice import Indices
from .._survey.geometry.stations import Stations
from . import PrismMesh, cell_centres, columns_under, layer_centres
from .plausibility import warn_if_in_grams
from .prior import Prior
from .terrain import Surface, surface_through
from .values import cell_values

# How many cells of each column take part, and the height of the stations over it.
Ground = tuple[Indices, Floats]


def _active(layers: Indices, mesh: PrismMesh) -> NDArray[np.bool_]:
    return np.arange(mesh.shape[0])[:, None, None] < layers


@dataclass(frozen=True)
class Cells:
    """
    The layers of a mesh that reach the ground.

    Each array broadcasts to ``mesh.shape``, and is no larger than it needs to be.
    """

    mesh: PrismMesh
    layers: Indices  # how many cells of each column take part
    observed_from: Floats  # the height of the stations over each column
    lower: Floats
    upper: Floats
    reference: Floats  # within the bounds
    # A factor on the variances: from drill holes, a first fit, or an ensemble's draw.
    variance_scale: NDArray[Any] | None = field(default=None, kw_only=True)

    values: ClassVar[int] = 1  # in each cell

    @property
    def shares(self) -> tuple[float, ...]:
        """A factor on the variance of each value."""
        return (1,)

    @property
    def active(self) -> NDArray[np.bool_]:
        """Which cells take part."""
        return _active(self.layers, self.mesh)

    @property
    def count(self) -> int:
        """The number of cells that take part."""
        return int(np.broadcast_to(self.layers, self.mesh.shape[1:]).sum())

    @property
    def bounded(self) -> bool:
        """Whether any cell has a bound."""
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def even_layers(self) -> int:
        """How many of the lowest layers have no air, and the same room to change in each cell."""
        count = int(self.layers.min())
        for lower, upper, reference in self.limits():
            for bound in (lower, upper):
                for layer in range(count):
                    room = bound[layer % len(bound)] - reference[layer % len(reference)]
                    if room.min() != room.max():
                        count = layer
                        break
        return count

    def layers_to_widen(self, prior: Prior) -> int:
        """Return how many of the lowest layers may have wide cells, if they are deep enough."""
        return self.even_layers if prior.may_widen else 0

    def limits(self) -> list[tuple[Floats, Floats, Floats]]:
        """Return the lower bound, upper bound and reference of each value in a cell."""
        return [(self.lower, self.upper, self.reference)]

    def layer_depths(self) -> Floats:
        """Return the depth of the layers' edges below the typical ground."""
        return np.median(self.mesh.upward[self.layers]) - self.mesh.upward

    def clearance(self, stations: Stations) -> Floats:
        """Return the height of each station above the cells that take part."""
        if self.layers.size == 1:
            return stations.upward - self.mesh.upward[self.layers.item()]
        layers = np.broadcast_to(self.layers, self.mesh.shape[1:])
        return stations.upward - self.mesh.upward[layers[columns_under(self.mesh, stations)[0]]]

    def _variances_at(self, heights: Floats, prior: Prior) -> Floats:
        thickness = np.diff(self.mesh.upward)[:, None, None]
        # Under terrain this has a value for each cell, so it is worked out in place.
        variances = heights - layer_centres(self.mesh)[:, None, None]
        np.maximum(variances, thickness / 2, out=variances)
        variances **= 2 * prior.exponent
        # Without this, thick layers would be cheap places to put sources.
        variances *= thickness.min() / prior.extent(thickness)
        return variances

    def variances(self, prior: Prior, unit: float | None = None) -> Floats:
        """Return the inverse square of the depth weighting, by default scaled to be at most 1."""
        heights = np.broadcast_arrays(self.observed_from, self.layers)[0]
        variances = self._variances_at(heights, prior)
        variances *= self.active
        variances /= unit or self._largest_variance(prior)
        if self.variance_scale is None:
            return variances
        return np.multiply(variances, self.variance_scale, dtype=self.variance_scale.dtype)

    def with_variance_scale(self, factor: NDArray[Any]) -> Self:
        """Return these cells with their variances multiplied, in the precision of the factor."""
        earlier = self.variance_scale
        return replace(self, variance_scale=factor if earlier is None else earlier * factor)

    def unbounded(self) -> Self:
        """Return these cells with no bounds."""
        return replace(self, lower=np.full((1, 1, 1), -np.inf), upper=np.full((1, 1, 1), np.inf))

    def _largest_variance(self, prior: Prior) -> float:
        """Return a bound on the unscaled variances, without visiting the cells."""
        return float(self._variances_at(self.observed_from.max(keepdims=True), prior).max())

    def memory(self, dtype: np.dtype[Any]) -> int:
        """Count the bytes of the bounds, reference and depth weighting, here and in the core."""
        shapes = [
            np.broadcast_shapes(side.shape, self.reference.shape)
            for side in (self.lower, self.upper)
        ]
        shapes.append(
            np.broadcast_shapes(
                (self.mesh.shape[0], 1, 1), self.layers.shape, self.observed_from.shape
            )
        )
        in_core = self.values * sum(
            layers * rows * self.mesh.shape[2] for layers, rows, _ in shapes
        )
        return (
            dtype.itemsize * in_core + self.lower.nbytes + self.upper.nbytes + self.reference.nbytes
        )

    def complete(self, change: NDArray[Any], mesh: PrismMesh) -> Floats:
        """Return the reference plus a change, on the whole mesh and NaN in the air."""
        return self._complete(change, self.limits()[0], np.empty(mesh.shape))

    def _complete(self, change: NDArray[Any], limits: Sequence[Floats], model: Floats) -> Floats:
        lower, upper, reference = limits
        ground = model[: self.mesh.shape[0]]
        model[len(ground) :] = np.nan
        np.add(change.reshape(ground.shape), reference, out=ground, dtype=float)
        # A solver in single precision may have rounded a bound outward.
        np.clip(ground, lower, upper, out=ground)
        np.copyto(ground, np.nan, where=~self.active)
        return model


def lowest_layers(mesh: PrismMesh, count: int) -> PrismMesh:
    """Return a mesh without its top layers."""
    if count == mesh.shape[0]:
        return mesh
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
        raise ValueError(
            "The lower bound is above the upper bound. "
            + advice("Give {bounds:bounds as (lower, upper)}.", bounds=("LOWER", "UPPER"))
        )
    if not magnetic:
        warn_if_in_grams(lower, upper)
    return lower, upper


def _surfaces(
    mesh: PrismMesh, stations: Stations, terrain: Surface | None
) -> tuple[Floats, Floats]:
    """Return, for each column of cells, the height of the ground and of the stations over it."""

    def over_columns(surface: Surface) -> Floats:
        _, northing, easting = cell_centres(mesh).values()
        return surface(easting, northing)

    if stations.on_levels:
        flown = np.full((1, 1), stations.upward.min())
    else:
        flown = over_columns(surface_through(stations, lowest=True))
    if terrain is None:
        return flown, flown
    ground = over_columns(terrain)
    return ground if np.ptp(ground) else ground[:1, :1], flown


def _layers_in_ground(
    mesh: PrismMesh, stations: Stations, ground: Floats, *, capped: bool
) -> Indices:
    """Count the cells of each column that are below the ground, and wholly below its stations."""
    layers = np.searchsorted(layer_centres(mesh), ground)
    clear = np.searchsorted(mesh.upward[1:], stations.upward, side="right")
    if capped or clear.min() >= layers.max():
        return np.minimum(layers, clear.min())
    over = stations.within(mesh.region)
    layers = np.broadcast_to(layers, mesh.shape[1:]).copy()
    for rows, columns in columns_under(mesh, stations.select(over)):
        np.minimum.at(layers.ravel(), rows * mesh.shape[2] + columns, clear[over])
    return layers


def find_ground(mesh: PrismMesh, surveys: list[Stations], terrain: Surface | None) -> list[Ground]:
    """Return, for each survey, the columns' cells below all of them and its height over those."""
    counts, heights = [], []
    for stations in surveys:
        if not stations.overlaps(mesh.region):
            warn(f"The stations span {stations.region}, so none is over the mesh in {mesh.region}.")
        ground, flown = _surfaces(mesh, stations, terrain)
        # Level stations over flat ground cut the whole mesh off, padding and holes too.
        capped = ground.size == flown.size == 1
        counts.append(_layers_in_ground(mesh, stations, ground, capped=capped))
        heights.append(flown if ground.size == 1 else np.maximum(flown, ground))
    layers = functools.reduce(np.minimum, counts)
    if not layers.any():
        raise ValueError(
            "No cell lies below both the ground and the stations, the lowest of which is at "
            f"{min(item.upward.min() for item in surveys):g} m; the mesh spans "
            f"{mesh.upward[0]:g} to {mesh.upward[-1]:g} m. Heights are positive upward: lower the "
            "mesh, " + advice("or check {height:upward} and {topography}.")
        )
    return [(layers, observed_from) for observed_from in heights]


def prepare_cells(
    mesh: PrismMesh, ground: Ground, bounds: object, reference: object, *, magnetic: bool
) -> Cells:
    """Leave out the air, and check the bounds and reference."""
    layers, observed_from = ground
    kept = lowest_layers(mesh, int(layers.max()))
    active = _active(layers, kept)
    lower, upper = _check_bounds(bounds, mesh, active, magnetic=magnetic)
    start = np.clip(_limits(reference, 0, "reference", mesh, active), lower, upper)
    if start.min() == start.max():
        start = start[:1, :1, :1].copy()
    return Cells(kept, layers, observed_from, lower, upper, start)
