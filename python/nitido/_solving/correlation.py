"""A prior's correlation, in the form that the core takes."""

import numpy as np

from .. import _core
from .._checks import Floats
from .._mesh import cell_centres, layer_centres
from .._mesh.cells import Cells
from .._mesh.prior import Prior

# A shift that is wider than any mesh, and still a whole number that the core can hold.
_FAR = 2**40


def _whole_shifts(offsets: Floats) -> list[int]:
    """Round offsets in cells, rather than the shifts between them, so that errors do not add up."""
    return np.diff(np.rint(offsets - offsets[-1])).clip(-_FAR, _FAR).astype(np.int64).tolist()


def _layer_shifts(cells: Cells, prior: Prior) -> tuple[list[int], list[int]]:
    """Return the shifts east and north from each layer to the next, or none if all are zero."""
    centres, (north, east) = layer_centres(cells.mesh), cells.mesh.spacing
    to_north, to_east, _ = prior.slopes
    shifts = _whole_shifts(centres * to_east / east), _whole_shifts(centres * to_north / north)
    return shifts if np.any(shifts) else ([], [])


def _shear(cells: Cells, prior: Prior) -> _core.Shear:
    if not prior.slopes.any():
        return _core.Shear([], [], [])
    offsets = cell_centres(cells.mesh)["northing"] * prior.slopes[2] / cells.mesh.spacing[1]
    return _core.Shear(_whole_shifts(offsets), *_layer_shifts(cells, prior))


def core_neighbours(cells: Cells, prior: Prior) -> _core.Neighbours:
    """Return the correlation of neighbouring cells."""
    north, east = prior.within_layers(np.array(cells.mesh.spacing)).tolist()
    centres = layer_centres(cells.mesh)
    return _core.Neighbours(
        east=east,
        north=north,
        upward=prior.between(np.diff(centres)).tolist(),
        rounded=prior.rounded,
        shallow_layers=int(np.count_nonzero(centres > prior.shallow_above)),
        shear=_shear(cells, prior),
    )
