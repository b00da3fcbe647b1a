"""The few sums by which a model is judged, taken in one pass wherever the model is."""

from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats
from .._extras import require


class Measures(NamedTuple):
    """Each has an item for each layer in the ground. Cells in the air count as zero."""

    least: Floats
    largest: Floats
    squares: Floats
    negative_squares: Floats
    # The squared change from the reference, summed over each row and over each column.
    change_in_rows: Floats
    change_in_columns: Floats


def _measure_layer(values: Floats, reference: Floats) -> tuple[Any, ...]:
    if (air := np.isnan(values)).any():
        values, reference = np.where(air, 0, values), np.where(air, 0, reference)
    least, squares = values.min(), np.vdot(values, values)
    negative = np.vdot(values, np.minimum(values, 0)) if least < 0 else 0
    change = values - reference
    profiles = (np.einsum(f"ij,ij->{axis}", change, change) for axis in "ij")
    return least, values.max(), squares, negative, *profiles


def _measure_layers(values: Floats, reference: Floats) -> list[tuple[Any, ...]]:
    return list(map(_measure_layer, values, np.broadcast_to(reference, values.shape)))


def measure_model(model: Any, reference: Floats, layers: int) -> Measures:
    """Measure the lowest layers of a NumPy array, or of a Dask array that has chunks of layers."""
    model = model[:layers]
    if isinstance(model, np.ndarray):
        parts = [_measure_layers(model, reference)]
    else:
        dask = require("dask", "dask")
        edges = pairwise(np.cumsum([0, *model.chunks[0]]))
        references = [reference if len(reference) == 1 else reference[a:b] for a, b in edges]
        chunks = model.to_delayed(optimize_graph=False).ravel()
        parts = dask.compute(*map(dask.delayed(_measure_layers), chunks, references))
    return Measures(*map(np.array, zip(*chain(*parts), strict=True)))
