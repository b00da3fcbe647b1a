"""Tikhonov inversion, for one level of data or several."""

from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from . import _core
from ._checks import Floats, check_number, seed_from, warn
from ._fitting.inversion import Inversion
from ._fitting.inversion_docs import list_own_parameters_early
from ._mesh import PrismMesh, cell_centres
from ._mesh.cells import Cells
from ._mesh.prior import Prior
from ._solving.problem import Problem
from ._survey.survey import Survey
from .solvers import SubspaceLSQR

# For each operator: whether it holds the identity, and the axes of its second differences.
_SMOOTHINGS = {"identity": (True, ()), "xyz": (False, (0, 1, 2)), "z": (True, (2,))}
_LARGEST_DEFAULT_SUBSPACE = 200
# Beyond this, rounding costs more steps than single precision saves time.
_RANGE_OF_SINGLE_PRECISION = 500


def _stencils(smoothing: str, mesh: PrismMesh) -> list[_core.Stencil]:
    has_identity, axes = _SMOOTHINGS[smoothing]
    stencils = [_core.Stencil(0, [[0, 1, 0]] * mesh.shape[2])] if has_identity else []
    centres = list(cell_centres(mesh).values())[::-1]
    for axis in axes:
        # These are (1, -2, 1) for equal cells, and zero on a straight line for any.
        gaps = np.diff(centres[axis])
        before = 2 * gaps[1:] / (gaps[1:] + gaps[:-1])
        weights = np.zeros((centres[axis].size, 3))
        weights[1:-1] = np.column_stack([before, np.full(before.size, -2), 2 - before])
        stencils.append(_core.Stencil(axis, weights.tolist()))
    return stencils


def _cosine_basis(mesh: PrismMesh, size: int) -> Floats:
    """Return the products of cosines that have the longest wavelengths, one in each row."""
    west, east, south, north = mesh.region
    extents = (np.ptp(mesh.upward), north - south, east - west)
    orders = np.indices([min(length, size) for length in mesh.shape]).reshape(3, -1)
    wavenumbers = np.linalg.norm(orders.T / extents, axis=1)
    chosen = orders[:, np.argsort(wavenumbers, kind="stable")[:size]]
    cosines = [
        np.cos(np.pi * np.outer(order, np.arange(length) + 0.5) / length)
        for order, length in zip(chosen, mesh.shape, strict=True)
    ]
    return np.einsum("ik,ij,il->ikjl", *cosines).reshape(chosen.shape[1], -1)


def _singular_basis(problem: Problem, size: int, seed: int) -> Floats:
    """Return rows that span the leading right singular vectors for the lowest level."""
    lowest = problem.survey.lowest_level()
    if size >= lowest.sum():
        # All of them together span the level's own rows.
        rows = np.arange(lowest.size)
        return np.array([problem.operator.adjoint(rows == row) for row in rows[lowest]])
    level = _core.Weighted64(
        problem.operator, lowest, np.empty(0), np.empty(0), np.empty((0, lowest.size))
    )
    return _core.randomized_svd(level, size + 10, 0, seed)[2][:size]


@list_own_parameters_early
@dataclass(kw_only=True, eq=False, repr=False)
class SmoothInversion(Inversion):
    """
    Invert a gravity or magnetic survey for a smooth model.

    It minimizes chi-squared plus ``damping**2`` times the squared norm of a smoothing operator
    applied to the model less its reference (Andersen, Fedi, Hansen, Paoletti and Rapolla,
    "Computational properties of algorithms for multi-level inversion of 3-D potential fields").
    Data on several levels resolve depth by themselves, so they get no depth weighting by default.

    Parameters
    ----------
    smoothing : {"z", "xyz", "identity"}
        What is kept small: the model and its vertical second differences; its second differences
        along all three axes; or the model alone. Differences are between cells, not per metre.
    damping : float, optional
        λ, in the inverse units of the model. By default it is sought so that chi-squared equals the
        number of data; ``history_["alpha"]`` holds each value that was tried.
    solver : solvers.SubspaceLSQR or None
        The report's algorithm, or the fast default.
    {shared_parameters}

    Attributes
    ----------
    {shared_attributes}
    """

    smoothing: str = "z"
    damping: float | None = None

    _solvers = (SubspaceLSQR,)

    def _check_method(self) -> None:
        if not isinstance(self.smoothing, str) or self.smoothing not in _SMOOTHINGS:
            raise ValueError(f"smoothing must be 'z', 'xyz' or 'identity', not {self.smoothing!r}.")
        if self.damping is not None:
            check_number(self.damping, "damping", positive=True)

    def _uses_lsqr(self) -> bool:
        return self.solver is not None or self.smoothing == "xyz"

    def _range_of_single_precision(self) -> float:
        # A given damping may make the problem as ill-conditioned as any data could.
        return 0 if self._uses_lsqr() or self.damping is not None else _RANGE_OF_SINGLE_PRECISION

    def _subspace_size(self, survey: Survey) -> int:
        if self.solver is None or self.solver.basis is None:
            return 0
        return int(self.solver.size or min(survey.lowest_level().sum(), _LARGEST_DEFAULT_SUBSPACE))

    def _reaches_the_sides(self) -> bool:
        return self.smoothing == "xyz"

    def _working_values(self, cells: int, survey: Survey) -> float:
        has_identity, axes = _SMOOTHINGS[self.smoothing]
        if not self._uses_lsqr():
            # Under terrain, each column has its own three bands of the smoothing.
            is_flat = self.topography is None or np.isscalar(self.topography)
            return (5 if is_flat else 8) * cells + 30 * survey.data.size
        size = min(self._subspace_size(survey), cells)
        return (14 + 4 * (has_identity + len(axes))) * cells + size * (
            6 * cells + 2 * survey.data.size
        )

    def _subspace(self, problem: Problem) -> Floats:
        mesh = problem.cells.mesh
        size = min(self._subspace_size(problem.survey), mesh.size)
        if size == 0:
            return np.empty((0, mesh.size))
        if self.solver.basis == "dct":
            return _cosine_basis(mesh, size)
        return _singular_basis(problem, size, seed_from(self.random_state))

    def _solver_prior(self, problem: Problem) -> Prior:
        survey = problem.survey
        return Prior(self._exponent(0 if survey.has_levels() else survey.default_exponent))

    def _solve(self, problem: Problem) -> None:
        cells = problem.cells
        system = (
            problem.operator,
            problem.core_cells(cells.variances(self._solver_prior(problem))),
            problem.data,
            _stencils(self.smoothing, cells.mesh),
        )
        damping = None if self.damping is None else float(self.damping)
        iterations = self._iterations(40)

        def record(reached: float, chi_squared: list[float]) -> None:
            problem.record(reached, chi_squared)
            if damping is not None and reached != damping:
                warn(
                    f"damping={damping:.3g} is too small to solve for, so the model is that of "
                    f"damping={reached:.3g}. Raise it, or let it be sought with damping=None.",
                    ConvergenceWarning,
                )

        if self._uses_lsqr():
            settings = _core.TikhonovSettings(
                damping=damping, preconditioned=self.solver is None, max_iterations=iterations
            )
            change = _core.solve_tikhonov(
                *system, self._subspace(problem), settings, problem.record
            )
        else:
            change = _core.solve_dual_tikhonov(*system, damping, iterations, record)
        problem.keep(change)

    def _remedies(self, cells: Cells) -> list[str]:
        return ["lower damping"] * (self.damping is not None) + super()._remedies(cells)
