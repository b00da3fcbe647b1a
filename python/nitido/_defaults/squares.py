"""A survey reduced to its means over squares, which is all that a regional field shows in."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, null_space

from .. import _core
from .._checks import Floats
from .._fields import Component
from .._solving.operators import core_kernel
from .._survey.geometry.lattice import Indices
from .._survey.survey import Survey

_SQUARES = 196
_MOST_ALONG = 64
_SAMPLES = 20_000


def _numbers(places: Floats, width: float) -> Indices:
    """Give each place the number of its square, counting only those that hold any."""
    # The small offset keeps the nodes of a grid off the edges of the squares.
    columns, rows = (((axis - axis.min()) / width + 1e-4).astype(np.int64) for axis in places.T[:2])
    square = rows * (columns.max() + 1) + columns
    return (np.cumsum(np.bincount(square) > 0) - 1)[square]


def means_over_squares(table: Floats, width: float) -> tuple[Floats, Indices]:
    """Average rows that begin with an easting and a northing, and count those in each square."""
    numbers = _numbers(table, width)
    counts = np.bincount(numbers)
    return np.column_stack([np.bincount(numbers, item) / counts for item in table.T]), counts


@dataclass(frozen=True)
class Squares:
    """Combinations of a survey's means over squares that no plane changes."""

    width: float
    parts: list[tuple[Component, Floats]]  # with the centres of their squares
    contrasts: Floats  # a row of weights for each combination
    data: Floats
    noise: Floats  # their covariance

    @classmethod
    def of(cls, survey: Survey) -> "Squares":
        """Average a survey whose stations are not all at one place."""
        table = np.column_stack([survey.stations.places(), survey.data, survey.errors**2])
        length = float(np.ptp(table[:, :2], axis=0).max())
        wanted = _SQUARES / np.sqrt(len(survey.components))
        # Narrow and ragged surveys fill few squares, so theirs are made smaller.
        along, sample = np.sqrt(wanted), table[:: len(table) // _SAMPLES + 1]
        for _ in range(2):
            filled = _numbers(sample, 1.001 * length / along).max() + 1
            along = min(along * np.sqrt(wanted / filled), _MOST_ALONG)
        width = 1.001 * length / round(along)
        parts, rows, data, variances = [], [], [], []
        for index, component in enumerate(survey.components):
            means, counts = means_over_squares(table[survey.component_index == index], width)
            offsets = (means[:, :2] - means[:, :2].mean(axis=0)) / length
            free = null_space(np.vstack([np.ones(counts.size), offsets.T]), 1e-9)
            parts.append((component, means[:, :3]))
            # Components in different units count by their errors.
            rows.append(free.T / np.sqrt(means[:, 4].mean()))
            data.append(means[:, 3])
            variances.append(means[:, 4] / counts)
        contrasts = block_diag(*rows)
        noise = (contrasts * np.concatenate(variances)) @ contrasts.T
        return cls(width, parts, contrasts, contrasts @ np.concatenate(data), noise)

    def fields(self, sources: Floats) -> Floats:
        """Return a column for each point source."""
        fields = [_core.point_fields(core_kernel(own), sources, at) for own, at in self.parts]
        return self.contrasts @ np.hstack(fields).T
