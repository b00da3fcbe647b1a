"""What a fitted inversion holds, and the fields that it predicts."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._defaults.phrases import span_of
from .._fields import Field, resolve_field
from .._geo.georeference import with_crs
from .._mesh import PrismMesh
from .._mesh.values import cell_values, chosen_cells, label_model
from .._solving.operators import DEFAULT_TOLERANCE
from .._solving.precision import choose_tolerance
from .._solving.regional import Regional
from .._solving.sensors import Sensors
from .._survey.geometry.stations import Coordinates, Stations, check_coordinates
from .._survey.planes import Planes
from .._tiled.layout import tiles_from
from .._tiled.model import TiledModel
from .estimator import Estimator, as_tuple, one_or_tuple
from .reading import Reading
from .robust import Attempt

# Results that older pickles and files lack, with the values that were true of their fits.
LATER_RESULTS: dict[str, Any] = {
    "correlation_": 0.0,
    "drillholes_": None,
    "warnings_": None,
    "withheld_error_": None,
    "_outside": None,
    "_tiling": None,
}


class FittedModel(Estimator):
    """The results of an inversion, and the methods that need only those."""

    field: Field
    tolerance: float | None
    n_threads: int | None

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = super().__getstate__()
        # A pickle must outlast the workers or the temporary file that hold a model's tiles.
        lazy = state.keys() & {"model_", "magnetization_"} if state.get("_tiling") else ()
        return state | {name: state[name].compute() for name in lazy}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__((LATER_RESULTS if "model_" in state else {}) | state)
        self._complete_older_results()

    def _complete_older_results(self) -> None:
        """Give a fit that was stored without its regional field that column of ``data_``."""
        table = getattr(self, "data_", None)
        if table is not None and "regional" not in table:
            easting, northing, upward = table[["easting", "northing", "upward"]].to_numpy().T
            stations = Stations(easting, northing, upward, easting.shape)
            field = self._regional().planes.at(stations, table["component"].to_numpy())
            table.insert(table.columns.get_loc("predicted") + 1, "regional", field)

    def _keep(self, result: Attempt, reading: Reading, mesh: PrismMesh, tiling: Any) -> None:
        outcome, self._tiling = result.outcome, tiling
        self._keep_model(result.model, reading, mesh)
        self.mesh_ = mesh
        self.field_ = self.field
        self.noise_ = one_or_tuple(outcome.noises)
        self.correlation_ = result.correlation
        self.withheld_error_ = outcome.withheld_errors and one_or_tuple(outcome.withheld_errors)
        self._keep_regional(outcome.regional, is_outside=self._base_level() == "auto")
        self.misfit_ = outcome.misfit
        self.converged_ = outcome.converged
        self.history_ = outcome.history
        weights = {} if reading.weights is None else {"weight": reading.weights}
        self.data_ = pd.DataFrame(outcome.table | weights)
        self.drillholes_ = outcome.logs
        self.region_ = reading.region

    def _base_level(self) -> Any:
        """Return what ``base_level`` means for this solver."""
        raise NotImplementedError

    def _keep_regional(self, regional: Regional, *, is_outside: bool) -> None:
        levels = regional.planes.coefficients
        self.base_level_ = one_or_tuple(levels[:, 0].tolist())
        self.base_slope_ = one_or_tuple([tuple(slopes) for slopes in levels[:, 1:].tolist()])
        # GDAL would take a saved array of two dimensions for a raster.
        names = ("sources", "strengths", "drift")
        parts = {name: getattr(regional, name).ravel() for name in names}
        self._outside = parts if is_outside else None

    def _regional(self) -> Regional:
        levels = np.column_stack(
            [np.ravel(self.base_level_), np.reshape(self.base_slope_, (-1, 2))]
        )
        parts = self._outside or {"sources": (), "strengths": (), "drift": 0 * levels}
        sources, drift = (np.reshape(parts[name], (-1, 3)) for name in ("sources", "drift"))
        return Regional(
            Planes(self.region_, levels), sources, np.asarray(parts["strengths"]), drift
        )

    def _keep_model(self, model: Any, reading: Reading, mesh: PrismMesh) -> None:
        labelled = label_model(mesh, model, magnetic=reading.survey.magnetic)
        self.model_ = with_crs(labelled, reading.crs)

    def _sources(self) -> Any:
        """Return the model in kg/m³ or SI, after an axis for the values in each cell."""
        model = self.model_.data if self._tiling else cell_values(self.model_, self.mesh_, "model_")
        return model[None]

    def predict(self, coordinates: Coordinates, cells: ArrayLike | None = None) -> Any:
        """
        Compute the field of the model, and add the regional field that was fitted with it.

        Parameters
        ----------
        coordinates : tuple of arrays
            ``(easting, northing, upward)`` in metres, anywhere above the sources.
        cells : array of bool, optional
            Gives the field of these cells alone; ``model_.upward < -400``, say. The regional field
            of ``base_level="auto"`` counts as lying under the mesh, so it is added if these cells
            include all of the lowest layer. A ``"constant"`` or ``"plane"`` is never added.

        Returns
        -------
        array or tuple of arrays
            In the units of ``field`` and the shape of the coordinates.
        """
        self._check_fitted()
        stations = check_coordinates(coordinates)
        sources, adds_regional = self._sources(), True
        if cells is not None:
            chosen = chosen_cells(cells, self.mesh_)
            covers_floor = bool((chosen[0] | np.isnan(sources[0, 0])).all())
            adds_regional = self._outside is not None and covers_floor
            sources = np.where(chosen, sources, np.nan)
        tolerance = choose_tolerance(
            self.tolerance,
            self.data_["predicted"] - self.data_["regional"],
            self.data_["uncertainty"],
            DEFAULT_TOLERANCE / 10,
        )
        components = resolve_field(self.field_)
        sensors = Sensors.everywhere(components, stations, tolerance, self.n_threads)
        if self._tiling:
            model = TiledModel.of(sources, tiles_from(self._tiling, self.mesh_))
            fields = model.field(sensors).reshape(len(components), -1)
        else:
            fields = sensors.field_of(self.mesh_, sources).reshape(len(components), -1)
        for index, component in enumerate(components if adds_regional else ()):
            fields[index] += self._regional().at(index, component, stations)
        return one_or_tuple([field.reshape(stations.shape) for field in fields])

    def __str__(self) -> str:
        if not hasattr(self, "model_"):
            return repr(self)
        names = ", ".join(component.name for component in resolve_field(self.field_))
        noises = ", ".join(f"{noise:.3g}" for noise in as_tuple(self.noise_))
        state = "converged" if self.converged_ else "not converged"
        model = self.model_
        lines = []
        if self.withheld_error_ is not None:
            errors = ", ".join(f"{error:.3g}" for error in as_tuple(self.withheld_error_))
            lines.append(f"  withheld: data that a trial did not see were missed by {errors} RMS\n")
        if self.data_["regional"].any():
            fields = self.data_.groupby("component")["regional"]
            spans = ", ".join(span_of(own, "{:,.5g}".format) for _, own in fields)
            lines.append(f"  regional: {spans}\n")
        return (
            f"{type(self).__name__} of {len(self.data_):,} data ({names}), noise {noises}\n"
            f"  mesh:   {self.mesh_}\n"
            f"  misfit: {self.misfit_:.3f}, {state} after {len(self.history_)} iterations\n"
            f"{''.join(lines)}"
            f"  model:  {model.name} from {float(model.min()):.3g} to "
            f"{float(model.max()):.3g} {model.attrs['units']}"
        )

    @property
    def data_names_defaults(self) -> list[tuple[str, ...]]:
        """The names that ``grid`` and ``profile`` give to one field, or to several."""
        names = tuple(component.name for component in resolve_field(getattr(self, "field_", "g_z")))
        return [("scalars",)] + [names] * (len(names) - 1)
