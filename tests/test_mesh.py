import pickle

import numpy as np
import pytest
import verde as vd
from problems import hill
from scipy.interpolate import griddata

import nitido as nt
from nitido._mesh.measures import measure_model
from nitido._mesh.terrain import surface_through
from nitido._survey.geometry.stations import check_coordinates


def test_shape_and_spacing_are_northing_then_easting():
    mesh = nt.PrismMesh((0, 400, 100, 400), (100, 50), [0, -10, -30])
    assert (mesh.shape, mesh.size, mesh.spacing) == ((2, 3, 8), 48, (100, 50))
    assert mesh.upward.tolist() == [-30, -10, 0]


def test_mesh_is_a_value():
    edges = np.array([-30.0, -10, 0])
    mesh = nt.PrismMesh((0, 400, 100, 400), 50, edges)
    copy = pickle.loads(pickle.dumps(mesh))
    edges[0] = mesh.upward[0] = -99
    assert mesh == copy
    assert hash(mesh) == hash(copy)
    assert mesh != nt.PrismMesh((0, 400, 100, 400), 50, edges)
    assert "2 x 6 x 8" in repr(mesh)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((100, 0, 0, 100), 50, [-1, 0]), "west < east"),
        (((0, 100, 0), 50, [-1, 0]), "region"),
        (((0, 110, 0, 100), 50, [-1, 0]), "whole number"),
        (((0, 100, 0, 100), 0, [-1, 0]), "spacing"),
        (((0, 100, 0, 100), (1, 2, 3), [-1, 0]), "spacing"),
        (((0, 100, 0, 100), 50, [0]), "upward"),
        (((0, 100, 0, 100), 50, [0, -2, -1]), "upward"),
        (((0, 100, 0, 100), 50, [np.nan, 0]), "upward"),
    ],
)
def test_bad_mesh_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        nt.PrismMesh(*arguments)


def test_below_centres_padded_cells_under_a_grid():
    stations = vd.grid_coordinates((1000, 5600, -900, 3600), spacing=(75, 50), extra_coords=120)
    mesh = nt.PrismMesh.below(stations)
    west, east, south, north = mesh.region
    assert mesh.spacing == pytest.approx((75, 50))
    assert ((1000 - west) / 50 % 1, (-900 - south) / 75 % 1) == pytest.approx((0.5, 0.5))
    assert min(1000 - west, east - 5600, -900 - south, north - 3600) > 200
    assert mesh.upward[-1] == pytest.approx(120 - 25)
    assert mesh.upward[0] < -2000
    assert (np.diff(mesh.upward, 2) < 0).all()
    assert nt.PrismMesh.below(stations, top=0).upward[-1] == 0


def test_below_serves_a_single_profile():
    mesh = nt.PrismMesh.below((np.arange(0, 4000, 50), np.zeros(80), 10))
    assert mesh.spacing == pytest.approx((50, 50))
    assert mesh.shape[1] > 4


@pytest.mark.parametrize("offset", [0, 0.3])
def test_a_surface_through_a_grid_with_a_hole(offset):
    axis = np.arange(0, 3000, 50.0)
    easting, northing = np.meshgrid(axis + 50 * offset, axis - 50 * offset)
    kept = np.hypot(easting - 700, northing - 800) > 300
    points = check_coordinates((easting[kept], northing[kept], hill(easting, northing)[kept]))
    nodes = np.meshgrid(axis, axis)
    planes = griddata((points.easting, points.northing), points.upward, tuple(nodes), fill_value=0)
    ours, theirs = (
        np.abs(heights - hill(*nodes)) for heights in (surface_through(points)(axis, axis), planes)
    )
    # The rim of the hole can be joined by triangles in many ways.
    assert ours.max() < 1.5 * theirs.max()
    assert np.median(ours[kept]) < 0.02 + np.median(theirs[kept])
    assert ours[np.hypot(easting - 700, northing - 800) > 400].max() < 0.5


@pytest.mark.parametrize("azimuth", [0, 25, 45])
def test_a_surface_through_flight_lines_is_nearly_as_true_as_triangles(azimuth):
    along, across = np.meshgrid(np.arange(-1300, 1300, 9.0), np.arange(-1290, 1300, 100.0))
    places = (along + 1j * (across + 9 * np.sin(along / 200))) * 1j ** (azimuth / 90) + 1500 + 1400j
    places = places[np.abs(places - 1200 - 1200j) > 200]
    points = check_coordinates((places.real, places.imag, hill(places.real, places.imag)))
    axis = np.arange(0, 3000, 20.0)
    nodes = tuple(np.meshgrid(axis, axis))
    planes = griddata((points.easting, points.northing), points.upward, nodes)
    found, within = surface_through(points)(axis, axis), np.isfinite(planes)
    ours, theirs = (np.abs(heights - hill(*nodes))[within] for heights in (found, planes))
    assert ours.max() < 1.5 * theirs.max()
    assert ours.mean() < 1.3 * theirs.mean()
    assert points.upward.min() - 0.1 < found.min() < found.max() < 300.1


@pytest.mark.parametrize("reference_shape", [(1, 1, 1), (7, 1, 1), (7, 90, 200)])
def test_a_model_is_measured_alike_in_slabs_of_layers(reference_shape):
    rng = np.random.default_rng(0)
    model, reference = rng.normal(size=(8, 90, 200)), rng.normal(size=reference_shape)
    model[:3], model[6:, :40] = np.abs(model[:3]), np.nan
    ground, change = np.nan_to_num(model[:7]), np.nan_to_num(model[:7] - reference) ** 2
    expected = [
        ground.min(axis=(1, 2)),
        ground.max(axis=(1, 2)),
        np.sum(ground**2, axis=(1, 2)),
        np.sum(np.minimum(ground, 0) ** 2, axis=(1, 2)),
        change.sum(axis=2),
        change.sum(axis=1),
    ]
    for found, wanted in zip(measure_model(model, reference, 7), expected, strict=True):
        np.testing.assert_allclose(found, wanted)
