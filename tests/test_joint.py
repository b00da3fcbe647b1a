"""Several surveys of one geology, with and without known rocks."""

import pickle
from dataclasses import replace

import do27
import numpy as np
import pandas as pd
import pytest
import verde as vd
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import harmonica_prediction, relative_error
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import nitido as nt

FIELD = nt.TotalField(50_000, 60, -10)
MESH = nt.PrismMesh((0, 1200, 0, 900), 50, np.linspace(-400, 0, 9))
ROCKS = {"light": (-500, 0.004), "magnetic": (200, 0.03)}
NUMBERS = np.zeros(MESH.shape, dtype=int)
NUMBERS[3:7, 5:11, 4:9], NUMBERS[4:7, 7:12, 14:19] = 1, 2
TRUTHS = [np.append(0, values)[NUMBERS] for values in zip(*ROCKS.values(), strict=True)]
# Gravity is scattered near the ground, and magnetics are on a grid above it.
STATIONS = [
    (*np.random.default_rng(0).uniform(0, (1200, 900), (250, 2)).T, np.full(250, 5.0)),
    vd.grid_coordinates((25, 1175, 25, 875), spacing=50, extra_coords=40),
]
FIELDS, NOISES = ("g_z", FIELD), (0.01, 1.0)


def measure(truths, noises=NOISES):
    rng = np.random.default_rng(1)
    exact = [
        (nt.Sensitivity(MESH, stations, field) @ truth.ravel()).reshape(stations[0].shape)
        for stations, field, truth in zip(STATIONS, FIELDS, truths, strict=True)
    ]
    return [
        data + noise * rng.standard_normal(data.shape)
        for data, noise in zip(exact, noises, strict=True)
    ]


DATA = measure(TRUTHS)


def inversions(noises=NOISES, **options):
    return [
        nt.FocusingInversion(**{"mesh": MESH, "field": field, "noise": noise} | options)
        for field, noise in zip(FIELDS, noises, strict=True)
    ]


def errors(fits):
    return np.array(
        [relative_error(fit.model_, truth) for fit, truth in zip(fits, TRUTHS, strict=True)]
    )


@pytest.fixture(scope="module")
def apart():
    return [item.fit(*own) for item, *own in zip(inversions(), STATIONS, DATA, strict=True)]


@pytest.fixture(scope="module")
def with_rocks():
    return nt.JointInversion(inversions(), rocks=ROCKS).fit(STATIONS, DATA)


def test_known_rocks_beat_separate_inversions(with_rocks, apart):
    assert with_rocks.converged_
    assert (errors(with_rocks.inversions_) < 0.9 * errors(apart)).all()
    for number in (1, 2):
        found, true = with_rocks.rocks_.to_numpy() == number, number == NUMBERS
        assert (found & true).sum() / (found | true).sum() > 0.6


def test_results_agree_with_each_other_and_harmonica(with_rocks):
    fractions = with_rocks.fractions_
    assert fractions.dims == ("rock", "upward", "northing", "easting")
    assert list(fractions["rock"]) == list(ROCKS)
    assert fractions.min() == 0
    assert 0.999 < fractions.sum("rock").max() <= 1
    shares = np.concatenate([1 - fractions.sum("rock").to_numpy()[None], fractions])
    np.testing.assert_array_equal(with_rocks.rocks_, shares.argmax(axis=0))
    for index, fit in enumerate(with_rocks.inversions_):
        contrasts = [values[index] for values in ROCKS.values()]
        assert relative_error(fit.model_, np.tensordot(contrasts, fractions, 1)) < 1e-6
        exact = harmonica_prediction(fit, STATIONS[index])
        assert relative_error(with_rocks.predict(STATIONS)[index], exact) < 1e-3
        misfit = np.mean(((exact - DATA[index]) / NOISES[index]) ** 2)
        assert with_rocks.misfit_[index] == pytest.approx(misfit, rel=0.03)
        assert fit.history_["misfit"].iloc[-1] == fit.misfit_
    assert with_rocks.history_["misfit"].iloc[-1] == max(with_rocks.misfit_)
    assert "light, magnetic" in str(with_rocks)


@settings(max_examples=5)
@given(factors=st.tuples(*[st.sampled_from([0.3, 1, 10])] * 2))
def test_each_survey_is_fitted_to_its_own_noise(factors):
    noises = np.multiply(NOISES, factors).tolist()
    joint = nt.JointInversion(inversions(noises), rocks=ROCKS).fit(
        STATIONS, measure(TRUTHS, noises)
    )
    assert joint.converged_
    assert min(joint.misfit_) > 0.75


def test_order_of_surveys_and_rocks_hardly_matters(with_rocks):
    rocks = {name: values[::-1] for name, values in reversed(ROCKS.items())}
    turned = nt.JointInversion(inversions()[::-1], rocks).fit(STATIONS[::-1], DATA[::-1])
    assert relative_error(turned.fractions_.sel(rock=list(ROCKS)), with_rocks.fractions_) < 0.1


def test_one_survey_alone(apart):
    gravity = inversions()[:1]
    joint = nt.JointInversion(gravity, {"light": -500, "dense": (200,)}).fit(STATIONS[:1], DATA[:1])
    assert relative_error(joint.inversions_[0].model_, TRUTHS[0]) < 0.9 * errors(apart)[0]
    plain = nt.JointInversion(gravity).fit(STATIONS[:1], DATA[:1])
    assert relative_error(plain.inversions_[0].model_, apart[0].model_) < 1e-3


def test_shared_structure_beats_separate_inversions(apart):
    joint = nt.JointInversion(inversions()).fit(STATIONS, DATA)
    assert joint.converged_
    assert joint.fractions_ is joint.rocks_ is None
    assert (errors(joint.inversions_) < errors(apart)).all()
    assert joint.history_["products"].is_monotonic_increasing


def test_two_surveys_of_one_property_share_its_model():
    gradients = nt.Sensitivity(MESH, STATIONS[1], "g_zz") @ TRUTHS[0].ravel()
    gradients += np.random.default_rng(3).standard_normal(gradients.shape)
    both = [inversions()[0], nt.FocusingInversion(field="g_zz", noise=1)]
    joint = nt.JointInversion(both).fit(STATIONS, [DATA[0], gradients])
    assert joint.converged_
    xr.testing.assert_equal(*(item.model_ for item in joint.inversions_))
    both[1].set_params(reference=10)
    with pytest.raises(ValueError, match="same reference"):
        nt.JointInversion(both).fit(STATIONS, [DATA[0], gradients])


def test_a_default_mesh_lies_below_all_the_surveys():
    joint = nt.JointInversion(inversions(mesh=None), ROCKS).fit(STATIONS, DATA)
    gravity, magnetic = joint.inversions_
    assert joint.converged_
    assert gravity.mesh_ == magnetic.mesh_ == joint.mesh_
    assert joint.mesh_.upward[-1] <= 5
    assert vd.inside(tuple(np.reshape(joint.region_, (2, 2))), joint.mesh_.region).all()


@pytest.mark.core
def test_bounds_reference_holes_and_spikes_of_each_survey():
    gravity, magnetic = inversions()
    upper = np.where(np.arange(24) < 12, 0.01, 1) * np.ones(MESH.shape)
    hole = pd.DataFrame({"easting": 325, "northing": 425, "upward": np.arange(-375, 0, 50)})
    gravity.set_params(drillholes=hole.assign(value=TRUTHS[0][:, 8, 6], uncertainty=30))
    magnetic.set_params(bounds=(0, upper), reference=0.001, robust=True)
    data = measure([TRUTHS[0], TRUTHS[1] + 0.001])
    data[1][3, 4] += 300
    joint = nt.JointInversion([gravity, magnetic], ROCKS).fit(STATIONS, data)
    assert joint.converged_
    assert not joint.fractions_.sel(rock="magnetic", easting=slice(0, 600)).any()
    assert joint.inversions_[1].model_.min() == pytest.approx(0.001)
    assert joint.inversions_[1].data_["outlier"].sum() == 1
    logs = joint.inversions_[0].drillholes_
    assert np.std(logs["observed"] - logs["predicted"]) < 40


def test_rocks_that_cannot_explain_the_data_give_the_best_model():
    joint = nt.JointInversion(inversions(noise="auto"), {"light": ROCKS["light"]})
    with pytest.warns(ConvergenceWarning, match="rocks cannot explain the data.*add a rock"):
        joint.fit(STATIONS, DATA)
    assert not joint.converged_
    assert (joint.rocks_.to_numpy()[NUMBERS == 1] == 1).mean() > 0.3


def test_estimator_contract(with_rocks):
    assert not any(hasattr(item, "model_") for item in with_rocks.inversions)
    with pytest.raises(NotFittedError):
        clone(with_rocks).predict(STATIONS)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(with_rocks)).rocks_, with_rocks.rocks_)
    easting, northing, _ = STATIONS[1]
    grid = xr.DataArray(DATA[1], {"northing": northing[:, 0], "easting": easting[0]})
    alone = nt.JointInversion(inversions()[1:], {"magnetic": 0.03})
    from_grid = clone(alone).fit_grid([grid], upward=[40])
    xr.testing.assert_identical(from_grid.fractions_, alone.fit(STATIONS[1:], DATA[1:]).fractions_)


@pytest.mark.parametrize(
    ("rocks", "message"),
    [
        ({"a": (-500,)}, r"must have 2 finite value\(s\).*density in kg/m³, susceptibility"),
        ({"a": (-500, np.nan)}, "must have 2 finite"),
        ({"a": (-0.5, 0.01)}, "g/cm³"),
        ({"a": (2.67, 0.01)}, "g/cm³"),
        ({"a": (0.01, -500)}, "in the order of the inversions"),
        ({"a": (-500, 0.01), "b": (-500.0, 0.01)}, "'a' and 'b' have equal values"),
        ({"a": (0, 0)}, "is the host"),
        ({"host": (10, 0)}, "'host' stands for"),
        ({}, "must map distinct names"),
        ([(-500, 0.01)], "must map distinct names"),
    ],
)
def test_bad_rocks(rocks, message):
    with pytest.raises(ValueError, match=message):
        nt.JointInversion(inversions(), rocks).fit(STATIONS, DATA)


def test_absolute_densities_get_a_warning():
    joint = nt.JointInversion(inversions(noise=1e3), {"a": (2670, 0.01), "b": (2900, 0)})
    with pytest.warns(UserWarning, match="absolute densities.*Subtract"):
        joint.fit(STATIONS, DATA)


def test_only_the_first_topography_is_used():
    both = [
        replace(item, topography=height)
        for item, height in zip(inversions(noise=1e3), (0, -100), strict=True)
    ]
    with pytest.warns(UserWarning, match="differ by up to 100 m"):
        joint = nt.JointInversion(both).fit(STATIONS, DATA)
    assert joint.inversions_[1].model_.notnull().all()


def test_bad_surveys():
    def fit(given=None, stations=STATIONS, data=DATA):
        nt.JointInversion(inversions(mesh=None) if given is None else given, ROCKS).fit(
            stations, data
        )

    with pytest.raises(ValueError, match="do not overlap"):
        fit(stations=[STATIONS[0], (STATIONS[1][0] + 5000, *STATIONS[1][1:])])
    with pytest.raises(
        ValueError, match="coordinates must be a list with an item for each of the 2"
    ):
        fit(stations=STATIONS[0])
    with pytest.raises(ValueError, match="must be a list of FocusingInversion"):
        fit(inversions()[0])
    with pytest.raises(ValueError, match="must each be a FocusingInversion"):
        fit([inversions()[0], nt.SmoothInversion(field=FIELD)])
    other = nt.PrismMesh(MESH.region, 100, MESH.upward)
    with pytest.raises(ValueError, match="differ in mesh"):
        fit([inversions()[0], replace(inversions()[1], mesh=other)])
    with pytest.raises(ValueError, match="'light' is outside the bounds"):
        fit(inversions(bounds=(0, None)))
    tables = [
        pd.DataFrame(dict(zip(("easting", "northing", "upward"), map(np.ravel, own), strict=True)))
        + np.array([5e5, 7e6, 0])
        for own in STATIONS
    ]
    tables[0].attrs["crs"], tables[1].attrs["crs"] = "EPSG:32754", "EPSG:32755"
    with pytest.raises(ValueError, match="different projections"):
        fit(stations=tables)


@pytest.mark.parametrize(("base_level", "largest"), [(None, (0.58, 0.72)), ("auto", (0.58, 0.736))])
def test_do27(data_folder, base_level, largest):
    site = do27.read(data_folder)
    joint = nt.JointInversion(site.inversions(base_level=base_level), do27.ROCKS)
    joint.fit(site.coordinates, site.data)
    assert joint.converged_
    models = [item.model_ for item in joint.inversions_]
    assert np.less_equal(site.errors(models, joint.mesh_), largest).all()
    assert np.greater_equal(site.overlaps(joint.rocks_, joint.mesh_), (0.6, 0.25)).all()
