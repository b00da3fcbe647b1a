"""The few sums by which a model is judged, taken in one pass wherever the model is."""

import math
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats
from .._extras import require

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


def _part(reference: Floats, start: int, stop: int) -> Floats:
    return reference if len(reference) == 1 else reference[start:stop]


def _measure_layers(values: Floats, reference: Floats) -> list[tuple[Floats, ...]]:
    step = math.ceil(_CELLS_AT_ONCE / values[0].size)
    return [
        _measure_slab(values[start : start + step], _part(reference, start, start + step))
        for start in range(0, len(values), step)
    ]


def measure_model(model: Any, reference: Floats, layers: int) -> Measures:
    """Measure the lowest layers of a NumPy array, or of a Dask array that has chunks of layers."""
    model = model[:layers]
    if isinstance(model, np.ndarray):
        parts = [_measure_layers(model, reference)]
    else:
        dask = require("dask", "dask")
        edges = pairwise(np.cumsum([0, *model.chunks[0]]))
        references = [_part(reference, *ends) for ends in edges]
        chunks = model.to_delayed(optimize_graph=False).ravel()
        parts = dask.compute(*map(dask.delayed(_measure_layers), chunks, references))
    return Measures(*map(np.concatenate, zip(*chain(*parts), strict=True)))
