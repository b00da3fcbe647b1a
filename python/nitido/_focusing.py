"""Inversion for compact bodies."""

from dataclasses import dataclass
from typing import Any

from . import _core
from ._checks import check_number, seed_from
from ._defaults.focusing import focusing_settings, focusing_values
from ._fitting.inversion import Inversion
from ._fitting.inversion_docs import list_own_parameters_early
from ._solving.problem import Problem, Settings
from ._solving.published import run_published, subspace
from ._survey.survey import Survey
from .solvers import GKB, RSVD, SVD


@list_own_parameters_early
@dataclass(kw_only=True, eq=False, repr=False)
class FocusingInversion(Inversion):
    """
    Invert a gravity or magnetic survey for compact bodies with sharp edges.

    The default solver reweights the cells by the model found so far, and stops when the
    data are fitted to their noise. That is iterative regularization: the result is not
    the minimum of a fixed objective.

    Parameters
    ----------
    norm : float
        From 0, the most compact, to 2, which does not focus.
    solver : solvers.SVD, solvers.GKB, solvers.RSVD or None
        One of the papers' algorithms, or the fast default.
    {shared_parameters}

    Attributes
    ----------
    {shared_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> import verde as vd
    >>> stations = vd.grid_coordinates((0, 1000, 0, 1000), spacing=25, extra_coords=10)
    >>> squared_distance = (stations[0] - 600) ** 2 + (stations[1] - 400) ** 2 + 150**2
    >>> g_z = 2e6 / squared_distance**1.5
    >>> inversion = FocusingInversion(noise=0.005, topography=0).fit(stations, g_z)
    >>> inversion.converged_
    True
    >>> mass = inversion.model_.sum("upward")
    >>> float(mass.max("northing").idxmax()), float(mass.max("easting").idxmax())
    (600.0, 400.0)
    """

    norm: float = 1

    _solvers = (SVD, GKB, RSVD)

    def _check_method(self) -> None:
        check_number(self.norm, "norm", 0, 2)

    def _working_values(self, cells: int, survey: Survey) -> float:
        data = survey.data.size
        if self.solver is None:
            return focusing_values(cells, survey, self.max_iter)
        _, size = subspace(self.solver, survey)
        return 7 * cells + size * (data if isinstance(self.solver, GKB) else 2 * data + 4 * size)

    def _uses_default_solver(self) -> bool:
        return self.solver is None

    def _holds_only_a_block(self) -> bool:
        return self.solver is None

    def _focusing_settings(self, problem: Problem) -> Settings:
        return focusing_settings(problem, self.norm, self._iterations(100))

    def _solve(self, problem: Problem) -> None:
        if self.solver is None:
            problem.focus(self._prior(problem), self._focusing_settings(problem))
        else:
            self._solve_as_published(problem)

    def _solve_as_published(self, problem: Problem) -> None:
        survey, solver = problem.survey, self.solver
        _, size = subspace(solver, survey)
        loop: Any = _core.focus_by_svd
        options: tuple[int, ...] = ()
        if isinstance(solver, GKB):
            loop, options = _core.focus_by_gkb, (size,)
        elif isinstance(solver, RSVD):
            loop, options = (
                _core.focus_by_rsvd,
                (size, solver.power_iterations, seed_from(self.random_state)),
            )
        run_published(
            loop,
            problem,
            solver,
            options,
            norm=self.norm,
            exponent=self._solver_prior(problem).exponent,
            max_iterations=self._iterations(50),
            large_first_alpha=True,
        )
