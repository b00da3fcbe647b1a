"""Inversion for compact bodies."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._checks import check_number
from ._fields import Field
from ._inversion import Inversion
from ._mesh import PrismMesh
from ._problem import Problem

# Few rocks are more magnetic than this, so focusing does not favour larger values.
_PLAUSIBLE_SUSCEPTIBILITY = 0.1
# The default solver's depth exponent and ceiling; docs/methods.md gives the reasons. Magnetic
# fields decay as gravity gradients do.
_FOR_ACCELERATIONS = (0.6, 2.0)
_FOR_GRADIENTS = (1.1, 0.6)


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
    solver : None
        The fast default.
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

    def __init__(
        self,
        *,
        mesh: PrismMesh | None = None,
        field: Field = "g_z",
        norm: float = 1,
        noise: float | str = "auto",
        relative_noise: float = 0,
        bounds: tuple[ArrayLike | None, ArrayLike | None] = (None, None),
        reference: ArrayLike | None = None,
        depth_exponent: float | None = None,
        topography: Any = None,
        solver: Any = None,
        max_iter: int | None = None,
        n_threads: int | None = None,
        progressbar: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.mesh = mesh
        self.field = field
        self.norm = norm
        self.noise = noise
        self.relative_noise = relative_noise
        self.bounds = bounds
        self.reference = reference
        self.depth_exponent = depth_exponent
        self.topography = topography
        self.solver = solver
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.progressbar = progressbar
        self.random_state = random_state

    def _check_method(self) -> None:
        check_number(self.norm, "norm", 0, 2)

    def _working_values(self, cells: int, data: int) -> float:
        return 4 * cells + 70 * data

    def _solve(self, problem: Problem) -> NDArray[Any]:
        cells, component = problem.cells, problem.survey.component
        exponent, ceiling = _FOR_GRADIENTS if any(component.tensor) else _FOR_ACCELERATIONS
        settings = _core.FocusingSettings(
            norm=float(self.norm),
            ceiling_over_smooth=ceiling,
            plausible=_PLAUSIBLE_SUSCEPTIBILITY if component.magnetic else np.inf,
            max_iterations=self._iterations(100),
            threads=problem.threads,
        )
        limits = problem.core_cells(cells.prior(self._exponent(exponent)))
        return _core.solve_focusing(
            problem.operator, limits, problem.data, settings, problem.record
        )
