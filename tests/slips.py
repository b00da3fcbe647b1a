"""A clean survey over one box, for tests that spoil it as users do; and the command line."""

import functools
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pandas as pd
import pyproj
import rasterio
import xarray as xr
from oracles import harmonica_field

import nitido as nt
from nitido._cli import commands, main

CRS = "EPSG:32754"
WEST, SOUTH = 470_000.0, 7_580_000.0
MAIN_FIELD = nt.TotalField(51_900, -53, 6.5)
MAGNETIC = ["--main-field", "51900", "-53", "6.5"]
AXIS = np.arange(0, 2001, 100.0)
EASTING, NORTHING = np.meshgrid(WEST + AXIS, SOUTH + AXIS)
NOISE = 0.01


def box_field(coordinates, field="g_z", centre=-250):
    """The field of a 300 x 300 x 200 m box under the middle of the survey."""
    region = (WEST + 850, WEST + 1150, SOUTH + 850, SOUTH + 1150)
    box = nt.PrismMesh(region, 300, [centre - 100, centre + 100])
    return harmonica_field(box, coordinates, field, [400 if isinstance(field, str) else 0.05])


def noisy(values, noise=NOISE):
    return values + noise * np.random.default_rng(0).standard_normal(values.shape)


@functools.cache
def _gravity():
    return noisy(box_field((EASTING, NORTHING, 20)))


def gravity_grid(**attributes):
    axes = {"northing": SOUTH + AXIS, "easting": WEST + AXIS}
    return xr.DataArray(_gravity().copy(), axes, name="anomaly", attrs=attributes)


def gravity_table():
    columns = {"easting": EASTING, "northing": NORTHING, "upward": 20 + 0 * EASTING}
    columns["data"] = _gravity()
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def fit_grid(grid, upward=20, **options):
    return nt.FocusingInversion(**({"noise": NOISE} | options)).fit_grid(grid, upward)


def fit_table(table, **options):
    inversion = nt.FocusingInversion(**({"noise": NOISE} | options))
    return inversion.fit((table["easting"], table["northing"], table["upward"]), table["data"])


def degrees(easting=EASTING, northing=NORTHING):
    return pyproj.Proj(CRS)(np.ravel(easting), np.ravel(northing), inverse=True)


def write_raster(path, values, crs=CRS, transform=None, **profile):
    """Write values whose rows run from the south as a GeoTIFF."""
    bands = np.reshape(values, (-1, *values.shape[-2:]))[:, ::-1]
    transform = transform or rasterio.Affine(100, 0, WEST - 50, 0, -100, SOUTH + 2050)
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, bands.dtype, **profile
    ) as file:
        file.write(bands)
    return path


@dataclass
class Run:
    status: int
    summary: dict
    complaints: list

    @property
    def inversion(self):
        assert self.status == 0, self.complaints
        return nt.load("out-model.nc")


def run(capsys, *arguments):
    """Run a command in the current folder, without drawing its picture or its report."""
    drawing = dict.fromkeys(["plot", "_finish", "write_command_report"], mock.DEFAULT)
    with mock.patch.multiple(commands, **drawing):
        status = main([*map(str, arguments), "-o", "out", "--overwrite"])
    printed = capsys.readouterr()
    before_the_fit = printed.out.partition("Inversion of")[0].splitlines()
    summary = dict(
        map(str.strip, line.split(":", 1)) for line in before_the_fit if line.startswith("  ")
    )
    complaints = [line for line in printed.err.splitlines() if line.startswith("nitido:")]
    return Run(status, summary, complaints)
