"""What drill holes teach an inversion, beyond the values of their own cells."""

from dataclasses import replace

import numpy as np

from .. import _core
from .._checks import Floats, warn
from .._fabric import Fabric
from .._mesh import layer_centres
from .._mesh.cells import Cells
from .._mesh.logs import Logs
from .._mesh.prior import Prior
from .._mesh.vectors import VectorCells
from .._solving.correlation import core_neighbours
from .._solving.problem import Problem
from .._survey.character import ramp
from .._survey.survey import Survey
from .focusing import LARGEST_SUBSPACE, subspace_size

# Logs reach further than the default correlation, which is set by what the survey resolves.
LENGTHENING = 2
# The change of the depth exponent for bodies that are e times as deep in the logs as in a model.
_SHIFT_OVER_DEPTH = 0.8
_LARGEST_SHIFTS = (-0.35, 0.3)
# Logs contradict a model if their cosine is below the first, or they are the second times as large.
_OPPOSITE = -0.5
_FAR_LARGER = 7
_LEAST_DEVIATION = 0.1
# Holes run mostly downward, so their logs need carrying mostly sideways.
_FLATTENING = 6


def _compare(problem: Problem, logs: Logs, logged: Floats, found: Floats) -> float:
    """Warn if the logs' changes contradict a model's; return how much deeper their bodies lie."""
    cells, layers = problem.cells, logs.cells[0]
    thickness = np.diff(cells.mesh.upward)[layers]
    heights = layer_centres(cells.mesh)[layers]
    observed_from = logs.pick(cells.observed_from, cells.mesh.shape)
    depths = np.maximum(observed_from - heights, thickness / 2)
    # The survey says less of deep cells.
    weights = thickness / depths / np.sum(thickness / depths)
    in_logs, in_model, in_errors = (
        np.sqrt(weights @ values**2) for values in (logged, found, logs.errors)
    )
    if min(in_logs, in_model) == 0:
        return 0
    is_opposite = weights @ (logged * found) < _OPPOSITE * in_logs * in_model
    if is_opposite and min(in_logs, in_model) > 2 * in_errors:
        _warn_of_contradiction("have the opposite sign to what the data imply there")
        return 0
    least = problem.character.least_contrast
    if in_logs > max(_FAR_LARGER * in_model, 3 * in_errors, least if np.isfinite(least) else 0):
        _warn_of_contradiction("are far larger than the data imply there")
        return 0
    # Barren holes, and holes outside the model's bodies, say nothing of depth.
    trust = ramp(min(in_logs / in_model, in_model / in_logs), 0.1, 0.3)
    trust *= ramp(in_logs / in_errors, 1, 2)
    logged_depth, found_depth = (
        np.average(np.log(depths), weights=thickness * values**2) for values in (logged, found)
    )
    return trust * float(logged_depth - found_depth)


def _warn_of_contradiction(how: str) -> None:
    warn(
        f"The drillholes contradict the survey: their values {how}, so a model can meet both only "
        "with false bodies around the holes. Check their units, sign and positions, and that they "
        "are contrasts with the host rock."
    )


def study_logs(
    problem: Problem, logs: Logs, prior: Prior, settings: _core.FocusingSettings
) -> Logs:
    """Set the logs beside a model that does not know them, and return them with its lessons."""
    if not isinstance(prior.correlation, Fabric):
        prior = replace(prior, correlation=prior.correlation / LENGTHENING)
    problem.try_out(prior, settings)
    model, reference = problem.model_in(logs), problem.reference_in(logs)
    problem.favour_last_bodies()
    if isinstance(problem.cells, VectorCells):
        # A log gives only the amplitude, so the model lends it a direction.
        directions = model + 0.01 * logs.errors * np.array(problem.cells.direction)[:, None]
        logs = replace(logs, directions=directions / np.linalg.norm(directions, axis=0))
        model, reference = (
            np.linalg.norm(item, axis=0, keepdims=True) for item in (model, reference)
        )
    deeper = _compare(problem, logs, logs.values - reference[0], (model - reference)[0])
    return replace(
        logs, exponent_shift=float(np.clip(_SHIFT_OVER_DEPTH * deeper, *_LARGEST_SHIFTS))
    )


def values_for_logs(cells: int, survey: Survey) -> float:
    """Estimate how many more numbers a fit holds if it has logs."""
    directions = LARGEST_SUBSPACE - subspace_size(survey, cells)
    return 3 * cells + 4 * directions * survey.data.size


def ease_logs(problem: Problem, *, shorten: bool) -> bool:
    """
    Prepare a retry without the first model's weights or the doubled correlation length.

    Both make a fit with logs slow near the noise. Returns whether the problem had either.
    """
    had_weights, problem.favoured_contrast = problem.favoured_contrast is not None, None
    if shorten and not isinstance(problem.correlation, Fabric):
        problem.correlation /= LENGTHENING
        return True
    return had_weights


def cells_around_logs(cells: Cells, logs: Logs, length: float) -> Cells:
    """
    Fix the cells of some logs, and let the reference fade from their values over a length.

    This is for the solvers that have no correlation to carry the logs outward.
    """
    shape, index = cells.mesh.shape, tuple(logs.cells)
    neighbours = core_neighbours(
        cells, Prior(0, Fabric(0, 0, length, length, length / _FLATTENING))
    )

    def spread(values: Floats) -> Floats:
        sparse = np.zeros(shape, dtype=np.float32)
        sparse[index] = values
        return _core.correlate(neighbours, sparse, 1).reshape(shape)

    weights = spread(np.ones(logs.values.size))
    change = spread(logs.values - logs.pick(cells.reference, shape))
    at_holes = np.quantile(weights[index], 0.1)
    change /= np.maximum(weights, at_holes)
    # As in kriging, the nearer a cell is to the logs, the less of its variance is left.
    scale = np.maximum(1 - weights / at_holes, _LEAST_DEVIATION).astype(np.float32) ** 2
    lower, upper = (np.broadcast_to(side, shape).copy() for side in (cells.lower, cells.upper))
    lower[index] = upper[index] = logs.values
    reference = np.clip(cells.reference + change, lower, upper)
    cells = replace(cells, lower=lower, upper=upper, reference=reference)
    return cells.with_variance_scale(scale)
