"""Fewer cells for a browser, with no small, strong body lost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats

# Layers are few and tell the depth, so they are the last to be merged.
_FEWEST_LAYERS = 32


def _block_shape(edges: Sequence[Floats], most: int) -> tuple[int, ...]:
    """Grow the shortest side of a block until there are few enough blocks."""
    sizes, block = [axis.size - 1 for axis in edges], [1, 1, 1]
    widths = [float(np.diff(axis).min()) for axis in edges]
    while math.prod(-(-size // side) for size, side in zip(sizes, block, strict=True)) > most:
        growing = [axis for axis in (1, 2) if block[axis] < sizes[axis]]
        if sizes[0] >= _FEWEST_LAYERS * (block[0] + 1) or not growing:
            growing.append(0)
        block[min(growing, key=lambda axis: block[axis] * widths[axis])] += 1
    return tuple(block)


@dataclass(frozen=True)
class Thinning:
    """Blocks of cells, for each of which the strongest cell stands."""

    block: tuple[int, ...]
    edges: list[Floats]  # of the blocks
    picks: NDArray[np.int64]  # the strongest cell's place in each block, raveled

    @classmethod
    def of(cls, strength: NDArray[Any], edges: Sequence[Floats], most: int) -> Self:
        """Keep at most ``most`` cells. Air, which is NaN, stands only for a block of air."""
        block = _block_shape(edges, most)
        kept = [
            np.append(axis[:-1:side], axis[-1]) for axis, side in zip(edges, block, strict=True)
        ]
        best = np.full([axis.size - 1 for axis in kept], -np.inf, dtype=strength.dtype)
        picks = np.zeros(best.shape, dtype=np.int64)
        for place, start in enumerate(np.ndindex(block)):
            cells = strength[*map(slice, start, strength.shape, block)]
            blocks = tuple(map(slice, cells.shape))
            stronger = cells > best[blocks]
            np.copyto(best[blocks], cells, where=stronger)
            picks[blocks][stronger] = place
        return cls(block, kept, picks)

    @property
    def is_thinned(self) -> bool:
        """Whether any cell is left out."""
        return max(self.block) > 1

    @property
    def cells(self) -> tuple[NDArray[np.int64], ...]:
        """The indices of the cells that are kept."""
        first = np.indices(self.picks.shape, sparse=True)
        within = np.unravel_index(self.picks, self.block)
        return tuple(first[axis] * self.block[axis] + within[axis] for axis in range(3))


def evenly_spaced(places: Floats, width: float) -> NDArray[np.int64]:
    """Index the point nearest to the middle of each square or cube; a row holds a coordinate."""
    order = np.argsort(np.linalg.norm(places / width % 1 - 0.5, axis=0), kind="stable")
    return order[np.unique(places[:, order] // width, axis=1, return_index=True)[1]]
