"""Sources beside and below a mesh, and how many of their fields' shapes the data call for."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, eigh, solve_triangular

from .._checks import Floats
from .._machine.threads import using_threads
from .._mesh import PrismMesh
from .._mesh.extent import reach_of
from .._solving.problem import Problem
from .._solving.regional import NOTHING_OUTSIDE, Outside
from .._survey.geometry.stations import Stations
from .._survey.survey import Survey
from .squares import Squares, means_over_squares

# In units of the survey's reach. Nearer sources give fields that steepen at the survey's edges, and
# cells then form a rim to cancel them.
_MARGIN = 1
_DEPTHS_BESIDE = (0.5, 1.2)
_DEPTHS_BELOW = (1.5, 3)
# Sources lie this share of their distance from the stations apart.
_SPACING = 0.6
# The sources that stand for the cells, in shares of the mesh's depth.
_DEPTHS_WITHIN = (0.6, 0.3, 0.1)
# Sources within share a variance with their level for the first rounds, and then have their own.
_ROUNDS, _SHARED_ROUNDS = 10, 4
# Modes are freed up to the last to which the outside gives this many times the inside's variance.
_LEAST_RATIO = 22
# With the plane, these make as many terms as a cubic has. More take too much from the bodies.
_MOST_MODES = 7


def _at_height(places: NDArray[np.complex128], height: float) -> Floats:
    return np.column_stack([places.real, places.imag, np.full(places.size, height)])


def _spread(start: complex, end: complex, step: float) -> NDArray[np.complex128]:
    count = max(round(abs(end - start) / step), 1)
    return np.asarray(start + (end - start) * (np.arange(count) + 0.5) / count, np.complex128)


def _surround(mesh: PrismMesh, stations: Stations) -> tuple[Floats, Floats]:
    """Place sources on rings around the mesh and its survey, and on sheets below them."""
    west, south = np.minimum(mesh.region, stations.region)[::2]
    east, north = np.maximum(mesh.region, stations.region)[1::2]
    top = min(mesh.upward[-1], float(stations.upward.min()))
    reach = max(reach_of(stations), top - mesh.upward[0], max(east - west, north - south) / 10)
    margin = _MARGIN * reach
    across = np.array([west - margin, east + margin])[[0, 1, 1, 0, 0]]
    corners = across + 1j * np.array([south - margin, north + margin])[[0, 0, 1, 1, 0]]
    beside = [
        _at_height(_spread(start, end, _SPACING * np.hypot(margin, depth)), top - depth)
        for depth in reach * np.array(_DEPTHS_BESIDE)
        for start, end in pairwise(corners)
    ]
    below = []
    for depth in reach * np.array(_DEPTHS_BELOW):
        columns = _spread(west - depth, east + depth, _SPACING * depth)
        rows = _spread(south - depth, north + depth, _SPACING * depth)
        below.append(_at_height(np.add.outer(1j * rows, columns).ravel(), top - depth))
    return np.vstack(beside), np.vstack(below)


def _within(squares: Squares, mesh: PrismMesh) -> list[Floats]:
    """Return the fields of levels of sources under the survey, and of each square alone."""
    centres = np.vstack([own for _, own in squares.parts])
    top, levels = min(mesh.upward[-1], centres[:, 2].min()), []
    for share in _DEPTHS_WITHIN:
        # A square's mean sees a shallow source much as its centre sees a deeper one.
        depth = np.hypot(share * (top - mesh.upward[0]), 0.4 * squares.width)
        places = means_over_squares(centres, depth / 2)[0]
        places[:, 2] = top - depth
        levels.append(squares.fields(places))
    return [*levels, squares.contrasts]


def _scale_of(fields: Floats) -> float:
    return 1 / (float(np.linalg.norm(fields)) or 1)


def _covariances(squares: Squares, within: list[Floats], outside: list[Floats]) -> list[Floats]:
    """
    Return the data's most probable covariance without the outside sources, and with them.

    Sources within each have their own variance, since bodies are few; those outside share one with
    their set. The variances are found as in sparse Bayesian learning.
    """
    sets, size = [*within, *outside], np.linalg.norm(squares.data)
    fields = np.hstack([item * _scale_of(item) for item in sets]) * size / np.sqrt(len(sets))
    owner = np.repeat(np.arange(len(sets)), [item.shape[1] for item in sets])
    is_within = owner < len(within)
    # The floor keeps the covariance of nearly exact data positive definite.
    noise = squares.noise + (1e-6 * size) ** 2 * np.eye(squares.data.size)
    for number in range(_ROUNDS):
        lower = cholesky(noise + fields @ fields.T, lower=True)
        white = solve_triangular(lower, np.column_stack([squares.data, fields]), lower=True)
        seen = (white[:, 0] @ white[:, 1:]) ** 2
        expected = np.sum(white[:, 1:] ** 2, axis=0) + 1e-300
        gains = (np.bincount(owner, seen) / np.bincount(owner, expected))[owner]
        if number >= _SHARED_ROUNDS:
            gains = np.where(is_within, np.sqrt(seen / expected), gains)
        fields *= np.sqrt(gains)
    own = fields[:, is_within]
    return [noise + own @ own.T, noise + fields @ fields.T]


def choose_outside(survey: Survey, mesh: PrismMesh) -> Outside:
    """Free the smoothest fields of outside sources, as far as the mesh would explain them worse."""
    if not np.diff(survey.stations.region)[::2].any():
        return NOTHING_OUTSIDE
    squares = Squares.of(survey)
    most = min(_MOST_MODES, squares.data.size // 4)
    if most == 0 or not squares.data.any():
        return NOTHING_OUTSIDE
    places = _surround(mesh, survey.stations)
    outside = [squares.fields(item) for item in places]
    scales = np.concatenate([np.full(item.shape[1], _scale_of(item)) for item in outside])
    fields = np.hstack(outside) * scales
    energies, shapes = eigh(fields @ fields.T)
    # With the roughest shape first, a Cholesky factor holds what each adds to all rougher ones.
    within, whole = (
        np.diag(cholesky(shapes.T @ item @ shapes)) ** 2
        for item in _covariances(squares, _within(squares, mesh), outside)
    )
    is_needed = (whole - within > _LEAST_RATIO * within)[::-1][:most]
    count = int(np.flatnonzero(is_needed).max(initial=-1)) + 1
    if count == 0:
        return NOTHING_OUTSIDE
    modes = (shapes[:, -count:] / energies[-count:]).T @ fields * scales
    return Outside(np.vstack(places), modes)


def allow_for_reference(problem: Problem) -> None:
    """Choose the sources outside the mesh again, from what the reference model leaves."""
    if problem.reference_field.any():
        left = replace(problem.survey, data=problem.survey.data - problem.reference_field)
        with using_threads(problem.threads):
            outside = choose_outside(left, problem.cells.mesh)
            problem.reweigh(problem.condensed, problem.cells, outside)
