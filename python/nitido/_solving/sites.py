"""The stations and their neighbours, from which the focusing loop makes a preconditioner."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .. import _core
from .._checks import Floats
from .._survey.survey import Survey

Sites = tuple[Floats, NDArray[np.int32]]

# A tree serves the last fifth of its stations, so most of these candidates come before each.
_GROWTH = 1.25
_CANDIDATES = 16


def earlier_neighbours(places: Floats, threads: int) -> NDArray[np.int32]:
    """List each station's nearest among those before it in a random order, padded with -1."""
    # The first stations are then far apart, and so describe the long wavelengths.
    order = np.random.default_rng(0).permutation(len(places))
    neighbours = np.full((order.size, _core.MOST_NEIGHBOURS), -1, np.int32)
    start = 1
    while start < order.size:
        end = min(math.ceil(_GROWTH * start), order.size)
        tree = KDTree(places[order[:end]], balanced_tree=False, compact_nodes=False)
        _, nearest = tree.query(places[order[start:end]], _CANDIDATES, workers=threads)
        # The tree pads with an index past its end, which counts as later too.
        is_later = nearest >= np.arange(start, end)[:, None]
        found = np.where(is_later, -1, order.take(nearest, mode="clip"))
        earlier_first = np.argsort(is_later, axis=1, kind="stable")[:, : _core.MOST_NEIGHBOURS]
        neighbours[order[start:end]] = np.take_along_axis(found, earlier_first, axis=1)
        start = end
    return neighbours


def describe_sites(survey: Survey, length: float, threads: int) -> Sites:
    """Return the data's places over a length beside their weights, and their neighbours."""
    places = np.column_stack([survey.stations.easting, survey.stations.northing]) / length
    weights = survey.errors.min() / survey.errors
    weights /= np.sqrt(np.mean(weights**2))
    return np.column_stack([places, weights]), earlier_neighbours(places, threads)
