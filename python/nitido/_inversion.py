"""What every inversion shares: input, mesh, errors, prediction and output."""

import textwrap
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import ConvergenceWarning

from ._cells import Cells, check_topography, lowest_layers, prepare_cells
from ._checks import Coordinates, Floats, check_coordinates, check_count, check_number, warn
from ._estimator import Estimator
from ._fields import Field, resolve_field
from ._grids import check_grid, node_positions, on_nodes
from ._mesh import PrismMesh, cell_values, check_mesh, label_model
from ._mesh_design import design_mesh
from ._operators import forward, plan_operator
from ._problem import Problem, misfit_goal
from ._resources import choose_threads, require_memory, serial_blas
from ._survey import Survey, prepare_survey

# Single precision rounds products to about a millionth of the largest datum.
_RANGE_OF_SINGLE_PRECISION = 2e4
# At this susceptibility a sphere's own field weakens its magnetization by a seventh.
_LARGEST_LINEAR_SUSCEPTIBILITY = 0.5
_LARGEST_DENSITY_CONTRAST = 10_000

SHARED_PARAMETERS = """\
    mesh : PrismMesh, optional
        By default, :meth:`PrismMesh.below` the stations. Cells that hold a station or
        lie above one are left out, and are NaN in the model.
    field : str or TotalField
        What was measured: ``"g_z"`` in mGal, or a total-field anomaly in nT.
    noise : float or "auto"
        A datum's standard deviation is
        ``(noise + relative_noise * abs(datum)) / sqrt(weight)``, in the data's units.
        ``"auto"`` estimates it from the roughness of the data.
    relative_noise : float
        The part of the error that grows with the datum, as a fraction.
    bounds : tuple
        The ``(lower, upper)`` limits of the model, in kg/m³ or SI. Each is a number, an
        array with a value for each cell, or None. Equal bounds fix a cell.
    reference : float or array, optional
        The model to start from and stay near, in kg/m³ or SI; zero by default. It is
        clipped to the bounds.
    depth_exponent : float, optional
        Cells are weighted by their depth to the minus this power; more puts sources
        deeper. By default it is chosen for the field and the method.
    topography : float, optional
        The height of flat ground in metres. Cells above it are left out.
    max_iter : int, optional
        The most iterations to take.
    n_threads : int, optional
        By default, every core. The result does not depend on it.
    progressbar : bool
        Whether to show progress.
    random_state : int, numpy.random.Generator or None
        Seeds the solvers that draw random numbers."""

SHARED_ATTRIBUTES = """\
    model_ : xarray.DataArray
        Density contrast in kg/m³ or susceptibility in SI, with dims
        ``("upward", "northing", "easting")``, all ascending.
    mesh_ : PrismMesh
        The mesh that was used.
    field_ : str or TotalField
        The field that was fitted, which :meth:`predict` computes.
    noise_ : float
        ``noise`` as given or estimated.
    misfit_ : float
        Chi-squared over the number of data, m.
    converged_ : bool
        Whether chi-squared is at most ``m + sqrt(2 m)``.
    history_ : pandas.DataFrame
        A row for each iteration: the regularization parameter ``alpha``, the ``misfit``
        and the running count of ``products`` with the sensitivity or its transpose.
    data_ : pandas.DataFrame
        A row for each measurement, sorted by position: its coordinates, and its
        ``observed`` value, ``predicted`` value and ``uncertainty``.
    region_ : tuple of float
        West, east, south and north of the stations, in metres."""


class Inversion(Estimator):
    """The base of the inversions; a subclass supplies ``_solve``."""

    mesh: PrismMesh | None
    field: Field
    noise: float | str
    relative_noise: float
    bounds: tuple[ArrayLike | None, ArrayLike | None]
    reference: ArrayLike | None
    depth_exponent: float | None
    topography: Any
    solver: Any
    max_iter: int | None
    n_threads: int | None
    progressbar: bool
    random_state: Any

    _solvers: ClassVar[tuple[type, ...]] = ()
    _default_precision: ClassVar[type] = np.float32

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__doc__:
            # Python 3.13 strips the indentation of docstrings.
            indent = "    " if "\n    Parameters" in cls.__doc__ else ""
            for name, text in (
                ("parameters", SHARED_PARAMETERS),
                ("attributes", SHARED_ATTRIBUTES),
            ):
                block = textwrap.indent(textwrap.dedent(text), indent).lstrip()
                cls.__doc__ = cls.__doc__.replace(f"{{shared_{name}}}", block)

    def _check_method(self) -> None:
        """Check the subclass's own parameters."""
        raise NotImplementedError

    def _working_values(self, cells: int, survey: Survey) -> float:
        """Estimate how many numbers the solver holds."""
        raise NotImplementedError

    def _solve(self, problem: Problem) -> NDArray[Any]:
        """Return the change from the reference model."""
        raise NotImplementedError

    def fit(self, coordinates: Coordinates, data: Any, weights: Any = None) -> Self:
        """
        Find a model that fits the data to within their errors.

        Parameters
        ----------
        coordinates : tuple of arrays
            ``(easting, northing, upward)`` in metres, in any one shape, or an ``(n, 3)``
            array. ``upward`` may be one number.
        data : array
            The anomaly, in the units of ``field``. NaN means no measurement.
        weights : array, optional
            Proportional to 1/σ². Zero means no measurement.

        Returns
        -------
        self
        """
        self._check_parameters()
        component = resolve_field(self.field)
        stations = check_coordinates(coordinates)
        stations.warn_if_degrees()
        survey = prepare_survey(stations, component, data, weights, self.noise, self.relative_noise)
        topography = check_topography(self.topography)
        if self.mesh is None:
            mesh = PrismMesh(*design_mesh(survey.stations, topography))
        else:
            mesh = check_mesh(self.mesh)
        cells = prepare_cells(
            mesh,
            survey.stations,
            topography,
            self.bounds,
            self.reference,
            magnetic=component.magnetic,
        )
        with serial_blas():
            problem = self._build_problem(survey, cells)
            with problem.progress_bar(visible=self.progressbar):
                change = self._solve(problem)
        misfit, history, table = (problem.misfit, problem.history(), problem.table(change))
        # The kernels make room for the model.
        del problem

        # Nothing is assigned until here, so a failed or interrupted fit keeps the last one.
        self.model_ = label_model(mesh, cells.complete(change, mesh), magnetic=component.magnetic)
        self.mesh_ = mesh
        self.field_ = self.field
        self.noise_ = survey.noise
        self.misfit_ = misfit
        self.converged_ = misfit <= misfit_goal(survey.data.size)
        self.history_ = history
        self.data_ = table
        self.region_ = stations.region
        self._warn_about_result(cells, magnetic=component.magnetic)
        return self

    def fit_grid(
        self, grid: xr.DataArray, upward: ArrayLike | None = None, weights: Any = None
    ) -> Self:
        """
        Fit a labelled grid.

        Parameters
        ----------
        grid : xarray.DataArray
            The anomaly, with coordinates in metres named ``easting`` and ``northing``,
            or ``x`` and ``y``, in any order. Blanks are NaN.
        upward : float, optional
            The height of the measurements in metres. By default, the grid's ``upward``
            coordinate.
        weights : array, optional
            As for :meth:`fit`, on the grid's nodes.

        Returns
        -------
        self
        """
        grid = check_grid(grid)
        if upward is None and "upward" not in grid.coords:
            raise ValueError(
                "The grid has no upward coordinate. Give its height in metres as upward."
            )
        heights = on_nodes(grid["upward"] if upward is None else upward, grid, "upward")
        scales = None if weights is None else on_nodes(weights, grid, "weights")
        return self.fit((*node_positions(grid), heights), grid.to_numpy(), scales)

    def predict(self, coordinates: Coordinates, cells: ArrayLike | None = None) -> Any:
        """
        Compute the field of the model.

        Parameters
        ----------
        coordinates : tuple of arrays
            ``(easting, northing, upward)`` in metres, anywhere above the sources.
        cells : array of bool, optional
            The cells to count, such as ``model_.upward < -400``; by default, all.

        Returns
        -------
        array
            In the units of ``field`` and the shape of the coordinates.
        """
        self._check_fitted()
        stations = check_coordinates(coordinates)
        model = cell_values(self.model_, self.mesh_, "model_")
        counted = ~np.isnan(model)
        if cells is not None:
            chosen = cell_values(cells, self.mesh_, "cells")
            if not np.isin(chosen, (0, 1)).all():
                raise ValueError(
                    "cells must be true or false for each cell, such as model_.upward < -400."
                )
            counted &= chosen.astype(bool)
        layers = int(np.flatnonzero(counted.any(axis=(1, 2))).max(initial=0)) + 1
        sources: Floats = np.where(counted[:layers], model[:layers], 0.0)
        field = forward(
            lowest_layers(self.mesh_, layers),
            sources,
            stations,
            resolve_field(self.field_),
            self.n_threads,
        )
        return field.reshape(stations.shape)

    def _check_parameters(self) -> None:
        if self.solver is not None and not isinstance(self.solver, self._solvers):
            choices = "".join(f", or nitido.solvers.{kind.__name__}()" for kind in self._solvers)
            raise ValueError(f"solver must be None{choices}, not {self.solver!r}.")
        if self.max_iter is not None:
            check_count(self.max_iter, "max_iter")
        if self.depth_exponent is not None:
            check_number(self.depth_exponent, "depth_exponent", 0, 4)
        self._check_method()

    def _exponent(self, default: float) -> float:
        return default if self.depth_exponent is None else float(self.depth_exponent)

    def _iterations(self, default: int) -> int:
        return default if self.max_iter is None else check_count(self.max_iter, "max_iter")

    def _build_problem(self, survey: Survey, cells: Cells) -> Problem:
        mesh, count = cells.mesh, survey.data.size
        plan = plan_operator(mesh, survey.stations, survey.component)
        demanding = np.abs(survey.data).max() > _RANGE_OF_SINGLE_PRECISION * survey.errors.min()
        dtype = np.dtype(
            np.float64 if demanding or self.solver is not None else self._default_precision
        )
        require_memory(
            plan.memory(dtype) + dtype.itemsize * self._working_values(mesh.size, survey),
            f"Inverting {count:,} data for {mesh.size:,} cells",
            "Use larger cells, fewer layers or a smaller region"
            + ("." if self.solver is None else ", a smaller subspace, or solver=None."),
        )
        threads = choose_threads(self.n_threads, mesh.size)
        return Problem(survey, cells, plan.build(dtype, threads), dtype, threads)

    def _remedies(self, cells: Cells) -> list[str]:
        remedies = [f"raise noise (errors {self.misfit_**0.5:.2g} times as large would fit)"]
        if len(self.history_) == self.max_iter:
            remedies.insert(0, "raise max_iter")
        if np.isfinite(cells.lower).any() or np.isfinite(cells.upper).any():
            remedies.append("widen the bounds")
        if hasattr(self.solver, "rank"):
            remedies.append("raise the solver's rank")
        return remedies

    def _warn_about_result(self, cells: Cells, *, magnetic: bool) -> None:
        if not self.converged_:
            warn(
                f"The fit stopped after {len(self.history_)} iterations at a misfit of "
                f"{self.misfit_:.4g}, where 1 is the noise level; model_ is the best one found. "
                f"To converge, {', '.join(self._remedies(cells))}, remove a regional field or "
                "enlarge the mesh.",
                ConvergenceWarning,
            )
        values = self.model_.to_numpy()
        peak = max(np.nanmax(values), -np.nanmin(values))
        if magnetic and peak > _LARGEST_LINEAR_SUSCEPTIBILITY:
            warn(
                f"The susceptibility reaches {peak:.2g} SI, which is unphysical for a linear "
                "model that neglects self-demagnetization. Set bounds, raise noise or "
                "remove a regional field; remanence can also cause this."
            )
        if not magnetic and peak > _LARGEST_DENSITY_CONTRAST:
            warn(
                f"The density contrast reaches {peak:,.0f} kg/m³, which is unphysical. Check "
                "the data's units, set bounds, raise noise or remove a regional field."
            )
