"""Magnetization vectors: their operator, their inversion, and the hint that one is needed."""

import pickle
from dataclasses import replace

import harmonica as hm
import numpy as np
import pytest
import verde as vd
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from mixed_geology import degrees_between, unit_vector
from oracles import VACUUM_PERMEABILITY, harmonica_regional, prisms_of, relative_error
from problems import hill
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import KFold

import nitido as nt

FIELD = nt.TotalField(50_000, 55, 10)
INDUCING = 50e-6 / VACUUM_PERMEABILITY
MESH = nt.PrismMesh((0, 1500, 0, 1000), 50, np.linspace(-400, 0, 11))
STATIONS = vd.grid_coordinates((25, 1475, 25, 975), spacing=50, extra_coords=30)
# Each body's region, with its inclination and declination.
BODIES = {(250, 500, 350, 600): (-50, 120), (950, 1200, 400, 650): (20, -70)}
NOISE = 1.5


def anomaly(field=FIELD, stations=STATIONS):
    return sum(
        nt.Sensitivity(
            nt.PrismMesh(region, 250, [-200, -40]), stations, replace(field, magnetization=angles)
        )
        @ [0.03]
        for region, angles in BODIES.items()
    ).reshape(stations[0].shape)


def noisy(data, noise=NOISE):
    return data + noise * np.random.default_rng(0).standard_normal(data.shape)


DATA = noisy(anomaly())


def estimator(**options):
    return nt.MagneticVectorInversion(**{"mesh": MESH, "field": FIELD, "noise": NOISE} | options)


def inside(model, region):
    west, east, south, north = region
    easting, northing = model.easting, model.northing
    in_plan = (easting > west) & (easting < east) & (northing > south) & (northing < north)
    return in_plan & (model.upward > -200) & (model.upward < -40)


def worst_direction(vector):
    return max(
        degrees_between(
            unit_vector(*vector.direction(inside(vector.model_, region))), unit_vector(*angles)
        )
        for region, angles in BODIES.items()
    )


def harmonica_vector(mesh, stations, magnetization):
    stations = tuple(np.array(axis, dtype=float) for axis in np.broadcast_arrays(*stations))
    parts = np.reshape(magnetization, (3, -1))
    used = parts.any(axis=0)
    return hm.prism_magnetic(
        stations, prisms_of(mesh)[used], tuple(parts[:, used]), field="b", parallel=False
    )


@pytest.fixture(scope="module")
def fitted():
    return estimator().fit(STATIONS, DATA)


@pytest.mark.parametrize(("layout", "allowed"), [("grid", 1e-8), ("few", 1e-8), ("draped", 1e-3)])
def test_operator_against_harmonica(layout, allowed):
    rng = np.random.default_rng(1)
    scattered = tuple(rng.uniform((0, 0, 20), (1500, 1000, 60), (600, 3)).T)
    stations = {"grid": STATIONS, "few": tuple(axis[:9] for axis in scattered)}.get(
        layout, scattered
    )
    # Harmonica's time goes with the cells that are not empty.
    model = (rng.standard_normal((3, MESH.size)) * (rng.random(MESH.size) < 0.1)).ravel()
    fields = (
        FIELD,
        *(nt.MagneticComponent(name, 50_000, 55, 10) for name in ("b_e", "b_n", "b_u")),
    )
    found = (nt.Sensitivity(MESH, stations, fields, vector=True) @ model).reshape(4, -1)
    vector = harmonica_vector(MESH, stations, model)
    for values, truth in zip(found, (hm.total_field_anomaly(vector, 55, 10), *vector), strict=True):
        assert relative_error(values, truth) < allowed


@pytest.mark.parametrize("axis", range(3))
def test_gradients_are_differences_of_the_total_field(axis):
    mesh = nt.PrismMesh((0, 200, 0, 150), 50, [-150, -100, -50])
    model = np.random.default_rng(axis).standard_normal(3 * mesh.size)
    station, step = np.array([[70.0], [40], [10]]), 0.05 * np.eye(3)[axis][:, None]
    ahead, behind = (
        hm.total_field_anomaly(harmonica_vector(mesh, place, model), 55, 10)
        for place in (station + step, station - step)
    )
    field = nt.MagneticComponent(f"tmi_{'enu'[axis]}", 50_000, 55, 10)
    found = nt.Sensitivity(mesh, tuple(station), field, vector=True) @ model
    np.testing.assert_allclose(found, (ahead - behind) / 0.1, rtol=1e-4)


@given(shape=st.tuples(*[st.integers(1, 6)] * 3), count=st.integers(1, 9), seed=st.integers(0, 99))
@pytest.mark.core
def test_adjoint(shape, count, seed):
    rng = np.random.default_rng(seed)
    mesh = nt.PrismMesh(
        (0, 20 * shape[2], 0, 30 * shape[1]), (30, 20), -np.arange(shape[0] + 1) * 9
    )
    operator = nt.Sensitivity(mesh, tuple(rng.uniform(1, 99, (3, count))), FIELD, vector=True)
    model, data = rng.standard_normal(3 * mesh.size), rng.standard_normal(count)
    assert data @ (operator @ model) == pytest.approx(model @ (operator.T @ data), rel=1e-9)
    assert pickle.loads(pickle.dumps(operator)).shape == (count, 3 * mesh.size)


def test_each_body_gets_its_own_direction(fitted):
    assert fitted.converged_
    assert worst_direction(fitted) < 10
    truth = 0.03 * sum(inside(fitted.model_, region) for region in BODIES)
    assert relative_error(fitted.model_, truth.transpose(*fitted.model_.dims)) < 0.68


def test_results_agree_with_each_other_and_harmonica(fitted):
    vectors = fitted.magnetization_
    assert vectors.dims == ("component", "upward", "northing", "easting")
    assert list(vectors["component"]) == ["east", "north", "up"]
    assert (vectors.attrs["units"], fitted.model_.attrs["units"]) == ("A/m", "SI")
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=0), INDUCING * fitted.model_, rtol=1e-8)
    higher = (*(axis[::3, ::3] for axis in STATIONS[:2]), 90)
    truth = hm.total_field_anomaly(harmonica_vector(MESH, higher, vectors.to_numpy()), 55, 10)
    assert relative_error(fitted.predict(higher), truth + harmonica_regional(fitted, higher)) < 1e-4
    assert np.mean(((fitted.predict(STATIONS) - DATA) / NOISE) ** 2) == pytest.approx(
        fitted.misfit_, rel=1e-2
    )
    west = fitted.model_.easting < 700
    halves = [fitted.predict(higher, cells) for cells in (west, ~west)]
    assert relative_error(sum(halves), truth) < 1e-4


def test_direction_weighs_cells_by_their_volume():
    vector = estimator(mesh=nt.PrismMesh(MESH.region, 50, [-400, -100, 0]), noise=1e4)
    with pytest.raises(NotFittedError):
        vector.direction()
    with pytest.raises(ValueError, match="no magnetization"):
        vector.fit(STATIONS, DATA).direction()
    vector.magnetization_[0, 0, 0, 0], vector.magnetization_[2, 1, 0, 0] = 1, -3
    assert vector.direction(True) == pytest.approx((45, 90))


@pytest.mark.core
def test_bounds_limit_the_amplitude_and_the_reference_is_induced():
    upper = np.full(MESH.shape, 0.025)
    upper[:, :3] = 0
    background = nt.Sensitivity(MESH, STATIONS, FIELD) @ np.minimum(upper, 0.002).ravel()
    vector = estimator(bounds=(0, upper), reference=0.002).fit(STATIONS, DATA.ravel() + background)
    assert vector.converged_
    assert (vector.model_ <= upper).all()
    assert vector.model_.max() == pytest.approx(0.025, rel=1e-4)
    far = (vector.model_.northing > 900) & (vector.model_.upward > -100)
    assert vector.direction(far) == pytest.approx((55, 10), abs=5)


def test_several_fields_a_base_level_and_spikes():
    gradient = nt.MagneticComponent("tmi_u", 50_000, 55, 10)
    total = DATA + 40
    total[5, 7] += 400
    vector = estimator(
        field=(FIELD, gradient), noise=(NOISE, 0.03), base_level="constant", robust=True
    ).fit(STATIONS, (total, noisy(anomaly(gradient), 0.03)))
    assert vector.converged_
    assert vector.base_level_ == pytest.approx((40, 0), abs=1)
    assert vector.data_["outlier"].sum() == 1
    assert worst_direction(vector) < 10


def test_scattered_stations_over_terrain_with_no_mesh():
    easting, northing = np.random.default_rng(2).uniform(0, (1500, 1000), (500, 2)).T
    ground = easting, northing, hill(easting + 700, northing + 900, 60)
    stations = easting, northing, ground[2] + 30
    vector = estimator(mesh=None, topography=ground).fit(stations, noisy(anomaly(FIELD, stations)))
    assert vector.converged_
    assert vector.model_.isnull().any()
    assert (vector.magnetization_.isnull() == vector.model_.isnull()).all()
    assert worst_direction(vector) < 12


def test_verde_contract(fitted):
    assert isinstance(fitted, vd.base.BaseGridder)
    assert clone(fitted).get_params() == estimator().get_params()
    assert pickle.loads(pickle.dumps(fitted)).direction() == fitted.direction()
    scores = vd.cross_val_score(
        estimator(), STATIONS, DATA, cv=KFold(2, shuffle=True, random_state=0)
    )
    assert scores.min() > 0.9
    grid = xr.DataArray(DATA, {"northing": STATIONS[1][:, 0], "easting": STATIONS[0][0]})
    again = estimator(n_threads=2).fit_grid(grid, upward=30)
    xr.testing.assert_identical(again.magnetization_, fitted.magnetization_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"field": "g_z"}, "needs magnetic data.*FocusingInversion"),
        ({"bounds": (0.01, 1)}, "limit the amplitude from above"),
        ({"solver": nt.solvers.GKB()}, "solver must be None"),
        ({"norm": 3}, "norm must be"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        estimator(**options).fit(STATIONS, DATA)


def test_gravity_has_no_vector_operator():
    with pytest.raises(ValueError, match="needs magnetic data"):
        nt.Sensitivity(MESH, STATIONS, "g_z", vector=True)


def test_a_mesh_too_large_is_refused():
    mesh = nt.PrismMesh((0, 1e6, 0, 1e6), 50, np.linspace(-400, 0, 101))
    with pytest.raises(MemoryError, match="larger cells"):
        estimator(mesh=mesh).fit(STATIONS, DATA)


def test_susceptibility_hints_at_remanence():
    scalar = nt.FocusingInversion(mesh=MESH, field=FIELD, noise=NOISE)
    with pytest.warns(UserWarning, match="negative susceptibilities.*remanence.*MagneticVector"):
        scalar.fit(STATIONS, DATA)
    with pytest.warns(UserWarning, match="most of the mesh magnetic.*remanence.*MagneticVector"):
        scalar.set_params(bounds=(0, 0.05)).fit(STATIONS, DATA)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        clone(scalar).set_params(base_level=None).fit(STATIONS, DATA)
    assert "remanence may be the cause: use a MagneticVector" in str(
        caught.pop(ConvergenceWarning).message
    )
    # One who allows negative values needs no warning of them.
    assert scalar.set_params(bounds=(-1, 1)).fit(STATIONS, DATA).converged_


def test_an_offset_gets_a_warning():
    with pytest.warns(UserWarning, match="lie around.*base_level='constant'"):
        estimator(mesh=None, topography=0, base_level=None).fit(STATIONS, DATA - 150)


def test_diorama_points_as_published(data_folder):
    easting, northing, upward, _, data = np.loadtxt(
        data_folder / "diorama" / "Diorama_data_XYZ_area.xz", usecols=range(5), unpack=True
    )
    vector = nt.MagneticVectorInversion(
        field=nt.TotalField(23_520, -19.5, -18.5),
        topography=(easting, northing, upward - 100),
        base_level="constant",
    ).fit((easting, northing, upward), data)
    assert vector.converged_
    assert degrees_between(unit_vector(*vector.direction()), unit_vector(-70.35, -19.81)) < 10
