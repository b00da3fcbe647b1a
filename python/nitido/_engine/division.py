"""Which layers each worker of a cluster holds."""

import math
from collections.abc import Sequence

import numpy as np

from .._checks import Floats
from .layers import Setup

# No worker holds more than this many times its even share of the layers, however cheap they are.
_MOST_OVER_EVEN = 2


def layer_costs(setup: Setup) -> Floats:
    """Estimate the solver's work on each layer, from the bottom up, in any unit."""
    mesh = setup.cells.mesh
    # Shallow layers keep more frequencies.
    distances = np.maximum(setup.survey.stations.upward.min() - mesh.upward[1:], 1e-9)
    return 0.2 + np.minimum(3 * mesh.spacing[1] / distances, 1)


def divide_layers(costs: Floats, threads: Sequence[int]) -> list[range]:
    """
    Give each worker a run of layers, from the top down, with about as much work for each thread.

    If there are too few layers, the last workers get none.
    """
    # Layers are transformed in pairs.
    pairs = np.add.reduceat(costs, np.arange(0, costs.size, 2))
    threads = threads[: pairs.size]
    edges = [0]
    for worker in range(len(threads) - 1, 0, -1):
        rest = pairs[edges[-1] :]
        fair = rest.sum() * threads[worker] / sum(threads[: worker + 1])
        count = np.abs(np.cumsum(rest) - fair).argmin() + 1
        most = math.ceil(_MOST_OVER_EVEN * pairs.size * threads[worker] / sum(threads))
        edges.append(edges[-1] + int(min(count, most, rest.size - worker)))
    starts = [2 * edge for edge in edges]
    return list(map(range, starts, [*starts[1:], costs.size]))[::-1]
