"""Sources beside and below a mesh, and how many of their fields' shapes the data call for."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, cholesky, eigh, null_space, solve_triangular

from .. import _core
from .._checks import Floats
from .._fields import Component
from .._mesh import PrismMesh
from .._mesh.extent import reach_of
from .._survey.stations import Stations
from .._survey.survey import Survey
from .._threads import in_threads
from .operators import core_kernel

# Places in units of the survey's reach: how far beyond the mesh and how deep, and how deep.
_RINGS = ((0.15, 0.2), (0.15, 0.6), (0.6, 0.3), (0.6, 1))
_SHEETS = (1.5, 3)
# The data are judged by their means over about this many blocks.
_BLOCKS = 196
_MOST_BLOCKS_ALONG = 64
_ROUNDS = 10
_SPARSE_FROM = 4
_MOST_MODES = 10
_LEAST_RATIO = 8
_LEVELS = (0.6, 0.3, 0.1)
_BLUR = 0.4
_STEP = 0.5
_STATIONS_AT_ONCE = 128


def _table(stations: Stations) -> Floats:
    return np.column_stack([stations.easting, stations.northing, stations.upward])


@dataclass(frozen=True)
class Outside:
    """Point sources, and the sets of their strengths whose fields a fit may add freely."""

    sources: Floats  # a row of easting, northing and upward for each
    modes: Floats  # a row of strengths for each

    def fields(self, parts: list[tuple[Component, Stations]]) -> Floats:
        """Return each mode's field, at the stations of each part in turn."""
        if self.modes.size == 0:
            return np.zeros((len(self.modes), sum(stations.size for _, stations in parts)))
        batches = [
            (core_kernel(component), places)
            for component, stations in parts
            for places in np.array_split(_table(stations), stations.size // _STATIONS_AT_ONCE + 1)
        ]
        return np.hstack(
            in_threads(
                lambda batch: self.modes @ _core.point_fields(batch[0], self.sources, batch[1]),
                batches,
            )
        )


NOTHING_OUTSIDE = Outside(np.empty((0, 3)), np.empty((0, 0)))


def _at_height(places: NDArray[np.complex128], height: float) -> Floats:
    return np.column_stack([places.real, places.imag, np.full(places.size, height)])


def _spread(start: complex, end: complex, step: float) -> NDArray[np.complex128]:
    count = max(round(abs(end - start) / step), 1)
    return start + (end - start) * (np.arange(count) + 0.5) / count


def _surround(mesh: PrismMesh, stations: Stations) -> tuple[Floats, Floats]:
    """Place sources on rings around the mesh and its survey, and on sheets below them."""
    west, south = np.minimum(mesh.region, stations.region)[::2]
    east, north = np.maximum(mesh.region, stations.region)[1::2]
    top = min(mesh.upward[-1], float(stations.upward.min()))
    reach = max(reach_of(stations), top - mesh.upward[0], max(east - west, north - south) / 10)
    corners = np.array([west + 1j * south, east + 1j * south, east + 1j * north, west + 1j * north])
    outward = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
    beside, below = [], []
    for margin, depth in reach * np.array(_RINGS):
        for ends in pairwise((corners + margin * outward)[[0, 1, 2, 3, 0]]):
            beside.append(_at_height(_spread(*ends, 0.7 * np.hypot(margin, depth)), top - depth))
    for depth in reach * np.array(_SHEETS):
        columns = _spread(west - depth, east + depth, 0.6 * depth)
        rows = _spread(south - depth, north + depth, 0.6 * depth)
        below.append(_at_height(np.add.outer(1j * rows, columns).ravel(), top - depth))
    return np.vstack(beside), np.vstack(below)


def _block_numbers(places: Floats, width: float) -> NDArray[np.int64]:
    """Give each place the number of its square, counting only those that hold any."""
    # The odd offset keeps the nodes of a grid off the edges of the squares.
    columns, rows = (((axis - axis.min()) / width + 1e-3).astype(np.int64) for axis in places.T[:2])
    square = rows * (columns.max() + 1) + columns
    return (np.cumsum(np.bincount(square) > 0) - 1)[square]


def _means(numbers: NDArray[np.int64], columns: Floats) -> Floats:
    return (
        np.column_stack([np.bincount(numbers, item) for item in columns.T])
        / np.bincount(numbers)[:, None]
    )


@dataclass(frozen=True)
class _Blocks:
    """A survey's means over squares, in combinations that no plane changes."""

    width: float
    parts: list[tuple[Component, Floats]]  # with the centres of their squares
    contrasts: Floats  # a row for each combination
    data: Floats
    noise: Floats  # their covariance

    def fields(self, sources: Floats) -> Floats:
        """Return a column for each source, scaled so that all together have unit energy."""
        fields = [_core.point_fields(core_kernel(own), sources, at) for own, at in self.parts]
        found = self.contrasts @ np.hstack(fields).T
        return found


def _average(survey: Survey) -> _Blocks:
    places, count = _table(survey.stations), len(survey.components)
    length = float(np.ptp(places[:, :2], axis=0).max())
    # Narrow and ragged surveys fill few squares, so theirs are made smaller.
    wanted, along = _BLOCKS / np.sqrt(count), np.sqrt(_BLOCKS / np.sqrt(count))
    sample = places[:: len(places) // 20_000 + 1]
    for _ in range(2):
        filled = _block_numbers(sample, 1.001 * length / along).max() + 1
        along = min(along * np.sqrt(wanted / filled), _MOST_BLOCKS_ALONG)
    width = 1.001 * length / round(along)
    parts, rows, data, variances = [], [], [], []
    for index, component in enumerate(survey.components):
        own = survey.component_index == index
        numbers = _block_numbers(places[own], width)
        columns = np.column_stack([places[own], survey.data[own], survey.errors[own] ** 2])
        means = _means(numbers, columns)
        offsets = (means[:, :2] - means[:, :2].mean(axis=0)) / length
        free = null_space(np.column_stack([np.ones(len(means)), offsets]).T, 1e-9)
        parts.append((component, means[:, :3]))
        rows.append(free.T / np.sqrt(means[:, 4].mean()))
        data.append(means[:, 3])
        variances.append(means[:, 4] / np.bincount(numbers))
    contrasts = block_diag(*rows)
    noise = (contrasts * np.concatenate(variances)) @ contrasts.T
    return _Blocks(width, parts, contrasts, contrasts @ np.concatenate(data), noise)


def _within(blocks: _Blocks, mesh: PrismMesh) -> list[Floats]:
    """Return the fields of levels of sources under the survey, and of each square alone."""
    centres = np.vstack([own for _, own in blocks.parts])
    top = min(mesh.upward[-1], centres[:, 2].min())
    levels = []
    for share in _LEVELS:
        # A square's mean sees a shallow source much as its centre sees a deeper one.
        depth = np.hypot(share * (top - mesh.upward[0]), _BLUR * blocks.width)
        places = _means(_block_numbers(centres, _STEP * depth), centres)
        levels.append(blocks.fields(places * (1, 1, 0) + (0, 0, top - depth)))
    return [*levels, blocks.contrasts]


def _covariances(blocks: _Blocks, inside: list[Floats], outside: list[Floats]) -> list[Floats]:
    """
    Find the variances of sources that make the data most probable, within the mesh and outside it.

    Those within each have their own, since bodies are few; those outside share one with their set.
    The updates are Wipf and Nagarajan's, "A new view of automatic relevance determination".
    """
    sets = [item / np.linalg.norm(item) for item in (*inside, *outside)]
    fields = np.hstack(sets) * np.linalg.norm(blocks.data) / np.sqrt(len(sets))
    owner = np.repeat(np.arange(len(sets)), [item.shape[1] for item in sets])
    is_inside = owner < len(inside)
    for number in range(_ROUNDS):
        lower = cholesky(blocks.noise + fields @ fields.T, lower=True)
        white = solve_triangular(lower, np.column_stack([blocks.data, fields]), lower=True)
        seen, expected = (white[:, 0] @ white[:, 1:]) ** 2, np.sum(white[:, 1:] ** 2, axis=0)
        gains = (np.bincount(owner, seen) / (np.bincount(owner, expected) + 1e-300))[owner]
        if number >= _SPARSE_FROM:
            gains = np.where(is_inside, np.sqrt(seen / (expected + 1e-300)), gains)
        fields *= np.sqrt(gains)
    own = fields[:, is_inside]
    return [blocks.noise + own @ own.T, blocks.noise + fields @ fields.T]


def choose_outside(survey: Survey, mesh: PrismMesh) -> Outside:
    """Free the smoothest fields of outside sources, as far as those within explain them worse."""
    if not np.ptp(survey.stations.region[:2]) + np.ptp(survey.stations.region[2:]):
        return NOTHING_OUTSIDE
    blocks = _average(survey)
    most = min(_MOST_MODES, blocks.data.size // 4)
    if most == 0 or not blocks.data.any():
        return NOTHING_OUTSIDE
    places = _surround(mesh, survey.stations)
    outside = [blocks.fields(item) for item in places]
    scales = np.concatenate([np.full(f.shape[1], 1 / np.linalg.norm(f)) for f in outside])
    fields = np.hstack(outside) * scales
    energies, shapes = eigh(fields @ fields.T)
    # With the roughest shape first, a Cholesky factor holds what each adds to all rougher ones.
    within, whole = (
        np.diag(cholesky(shapes.T @ item @ shapes)) ** 2
        for item in _covariances(blocks, _within(blocks, mesh), outside)
    )
    count = min(int(np.sum(whole > (1 + _LEAST_RATIO) * within)), most)
    global LAST
    LAST = (whole / within - 1)[::-1]
    modes = (shapes[:, ::-1][:, :count] / energies[::-1][:count]).T @ fields * scales
    return Outside(np.vstack(places), modes) if count else NOTHING_OUTSIDE
