"""The demonstration: invert a survey of made-up geology, knowing nothing but the ground."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from .._checks import Floats
from .._display.contents import Contents
from .._fields import TotalField
from .._focusing import FocusingInversion
from .._mesh import PrismMesh, cell_centres
from .._report import Origin, write_page
from .._report.script import python_for
from .._sensitivity import Sensitivity

TITLE = "A synthetic magnetic survey, inverted with no bounds"
_FIELD = TotalField(intensity=52_000, inclination=60, declination=10)
_NOISE = 2.0  # nT
_HEIGHT = 150.0  # of the survey, in metres


@dataclass(frozen=True)
class Prospect:
    """A true model under hills, a noisy survey of it, and an inversion that is not yet fitted."""

    truth: Floats
    coordinates: tuple[Floats, Floats, float]
    anomaly: Floats
    inversion: FocusingInversion


def prospect() -> Prospect:
    """Survey a stock, a dipping dike and two lenses, in 1.3 million cells."""
    mesh = PrismMesh((0, 4000, 0, 3000), 20, np.arange(-760, 101, 20))
    centres = cell_centres(mesh)
    up, north, east = np.meshgrid(*centres.values(), indexing="ij", sparse=True)
    hills = 45 + 30 * np.sin(east / 520 + north / 900) + 22 * np.cos(north / 380 - east / 1500)

    def lens(centre: tuple[float, ...], radii: tuple[float, ...]) -> Floats:
        axes = zip((east, north, up), centre, radii, strict=True)
        squares = [((axis - middle) / radius) ** 2 for axis, middle, radius in axes]
        return squares[0] + squares[1] + squares[2]

    lobes = 0.2 * np.sin(east / 110) * np.cos(north / 140)
    across, along = 0.94 * (east - 2350) - 0.34 * (north - 1500), north - 1500
    dike = (abs(across + 0.5 * up) < 70) & (abs(along) < 850) & (up < -20) & (up > -420)
    truth = np.zeros(mesh.shape)
    truth[lens((1050, 1750, -260), (380, 330, 230)) + lobes < 1] = 0.04
    truth[dike] = 0.05
    truth[lens((3350, 1750, -130), (170, 260, 110)) < 1] = 0.06
    truth[lens((1150, 650, -100), (260, 150, 85)) < 1] = 0.05

    easting, northing = np.meshgrid(centres["easting"], centres["northing"])
    stations = easting, northing, _HEIGHT
    exact = Sensitivity(mesh, stations, _FIELD, dtype="float32") @ truth.ravel()
    anomaly = np.random.default_rng(0).normal(exact.reshape(easting.shape), _NOISE)
    ground = xr.DataArray(hills[0], {dim: centres[dim] for dim in ("northing", "easting")})
    inversion = FocusingInversion(mesh=mesh, field=_FIELD, topography=ground, progressbar=True)
    return Prospect(truth, stations, anomaly, inversion)


def report_demo(options: Namespace, contents: Contents, saved: Path, path: Path) -> None:
    """Write the report, which shows the truth too."""
    truth = f"a stock, a dipping dike and two lenses, surveyed with {_NOISE:g} nT of noise"
    python = python_for(contents.estimator, str(saved))
    origin = Origin(TITLE, python, [[("truth", truth)]], command=options.transcript.command)
    write_page(contents, origin, path)
