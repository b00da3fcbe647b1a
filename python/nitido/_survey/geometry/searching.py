"""Find the nearest of many points."""

import math

import numpy as np
from scipy.spatial import KDTree

from ..._checks import Floats
from ..._machine.threads import allowed_threads
from .lattice import Indices

_RESULTS_FOR_A_THREAD = 10_000


class PointIndex:
    """Points in rows, in a tree that is not balanced, as that takes longer than most searches."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        self._tree = KDTree(points, leafsize=24, balanced_tree=False, compact_nodes=False)

    def nearest(
        self, places: Floats, count: int, within: float = math.inf
    ) -> tuple[Floats, Indices]:
        """Return a row of distances for each place, which may be infinite, and one of indices."""
        threads = min(allowed_threads(), len(places) * count // _RESULTS_FOR_A_THREAD + 1)
        found = self._tree.query(places, count, distance_upper_bound=within, workers=threads)
        distances, indices = (np.reshape(part, (len(places), count)) for part in found)
        return distances, indices
