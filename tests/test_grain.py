"""The strike that line surveys show, and the default prior that follows it."""

import functools
import logging
import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from sklearn.exceptions import ConvergenceWarning

import nitido as nt
from nitido._fitting.steps import Steps
from nitido._mesh.prior import Prior
from nitido._survey.grain import Grain, measure_grain

CELL, SIDE, SPACING, HEIGHT = 50, 5000, 250, 50
MESH = nt.PrismMesh((0, SIDE, 0, SIDE), CELL, np.arange(-200, 1, CELL))
CENTRES = np.arange(CELL / 2, SIDE, CELL)
FIELD = nt.TotalField(intensity=30_000, inclination=-30, declination=-20)
EQUATOR = nt.TotalField(intensity=30_000, inclination=0, declination=0)


def dikes(strike, offsets=None):
    """Return thin upright dikes at uneven distances from the centre."""
    rng = np.random.default_rng(0)
    if offsets is None:
        offsets = np.arange(-3600, 3600, 450) + rng.uniform(-150, 150, 16)
    angle = np.radians(strike)
    across = (CENTRES - SIDE / 2) * np.cos(angle) - (CENTRES[:, None] - SIDE / 2) * np.sin(angle)
    plan = sum(rng.uniform(0.02, 0.05) * np.exp(-(((across - at) / 40) ** 2)) for at in offsets)
    return np.broadcast_to(plan, MESH.shape)


def patches(width):
    """Return rocks with no strike."""
    return 0.05 * gaussian_filter(np.random.default_rng(1).normal(size=MESH.shape), width)


def lines(heading=0):
    """Return stations along lines with this azimuth, and each one's line."""
    across, along = np.meshgrid(np.arange(-3375, 3500, SPACING), np.arange(-3500, 3500, 25))
    places = (across + 1j * along) * np.exp(-1j * np.radians(heading))
    inside = np.maximum(np.abs(places.real), np.abs(places.imag)) < SIDE / 2 - CELL
    places = places[inside] + SIDE / 2 * (1 + 1j)
    return (places.real, places.imag, np.full(places.size, HEIGHT)), across[inside] // SPACING


def measure(model, stations, field=FIELD):
    """Return noisy data, and their noise."""
    data = nt.Sensitivity(MESH, stations, field) @ model.ravel()
    return np.random.default_rng(2).normal(data, 0.02 * data.std()), 0.02 * data.std()


def grain_of(stations, data, field=FIELD):
    inversion = nt.FocusingInversion(field=field, noise=1, base_level=None)
    return measure_grain(Steps(inversion).read(stations, data, None).survey)


@functools.cache
def swarm():
    stations, _ = lines()
    return stations, *measure(dikes(50), stations)


def invert(kind=nt.FocusingInversion, **arguments):
    stations, data, noise = swarm()
    return kind(field=FIELD, mesh=MESH, noise=noise, **arguments).fit(stations, data)


@pytest.mark.parametrize(
    ("strike", "heading", "field"),
    [(50, 0, FIELD), (130, 0, FIELD), (90, 0, EQUATOR), (20, 90, FIELD), (160, 30, "g_zz")],
)
def test_the_strike_of_a_swarm_is_found(strike, heading, field):
    stations, _ = lines(heading)
    grain = grain_of(stations, measure(dikes(strike), stations, field)[0], field)
    assert grain.strike == pytest.approx(strike, abs=4)
    assert 2 < grain.ratio <= 3.5


@pytest.mark.parametrize("field", [FIELD, EQUATOR, "g_z", "g_ee"])
@pytest.mark.parametrize(("width", "heading"), [(0.5, 0), (2, 0), (2, 35)])
def test_rocks_with_no_strike_have_no_grain(field, width, heading):
    stations, _ = lines(heading)
    assert grain_of(stations, measure(patches(width), stations, field)[0], field) is None


def test_one_dike_is_no_grain():
    stations, _ = lines()
    assert grain_of(stations, measure(dikes(50, [0]), stations)[0]) is None


def test_a_lag_between_headings_is_no_grain():
    (easting, northing, upward), line = lines()
    data, _ = measure(patches(2), (easting, northing, upward))
    assert grain_of((easting, northing + 75 * (-1.0) ** line, upward), data) is None


def test_grids_scattered_stations_and_flat_data_have_no_grain():
    grid = (*(axis.ravel() for axis in np.meshgrid(CENTRES, CENTRES)), HEIGHT)
    scattered = (*np.random.default_rng(3).uniform(0, SIDE, (2, 4000)), HEIGHT)
    for stations in (grid, scattered):
        assert grain_of(stations, measure(dikes(50), stations)[0]) is None
    stations, data, _ = swarm()
    assert grain_of(stations, np.ones_like(data)) is None


@pytest.mark.filterwarnings("ignore:The lines are offset")
def test_levels_planes_order_and_scale_do_not_matter():
    stations, line = lines()
    # A grain under the greatest ratio, so that the ratio is tested too.
    data, _ = measure(dikes(50) + 1.5 * patches(1), stations)
    expected, rng = grain_of(stations, data), np.random.default_rng(4)
    assert expected.ratio < 3.5
    order = rng.permutation(data.size)
    for changed in [
        (stations, data + rng.normal(0, data.std(), 100)[line]),
        (stations, data + 300 + stations[0] - 2 * stations[1]),
        (tuple(axis[order] for axis in stations), data[order]),
        (tuple(8 * axis for axis in stations), data / 100),
    ]:
        grain = grain_of(*changed)
        assert (grain.strike, grain.ratio) == pytest.approx((expected.strike, expected.ratio), 0.01)


@pytest.mark.parametrize("kind", [nt.FocusingInversion, nt.TotalVariationInversion])
def test_dikes_are_truer_between_the_lines(kind):
    chosen = invert(kind)
    assert isinstance(chosen.correlation_, float)
    # Cells that are correlated as far across the dikes as along them may not reach the noise.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        plain = invert(kind, correlation=chosen.correlation_)
    between = np.abs(CENTRES % SPACING - SPACING / 2) > 75
    errors = [np.std((fit.model_.values - dikes(50))[..., between]) for fit in (chosen, plain)]
    assert chosen.converged_
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.parametrize(("correlation", "has_grain"), [(None, True), (150, False)])
def test_only_the_default_has_a_grain_and_no_wide_cells(correlation, has_grain, caplog):
    stations, data, noise = swarm()
    inversion = nt.FocusingInversion(field=FIELD, mesh=MESH, noise=noise, correlation=correlation)
    problems = []
    with caplog.at_level(logging.INFO, "nitido"):
        Steps(inversion).fit(stations, data, None, watch=lambda solved, _: problems.extend(solved))
    assert ("strike 50°" in caplog.text) == has_grain
    assert problems[0].setup.widens == inversion._prior(problems[0]).may_widen != has_grain


def test_a_fabric_such_as_a_member_draws_overrules_the_grain():
    fabric = nt.Fabric(strike=10, dip=60, along=400, down=200, across=100)
    with_grain = Prior(1, fabric, grain=Grain(strike=50, ratio=3))
    np.testing.assert_array_equal(with_grain.slopes, Prior(1, fabric).slopes)
