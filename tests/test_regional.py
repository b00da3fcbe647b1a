"""The field of sources outside the mesh, and the data's zero."""

import pickle
import warnings

import geology
import harmonica as hm
import numpy as np
import pytest
import verde as vd
import wider_world
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import harmonica_field, relative_error
from problems import INVERSIONS, invert, random_problem

import nitido as nt
from nitido import _core
from nitido._fields import GRAVITY_FIELDS, MAGNETIC_COMPONENTS, resolve_field
from nitido._solving.operators import core_kernel

STATIONS = vd.grid_coordinates((0, 2000, 0, 1600), spacing=50, extra_coords=30)
BODY = (800, 1100, 600, 900, -350, -100)
# One beside the survey, and one far below it.
OTHERS = [(3200, 4500, 0, 2500, -1500, -200), (-500, 1200, -500, 1200, -4000, -2500)]
NOISE = 0.005
MAIN_FIELD = nt.TotalField(50_000, 55, 10)


def gravity(prisms, stations=STATIONS):
    return hm.prism_gravity(stations, prisms, [400] * len(prisms), "g_z", parallel=False)


ALONE = gravity([BODY]) + NOISE * np.random.default_rng(0).standard_normal(STATIONS[0].shape)
REGIONAL = gravity(OTHERS) - 120
DATA = ALONE + REGIONAL


def fit(data=DATA, kind=nt.FocusingInversion, **options):
    return kind(**{"noise": NOISE, "topography": 0} | options).fit(STATIONS, data)


@pytest.fixture(scope="module")
def fitted():
    return fit()


@pytest.mark.core
@pytest.mark.parametrize(
    "field",
    [*GRAVITY_FIELDS, MAIN_FIELD]
    + [nt.MagneticComponent(name, 50_000, 55, 10, (-20, 70)) for name in MAGNETIC_COMPONENTS],
)
def test_a_point_source_is_a_small_prism(field):
    places = np.random.default_rng(0).uniform((-300, -300, 0), 300, (20, 3))
    prism = nt.PrismMesh((9, 11, -21, -19), 2, [-201, -199])
    expected = nt.Sensitivity(prism, places, field) @ [1 / 8]
    found = _core.point_fields(core_kernel(resolve_field(field)[0]), [[10, -20, -200]], places)
    assert relative_error(found[0], expected) < 1e-5


@pytest.mark.parametrize("kind", INVERSIONS)
def test_outside_sources_stay_out_of_the_model(kind):
    inversion = fit(kind=kind)
    assert inversion.converged_
    assert relative_error(inversion.model_, fit(ALONE, kind).model_) < 0.45
    with warnings.catch_warnings(action="ignore"):
        assert relative_error(fit(kind=kind, base_level="plane").model_, inversion.model_) > 0.5


def test_the_regional_is_that_of_the_outside_sources(fitted):
    found = fitted.data_["regional"].to_numpy()
    assert np.std(found - REGIONAL.ravel()) < 0.3 * REGIONAL.std()


def test_a_lone_body_frees_only_a_plane():
    inversion, plane = fit(ALONE), fit(ALONE, base_level="plane")
    assert inversion.model_.identical(plane.model_)


def test_the_regional_is_the_rest_of_the_prediction(fitted):
    table = fitted.data_
    of_cells = harmonica_field(
        fitted.mesh_, [axis[::8, ::8] for axis in STATIONS], "g_z", fitted.model_
    )
    rest = (table["predicted"] - table["regional"]).to_numpy().reshape(DATA.shape)
    assert relative_error(rest[::8, ::8], of_cells) < 1e-3
    np.testing.assert_allclose(
        fitted.predict(STATIONS).ravel(), table["predicted"], atol=NOISE / 10
    )
    np.testing.assert_array_equal(table["observed"], DATA.ravel())
    assert fitted.base_level_ == pytest.approx(table["regional"].mean())
    assert "regional: -11" in str(fitted)


def test_the_regional_changes_with_height(fitted):
    higher = (STATIONS[0][8:-8, 8:-8], STATIONS[1][8:-8, 8:-8], 330)
    exact = gravity([BODY, *OTHERS], np.broadcast_arrays(*higher))
    change = gravity(OTHERS, np.broadcast_arrays(*higher)) - gravity(OTHERS)[8:-8, 8:-8]
    # No survey shows how its mean changes with height.
    assert np.std(fitted.predict(higher) - exact) < 0.8 * change.std()


def test_deep_cells_bring_the_regional_with_them(fitted):
    deep = fitted.model_.upward < -600
    lower, upper = (fitted.predict(STATIONS, cells=cells) for cells in (deep, ~deep))
    np.testing.assert_allclose(lower + upper, fitted.predict(STATIONS), atol=NOISE / 10)
    assert np.std(lower - REGIONAL) < 0.3 * REGIONAL.std()
    assert lower.mean() == pytest.approx(REGIONAL.mean(), abs=0.1)
    assert fitted.predict(STATIONS, cells=fitted.model_ > 100).min() > 0


@settings(max_examples=6)
@given(st.floats(-1e4, 1e4), st.floats(-0.1, 0.1), st.floats(-0.1, 0.1), st.booleans())
def test_any_plane_leaves_the_model_as_it_was(level, east, north, is_stated):
    noise = NOISE if is_stated else "auto"
    plane = level + east * STATIONS[0] + north * STATIONS[1]
    first, second = fit(noise=noise), fit(DATA + plane, noise=noise)
    assert relative_error(second.model_, first.model_) < 1e-3
    moved = second.data_["regional"] - first.data_["regional"]
    np.testing.assert_allclose(moved, plane.ravel(), atol=NOISE)


@pytest.mark.parametrize("relative_noise", [0, 0.02])
def test_a_raw_total_field(relative_noise):
    prism = nt.PrismMesh(BODY[:4], 300, BODY[4:])
    anomaly = harmonica_field(prism, STATIONS, MAIN_FIELD, np.full((1, 1, 1), 0.05))
    anomaly += np.random.default_rng(0).standard_normal(anomaly.shape)
    anomaly -= np.median(anomaly)
    options = {"field": MAIN_FIELD, "noise": 1, "relative_noise": relative_noise}
    raw = fit(anomaly + 50_123, **options)
    assert relative_error(raw.model_, fit(anomaly, **options).model_) < 1e-3
    assert raw.base_level_ == pytest.approx(50_123, abs=10)


def test_several_fields_share_the_outside_sources():
    gradient = hm.prism_gravity(STATIONS, [BODY, *OTHERS], [400] * 3, "g_zz", parallel=False)
    gradient += 0.3 * np.random.default_rng(1).standard_normal(DATA.shape)
    inversion = fit((DATA, gradient), field=("g_z", "g_zz"), noise=(NOISE, 0.3))
    assert inversion.converged_
    expected = hm.prism_gravity(STATIONS, OTHERS, [400] * 2, "g_zz", parallel=False).ravel()
    found = inversion.data_.query("component == 1")["regional"]
    assert np.std(found - expected) < 0.45 * expected.std()


def test_the_papers_solvers_fit_none():
    mesh = nt.PrismMesh((0, 2000, 0, 1600), 100, np.linspace(-500, 0, 6))
    inversion = fit(ALONE, mesh=mesh, noise=0.02, solver=nt.solvers.RSVD(200))
    assert not inversion.data_["regional"].any()


def test_saving_keeps_it(fitted, tmp_path):
    nt.save(fitted, tmp_path / "fit.nc")
    higher = (*STATIONS[:2], 500)
    for copy in (nt.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fitted))):
        assert copy.data_.equals(fitted.data_)
        for cells in (None, fitted.model_.upward < -600):
            np.testing.assert_array_equal(
                copy.predict(higher, cells), fitted.predict(higher, cells)
            )


def test_members_vary_it():
    inversion = nt.FocusingInversion(noise=NOISE, topography=0)
    ensemble = nt.Ensemble(inversion, 4).fit(STATIONS, DATA)
    levels, mean = ensemble.draws_["base_level"], ensemble.inversion_
    assert levels.nunique() == 4
    assert levels.mean() == pytest.approx(mean.base_level_)
    assert np.std(ensemble.predict(STATIONS) - DATA) < 1.05 * NOISE
    assert np.std(mean.data_["regional"] - REGIONAL.ravel()) < 0.3 * REGIONAL.std()


@pytest.mark.parametrize("magnetic", [False, True])
def test_a_window_on_a_wider_world(magnetic):
    window = wider_world.window("blocks", 5, magnetic)
    in_the_world = geology.score_fit(geology.invert(window.survey), window.alone)[0]
    alone = geology.score_fit(geology.invert(window.alone, base_level=None), window.alone)[0]
    assert in_the_world < min(alone + 0.12, 0.8)


def test_the_mesh_ends_with_the_crust():
    wide = vd.grid_coordinates((0, 700e3, 0, 450e3), spacing=10e3, extra_coords=0)
    assert nt.PrismMesh.below(wide, top=-1).upward[0] == pytest.approx(-40_001)


def test_an_impossible_density_warns():
    with pytest.warns(UserWarning, match=r"density contrast reaches -[3-9],\d+ kg"):
        fit(-12 * ALONE, noise=12 * NOISE)


def test_a_model_that_the_regional_leaves_empty_warns():
    with pytest.warns(UserWarning, match="regional field alone.*base_level='constant'"):
        assert not fit(1e-3 * STATIONS[0]).model_.any()


def test_a_single_profile_warns():
    line = [axis[16] for axis in STATIONS]
    with pytest.warns(UserWarning, match="single profile"):
        assert nt.FocusingInversion(noise=NOISE, topography=0).fit(line, DATA[16]).converged_


@pytest.mark.parametrize("magnetic", [False, True])
def test_tight_bounds_shed_the_halo_that_the_base_level_hides(magnetic, monkeypatch):
    cases = [random_problem(seed, magnetic=magnetic) for seed in range(50, 58)]
    sharpened = np.mean([case.error(invert(case).model_) for case in cases])
    monkeypatch.setattr("nitido._defaults.focusing._SHARPENING", 0)
    assert sharpened < np.mean([case.error(invert(case).model_) for case in cases]) - 0.01
