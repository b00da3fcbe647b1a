"""The papers' advice on sizes, and their reweighted loop in the core."""

import math
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from .. import _core
from .._mesh.prior import Prior
from .._survey.survey import Survey
from ..solvers import GKB, RGSVD, RSVD, SVD
from .problem import Problem


def subspace(solver: SVD | GKB | RSVD | RGSVD, survey: Survey) -> tuple[int, int]:
    """Return the rank of a solver, and its size with oversampling."""
    count = survey.data.size
    if isinstance(solver, SVD):
        return count, count
    if isinstance(solver, GKB):
        rank = solver.rank or math.ceil(count / (8 if count < 50_000 else 20))
        extra = rank // 20 if solver.oversampling is None else solver.oversampling
    elif isinstance(solver, RSVD):
        for_gravity, for_magnetics = (8, 4) if solver.power_iterations else (6, 2)
        rank = solver.rank or math.ceil(
            count / (for_magnetics if survey.decays_fast else for_gravity)
        )
        extra = solver.oversampling
    else:
        rank, extra = solver.rank or math.ceil(count / 3), 0
    return int(min(rank, count)), int(min(rank + extra, count))


def run_published(
    loop: Callable[..., NDArray[Any]],
    problem: Problem,
    solver: SVD | GKB | RSVD | RGSVD,
    options: tuple[object, ...],
    *,
    norm: float,
    exponent: float,
    max_iterations: int,
    large_first_alpha: bool,
) -> None:
    """Run one of the core's published loops, in the papers' units."""
    survey, cells = problem.survey, problem.cells
    settings = _core.PublishedSettings(
        norm=float(norm),
        unit=1 if survey.magnetic else 1000,
        rank=subspace(solver, survey)[0],
        first_alpha=getattr(solver, "initial_alpha", None),
        first_alpha_factor=(cells.count / survey.data.size) ** 3.5 if large_first_alpha else None,
        max_iterations=max_iterations,
    )
    limits = problem.core_cells(cells.variances(Prior(exponent), unit=1))
    problem.keep(loop(problem.operator, limits, problem.data, settings, problem.record, *options))
    problem.keep_least_misfit()
