"""Inversion for bodies that are each magnetized in their own direction."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import check_number
from ._defaults.focusing import focusing_settings, focusing_values
from ._defaults.prior import VECTOR_EXPONENTS, choose_prior
from ._fields import DIRECTIONS, angles_of, resolve_field
from ._fitting.inversion import Inversion
from ._fitting.inversion_docs import list_own_parameters_early
from ._fitting.reading import Reading
from ._geo.georeference import with_crs
from ._mesh import PrismMesh
from ._mesh.cells import Cells, Ground
from ._mesh.measures import Measures
from ._mesh.plausibility import warn_if_offset
from ._mesh.prior import Prior
from ._mesh.values import chosen_cells, label_cells
from ._mesh.vectors import as_vectors
from ._solving.problem import Problem, Settings
from ._solving.setup import BLOCK_VALUES_A_CELL
from ._survey.survey import Survey

# A smooth model of vectors needs less contrast than one of susceptibility.
_CEILING_OVER_SMOOTH = 1.9
# Of the largest amplitude over depth. Deep cells are thick and little known, and would otherwise
# outweigh the rest. The very strongest alone would mislead, since vectors fan out at edges.
_STRONG = 0.05


@list_own_parameters_early
@dataclass(kw_only=True, eq=False, repr=False)
class MagneticVectorInversion(Inversion):
    """
    Invert a magnetic survey for compact bodies, each magnetized in its own direction.

    Use it where remanence or self-demagnetization turns bodies away from the main field. It is the
    default solver of :class:`FocusingInversion`, with three components in each cell.

    ``field`` must be magnetic. ``bounds``, ``drillholes`` and ``model_`` refer to the amplitude, as
    the susceptibility that would induce it, so a lower bound can only be zero. The ``reference`` is
    magnetized along the main field, or along the field's ``magnetization``.

    Parameters
    ----------
    norm : float
        From 0, the most compact, to 2, which does not focus. Vectors need more focusing than
        susceptibility does.
    solver : None
        The papers' solvers do not apply.
    {shared_parameters}

    Attributes
    ----------
    magnetization_ : xarray.DataArray
        In A/m, with dims ``("component", "upward", "northing", "easting")``. The components are
        east, north and up.
    {shared_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> import verde as vd
    >>> import nitido as nt
    >>> stations = vd.grid_coordinates((0, 1000, 0, 1000), spacing=25, extra_coords=30)
    >>> block = nt.PrismMesh((400, 600, 400, 600), 200, [-200, -50])
    >>> remanent = nt.TotalField(50000, 60, 0, magnetization=(-40, 90))
    >>> anomaly = nt.Sensitivity(block, stations, remanent) @ [0.05]
    >>> vector = MagneticVectorInversion(field=nt.TotalField(50000, 60, 0), noise=1, topography=0)
    >>> np.round(vector.fit(stations, anomaly).direction(), -1)
    array([-40.,  90.])
    """

    norm: float = 0.5

    _values_a_cell = 3

    def direction(self, cells: ArrayLike | None = None) -> tuple[float, float]:
        """
        Find the direction of the total moment of some cells.

        Parameters
        ----------
        cells : array of bool, optional
            Such as ``(model_ > 0.01) & (model_.easting < 500)``. By default, the strong ones,
            whose amplitude over their depth is more than a twentieth of the largest. Choose one
            body's, if there are several.

        Returns
        -------
        inclination, declination : float
            In degrees, positive down and clockwise from the northing axis.
        """
        self._check_fitted()
        if cells is None:
            depths = self.data_["upward"].median() - self.model_["upward"]
            strength = self.model_ / np.maximum(depths, min(self.mesh_.spacing))
            cells = strength > _STRONG * strength.max()
        chosen, thickness = chosen_cells(cells, self.mesh_), np.diff(self.mesh_.upward)
        east, north, up = (
            float(np.nansum(part.data * chosen, axis=(1, 2)) @ thickness)
            for part in self.magnetization_
        )
        if east == north == up == 0:
            raise ValueError("These cells hold no magnetization, so it has no direction.")
        inclination, declination = angles_of((east, north, up))
        return float(inclination), float(declination)

    def _check_method(self) -> None:
        check_number(self.norm, "norm", 0, 2)
        resolve_field(self.field)[0].along_axes()

    def _working_values(self, cells: int, survey: Survey) -> float:
        # The other two components, and the bodies' directions.
        return focusing_values(cells, survey, self.max_iter) + (2 * BLOCK_VALUES_A_CELL + 3) * cells

    def _uses_default_solver(self) -> bool:
        return True

    def _holds_only_a_block(self) -> bool:
        return True

    def _prepare_cells(self, survey: Survey, mesh: PrismMesh, ground: Ground) -> Cells:
        cells = super()._prepare_cells(survey, mesh, ground)
        return as_vectors(cells, survey.components[0].direction, along_lines=survey.along_lines)

    def _prior(self, problem: Problem) -> Prior:
        return choose_prior(problem, self.depth_exponent, VECTOR_EXPONENTS)

    def _focusing_settings(self, problem: Problem) -> Settings:
        return focusing_settings(
            problem,
            self.norm,
            self._iterations(100),
            ceiling_over_smooth=_CEILING_OVER_SMOOTH,
            # Remanence can be many times what any susceptibility induces.
            plausible=np.inf,
            forgetting_budget=4,
        )

    def _solve(self, problem: Problem) -> None:
        problem.focus(self._prior(problem), self._focusing_settings(problem))

    def _keep_model(self, model: Any, reading: Reading, mesh: PrismMesh) -> None:
        amplitude = np.hypot(np.hypot(model[0], model[1]), model[2])
        model *= reading.survey.components[0].inducing
        super()._keep_model(amplitude, reading, mesh)
        labels = "magnetization", "magnetization", "A/m"
        labelled = label_cells(mesh, model, *labels, component=DIRECTIONS)
        # UBC's files hold the vectors in SI.
        main_field = reading.survey.components[0].main_field
        labelled.attrs["intensity"] = main_field and main_field.intensity
        self.magnetization_ = with_crs(labelled, reading.crs)

    def _warn_about_model(self, model: Measures, cells: Cells, *, confined: bool) -> None:
        super()._warn_about_model(model, cells, confined=confined)
        if self.base_level is None:
            first = self.data_[self.data_["component"] == 0]
            warn_if_offset(model, cells.mesh.upward, first["observed"].to_numpy())

    def _sources(self) -> Any:
        vectors = self.magnetization_.data if self._tiling else self.magnetization_.to_numpy()
        return vectors / resolve_field(self.field_)[0].inducing
