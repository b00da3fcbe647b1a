"""Synthetic surveys with known sources, for the demonstration, tests and benchmarks."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._checks import Floats
from .._fields import Field, TotalField, resolve_field
from .._mesh import PrismMesh, cell_centres
from .._mesh.values import label_model
from .._sensitivity import Sensitivity

# West, east, south, north, depth of the top and of the bottom, and the property.
Body = tuple[float, float, float, float, float, float, float]

MAIN_FIELD = TotalField(intensity=47_000, inclination=50, declination=2)

_BOXES: list[Body] = [
    (200, 500, 200, 400, 50, 200, 0.04),
    (1500, 1800, 760, 1000, 100, 300, 0.04),
    (300, 600, 800, 1000, 100, 250, 0.04),
    (1600, 1700, 200, 300, 50, 350, 0.06),
    (1300, 1360, 160, 220, 50, 100, 0.06),
    *((1100 - 40 * i, 1260 - 40 * i, 400, 800, 50 + 50 * i, 100 + 50 * i, 0.06) for i in range(6)),
]


@dataclass(frozen=True)
class Problem:
    """A true model, and noisy data with their standard deviations."""

    mesh: PrismMesh
    field: Field
    truth: xr.DataArray
    coordinates: tuple[Floats, Floats, Floats]
    data: Floats
    errors: Floats

    @property
    def weights(self) -> Floats:
        """The weights that state the errors exactly when ``noise=1``."""
        return self.errors**-2.0

    @property
    def bounds(self) -> tuple[float, float]:
        """Zero and the largest true value."""
        return 0.0, float(self.truth.max())

    def error(self, model: object) -> float:
        """Return the distance of a model from the truth, over the norm of the truth."""
        truth = self.truth.to_numpy()
        difference = np.nan_to_num(np.reshape(np.asarray(model), truth.shape)) - truth
        return float(np.linalg.norm(difference) / np.linalg.norm(truth))


def fill_mesh(mesh: PrismMesh, bodies: Iterable[Body], field: Field) -> xr.DataArray:
    """Give each cell the property of the body that holds its centre."""
    upward, northing, easting = cell_centres(mesh).values()
    values = np.zeros(mesh.shape, dtype=np.float32)
    for west, east, south, north, top, bottom, value in bodies:
        inside = np.ix_(
            (-upward >= top) & (-upward < bottom),
            (northing >= south) & (northing < north),
            (easting >= west) & (easting < east),
        )
        values[inside] = value
    return label_model(mesh, values, magnetic=resolve_field(field)[0].magnetic)


def stations_over(mesh: PrismMesh, upward: float = 1e-3) -> tuple[Floats, Floats, Floats]:
    """Place a station over the centre of each column of cells."""
    centres = cell_centres(mesh)
    easting, northing = np.meshgrid(centres["easting"], centres["northing"])
    return easting, northing, np.full(easting.shape, upward)


def simulate(
    mesh: PrismMesh,
    bodies: Iterable[Body],
    field: Field,
    *,
    relative: float = 0,
    of_peak: float = 0,
    of_norm: float = 0,
    seed: int = 0,
    coordinates: tuple[Floats, Floats, Floats] | None = None,
) -> Problem:
    """Survey some bodies, with errors that are fractions of the datum, peak and norm."""
    truth = fill_mesh(mesh, bodies, field)
    coordinates = coordinates or stations_over(mesh)
    sensitivity = Sensitivity(mesh, coordinates, field, dtype="float32")
    exact = (sensitivity @ truth.to_numpy().ravel()).astype(float).reshape(coordinates[0].shape)
    errors = (
        relative * np.abs(exact) + of_peak * np.abs(exact).max() + of_norm * np.linalg.norm(exact)
    )
    data = exact + errors * np.random.default_rng(seed).standard_normal(exact.shape)
    return Problem(mesh, field, truth, coordinates, data, errors)


def boxes(scale: int, *, magnetic: bool, seed: int = 0) -> Problem:
    """Five boxes and a dipping slab, in 25 x 15 x 2 cells times ``scale`` each way."""
    mesh = PrismMesh((0, 2000, 0, 1200), 80 / scale, np.linspace(-400, 0, 2 * scale + 1))
    if magnetic:
        return simulate(mesh, _BOXES, MAIN_FIELD, relative=0.02, of_peak=0.008, seed=seed)
    bodies = [(*body[:6], 1000.0) for body in _BOXES]
    return simulate(mesh, bodies, "g_z", relative=0.02, of_peak=0.0135, seed=seed)
