"""The parameters that every inversion takes, and what each kind of inversion must supply."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._advice import advice
from .._checks import check_count, check_number, is_auto
from .._defaults.focusing import focusing_settings
from .._defaults.prior import FOCUSING_EXPONENTS, choose_prior
from .._fields import Field
from .._machine.blas import serial_blas
from .._mesh import PrismMesh
from .._mesh.cells import Cells, Ground, prepare_cells
from .._mesh.prior import Correlation, Prior, check_correlation
from .._recording import keeps_warnings
from .._solving.precision import RANGE_OF_SINGLE_PRECISION
from .._solving.problem import Problem, Settings
from .._survey.geometry.stations import Coordinates
from .._survey.survey import Survey
from .inversion_docs import fill_shared_sections
from .on_cluster import fit_on_cluster
from .review import ReviewedModel
from .steps import Steps


@dataclass(kw_only=True, eq=False, repr=False)
class Inversion(ReviewedModel):
    """
    The base of the inversions; a subclass supplies ``_solve``, and any parameters of its own.

    The private methods here are what differs between kinds of inversion. Only :class:`Steps` calls
    them from outside.

    Defaults are attributes of the class, so a pickle that is older than a parameter gets its
    default. A ``default_factory`` would not give it one.
    """

    mesh: PrismMesh | None = None
    field: Field = "g_z"
    noise: float | str | tuple[float | str, ...] = "auto"
    relative_noise: float | tuple[float, ...] = 0
    robust: bool = False
    bounds: tuple[ArrayLike | None, ArrayLike | None] = (None, None)
    reference: ArrayLike | None = None
    depth_exponent: float | None = None
    correlation: Correlation | None = None
    drillholes: Any = None
    topography: Any = None
    base_level: str | None = "auto"
    tolerance: float | None = None
    solver: Any = None
    max_iter: int | None = None
    n_threads: int | None = None
    progressbar: bool = False
    random_state: Any = 0

    _solvers: ClassVar[tuple[type, ...]] = ()
    _values_a_cell: ClassVar[int] = 1

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__doc__ = cls.__doc__ and fill_shared_sections(cls.__doc__)

    def _check_method(self) -> None:
        """Check the subclass's own parameters."""
        raise NotImplementedError

    def _range_of_single_precision(self) -> float:
        """Return how many times its error a datum must be for the solver to need doubles."""
        return RANGE_OF_SINGLE_PRECISION if self.solver is None else 0

    def _working_values(self, cells: int, survey: Survey) -> float:
        """Estimate how many numbers the solver holds."""
        raise NotImplementedError

    def _solve(self, problem: Problem) -> None:
        """Find the change from the reference model, and have the problem keep it."""
        raise NotImplementedError

    def _prior(self, problem: Problem) -> Prior:
        """Choose the prior of the focusing loop."""
        exponent = self.depth_exponent if self._uses_default_solver() else None
        return choose_prior(problem, exponent, FOCUSING_EXPONENTS[problem.survey.decays_fast])

    def _focusing_settings(self, problem: Problem) -> Settings:
        """Choose the settings of that loop, with which any estimate of the noise begins."""
        return focusing_settings(problem, 1, self._iterations(100))

    def _uses_default_solver(self) -> bool:
        """Say whether ``_solve`` is one of those that stop at the noise and correlate cells."""
        return False

    def _holds_only_a_block(self) -> bool:
        """Say whether ``_solve`` is the focusing loop alone, so that wide cells save memory."""
        return False

    def _solver_prior(self, problem: Problem) -> Prior:
        """Return the prior that ``_solve`` uses, which for other solvers is not the trial's."""
        if self._uses_default_solver():
            return self._prior(problem)
        return Prior(self._exponent(problem.survey.published_exponent))

    @keeps_warnings
    @serial_blas()
    def fit(
        self, coordinates: Coordinates, data: Any, weights: Any = None, *, client: Any = None
    ) -> Self:
        """
        Find a model that fits the data to within their errors.

        Parameters
        ----------
        coordinates : tuple of arrays
            ``(easting, northing, upward)`` in metres, in any one shape, or an ``(n, 3)``
            array. ``upward`` may be one number. A table's ``attrs["crs"]`` goes to the model.
        data : array or tuple of arrays
            The anomaly, in the units of ``field``. NaN means no measurement.
        weights : array or tuple of arrays, optional
            Proportional to 1/σ². Zero means no measurement.
        client : dask.distributed.Client, optional
            Runs the fit as one task, on a worker that has the memory for it, and otherwise as a
            :class:`TiledInversion` would. ``model_`` is then a Dask array that stays on the
            cluster.

        Returns
        -------
        self
        """
        steps = Steps(self)
        reading = steps.read(coordinates, data, weights)
        mesh, terrain = steps.settle_mesh(reading)
        if client is None:
            steps.fit_on(reading, mesh, terrain)
        else:
            fit_on_cluster(steps, reading, mesh, terrain, client)
        return self

    @keeps_warnings
    def fit_grid(
        self, grid: Any, upward: ArrayLike | None = None, weights: Any = None, *, client: Any = None
    ) -> Self:
        """
        Fit a labelled grid.

        Parameters
        ----------
        grid : xarray.DataArray or tuple of them
            The anomaly, with coordinates in metres named ``easting`` and ``northing``, or ``x`` and
            ``y``, in any order. Blanks are NaN.
        upward : float or xarray.DataArray, optional
            The height of the measurements in metres, or a grid of them. By default, the grid's
            ``upward`` coordinate.
        weights : array or tuple of arrays, optional
            As for :meth:`fit`, on the grid's nodes.
        client : dask.distributed.Client, optional
            As for :meth:`fit`.

        Returns
        -------
        self
        """
        return self.fit(*Steps(self).points_of_grid(grid, upward, weights), client=client)

    def _check_parameters(self) -> None:
        if self.solver is not None and not isinstance(self.solver, self._solvers):
            choices = "".join(f", or nitido.solvers.{kind.__name__}()" for kind in self._solvers)
            raise ValueError(f"solver must be None{choices}, not {self.solver!r}.")
        if not isinstance(self.robust, bool | np.bool_):
            raise ValueError(f"robust must be True or False, not {self.robust!r}.")
        if self.max_iter is not None:
            check_count(self.max_iter, "max_iter")
        if self.depth_exponent is not None:
            check_number(self.depth_exponent, "depth_exponent", 0, 4)
        correlation = 0 if self.correlation is None else check_correlation(self.correlation)
        if correlation and not self._uses_default_solver():
            raise ValueError(
                advice(
                    "{correlation} and {fabric:a Fabric} need another {method:solver}{python:: "
                    "that of a FocusingInversion or TotalVariationInversion with solver=None}. "
                    "Leave them out."
                )
            )
        self._check_method()

    def _base_level(self) -> Any:
        """Return the argument, but for the papers' solvers, which know of nothing outside."""
        return None if self.solver is not None and is_auto(self.base_level) else self.base_level

    def _prepare_cells(self, survey: Survey, mesh: PrismMesh, ground: Ground) -> Cells:
        return prepare_cells(mesh, ground, self.bounds, self.reference, magnetic=survey.magnetic)

    def _exponent(self, default: float) -> float:
        return default if self.depth_exponent is None else float(self.depth_exponent)

    def _iterations(self, default: int) -> int:
        return default if self.max_iter is None else check_count(self.max_iter, "max_iter")
