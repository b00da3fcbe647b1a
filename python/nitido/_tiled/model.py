"""A model that lies in a block for each tile, on a cluster's workers or in a temporary file."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._checks import Floats
from .._mesh import PrismMesh
from .._mesh.cells import Cells
from .._mesh.values import Box, part_of
from .._solving.sensors import Sensors
from .coarse import coarsened, field_beyond, refined
from .layout import BLENDED, MODELLED, Pieces, Tile, assemble, touching, window_of
from .tasks import InTurn, as_dask_array

# Each has its own corrections, which in double precision would take more memory than a fit does.
_DRAPED_AT_ONCE = 50_000


def cells_in(cells: Cells, box: Box, floor: int = 0) -> Cells:
    """Return the cells of some rows and columns, from a layer up to their ground."""
    layers, window = part_of(cells.layers, *box), window_of(cells.mesh, box)
    top = max(int(layers.max()), floor + 1)
    names = ("observed_from", "lower", "upper", "reference")
    parts: dict[str, Any] = {
        name: part_of(getattr(cells, name), slice(floor, top), *box) for name in names
    }
    mesh = PrismMesh(window.region, window.spacing, window.upward[floor : top + 1])
    return replace(cells, mesh=mesh, layers=layers - floor, **parts)


def change_in(cells: Cells, model: Floats) -> Floats:
    """Return how a model differs from the cells' reference; zero in the air."""
    pairs = zip(model[:, : cells.mesh.shape[0]], cells.limits(), strict=True)
    return np.nan_to_num(np.stack([part - reference for part, (*_, reference) in pairs]), False)


def _blend(
    tile: Tile, cells: Cells, earlier: Any, changes: Pieces, coarse: Floats | None
) -> tuple[Floats, Floats]:
    mesh, layers = tile.window(), cells.mesh.shape[0]
    change = np.zeros((cells.values, *mesh.shape))
    if earlier is not None:
        change[:, :layers] = change_in(cells, earlier[...])
    if changes:
        # Tiles leave the lowest layers to the coarse model.
        change[:, -changes[0][1].shape[1] :] += assemble(tile.core, changes)
    if coarse is not None:
        change[:, : coarse.shape[1]] += refined(coarse, tile)
    block = cells.complete(change[:, :layers], mesh).reshape(change.shape)
    return block, coarsened(block, tile.factor)


def _share_of_field(
    tile: Tile, sensors: Sensors, coarse: Floats, near: Pieces
) -> tuple[None, Floats]:
    sensors = replace(sensors, components=tile.localize(sensors.components))
    mesh, model, stations = (
        tile.window(MODELLED),
        assemble(tile.box(MODELLED), near),
        sensors.stations,
    )
    count = stations.size // _DRAPED_AT_ONCE + 1 if np.ptp(stations.upward) else 1
    batches = np.array_split(np.arange(stations.size), count)
    field = np.concatenate([sensors.select(rows).field_of(mesh, model) for rows in batches])
    field += field_beyond(tile, sensors, coarse)
    return None, field * tile.weight(stations.easting, stations.northing)


def _in_rows(tiles: list[Tile], items: list[Any]) -> list[list[Any]]:
    width = sum(tile.core[0].start == 0 for tile in tiles)
    return [items[start : start + width] for start in range(0, len(items), width)]


@dataclass(frozen=True)
class TiledModel:
    """
    The tiles' cores, and a coarse copy of them all that is small enough for any process.

    Each has a first axis for the values in a cell, and is NaN in the air.
    """

    tiles: list[Tile]
    tasks: InTurn
    blocks: list[Any]
    coarse: Any = None

    @classmethod
    def of(cls, values: Any, tiles: list[Tile]) -> Self:
        """Take a finished model, of which this process will read a tile at a time."""
        blocks = [values[..., *tile.core] for tile in tiles]
        means = [coarsened(np.asarray(block), tiles[0].factor) for block in blocks]
        return cls(tiles, InTurn(), blocks, np.block(_in_rows(tiles, means)))

    def near(self, tile: Tile) -> Pieces:
        """Return the blocks that hold any of the cells that a tile models."""
        cores = (other.core for other in self.tiles)
        return touching(tile.box(MODELLED), list(zip(cores, self.blocks, strict=True)))

    def plus(self, cells: Cells, changes: Pieces, coarse: Floats | None = None) -> Self:
        """Add the tiles' weighted changes, and any coarse one, within the cells' bounds."""
        shared = self.tasks.share(coarse)
        jobs = (
            (tile, cells_in(cells, tile.core), block, touching(tile.core, changes), shared)
            for tile, block in zip(self.tiles, self.blocks, strict=True)
        )
        blocks, means = self.tasks.run(_blend, jobs, len(self.tiles))
        return replace(self, blocks=blocks, coarse=np.block(_in_rows(self.tiles, means)))

    def field(self, sensors: Sensors) -> Floats:
        """Compute the field: of the model's own cells near a station, and coarse ones beyond."""
        stations, coarse = sensors.stations, self.tasks.share(self.coarse)
        parts = [(tile, tile.stations_within(stations, BLENDED)) for tile in self.tiles]
        parts = [(tile, rows) for tile, rows in parts if rows.size]

        jobs = ((tile, sensors.select(rows), coarse, self.near(tile)) for tile, rows in parts)
        _, shares = self.tasks.run(_share_of_field, jobs, len(parts))
        field = np.zeros(stations.size)
        for (_, rows), share in zip(parts, shares, strict=True):
            field[rows] += share
        return field

    def lazy(self) -> Any:
        """Return the blocks as one Dask array."""
        # Tiles in one row or column have the same cut, and they come in order.
        cuts = zip(*(tile.core for tile in self.tiles), strict=True)
        sizes = [list({cut.start: cut.stop - cut.start for cut in own}.values()) for own in cuts]
        return as_dask_array(self.blocks, self.coarse.shape[:2], sizes)
