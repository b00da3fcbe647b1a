"""Share out the cells of a model among its distinct peaks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Two peaks are one body unless the model between them falls below this share of the weaker.
_DEEPEST_JOIN = 0.6


def _neighbours(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    before = (slice(None),) * axis
    return (*before, slice(None, -1)), (*before, slice(1, None))


def _climb(strength: NDArray[Any], floor: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Label each cell by the peak that steepest ascent reaches, and give the peaks' values."""
    counted = strength > floor
    cells = np.flatnonzero(counted)
    rank = np.full(strength.shape, -1, dtype=np.int32 if cells.size < 2**31 else np.int64)
    # Ranks break the ties on a plateau, as where a model lies on its bound.
    ascending = np.argsort(strength.ravel()[cells], kind="stable")
    cells = cells[ascending]
    rank.ravel()[cells] = np.arange(cells.size)
    best = rank.copy()
    for axis in range(3):
        for here, there in (_neighbours(axis), _neighbours(axis)[::-1]):
            np.maximum(best[here], rank[there], out=best[here])
    uphill = best.ravel()[cells]
    is_peak = uphill == np.arange(cells.size)
    while not is_peak[uphill].all():
        uphill = uphill[uphill]
    rank.ravel()[cells] = (np.cumsum(is_peak) - 1)[uphill]
    return rank, strength.ravel()[cells[is_peak]]


def _passes(strength: NDArray[Any], basins: NDArray[Any]) -> list[tuple[int, int, float]]:
    """List the pairs of basins that touch, with the highest pass between them, highest first."""
    pairs, heights, count = [], [], int(basins.max()) + 1
    for axis in range(3):
        here, there = _neighbours(axis)
        border = (basins[here] != basins[there]) & (basins[here] >= 0) & (basins[there] >= 0)
        first, second = basins[here][border], basins[there][border]
        pairs.append(np.minimum(first, second).astype(np.int64) * count + np.maximum(first, second))
        heights.append(np.minimum(strength[here][border], strength[there][border]))
    pair, height = np.concatenate(pairs), np.concatenate(heights)
    order = np.argsort(-height, kind="stable")
    kept = order[np.sort(np.unique(pair[order], return_index=True)[1])]
    columns = (*np.divmod(pair[kept], count), height[kept])
    return list(zip(*(column.tolist() for column in columns), strict=True))


def territories(strength: NDArray[Any], weakest: float, floor: float) -> NDArray[Any]:
    """
    Label the cells above ``floor`` by the distinct peak that they slope up to, or else by -1.

    Peaks below ``weakest`` join a neighbour. This is the persistence-based clustering of Chazal,
    Guibas, Oudot and Skraba, "Persistence-based clustering in Riemannian manifolds".
    """
    basins, peaks = _climb(strength, floor)
    owner, values = list(range(peaks.size)), peaks.tolist()

    def root(basin: int) -> int:
        while owner[basin] != basin:
            owner[basin] = owner[owner[basin]]
            basin = owner[basin]
        return basin

    for first, second, height in _passes(strength, basins):
        # Basins are numbered from the weakest peak up.
        weaker, stronger = sorted((root(first), root(second)))
        if height >= _DEEPEST_JOIN * values[weaker] or values[weaker] < weakest:
            owner[weaker] = stronger
    roots = np.array([root(basin) for basin in range(peaks.size)], dtype=np.int64)
    is_body = (roots == np.arange(peaks.size)) & (peaks >= weakest)
    labels = np.where(is_body, np.cumsum(is_body) - 1, -1)[roots]
    return np.append(labels, -1).astype(basins.dtype)[basins]
