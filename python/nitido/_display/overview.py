"""A model that is too large to gather: as fewer cells, or a window at a time."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._mesh.values import Box, boxes_of
from .._tiled.coarse import coarse_mesh
from .._tiled.layout import Tile, shared_part
from .quantity import Quantity

# Finding bodies and drawing them takes some 60 bytes a cell.
MOST_CELLS = 5_000_000
# Of a window's width, on each side. A body that reaches further from its peak is cut off.
_MARGIN = 0.2


def _boxes(shape: tuple[int, ...], side: int) -> list[Box]:
    return boxes_of([np.diff([*range(0, size, side), size]).tolist() for size in shape[1:]])


def windows(quantity: Quantity) -> Iterator[tuple[Quantity, Box]]:
    """Fetch overlapping parts, each with the rows and columns of it that no other answers for."""
    width = math.sqrt(MOST_CELLS / quantity.mesh.shape[0])
    margin = math.ceil(_MARGIN * width)
    for core in _boxes(quantity.mesh.shape, max(int(width) - 2 * margin, 1)):
        tile = Tile(quantity.mesh, 1, core)
        box, vectors = tile.box(margin), quantity.vectors
        part = replace(
            quantity,
            mesh=tile.window(margin),
            values=np.asarray(quantity.values[:, *box]),
            surveyed=quantity.surveyed[box],
            vectors=None if vectors is None else np.asarray(vectors[..., *box]),
        )
        yield part, shared_part(box, core)


def overview(quantity: Quantity) -> Quantity:
    """Fetch the strongest cell of each square of each layer, so that no small body is lost."""
    side = math.ceil(math.sqrt(quantity.mesh.size / MOST_CELLS))
    mesh = coarse_mesh(quantity.mesh, side)
    arrays = [quantity.values, *(() if quantity.vectors is None else quantity.vectors)]
    found = np.full((len(arrays), *mesh.shape), np.nan)
    for box in _boxes(quantity.mesh.shape, side * max(max(mesh.shape[1:]) // 4, 1)):
        part = np.array([np.asarray(array[:, *box]) for array in arrays])
        best = found[..., box[0].start // side :, box[1].start // side :]
        for row, column in itertools.product(range(side), repeat=2):
            cells = part[..., row::side, column::side]
            kept = best[..., : cells.shape[2], : cells.shape[3]]
            np.copyto(kept, cells, where=np.isnan(kept[0]) | (abs(cells[0]) > abs(kept[0])))
    surveyed, vectors = quantity.surveyed[::side, ::side], found[1:] if len(found) > 1 else None
    return replace(quantity, mesh=mesh, values=found[0], surveyed=surveyed, vectors=vectors)
