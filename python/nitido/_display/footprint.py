"""The ground under a survey, which is all that its data constrain."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from .._mesh import PrismMesh, cell_centres, columns_under
from .._survey.geometry.stations import Stations

_MOST_PIXELS_ALONG = 400
# The radius of the widest blank that counts as covered, over that of the survey's usual gap.
_BRIDGED = 3
# Of a survey's length: a blank this wide is covered anyway, and no margin is wider.
_SMALL = 0.05


def _usual_gap(empty: NDArray[np.bool_], block: int) -> tuple[float, NDArray[np.float64]]:
    """Return how many pixels the ground nearest to a station reaches, and each pixel's distance."""
    distance, nearest = distance_transform_edt(empty, return_indices=True)
    reach = np.zeros(empty.shape)
    np.maximum.at(reach, tuple(nearest), distance)
    rows, columns = np.nonzero(~empty)
    # Each block has one vote, so that close stations in one part do not speak for the rest.
    votes = pd.Series(reach[rows, columns]).groupby([rows // block, columns // block]).median()
    return float(votes.median()), distance


def footprint(mesh: PrismMesh, stations: Stations) -> NDArray[np.bool_]:
    """
    Mark the columns of cells, by northing and easting, that lie under a survey.

    The outline is what a disc cannot enter without touching a station. The disc is a few times as
    wide as the usual gap between stations or lines, so it enters only bays and large blanks.
    """
    west, east, south, north = stations.region
    length = max(east - west, north - south, *mesh.spacing)
    pixel = max(min(mesh.spacing) / 3, length / _MOST_PIXELS_ALONG)
    small, border = _SMALL * length / pixel, math.ceil(length / pixel / 4) + 2

    def index(positions: NDArray[np.float64], start: float) -> NDArray[np.int64]:
        return np.rint((positions - start) / pixel).astype(np.int64) + border

    rows, columns = index(stations.northing, south), index(stations.easting, west)
    empty = np.ones((rows.max() + border + 1, columns.max() + border + 1), dtype=bool)
    empty[rows, columns] = False
    gap, distance = _usual_gap(empty, math.ceil(small))
    radius = min(max(_BRIDGED * gap, small / 2), border - 1)
    covered = distance_transform_edt(distance <= radius) > radius - min(gap, small)

    centres = cell_centres(mesh)
    rows = index(centres["northing"], south).clip(0, empty.shape[0] - 1)
    columns = index(centres["easting"], west).clip(0, empty.shape[1] - 1)
    surveyed: NDArray[np.bool_] = covered[np.ix_(rows, columns)]
    surveyed[columns_under(mesh, stations)[0]] = True
    return surveyed
