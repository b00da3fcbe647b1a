"""Cut a mesh into overlapping tiles, and weigh each so that they add up to one."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import Floats
from .._fields import Component, resolve_field
from .._mesh import PrismMesh, cell_centres
from .._mesh.values import Box
from .._survey.geometry.stations import Stations

# How far a tile's weight, data and cells reach beyond its core, in coarse cells. Its model is poor
# near the edge of its data, and the field of coarse cells is only good a few widths from them.
BLENDED, MEASURED, MODELLED = 4, 6, 8

MAIN_FIELD = ["intensity", "inclination", "declination"]
_SIDES = ["west", "east", "south", "north"]

# Arrays of cells, each with the rows and columns that it holds.
Pieces = Sequence[tuple[Box, Any]]


def window_of(mesh: PrismMesh, box: Box) -> PrismMesh:
    """Return the mesh of some rows and columns, which may run past the last."""
    (west, _, south, _), (north, east), (rows, columns) = mesh.region, mesh.spacing, box
    across = west + east * columns.start, west + east * columns.stop
    along = south + north * rows.start, south + north * rows.stop
    return PrismMesh((*across, *along), mesh.spacing, mesh.upward)


def shared_part(own: Box, other: Box) -> Box:
    """Index, within one box, what it shares with another."""
    rows, columns = (
        slice(max(theirs.start - ours.start, 0), min(ours.stop, theirs.stop) - ours.start)
        for ours, theirs in zip(own, other, strict=True)
    )
    return rows, columns


def touching(box: Box, pieces: Pieces) -> Pieces:
    """Pick the pieces that share cells with a box."""
    return [
        (other, array)
        for other, array in pieces
        if all(cut.start < cut.stop for cut in shared_part(box, other))
    ]


def assemble(box: Box, pieces: Pieces) -> Floats:
    """Add up what some pieces hold of a box."""
    total = np.zeros((*pieces[0][1].shape[:-2], *(cut.stop - cut.start for cut in box)))
    for other, array in pieces:
        total[..., *shared_part(box, other)] += np.asarray(array[..., *shared_part(other, box)])
    return total


def smooth_step(places: Floats) -> Floats:
    """Rise from 0 at -1 to 1 at 1, with no kink."""
    return (1 + np.sin(np.pi / 2 * np.clip(places, -1, 1))) / 2


@dataclass(frozen=True)
class Tile:
    """A core of cells that no other tile has, and what lies around it."""

    mesh: PrismMesh  # the whole
    factor: int  # cells to the width of a coarse cell
    core: Box
    main_field: dict[str, float] | None = None  # if it has its own

    def box(self, reach: int = 0) -> Box:
        """Return the core, and the cells within some coarse cells of it."""
        margin = reach * self.factor
        rows, columns = (
            slice(max(cut.start - margin, 0), min(cut.stop + margin, size))
            for cut, size in zip(self.core, self.mesh.shape[1:], strict=True)
        )
        return rows, columns

    def coarse_box(self, reach: int = 0) -> Box:
        """Return the same, as coarse cells."""
        rows, columns = (
            slice(cut.start // self.factor, math.ceil(cut.stop / self.factor))
            for cut in self.box(reach)
        )
        return rows, columns

    def window(self, reach: int = 0) -> PrismMesh:
        """Return the same, as a mesh."""
        return window_of(self.mesh, self.box(reach))

    @cached_property
    def _sides(self) -> Floats:
        """The core's west, east, south and north; infinite where it has no neighbour."""
        (rows, columns), (_, height, width) = self.core, self.mesh.shape
        is_last = [columns.start == 0, columns.stop == width, rows.start == 0, rows.stop == height]
        return np.where(is_last, [-np.inf, np.inf] * 2, self.window().region)

    def _margins(self, reach: int) -> Floats:
        return reach * self.factor * np.repeat(self.mesh.spacing[::-1], 2)

    def stations_within(self, stations: Stations, reach: int) -> NDArray[np.int64]:
        """Index the stations over ``box(reach)``, and any beyond its part of the mesh's edge."""
        region = self._sides + self._margins(reach) * [-1, 1, -1, 1]
        return np.flatnonzero(stations.within(region.tolist()))

    def weight(self, easting: Floats, northing: Floats) -> Floats:
        """Return this tile's share in what is found at some places."""
        places = easting, easting, northing, northing
        west, east, south, north = (
            smooth_step((place - side) / margin)
            for place, side, margin in zip(places, self._sides, self._margins(BLENDED), strict=True)
        )
        return (west - east) * (south - north)

    def weighted(self, values: Floats) -> Floats:
        """Return this tile's share of values in ``box(MODELLED)``, which lies in ``BLENDED``."""
        _, northing, easting = cell_centres(self.window(BLENDED)).values()
        kept = values[..., *shared_part(self.box(MODELLED), self.box(BLENDED))]
        return kept * self.weight(easting, northing[:, None])

    def localize(self, components: tuple[Component, ...]) -> tuple[Component, ...]:
        """Return what is measured, under this tile's main field."""
        if not self.main_field:
            return components
        fields: list[Any] = [component.main_field for component in components]
        return resolve_field([replace(field, **self.main_field) for field in fields])


def cut_into_tiles(mesh: PrismMesh, size: float, factor: int) -> list[Tile]:
    """Return tiles of whole coarse cells, about ``size`` metres wide, by rows from the south."""
    cuts = []
    for cells, spacing in zip(mesh.shape[1:], mesh.spacing, strict=True):
        count = max(round(cells * spacing / size), 1)
        starts = factor * np.unique(np.arange(count) * math.ceil(cells / factor) // count)
        cuts.append(itertools.starmap(slice, itertools.pairwise([*starts.tolist(), cells])))
    return [Tile(mesh, factor, core) for core in itertools.product(cuts[0], cuts[1])]


def describe_tiles(tiles: list[Tile]) -> dict[str, Any]:
    """Return what a fit keeps of its tiles, in a form that can be saved."""
    rows = [
        dict(zip(_SIDES, tile.window().region, strict=True)) | (tile.main_field or {})
        for tile in tiles
    ]
    return {"factor": tiles[0].factor, "table": pd.DataFrame(rows)}


def tiles_from(description: dict[str, Any], mesh: PrismMesh) -> list[Tile]:
    """Do the reverse."""
    table, corner = description["table"], np.repeat(mesh.region[::2], 2)
    edges = np.rint((table[_SIDES].to_numpy() - corner) / np.repeat(mesh.spacing[::-1], 2))
    fields = table.drop(columns=_SIDES).to_dict("index")
    return [
        Tile(mesh, description["factor"], (slice(*own[2:]), slice(*own[:2])), fields.get(index))
        for index, own in enumerate(edges.astype(int).tolist())
    ]
