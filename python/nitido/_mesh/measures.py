"""The few sums by which a model is judged, taken in one pass."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats
from .values import part_of, tiles_of

_CELLS_AT_ONCE = 50_000


class Measures(NamedTuple):
    """Each has an item for each layer in the ground. Cells in the air count as zero."""

    least: Floats
    largest: Floats
    squares: Floats
    negative_squares: Floats
    # The squared change from the reference, summed over each row and over each column.
    change_in_rows: Floats
    change_in_columns: Floats


def _measure_slab(values: Floats, reference: Floats) -> tuple[Floats, ...]:
    if (air := np.isnan(values)).any():
        values, reference = np.where(air, 0, values), np.where(air, 0, reference)
    least, squares = values.min(axis=(1, 2)), np.einsum("kij,kij->k", values, values)
    negative = np.zeros_like(squares)
    if least.min() < 0:
        negative = np.einsum("kij,kij->k", values, np.minimum(values, 0))
    change = values - reference if reference.any() else values
    profiles = (np.einsum(f"kij,kij->k{axis}", change, change) for axis in "ij")
    return least, values.max(axis=(1, 2)), squares, negative, *profiles


def _measure_box(values: Floats, reference: Floats) -> Measures:
    step = math.ceil(_CELLS_AT_ONCE / values[0].size)
    slabs = [slice(start, start + step) for start in range(0, len(values), step)]
    parts = [
        _measure_slab(values[slab], part_of(reference, slab, slice(None), slice(None)))
        for slab in slabs
    ]
    return Measures(*map(np.concatenate, zip(*parts, strict=True)))


def measure_model(model: Any, reference: Floats, layers: int) -> Measures:
    """Measure the lowest layers of a NumPy array, or of a Dask array a chunk at a time."""
    in_rows, in_columns = (np.zeros((layers, size)) for size in model.shape[1:])
    parts = []
    for box in tiles_of(model):
        part = _measure_box(np.asarray(model[:layers, *box]), part_of(reference, *box))
        in_rows[:, box[0]] += part.change_in_rows
        in_columns[:, box[1]] += part.change_in_columns
        parts.append(part[:4])
    least, largest, squares, negative = np.moveaxis(np.array(parts), 0, 2)
    sums = squares.sum(axis=1), negative.sum(axis=1)
    return Measures(least.min(axis=1), largest.max(axis=1), *sums, in_rows, in_columns)
