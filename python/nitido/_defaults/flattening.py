"""How far the default solver of total variation flattens a model."""

import numpy as np

from .._fabric import Fabric
from .._solving.problem import Problem
from .._survey.character import ramp
from .prior import nearness_of_bounds


def choose_flattening(problem: Problem) -> list[float]:
    """Return the gradient's length, the threshold, rounds and relaxation."""
    # With no bound to hold their contrast, thin bodies would swell to shed their surface.
    free, bounded = np.array([(0.07, 0.06, 30, 1), (0.18, 0.09, 36, 1.5)])
    chosen = free + nearness_of_bounds(problem) * (bounded - free)
    if isinstance(fabric := problem.correlation, Fabric):
        # The gradient knows nothing of a fabric, so a full flattening would undo it.
        lengths = fabric.along, fabric.down, fabric.across
        chosen *= np.array([1, 0.3, 0.3, 1]) ** ramp(max(lengths) / min(lengths), 1, 3)
    return chosen.tolist()
