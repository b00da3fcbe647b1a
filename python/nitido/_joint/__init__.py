"""Inversion of several surveys for one geology."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning

from .._checks import warn
from .._fields import resolve_field
from .._fitting.estimator import Fittable
from .._fitting.reading import Reading, check_together, points_of_grid, settle_mesh
from .._fitting.robust import Attempt, fit_robustly
from .._focusing import FocusingInversion
from .._geo.georeference import with_crs
from .._machine.blas import serial_blas
from .._mesh import PrismMesh
from .._mesh.logs import Logs
from .._mesh.rocks import Rocks, check_rocks
from .._recording import keeps_warnings
from .._solving.problem import Problem, Watcher
from .._survey.geometry.stations import Coordinates
from .._survey.survey import Survey
from .parts import Part, open_problems, prepare_parts, require_joint_memory
from .together import solve_for_rocks, solve_for_structure


@dataclass(eq=False, repr=False)
class JointInversion(Fittable, BaseEstimator):
    """
    Invert several surveys, usually of gravity and magnetics, for one geology on one mesh.

    Each survey is fitted to its own noise, so there is no weight to tune. With ``rocks``, it finds
    each rock's fraction of each cell, which is where most of the gain lies. Without, density and
    susceptibility are only drawn towards the same bodies.

    Parameters
    ----------
    inversions : list of FocusingInversion
        One for each survey, with its ``field``, noise and anything else that is known. They are
        copied, not changed. A ``mesh`` of any of them serves all, and so does the first
        ``topography``. By default the mesh lies below all the surveys, with the cells that the
        densest needs.
    rocks : dict, optional
        For each rock's name, its contrast with the host as each inversion in turn sees it: density
        in kg/m³, or susceptibility in SI. An inversion's ``reference`` is then the host, and its
        ``bounds`` keep a rock out of the cells where it would break them.

    Attributes
    ----------
    inversions_ : list of FocusingInversion
        Fitted copies, each with its ``model_``, ``data_`` and ``predict``.
    fractions_ : xarray.DataArray or None
        With dims ``("rock", "upward", "northing", "easting")``. The rest of a cell is host.
    rocks_ : xarray.DataArray or None
        The most abundant in each cell: 0 for the host, then 1, 2, ... in the order given. Like a
        model, it is NaN in the air.
    mesh_ : PrismMesh
        The mesh that was used.
    misfit_ : tuple of float
        Each survey's chi-squared over its number of data.
    converged_ : bool
        Whether every survey is fitted to its noise.
    history_ : pandas.DataFrame
        As an inversion's, with the largest ``misfit`` and the sum of the surveys' ``products``.
    region_ : tuple of float
        West, east, south and north of all the stations, in metres.
    warnings_ : tuple of str
        Every warning of the fit.

    Examples
    --------
    >>> import verde as vd
    >>> import nitido as nt
    >>> stations = vd.grid_coordinates((0, 1000, 0, 1000), spacing=40, extra_coords=20)
    >>> block = nt.PrismMesh((400, 640, 400, 640), 240, [-250, -50])
    >>> field = nt.TotalField(50000, 70, 0)
    >>> gravity = nt.Sensitivity(block, stations) @ [-400]
    >>> magnetic = nt.Sensitivity(block, stations, field) @ [0.02]
    >>> joint = JointInversion(
    ...     [
    ...         nt.FocusingInversion(noise=0.005, topography=0),
    ...         nt.FocusingInversion(field=field, noise=1),
    ...     ],
    ...     rocks={"kimberlite": (-400, 0.02), "gabbro": (200, 0.01)},
    ... ).fit([stations, stations], [gravity, magnetic])
    >>> int(joint.rocks_.sel(upward=-150, northing=520, easting=520, method="nearest"))
    1
    """

    inversions: Sequence[FocusingInversion]
    rocks: Mapping[str, ArrayLike] | None = None

    @keeps_warnings
    @serial_blas()
    def fit(
        self, coordinates: Sequence[Coordinates], data: Sequence[Any], weights: Any = None
    ) -> Self:
        """
        Find a geology that fits every survey to within its errors.

        Parameters
        ----------
        coordinates, data : list
            For each inversion, what its own ``fit`` takes. The stations may differ.
        weights : list, optional
            Likewise; any may be None.

        Returns
        -------
        self
        """
        return self._fit(coordinates, data, weights)

    def _fit(
        self,
        coordinates: Sequence[Coordinates],
        data: Sequence[Any],
        weights: Any,
        *,
        watch: Watcher = lambda *_: None,
    ) -> Self:
        inversions, rocks = self._copies(), self._rocks()
        given = self._for_each(coordinates=coordinates, data=data, weights=weights)
        readings = check_together(
            [item._read(*own) for item, own in zip(inversions, given, strict=True)]
        )
        mesh, terrain = settle_mesh(readings, _shared(inversions, "mesh"))
        count = len(rocks.names) if rocks else len(inversions)
        require_joint_memory(mesh, count, len(inversions))
        parts = prepare_parts(inversions, readings, mesh, terrain)
        fractions = None

        def attempt(surveys: list[Survey]) -> list[Attempt]:
            nonlocal fractions
            problems = open_problems(parts, surveys, mesh)
            logs = [part.logs for part in parts]
            fractions = self._solve_problems(problems, logs, rocks)
            watch(problems, logs)
            return [
                part.inversion._conclude(problem, part.logs, mesh)
                for part, problem in zip(parts, problems, strict=True)
            ]

        for part, result in zip(parts, fit_robustly(readings, attempt), strict=True):
            part.inversion._keep(result, part.reading, mesh)
        self._keep(inversions, readings, mesh)
        self.fractions_ = self.rocks_ = None
        if rocks is not None:
            labelled = rocks.label(fractions, parts[0].cells, mesh)
            self.fractions_, self.rocks_ = (with_crs(item, readings[0].crs) for item in labelled)
        self._warn_about_results(parts)
        return self

    @keeps_warnings
    def fit_grid(self, grid: Sequence[Any], upward: Any = None, weights: Any = None) -> Self:
        """
        Fit labelled grids.

        Parameters
        ----------
        grid : list
            For each inversion, what its own ``fit_grid`` takes.
        upward, weights : list, optional
            Likewise; any may be None.

        Returns
        -------
        self
        """
        return self.fit(*self._points_of_grid(grid, upward, weights))

    def predict(self, coordinates: Sequence[Coordinates]) -> list[Any]:
        """
        Compute each survey's field.

        Parameters
        ----------
        coordinates : list
            For each inversion, ``(easting, northing, upward)`` in metres.

        Returns
        -------
        list
            What each of ``inversions_`` predicts.
        """
        self._check_fitted()
        given = self._for_each(coordinates=coordinates)
        return [item.predict(*own) for item, own in zip(self.inversions_, given, strict=True)]

    def __str__(self) -> str:
        if not hasattr(self, "inversions_"):
            return repr(self)
        lines = [f"JointInversion of {len(self.inversions_)} survey(s)"]
        if self.fractions_ is not None:
            lines[0] += f", for the rocks {', '.join(self.fractions_['rock'].to_numpy())}"
        return "\n".join(lines + list(map(str, self.inversions_)))

    def _copies(self) -> list[FocusingInversion]:
        given = self.inversions
        if not isinstance(given, list | tuple) or not given:
            raise ValueError(f"inversions must be a list of FocusingInversion, not {given!r}.")
        for item in given:
            if not isinstance(item, FocusingInversion) or item.solver is not None:
                raise ValueError(
                    f"inversions must each be a FocusingInversion with solver=None, not {item!r}."
                )
        return [clone(item) for item in given]

    def _points_of_grid(self, grid: Any, upward: Any, weights: Any) -> tuple[Any, ...]:
        fields = [item.field for item in self._copies()]
        given = self._for_each(grid=grid, upward=upward, weights=weights)
        points = [points_of_grid(field, *own) for own, field in zip(given, fields, strict=True)]
        return tuple(map(list, zip(*points, strict=True)))

    def _rocks(self) -> Rocks | None:
        return check_rocks(self.rocks, [_is_magnetic(item) for item in self.inversions])

    def _solve_problems(
        self, problems: list[Problem], logs: list[Logs | None], rocks: Rocks | None
    ) -> NDArray[Any] | None:
        """Have each problem keep its change, and return the rocks' fractions."""
        inversions = list(self.inversions)
        norm = _shared(inversions, "norm")
        iterations = min((item._iterations(0) for item in inversions if item.max_iter), default=200)
        with contextlib.ExitStack() as bars:
            for inversion, problem, own in zip(inversions, problems, logs, strict=True):
                problem.add_logs(own)
                bars.enter_context(problem.progress_bar(visible=inversion.progressbar))
            if rocks is None:
                priors = [
                    item._prior(problem) for item, problem in zip(inversions, problems, strict=True)
                ]
                solve_for_structure(problems, priors, norm, iterations)
                return None
            stated = _shared(inversions, "depth_exponent"), _shared(inversions, "correlation")
            return solve_for_rocks(problems, rocks, *stated, norm, iterations)

    def _for_each(self, **arguments: Any) -> list[tuple[Any, ...]]:
        """Return each inversion's own arguments."""
        count, lists = len(self.inversions), []
        for name, value in arguments.items():
            if value is not None and not (isinstance(value, list | tuple) and len(value) == count):
                raise ValueError(
                    f"{name} must be a list with an item for each of the {count} inversion(s), in "
                    "their order, even where two are the same."
                )
            lists.append([None] * count if value is None else value)
        return list(zip(*lists, strict=True))

    def _keep(
        self, inversions: list[FocusingInversion], readings: list[Reading], mesh: PrismMesh
    ) -> None:
        self.inversions_, self.mesh_ = inversions, mesh
        self.misfit_ = tuple(item.misfit_ for item in inversions)
        self.converged_ = all(item.converged_ for item in inversions)
        # Properties that share only their structure take different numbers of iterations.
        histories = pd.concat([item.history_ for item in inversions], axis=1).ffill()
        self.history_ = pd.DataFrame(
            {
                "alpha": histories[["alpha"]].iloc[:, 0],
                "misfit": histories[["misfit"]].max(axis=1),
                "products": histories[["products"]].sum(axis=1).astype(np.int64),
            }
        )
        west, east, south, north = zip(*(item.region for item in readings), strict=True)
        self.region_ = min(west), max(east), min(south), max(north)

    def _warn_about_results(self, parts: list[Part]) -> None:
        if self.converged_ or self.rocks is None:
            for part in parts:
                part.inversion._warn_about_results(part.cells, confined=self.rocks is not None)
            return
        misfits = " and ".join(
            f"{item.misfit_:.4g} ({resolve_field(item.field_)[0].name})"
            for item in self.inversions_
        )
        remedies = ["check their contrasts and signs", "add a rock", "raise noise"]
        if any(len(self.history_) == item.max_iter for item in self.inversions_):
            remedies.insert(0, "raise max_iter")
        warn(
            f"These rocks cannot explain the data: the fit stopped at a misfit of {misfits}, where "
            f"1 is the noise level. The models are the best found. To converge, "
            f"{', or '.join(remedies)}."
            + " Remanence can also cause this."
            * any(map(_is_magnetic, self.inversions_)),
            ConvergenceWarning,
        )


def _is_magnetic(inversion: FocusingInversion) -> bool:
    return resolve_field(inversion.field)[0].magnetic


def _shared(inversions: list[FocusingInversion], name: str) -> Any:
    """Return a parameter that is one for all the surveys, if any inversion gives it."""
    default = getattr(FocusingInversion, name)
    given = {getattr(item, name) for item in inversions} - {default}
    if len(given) > 1:
        raise ValueError(f"The inversions differ in {name}, which they must share. Give it once.")
    return given.pop() if given else default
