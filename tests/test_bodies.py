import geology
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pages import MARKUP, rocks_and_a_hole
from problems import as_grid, estimator_for, invert, small_problem, tiny_problem, under_a_hill
from scipy import ndimage
from sklearn.exceptions import NotFittedError

import nitido as nt
from nitido._cli.synthetic import MAIN_FIELD, simulate, stations_over
from nitido._display.territories import territories

MESH = nt.PrismMesh((0, 3000, 0, 2400), 100, np.arange(-800, 1, 50))
BOXES = [
    (1900, 2300, 1400, 1700, 150, 400, 400),
    (500, 800, 500, 800, 100, 300, 500),
    (800, 1000, 1600, 1900, 50, 200, -400),
]
THREE = simulate(MESH, BOXES, "g_z", of_peak=0.01, coordinates=stations_over(MESH, 10.0))


@pytest.fixture(scope="module")
def inversion():
    return invert(THREE, bounds=None)


def with_model(inversion, model):
    copy = type(inversion)()
    vars(copy).update(vars(inversion), model_=inversion.model_.copy(data=np.asarray(model)))
    return copy


def test_boxes_are_measured_exactly(inversion):
    bodies = nt.find_bodies(with_model(inversion, THREE.truth))
    assert list(bodies.index) == [1, 2, 3]
    for (_, body), box in zip(bodies.iterrows(), BOXES, strict=True):
        west, east, south, north, top, bottom, density = box
        volume = (east - west) * (north - south) * (bottom - top)
        centre = (west + east) / 2, (south + north) / 2, -(top + bottom) / 2
        expected = [*centre, -top, top, -bottom, volume, density, density * volume]
        np.testing.assert_allclose(body, [*expected, 0, 0])


def test_an_inversion_gives_each_body_once_with_its_mass(inversion):
    found, true = nt.find_bodies(inversion), nt.find_bodies(with_model(inversion, THREE.truth))
    np.testing.assert_allclose(
        found[["easting", "northing"]], true[["easting", "northing"]], atol=30
    )
    np.testing.assert_array_equal(np.sign(found["mass"]), [1, 1, -1])
    assert found["mass"].sum() == pytest.approx(true["mass"].sum(), rel=0.1)


def test_random_blocks_on_a_default_mesh():
    case = geology.survey("blocks", 0, magnetic=False)
    bodies = nt.find_bodies(geology.invert(case))
    assert len(bodies) == ndimage.label(case.truth)[1]
    assert bodies["mass"].sum() == pytest.approx(case.truth.sum() * geology.VOXEL**3, rel=0.1)


def test_moments():
    bodies = nt.find_bodies(invert(small_problem(magnetic=True), bounds=None))
    magnetization = 0.05 * MAIN_FIELD.intensity * 1e-9 / 1.256637e-6
    volumes = np.array([200 * 240 * 120, 120 * 180 * 120])
    np.testing.assert_allclose(bodies["moment"], magnetization * volumes, rtol=0.1)


def test_the_bodies_of_rocks():
    body = nt.find_bodies(rocks_and_a_hole()).loc[1]
    volume = 150 * 150 * 100
    assert body["rock"] == MARKUP
    expected = [volume, 1000 * volume, 0.05 * 47_000e-9 / 1.256637e-6 * volume]
    np.testing.assert_allclose(body[["volume", "mass", "moment"]].tolist(), expected, rtol=0.1)


def test_an_ensemble_gives_the_range_of_its_members():
    problem = tiny_problem()
    ensemble = nt.Ensemble(estimator_for(problem), size=6)
    ensemble.fit(problem.coordinates, problem.data, problem.weights)
    ((_, body),) = nt.find_bodies(ensemble).iterrows()
    masses = ensemble.members_.sum(["upward", "northing", "easting"]) * 50**3
    ends = body[["mass_low", "mass_high"]]
    np.testing.assert_allclose(ends, masses.quantile([0.05, 0.95]), rtol=0.05)
    assert body["mass_low"] < body["mass"] < body["mass_high"]
    inside = ensemble.members_.where(ensemble.members_ >= 0.4 * body["peak"], 0)
    centres = inside["upward"].weighted(inside).mean(["upward", "northing", "easting"])
    ends = body[["upward_low", "upward_high"]]
    np.testing.assert_allclose(ends, centres.quantile([0.05, 0.95]), rtol=1e-3)


def test_an_ensemble_of_rocks_whose_members_are_in_a_file(monkeypatch):
    monkeypatch.setattr("nitido._ensemble.store.LARGEST_IN_MEMORY", 0)
    problem = tiny_problem()
    joint = nt.JointInversion([estimator_for(problem, bounds=None)], {"ore": [1000]})
    ensemble = nt.Ensemble(joint, size=4).fit(
        [problem.coordinates], [problem.data], [problem.weights]
    )
    bodies = nt.find_bodies(ensemble, threshold=0.2)
    expected = float(ensemble.probability(rock="ore").sum()) * 50**3
    assert bodies["volume"].sum() == pytest.approx(expected)
    assert bodies["mass_low"][1] <= bodies["mass"][1] <= bodies["mass_high"][1]


def test_depth_is_below_the_ground():
    problem, terrain = under_a_hill()
    inversion = invert(problem, topography=terrain)
    truth = problem.truth.where(inversion.model_.notnull())
    body = nt.find_bodies(with_model(inversion, truth)).loc[1]
    lowest = float(terrain.sel(easting=slice(1650, 1950), northing=slice(1250, 1550)).min())
    assert body["depth"] == pytest.approx(lowest - body["top"], abs=30)


def test_the_threshold_and_an_empty_model(inversion):
    true = with_model(inversion, THREE.truth)
    assert list(nt.find_bodies(true, threshold=450)["peak"]) == [500]
    empty = nt.find_bodies(with_model(inversion, 0 * THREE.truth))
    assert empty.empty
    assert list(empty.columns) == list(nt.find_bodies(true, 501).columns)


def test_refusals(inversion):
    with pytest.raises(ValueError, match="threshold must be a positive"):
        nt.find_bodies(inversion, -100)
    with pytest.raises(NotFittedError):
        nt.find_bodies(nt.FocusingInversion())
    with pytest.raises(TypeError, match="estimators, fitted, not DataArray"):
        nt.find_bodies(inversion.model_)
    with pytest.raises(TypeError, match="has none"):
        nt.find_bodies(nt.LowRankSeparation().fit_grid(as_grid(THREE)))


@given(st.integers(0, 10**6), st.tuples(*[st.integers(1, 9)] * 3))
def test_territories_match_a_search_of_every_peak(seed, shape):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 0.7)
    field = np.abs(field / np.abs(field).max())

    def is_distinct(cell):
        labels = ndimage.label(field >= max(0.6 * field[cell], 0.05))[0]
        return field[cell] >= 0.3 and field[labels == labels[cell]].max() == field[cell]

    labels = territories(field, 0.3, 0.05)
    peaks = [field[labels == label].max() for label in range(labels.max() + 1)]
    assert peaks == sorted(field[cell] for cell in np.ndindex(shape) if is_distinct(cell))
