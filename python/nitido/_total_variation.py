"""Inversion for blocky models."""

from dataclasses import dataclass

from . import _core
from ._checks import check_number, seed_from
from ._defaults.flattening import choose_flattening
from ._defaults.focusing import focusing_settings, focusing_values
from ._defaults.prior import VARIATION_EXPONENTS, choose_prior, weight_of_negatives
from ._fitting.inversion import Inversion
from ._fitting.inversion_docs import list_own_parameters_early
from ._mesh.prior import Prior
from ._solving.correlation import core_neighbours
from ._solving.problem import Problem, Settings
from ._solving.published import run_published, subspace
from ._survey.survey import Survey
from .solvers import RGSVD, SVD


@list_own_parameters_early
@dataclass(kw_only=True, eq=False, repr=False)
class TotalVariationInversion(Inversion):
    """
    Invert a gravity or magnetic survey for blocks with flat interiors and sharp edges.

    The default solver starts from a focused model. It then lowers the sum of the model's gradient
    and its magnitude, while it keeps the data fitted. If no blocky model fits, it returns the
    focused one.

    Parameters
    ----------
    norm : float
        Of the gradient: 1 is total variation, and 0 is minimum gradient support.
    compactness : float
        The weight of the model's magnitude beside its gradient, in the default solver. Zero is
        total variation alone, which spreads sources out.
    solver : solvers.RGSVD, solvers.SVD or None
        The paper's algorithm, or the fast default.
    {shared_parameters}

    Attributes
    ----------
    {shared_attributes}
    """

    norm: float = 1
    compactness: float = 1

    _solvers = (RGSVD, SVD)

    def _check_method(self) -> None:
        check_number(self.norm, "norm", 0, 2)
        check_number(self.compactness, "compactness", 0)

    def _working_values(self, cells: int, survey: Survey) -> float:
        data = survey.data.size
        if isinstance(self.solver, SVD):
            return 3 * cells**2 + 3 * cells * data + 4 * data**2
        if isinstance(self.solver, RGSVD):
            rank, _ = subspace(self.solver, survey)
            return rank * (2 * cells + 3 * data + 5 * rank) + 14 * cells
        # The focusing that comes first holds more for each datum, some of which the heap keeps.
        return max(12 * cells + 50 * data, focusing_values(cells, survey, self.max_iter))

    def _uses_default_solver(self) -> bool:
        return self.solver is None

    def _prior(self, problem: Problem) -> Prior:
        return choose_prior(
            problem, self.depth_exponent, VARIATION_EXPONENTS[problem.survey.decays_fast]
        )

    def _focusing_settings(self, problem: Problem) -> Settings:
        return focusing_settings(problem, 1, self._iterations(150))

    def _solve(self, problem: Problem) -> None:
        cells = problem.cells
        if self.solver is not None:
            full = isinstance(self.solver, SVD)
            run_published(
                _core.flatten_by_gsvd if full else _core.flatten_by_rgsvd,
                problem,
                self.solver,
                () if full else (bool(self.solver.alternating), seed_from(self.random_state)),
                norm=self.norm,
                exponent=self._solver_prior(problem).exponent,
                max_iterations=self._iterations(200),
                large_first_alpha=False,
            )
            return
        prior = self._prior(problem)
        length, threshold, rounds, relaxation = choose_flattening(problem)
        settings = _core.VariationSettings(
            norm=float(self.norm),
            compactness=float(self.compactness),
            negative=weight_of_negatives(problem),
            length_over_depth=length,
            threshold_over_contrast=threshold,
            rounds=round(rounds),
            # A length far under a cell's would flatten nothing.
            least_length=min(cells.mesh.spacing) / 2,
            east_spacing=cells.mesh.spacing[1],
            north_spacing=cells.mesh.spacing[0],
            depths=cells.layer_depths().tolist(),
            even_layers=cells.layers_to_widen(prior),
            relaxation=relaxation,
        )
        change = _core.solve_total_variation(
            problem.operator,
            problem.whole_operator(),
            problem.core_cells(cells.variances(prior)),
            problem.core_cells(cells.variances(Prior(prior.exponent))),
            core_neighbours(cells, prior),
            problem.data,
            self._focusing_settings(problem),
            settings,
            problem.record,
        )
        problem.keep(change)
