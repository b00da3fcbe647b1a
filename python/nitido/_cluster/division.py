"""Which layers each worker of a cluster holds."""

import math
from collections.abc import Sequence

import numpy as np

from .._checks import Floats
from .._solving.layers import Setup
from .._solving.operators import Plan

# The work on a deep layer, on wide and on regular cells, beside that on a shallow one.
_COST_IF_WIDE = 0.1
_COST_IF_DEEP = 0.5
# No worker holds more than this many times its even share of the layers, however cheap they are.
_MOST_OVER_EVEN = 2


def layer_costs(setup: Setup, plan: Plan) -> Floats:
    """Estimate the solver's work on each layer, from the bottom up, in any unit."""
    costs = np.ones(setup.cells.mesh.shape[0])
    costs[: plan.deep_layers] = _COST_IF_DEEP
    costs[: setup.wide_layers(plan)] = _COST_IF_WIDE
    return costs


def divide_layers(costs: Floats, threads: Sequence[int]) -> list[range]:
    """
    Give each worker a run of layers, from the top down, with about as much work for each thread.

    If there are too few layers, the last workers get none.
    """
    threads, edges = threads[: costs.size], [0]
    for worker in range(len(threads) - 1, 0, -1):
        rest = costs[edges[-1] :]
        fair = rest.sum() * threads[worker] / sum(threads[: worker + 1])
        count = np.abs(np.cumsum(rest) - fair).argmin() + 1
        most = math.ceil(_MOST_OVER_EVEN * costs.size * threads[worker] / sum(threads))
        edges.append(edges[-1] + int(min(count, most, rest.size - worker)))
    return list(map(range, edges, [*edges[1:], costs.size]))[::-1]
