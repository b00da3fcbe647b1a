"""Fields with a known regional part, and the filters that a separation must beat."""

from dataclasses import dataclass

import harmonica as hm
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import nitido as nt
from nitido._fields import GRAVITATIONAL_CONSTANT


@dataclass
class Separable:
    grid: xr.DataArray
    regional: np.ndarray
    field: object = "g_z"
    noise: float = 0
    shallow_base: float = 0

    def error(self, regional):
        return float(np.sqrt(np.nanmean((np.asarray(regional) - self.regional) ** 2)))


def _grid(easting, northing, values):
    return xr.DataArray(values, coords={"northing": northing[:, 0], "easting": easting[0]})


def _prisms(stations, prisms, values, field):
    if field == "g_z":
        return hm.prism_gravity(stations, prisms, values, field="g_z", parallel=False)
    angles = field.inclination, field.declination
    magnetization = hm.magnetic_angles_to_vec(np.asarray(values, dtype=float), *angles)
    vector = hm.prism_magnetic(stations, prisms, magnetization, field="b", parallel=False)
    return hm.total_field_anomaly(vector, *angles)


def _paper_body(stations, centre, size, value, field):
    east, north, depth = centre
    if np.ndim(size):
        edges = np.repeat([east, north, -depth], 2) + np.outer(size, [-0.5, 0.5]).ravel()
        return _prisms(stations, [edges], [value], field)
    moment = value * 4 / 3 * np.pi * size**3
    distance = np.sqrt((stations[0] - east) ** 2 + (stations[1] - north) ** 2 + depth**2)
    if field == "g_z":
        return 1e5 * GRAVITATIONAL_CONSTANT * moment * depth / distance**3
    return 100 * moment * (3 * depth**2 - distance**2) / distance**5


def paper_model(size=201, *, magnetic=False):
    """Table 4 of Zhu, Renaut, Li and Liu, with its magnetizations read as mA/m."""
    bodies = [  # centre, sides or radius, kg/m³, A/m
        ((700, 400, 600), (300, 400, 200), 500, 8),
        ((250, 600, 700), 200, 400, 7),
        ((500, 500, 40), (50, 20, 40), 500, 5),
        ((500, 475, 40), (10, 30, 40), 500, 5),
        ((300, 200, 40), 20, 0, 5),
        ((600, 800, 40), 20, 0, 5),
        ((200, 200, 40), 20, 700, 0),
        ((800, 800, 40), (80, 80, 40), 500, 0),
    ]
    field = nt.TotalField(50_000, 90, 0) if magnetic else "g_z"
    easting, northing = np.meshgrid(*[np.linspace(0, 1000, size)] * 2)
    stations = (easting, northing, np.zeros_like(easting))
    parts = [_paper_body(stations, *body[:2], body[2 + magnetic], field) for body in bodies]
    return Separable(_grid(easting, northing, sum(parts)), sum(parts[:2]), field)


def random_field(seed, *, magnetic):
    """Two to five deep prisms and four to fifteen shallow ones, half of them with noise."""
    rng = np.random.default_rng([seed, magnetic, 7])
    rows, columns = rng.integers(70, 130, 2)
    spacing = rng.choice([10.0, 50.0, 250.0])
    easting, northing = spacing * np.indices((rows, columns))[::-1]
    stations = (easting, northing, np.zeros_like(easting))
    extent = spacing * np.sqrt(rows * columns)
    field = "g_z"
    if magnetic:
        field = nt.TotalField(
            50_000, rng.uniform(20, 90) * rng.choice([-1, 1]), rng.uniform(-30, 30)
        )

    def sources(count, widths, tops, heights):
        centres = rng.uniform(0.05, 0.95, (count, 2)) * (easting.max(), northing.max())
        halves = extent * rng.uniform(*widths, (count, 2)) / 2
        top = -extent * rng.uniform(*tops, count)
        bottom = top - extent * rng.uniform(*heights, count)
        sides = np.stack([centres - halves, centres + halves], axis=-1).reshape(count, 4)
        signs = np.where(rng.random(count) < rng.choice([0, 0.3]), -1, 1)
        values = signs * rng.uniform(0.4, 1, count) * (3 if magnetic else 500)
        return _prisms(stations, np.column_stack([sides, bottom, top]), values, field), bottom

    nearest = rng.uniform(0.2, 0.45)
    regional, _ = sources(rng.integers(2, 6), (0.15, 0.45), (nearest, 1.6 * nearest), (0.1, 0.3))
    widest = rng.uniform(0.04, 0.1)
    residual, bottoms = sources(rng.integers(4, 16), (0.02, widest), (0.01, 0.04), (0.02, 0.05))
    residual *= np.exp(rng.uniform(np.log(0.3), np.log(3))) * np.ptp(regional) / np.ptp(residual)
    noise = (seed % 2) * rng.uniform(0.002, 0.02) * np.ptp(residual)
    data = regional + residual + noise * rng.standard_normal(regional.shape)
    return Separable(_grid(easting, northing, data), regional, field, noise, bottoms.min())


def best_filter_error(case):
    """The least error of any polynomial of degree 1 to 6 or Gaussian low-pass."""
    data = case.grid.to_numpy()
    north, east = (np.linspace(-1, 1, size) for size in data.shape)
    bases = [np.linalg.qr(np.vander(axis, 7, increasing=True))[0] for axis in (north, east)]
    coefficients = bases[0].T @ data @ bases[1]
    degrees = np.add.outer(np.arange(7), np.arange(7))
    fits = [bases[0] @ (coefficients * (degrees <= n)) @ bases[1].T for n in range(1, 7)]
    widths = np.sqrt(data.size) * np.geomspace(0.01, 0.3, 12)
    fits += [gaussian_filter(data, width, mode="nearest") for width in widths]
    return min(case.error(fit) for fit in fits)


def regional_by_depth(case):
    """Invert, then take the field of the cells below the shallow sources."""
    inversion = nt.FocusingInversion(field=case.field, noise=case.noise or "auto", topography=0)
    model = inversion.fit_grid(case.grid, upward=0).model_
    stations = (*np.meshgrid(case.grid.easting, case.grid.northing), 0)
    return inversion.predict(stations, cells=model.upward < case.shallow_base)
