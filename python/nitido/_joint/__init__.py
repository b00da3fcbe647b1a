"""Inversion of several surveys for one geology."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._fitting.estimator import Fittable
from .._focusing import FocusingInversion
from .._machine.blas import serial_blas
from .._recording import keeps_warnings
from .._survey.geometry.stations import Coordinates
from .steps import JointSteps, for_each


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
        densest needs. Surveys of one property share any ``depth_exponent`` or ``correlation``
        that one of them gives; with ``rocks``, all do.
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
        JointSteps(self).fit(coordinates, data, weights)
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
        return self.fit(*JointSteps(self).points_of_grid(grid, upward, weights))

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
        given = for_each(len(self.inversions), coordinates=coordinates)
        return [item.predict(*own) for item, own in zip(self.inversions_, given, strict=True)]

    def __str__(self) -> str:
        if not hasattr(self, "inversions_"):
            return repr(self)
        lines = [f"JointInversion of {len(self.inversions_)} survey(s)"]
        if self.fractions_ is not None:
            lines[0] += f", for the rocks {', '.join(self.fractions_['rock'].to_numpy())}"
        return "\n".join(lines + list(map(str, self.inversions_)))

    def _keep(self, inversions: list[FocusingInversion], rocks: tuple[Any, Any]) -> None:
        self.inversions_, self.mesh_ = inversions, inversions[0].mesh_
        self.fractions_, self.rocks_ = rocks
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
        west, east, south, north = zip(*(item.region_ for item in inversions), strict=True)
        self.region_ = min(west), max(east), min(south), max(north)
